"""BPSK, and the Gaussian channel between mapper and demapper."""

from collections.abc import Iterable

import numpy as np

from .codes.arrays import Bits, Floats
from .radio.bpsk import bpsk
from .radio.noise import ESN0_RANGE_DB, add_noise, as_seed, noise_sigma
from .runtime import BITS, LLR, SYMBOLS, Block, Frames


class BpskMapper(Block):
    """Bit 0 becomes +1, and bit 1 becomes -1.

    >>> BpskMapper().work(np.array([[0, 1]], np.uint8)).tolist()
    [[1.0, -1.0]]
    """

    inputs = {"in": BITS}
    outputs = {"out": SYMBOLS}
    stretch = 1

    def prepare(self) -> None:
        bpsk([0])

    def work(self, bits: Bits) -> Floats:
        return bpsk(bits)


class AwgnChannel(Block):
    """Adds real Gaussian noise of variance N0/2, for symbols of unit energy.

    A frame's noise depends on the seed and the frame's number only. Give each channel its own seed.
    """

    inputs = {"in": SYMBOLS}
    outputs = {"out": SYMBOLS}
    stretch = 1
    tunable = {"esn0_db": ESN0_RANGE_DB}

    def __init__(self, esn0_db: float, seed: int = 0) -> None:
        noise_sigma(esn0_db)
        self.esn0_db, self.seed = esn0_db, int(as_seed(seed))

    def prepare(self) -> None:
        add_noise([[0.0]], 1.0, 0, [0])

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        yield frames.carrying(add_noise(frames.data, noise_sigma(self.esn0_db), self.seed, frames.numbers))


class BpskDemapper(Block):
    """Received symbols y to LLRs, log P(0)/P(1) = 4 y Es/N0.

    >>> BpskDemapper(esn0_db=0).work(np.array([[0.5, -1]], np.float32)).tolist()
    [[2.0, -4.0]]
    """

    inputs = {"in": SYMBOLS}
    outputs = {"out": LLR}
    stretch = 1
    tunable = {"esn0_db": ESN0_RANGE_DB}

    def __init__(self, esn0_db: float) -> None:
        noise_sigma(esn0_db)
        self.esn0_db = esn0_db

    def work(self, symbols: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return symbols * np.float32(2 / noise_sigma(self.esn0_db) ** 2)
