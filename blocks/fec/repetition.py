"""Repetition, for deeper coverage: r copies lower the Es/N0 that a link needs by 10 log10(r) dB."""

import numpy as np
from numpy.typing import NDArray

from ..runtime import ANY, LLR, Block
from ..support.arrays import Floats
from ..support.checks import whole_number
from ..support.errors import InputError


class Repeat(Block):
    """Sends each frame `times` times, back to back, as one longer frame.

    >>> Repeat(2).work(np.array([[1, 2]])).tolist()
    [[1, 2, 1, 2]]
    """

    replicable = yields_new_arrays = True
    inputs = {"in": ANY}
    outputs = {"out": ANY}

    def __init__(self, times: int) -> None:
        self.rate_change = self.times = whole_number(times, "times", 1)

    def work(self, frames: NDArray[np.generic]) -> NDArray[np.generic]:
        return np.tile(frames, self.times)


class SoftCombiner(Block):
    """Undoes `Repeat` by adding the LLRs of the copies.

    >>> SoftCombiner(2).work(np.array([[1, 2, 3, -5]], np.float32)).tolist()
    [[4.0, -3.0]]
    """

    replicable = yields_new_arrays = True
    inputs = {"in": LLR}
    outputs = {"out": LLR}

    def __init__(self, times: int) -> None:
        self.times = whole_number(times, "times", 1)
        self.rate_change = 1 / times

    def work(self, llr: Floats) -> Floats:
        if llr.shape[-1] % self.times:
            raise InputError(f"a frame of {llr.shape[-1]} LLRs is not {self.times} copies; match `times` to Repeat's")
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(llr.reshape(*llr.shape[:-1], self.times, -1).sum(axis=-2))
