"""The block that runs the paper's back-and-forth between Psi_soft and the polar decoder."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .codes import MultilevelCode
from .codes.arrays import Bits, Flags, one_of, whole_number
from .codes.multilevel import load_kernels
from .decoders import PolarDecoder
from .demodulator import PsiSoftDemodulator
from .loop_messages import CANDIDATES, batch_of, pack_candidates, unpack_candidates
from .runtime import BITS, LLR, Block, Composite, Frames, Output

_SYMBOLS_IN_LOOP = 1 << 24


@dataclass
class _Batch:
    frames: Frames
    bits: Bits
    ok: Flags
    finished: bool = False


class MultilevelController(Block):
    """Takes LLRs on `in` and gives payloads on `out`, in order, with an `ok` tag.

    It hands a batch's LLRs to the demodulator once, on `llr`. What the polar decoder returns on `decided`
    goes out again on `candidates` until the last stage. Then each frame is accepted, given up, or started
    again with a longer list. At most `batches` are in the loop at a time.
    """

    rebatch = False

    def __init__(self, code: MultilevelCode, batches: int = 4) -> None:
        self.code = one_of(code, MultilevelCode, user="MultilevelController")
        self.batches = min(whole_number(batches, "batches", 1), max(1, _SYMBOLS_IN_LOOP // code.n))
        self.inputs = {"in": LLR.of(code.n), "decided": CANDIDATES.closing_loop()}
        self.outputs = {"out": BITS.of(code.k), "llr": LLR.of(code.n), "candidates": CANDIDATES}
        self._waiting: deque[Frames] = deque()
        self._in_loop: dict[int, _Batch] = {}
        self._admitted = 0

    def prepare(self) -> None:
        load_kernels()

    def wants(self, port: str) -> bool:
        return port == "decided" or len(self._in_loop) < self.batches

    def awaits_feedback(self) -> bool:
        return bool(self._in_loop)

    def process(self, port: str, frames: Frames) -> Iterable[Output]:
        if port == "in":
            size = self.code.batch_frames
            self._waiting.extend(frames[first : first + size] for first in range(0, len(frames), size))
        else:
            yield "candidates", self._next_round(frames)
        yield from self._deliver()
        yield from self._admit()

    def _next_round(self, decided: Frames) -> Frames:
        """Finished candidates go back too: they tell the demodulator to let the batch go."""
        search, candidates = self.code.search, unpack_candidates(decided)
        if not search.finished(candidates):
            return decided
        batch, which = self._in_loop[batch_of(decided)], candidates.frames
        batch.bits[which], batch.ok[which], retry = search.judge(batch.frames.data, candidates)
        if retry:
            return pack_candidates(retry, batch_of(decided), batch.frames.numbers[retry.frames])
        batch.finished = True
        return decided[:1]

    def _deliver(self) -> Iterable[Output]:
        for serial, batch in list(self._in_loop.items()):
            if not batch.finished:
                break
            del self._in_loop[serial]
            yield "out", batch.frames.carrying(batch.bits).tagged(ok=batch.frames.ok & batch.ok)

    def _admit(self) -> Iterable[Output]:
        while self._waiting and len(self._in_loop) < self.batches:
            frames, serial = self._waiting.popleft(), self._admitted
            self._admitted += 1
            self._in_loop[serial] = _Batch(
                frames, np.empty((len(frames), self.code.k), np.uint8), np.empty(len(frames), bool)
            )
            yield "llr", Frames(frames.data, frames.numbers, {"batch": [serial] * len(frames)})


class DecoderLoop(Composite):
    """The controller, the demodulator and the polar decoder, wired as a loop: LLRs in, payloads out."""

    def __init__(self, code: MultilevelCode) -> None:
        controller, demodulator = MultilevelController(code), PsiSoftDemodulator(code)
        self.connect(controller["llr"], demodulator, PolarDecoder(code), controller["decided"])
        self.connect(controller["candidates"], demodulator["candidates"])
        self.expose(inputs={"in": controller}, outputs={"out": controller})
