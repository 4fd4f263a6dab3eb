"""The record of what has been tried and delivered, so that no work is done twice and no burst is reported twice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....support.arrays import Bits
from .attempts import HopAttempt
from .grid import SEGMENT, HopGrid
from .hops import Path
from .leads import hops_meet
from .patterns import HopCandidate, PatternSearch

_SAME_START = 32  # symbols, within which two paths may be one burst's, each with another gap error
_SAME_OFFSET = 0.02  # symbol rates
_MOST_CANCELLATIONS = 3  # of one burst. What is left of a very strong one may decode again.
_WORTH_RETRYING = 3.0  # a rise in a candidate's score
# The side lobes of a burst above this Es/N0 stand out of the noise where it is not cancelled. They make candidates with
# up to this share of its score. Tuned: a lower share spends attempts on them; a higher one skips true neighbours.
_SIDE_LOBES_DB, _SIDE_LOBE_SCORE = 15.0, 0.8
_LOUD_DB = -9.0  # A burst below this Es/N0 adds under half a dB to the noise, so it hides no other.


@dataclass
class Failure:
    candidate: HopCandidate
    attempt: HopAttempt | None  # None if no placing was worth one
    path: Path
    is_stale: bool = False  # whether something has since been cancelled under it
    was_thorough: bool = False


@dataclass
class HopDelivered:
    candidate: HopCandidate
    path: Path
    bits: Bits
    esn0_db: float
    cancellations: int = 1

    @property
    def is_loud(self) -> bool:
        return self.esn0_db > _LOUD_DB


class HopRecord:
    def __init__(self, grid: HopGrid, search: PatternSearch) -> None:
        self._grid, self._search = grid, search
        self._failures: list[Failure] = []
        self._delivered: list[HopDelivered] = []
        self._lost_starts: list[float] = []

    def was_tried(self, candidate: HopCandidate) -> bool:
        return any(
            not failure.is_stale
            and self._search.are_near(candidate, failure.candidate)
            and candidate.score < failure.candidate.score + _WORTH_RETRYING
            for failure in self._failures
        )

    def is_side_lobe(self, candidate: HopCandidate) -> bool:
        """Whether a candidate is only a side lobe of a strong burst that has been delivered."""
        return any(
            one.esn0_db > _SIDE_LOBES_DB
            and candidate.score < _SIDE_LOBE_SCORE * one.candidate.score
            and abs(candidate.window * self._grid.step - one.path.start) < self._grid.burst.span - 2 * self._grid.step
            and self._search.lines_apart(candidate, one.candidate) is not None
            for one in self._delivered
        )

    def note_failure(self, candidate: HopCandidate, attempt: HopAttempt | None, path: Path) -> None:
        self._failures = [one for one in self._failures if not self._search.are_near(candidate, one.candidate)]
        self._failures.append(Failure(candidate, attempt, path))

    def next_for_thorough(self, segment: int) -> tuple[HopCandidate, HopAttempt] | None:
        """Return the likeliest failure in a segment that deserves the decoder's whole list, and has not had it."""
        waiting = [
            (failure, failure.attempt)
            for failure in reversed(self._failures)
            if failure.attempt and failure.attempt.deserves_thorough and failure.candidate.window // SEGMENT == segment
            if not (failure.was_thorough or failure.is_stale or self._is_remnant(failure.path))
        ]
        if not waiting:
            return None
        failure, attempt = max(waiting, key=lambda pair: pair[1].agreement)
        failure.was_thorough = True
        return failure.candidate, attempt

    def twin(self, path: Path, bits: Bits) -> HopDelivered | None:
        """Return the same burst, if it has been delivered."""
        same = (one for one in self._delivered if self._may_be_one(one.path, path))
        return next((one for one in same if np.array_equal(one.bits, bits)), None)

    def may_cancel(self, candidate: HopCandidate, twin: HopDelivered | None) -> bool:
        """Whether a decoded burst may be cancelled. A twin may, where it was or is stronger, but not in a side lobe."""
        if twin is None or candidate.score > twin.candidate.score:
            return True
        is_under = self._search.are_near(candidate, twin.candidate)
        return is_under and twin.cancellations < _MOST_CANCELLATIONS

    def note_cancelled(self, burst: HopDelivered, twin: HopDelivered | None) -> None:
        if twin is None:
            self._delivered.append(burst)
        else:
            twin.cancellations += 1
            if burst.candidate.score > twin.candidate.score:
                twin.candidate, twin.esn0_db = burst.candidate, burst.esn0_db
        if burst.is_loud and (fresh := [failure for failure in self._failures if not failure.is_stale]):
            for failure, is_met in zip(fresh, self._meet([one.path for one in fresh], burst.path), strict=True):
                failure.is_stale = is_met

    def note_more_samples(self, after: float) -> None:
        for failure in self._failures:
            failure.is_stale |= failure.path.starts[-1] + self._grid.burst.hop_period > after

    def has_loud_burst(self, segment: int) -> bool:
        """Whether a loud burst has been delivered that lay in this segment's time."""
        start, end = np.array([segment, segment + 1]) * SEGMENT * self._grid.step
        return any(one.is_loud and start - self._grid.burst.span < one.path.start < end for one in self._delivered)

    def lost(self, before_segment: int) -> Iterator[HopAttempt]:
        """Yield the bursts that start before a segment, were certainly there, and have not decoded."""
        leaving = [one for one in self._failures if one.candidate.window < before_segment * SEGMENT]
        self._failures = [one for one in self._failures if one.candidate.window >= before_segment * SEGMENT]
        for attempt in sorted((one.attempt for one in leaving if one.attempt), key=lambda one: -one.evidence):
            is_known = any(abs(attempt.path.start - start) < _SAME_START for start in self._lost_starts)
            if attempt.is_certain and not is_known and not self._is_remnant(attempt.path):
                self._lost_starts.append(attempt.path.start)
                yield attempt
        oldest = before_segment * SEGMENT * self._grid.step - self._grid.burst.span
        self._delivered = [one for one in self._delivered if one.path.start > oldest]
        self._lost_starts = [start for start in self._lost_starts if start > oldest]

    def _meet(self, paths: list[Path], other: Path) -> list[bool]:
        burst = self._grid.burst
        starts, frequencies = (
            np.array([one.starts for one in paths]),
            np.array([one.frequencies(burst) for one in paths]),
        )
        return list(hops_meet(starts, frequencies, other.starts, other.frequencies(burst), burst.hop_slots))

    def _is_remnant(self, path: Path) -> bool:
        """Whether a path starts with a delivered burst, as its traces do: under it, in side lobes, and as images."""
        return any(self._may_be_one(one.path, path) for one in self._delivered)

    def _may_be_one(self, one: Path, other: Path) -> bool:
        """Whether two paths start together, or are the hops before and after a gap in which the radio lost samples."""
        if (apart := abs(one.start - other.start)) < _SAME_START:
            return True
        is_same_sender = one.pattern == other.pattern and abs(one.offsets.mean() - other.offsets.mean()) < _SAME_OFFSET
        return bool(is_same_sender and apart < self._grid.burst.span - self._grid.step)
