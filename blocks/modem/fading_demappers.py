"""Soft demappers for a channel whose gain is known for each symbol."""

import numpy as np

from ..radio.models.noise import ESN0_RANGE_DB, noise_sigma
from ..runtime import IQ, LLR, Block
from ..support.arrays import Floats, Samples
from .qpsk import qpsk_llrs


class _FadingDemapper(Block):
    inputs = {"in": IQ, "gains": IQ}
    outputs = {"out": LLR.as_stream()}
    tunable = {"esn0_db": ESN0_RANGE_DB}

    def __init__(self, esn0_db: float) -> None:
        noise_sigma(esn0_db)
        self.esn0_db = esn0_db


class BpskFadingDemapper(_FadingDemapper):
    """Symbols y = h x + noise, and their `gains` h, to LLRs: 4 Re(y h*) Es/N0. `esn0_db` is that at a gain of 1.

    >>> BpskFadingDemapper(esn0_db=0).work(np.array([[-1j]], np.complex64), np.array([[0.5j]], np.complex64)).tolist()
    [[-2.0]]
    """

    yields_new_arrays = True
    rate_change = 1

    def work(self, symbols: Samples, gains: Samples) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return (symbols * gains.conj()).real * np.float32(2 / noise_sigma(self.esn0_db) ** 2)


class QpskFadingDemapper(_FadingDemapper):
    """As `QpskDemapper`, for symbols y = h x + noise and their `gains` h. `esn0_db` is that at a gain of 1."""

    yields_new_arrays = True
    rate_change = 2

    def work(self, symbols: Samples, gains: Samples) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return qpsk_llrs(symbols * gains.conj(), self.esn0_db)
