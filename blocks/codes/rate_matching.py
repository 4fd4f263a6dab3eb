"""Rate matching: each transmitted symbol is one bit of a mother codeword, picked by a table."""

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Bits, Floats, Indices, rows
from ..support.checks import whole_number
from .code import Code, Decoded
from .llrs import as_llrs

MAX_SYMBOLS = 1 << 26


class RateMatchedCode:
    """Sends mother[picks]. The receiver adds the LLRs of repeated bits, and takes the missing ones as erased."""

    def __init__(self, mother: Code, picks: Indices, name: str) -> None:
        self.mother, self.picks, self.name = mother, picks, name
        self.k, self.n = mother.k, picks.size
        self.decoder_settings = getattr(mother, "decoder_settings", "")

    def __repr__(self) -> str:
        return f"<RateMatchedCode {self.name} k={self.k} n={self.n}>"

    def encode(self, payload: ArrayLike) -> Bits:
        """(..., k) to (..., n)."""
        return self.mother.encode(payload).take(self.picks, axis=-1)

    def decode(self, llr: ArrayLike) -> Decoded:
        """True LLRs (..., n) to bits (..., k) and ok (...)."""
        received = as_llrs(llr, self.n)
        combined: Floats = np.empty((*received.shape[:-1], self.mother.n), np.float32)
        with np.errstate(over="ignore"):
            for frame, total in zip(rows(received), rows(combined), strict=True):
                total[:] = np.bincount(self.picks, frame, self.mother.n)
        return self.mother.decode(combined)


def repetition_picks(length: int, symbols: int) -> Indices:
    """The mother codeword over and over."""
    return np.arange(whole_number(symbols, "symbols", length, MAX_SYMBOLS)) % length
