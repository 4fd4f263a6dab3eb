"""One pass's candidates, and which of them lie on each other's hops."""

from collections.abc import Iterator

import numpy as np

from ....support.arrays import Doubles, Flags
from ....support.kernels.jit import kernel
from .grid import HopGrid
from .patterns import HopCandidate

_APART = 1.2  # symbol rates, from which two hops do not disturb each other
_STRONG = 2.0  # thresholds. Nearly all candidates above this decode, and the traces of other bursts lie below it.


def hops_meet(starts: Doubles, frequencies: Doubles, other_starts: Doubles, others: Doubles, slots: int) -> Flags:
    """Whether any hop of each burst (bursts, hops) meets any of one other's."""
    meets = np.zeros(len(starts), bool)
    _meet(starts, frequencies, other_starts, others, slots, meets)
    return meets


@kernel
def _meet(
    starts: Doubles, frequencies: Doubles, other_starts: Doubles, others: Doubles, slots: int, meets: Flags
) -> None:
    for burst in range(len(starts)):
        for hop in range(starts.shape[1]):
            for other in range(others.size):
                is_at_once = abs(starts[burst, hop] - other_starts[other]) < slots
                meets[burst] |= is_at_once & (abs(frequencies[burst, hop] - others[other]) < _APART)


class Leads:
    """The `candidates` of a pass, strongest first. One is not tried once a burst under it has been cancelled."""

    def __init__(self, grid: HopGrid, candidates: list[HopCandidate]) -> None:
        self.candidates, self._grid, burst = candidates, grid, grid.burst
        self._numbers = {candidate: number for number, candidate in enumerate(candidates)}
        _, windows, patterns, offsets, _ = np.reshape(candidates, (-1, 5)).T[..., None]
        hops = np.arange(burst.hops)
        self._starts = windows * grid.step + hops * burst.hop_period
        self._frequencies = offsets + grid.channels[np.take(burst.plan.order, patterns.astype(int) + hops, mode="wrap")]
        self._is_changed = np.zeros(len(candidates), bool)
        self._has_cancelled_strong = False

    def note_cancelled(self, candidate: HopCandidate, starts: Doubles, frequencies: Doubles) -> None:
        self._is_changed |= self._meeting(starts, frequencies)
        self._has_cancelled_strong |= self._is_strong(candidate)

    def has_changed(self, candidate: HopCandidate) -> bool:
        """Whether a burst has been cancelled under it, since it was found."""
        return bool(self._is_changed[self._numbers[candidate]])

    def can_wait(self, candidate: HopCandidate) -> bool:
        """Whether a candidate is weak, and a strong one has been cancelled. The next search shows if it was a trace."""
        return self._has_cancelled_strong and not self._is_strong(candidate)

    def likely_after(self, first: HopCandidate) -> Iterator[HopCandidate]:
        """Yield the later candidates that this pass will try, if just the strong ones decode from this one on.

        After a strong one that is only other strong ones, since the weak ones can then wait.
        """
        number, is_skipped = self._numbers[first], self._is_changed
        for later, candidate in enumerate(self.candidates[number:], number):
            if self._is_strong(candidate) != self._is_strong(first):
                return
            if not is_skipped[later]:
                if later > number:
                    yield candidate
                if self._is_strong(candidate):
                    is_skipped = is_skipped | self._meeting(self._starts[later], self._frequencies[later])

    def _is_strong(self, candidate: HopCandidate) -> bool:
        return candidate.score > _STRONG * self._grid.threshold

    def _meeting(self, starts: Doubles, frequencies: Doubles) -> Flags:
        return hops_meet(self._starts, self._frequencies, starts, frequencies, self._grid.burst.hop_slots)
