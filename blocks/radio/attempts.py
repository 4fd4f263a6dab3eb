"""Decoding one burst: a quick try, more of them as the decoder's beliefs improve the channel, and a thorough one."""

from typing import NamedTuple, Protocol

from ..support.arrays import Floats
from .layout import Layout
from .ranges import Grid
from .search import Fit
from .tracking import Tracker
from .weighing import View

_REFINEMENTS = 2


class Decoder(Protocol):
    def decode(self, symbols: Floats, thorough: bool, doubt: float) -> Floats | None:
        """The n symbols that were sent, as +1 and -1, or None.

        `doubt` is in nats: how much more a word must stand out from noise than one in a frame known to be there.
        """

    def beliefs(self, symbols: Floats) -> Floats | None:
        """The symbols' mean signs, each from all the others; None if the code has none to give."""


class Reading(NamedTuple):
    fit: Fit
    symbols: Floats  # as received
    doubt: float
    sent: Floats | None  # None if it did not decode

    @property
    def snr(self) -> float:
        """The n symbols' energy over N0, as the channel's estimate has it. LLRs have a variance of 8 Es/N0."""
        return float((self.symbols.astype(float) ** 2).sum()) / 8


def read_burst(view: View, burst: Layout, grid: Grid, fit: Fit, decoder: Decoder) -> Reading:
    """The quick tries. If they fail, the result is what a thorough one should take."""
    tracker = Tracker(burst, grid, view, fit)
    beliefs = None
    refinements = 2 * _REFINEMENTS if burst.wander else _REFINEMENTS
    for turn in range(refinements + 1):
        if turn > _REFINEMENTS:
            tracker.wander = burst.wander
        symbols = tracker.update(beliefs)
        # A search offers noise again and again, and fitting a channel to beliefs makes noise look more like them.
        doubt = tracker.freedom / 2 + min(max(10 - fit.evidence, 0), 10)
        reading = Reading(tracker.fit, symbols, doubt, None)
        if is_hopeless(reading, burst):
            break
        if (sent := decoder.decode(symbols, False, doubt)) is not None:
            return reading._replace(sent=sent)
        if turn == refinements or not fit.likely or (beliefs := decoder.beliefs(symbols)) is None:
            break
    return reading


def is_hopeless(reading: Reading, burst: Layout) -> bool:
    """Whether it seems 4 dB short of Shannon's limit, which is more than its pilots could be wrong by."""
    return reading.snr < 0.28 * burst.k
