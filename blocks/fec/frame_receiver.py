"""Decoding symbols whose gain and noise level nobody has told the receiver."""

from collections.abc import Iterable

import numpy as np

from ..codes import Code, MultilevelCode
from ..codes.catalogue import warm_up
from ..codes.multilevel.verdict import noise_threshold
from ..radio.bpsk import bpsk
from ..radio.levels import blind_llrs, measure_esn0_db
from ..runtime import ANY, BITS, SYMBOLS, Block, Frames
from ..support.checks import one_of
from ..support.notices import Notices
from ..support.units import ebn0_from_esn0, esn0_from_ebn0

# For the codes that need true LLRs. Their decoders bear a few dB of error in it.
_ASSUMED_EBN0_DB = 3.0
_ALWAYS_CHECKED = 4
_NOISE_PASSES = 1e-5  # at most, of the bursts that are not `certain`


def _llrs(code: Code, symbols: np.ndarray) -> np.ndarray:
    if isinstance(code, MultilevelCode):
        return symbols  # it sets their scale itself
    return blind_llrs(symbols, esn0_from_ebn0(_ASSUMED_EBN0_DB, code.k, code.n))


class FrameReceiver(Block):
    """Symbols at any gain to payloads, tagged `ok` and `ebn0_db`.

    A good frame's Eb/N0 is measured against its own symbols, encoded again. A lost frame's is NaN.
    `overhead_db` is the energy that the waveform spends beside these symbols, which Eb/N0 must count.
    """

    def __init__(self, code: Code, overhead_db: float = 0.0) -> None:
        self.code = one_of(code, Code, user="FrameReceiver")
        self.overhead_db = overhead_db
        self.inputs = {"in": SYMBOLS.of(code.n)}
        self.outputs = {"out": BITS.of(code.k)}
        self._beyond_noise = noise_threshold(code.k, _NOISE_PASSES)

    def prepare(self) -> None:
        warm_up(self.code)
        measure_esn0_db(bpsk([[0, 1]]), np.zeros((1, 2), np.uint8))

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        bits, ok = self.code.decode(_llrs(self.code, frames.data))
        ok = ok & frames.ok
        ebn0_db = np.full(len(frames), np.nan)
        certain = frames.tags.get("certain", np.ones(len(frames), bool))
        for row in np.flatnonzero(ok):
            esn0_db = measure_esn0_db(frames.data[row], self.code.encode(bits[row]))
            # A search offers noise again and again, which a short CRC would let through now and then.
            ok[row] = certain[row] or 2 * self.code.n * 10 ** (esn0_db / 10) >= self._beyond_noise**2
            if ok[row]:
                ebn0_db[row] = ebn0_from_esn0(esn0_db, self.code.k, self.code.n) + self.overhead_db
        yield frames.carrying(bits).tagged(ok=ok, ebn0_db=ebn0_db)


class SignCheck(Block):
    """Passes symbols or LLRs on unchanged, and warns if they decode only with the opposite sign.

    It tries the first few frames, then ever fewer, and stops for good once one decodes as it is.
    """

    inputs = {"in": ANY}
    outputs = {"out": ANY}
    rate_change = 1
    stateless = False

    def __init__(self, code: Code) -> None:
        self.code = code.with_decoder(list_size=4) if isinstance(code, MultilevelCode) else code
        self._notices = Notices("SignCheck")
        self._seen, self._settled = 0, False

    def prepare(self) -> None:
        warm_up(self.code)

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        for frame in frames.data:
            if self._settled:
                break
            self._seen += 1
            if self._seen <= _ALWAYS_CHECKED or self._seen.bit_count() == 1:
                self._settled = self._decodes(frame) or self._warn_if_inverted(frame)
        yield frames

    def _decodes(self, frame: np.ndarray) -> bool:
        return bool(self.code.decode(_llrs(self.code, frame)).ok)

    def _warn_if_inverted(self, frame: np.ndarray) -> bool:
        if inverted := self._decodes(-frame):
            self._notices.count(
                "inverted",
                "frames fail, but decode with the opposite sign. GNU Radio's BPSK and its LLRs are positive for "
                "a 1 bit; add --invert, or ',invert' to the input's address, or take it away",
            )
        return inverted
