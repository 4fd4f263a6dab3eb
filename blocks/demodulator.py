"""Psi_soft as a block."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .codes import CmCode, MultilevelCode
from .codes.arrays import one_of, zero_unusable
from .codes.couplings import Couplings
from .codes.multilevel import load_kernels
from .errors import InputError
from .loop_messages import BELIEFS, CANDIDATES, pack_beliefs, slot_count, tag, unpack_candidates
from .runtime import LLR, Block, Frames


class PsiSoftDemodulator(Block):
    """The LLRs of C_m's symbols to those of its information bits.

    With a `CmCode` it works alone; `known` and `method` are as in `CmCode.decode`, and a frame that is all
    zeros or not finite is marked bad. With a `MultilevelCode` it is part of the decoder loop: it keeps each
    frame that arrives on `in` in the slot that the controller names, and answers the `candidates` for it.
    """

    def __init__(self, code: CmCode | MultilevelCode, known: ArrayLike | None = None, method: str = "auto") -> None:
        self.code = one_of(code, CmCode, MultilevelCode, user="PsiSoftDemodulator")
        self.known, self.method = known, method
        self._held: Couplings | None = None
        if isinstance(code, CmCode):
            code.decode(np.empty((0, code.n)), known, method)
            self.inputs, self.outputs = {"in": LLR.of(code.n)}, {"out": LLR.of(code.m)}
        elif known is not None or method != "auto":
            raise InputError("`known` and `method` go with a CmCode; a multilevel code's profile sets its decoder")
        else:
            self.inputs, self.outputs = {"in": LLR.of(code.n), "candidates": CANDIDATES}, {"out": BELIEFS}
            self.rebatch = False

    def prepare(self) -> None:
        if isinstance(self.code, MultilevelCode):
            load_kernels(stepwise=True)
        else:
            for method in ("exact", "onsager"):
                CmCode(2).decode([1.0, 1.0, 1.0], method=method)

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        if isinstance(self.code, MultilevelCode):
            yield self._answer(self.code, port, frames)
        else:
            llr, usable = zero_unusable(frames.data)
            yield frames.carrying(self.code.decode(llr, self.known, self.method)).tagged(ok=frames.ok & usable)

    def _answer(self, code: MultilevelCode, port: str, frames: Frames) -> Frames:
        self._held = self._held or Couplings.empty(slot_count(code), code.profile.nodes, code.profile.pilots)
        if port == "in":
            candidates = code.search.begin(tag(frames, "slot"))
            self._held.fill(candidates.frames, frames.data, code.search.rms)
        else:
            candidates = unpack_candidates(frames)
        return pack_beliefs(code.search.demodulate(self._held, candidates), frames)
