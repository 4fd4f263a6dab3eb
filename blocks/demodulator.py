"""Psi_soft as a block."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .codes import CmCode, MultilevelCode
from .codes.arrays import one_of, zero_unusable
from .codes.couplings import Couplings
from .codes.multilevel import load_kernels
from .codes.search import Search
from .errors import InputError
from .loop_messages import BELIEFS, CANDIDATES, batch_of, pack_beliefs, unpack_candidates
from .runtime import LLR, Block, Frames


class PsiSoftDemodulator(Block):
    """The LLRs of C_m's symbols to those of its information bits.

    With a `CmCode` it works alone; `known` and `method` are as in `CmCode.decode`, and a frame that is all
    zeros or not finite is marked bad. With a `MultilevelCode` it is part of the decoder loop: it keeps each
    batch that arrives on `in`, and answers the `candidates` for it until the controller says it is finished.
    """

    def __init__(self, code: CmCode | MultilevelCode, known: ArrayLike | None = None, method: str = "auto") -> None:
        self.code = one_of(code, CmCode, MultilevelCode, user="PsiSoftDemodulator")
        self.known, self.method = known, method
        self._held: dict[int, Couplings] = {}
        if isinstance(code, CmCode):
            code.decode(np.empty((0, code.n)), known, method)
            self.inputs, self.outputs = {"in": LLR.of(code.n)}, {"out": LLR.of(code.m)}
        elif known is not None or method != "auto":
            raise InputError("`known` and `method` go with a CmCode; a multilevel code's profile sets its decoder")
        else:
            self.inputs, self.outputs = {"in": LLR.of(code.n), "candidates": CANDIDATES}, {"out": BELIEFS}
            self.rebatch = False

    def prepare(self) -> None:
        load_kernels()
        if isinstance(self.code, CmCode):
            CmCode(2).decode([1.0, 1.0, 1.0], method=self.method)

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        if isinstance(self.code, MultilevelCode):
            yield from self._answer(self.code.search, port, frames)
        else:
            llr, usable = zero_unusable(frames.data)
            yield frames.carrying(self.code.decode(llr, self.known, self.method)).tagged(ok=frames.ok & usable)

    def _answer(self, search: Search, port: str, frames: Frames) -> Iterable[Frames]:
        if "batch" not in frames.tags:
            raise InputError("with a multilevel code, its input must come from a MultilevelController")
        batch = batch_of(frames)
        if port == "in":
            self._held[batch] = search.arrange(frames.data)
            candidates = search.begin(np.arange(len(frames)))
        else:
            candidates = unpack_candidates(frames)
        if search.finished(candidates):
            del self._held[batch]
        else:
            yield pack_beliefs(search.demodulate(self._held[batch], candidates), batch, frames.numbers)
