"""The search for hopping bursts in a stream of the whole band: map, search, place, track, decode and cancel.

Starts are examined a segment at a time, as soon as a burst from there would be whole. A decoded burst is subtracted
from the band, and the segments that it lay in are examined again. Where a later burst reaches into the newest segment,
the doubtful candidates are put off for one round, since most are its traces. A longer wait would let a sender's next
burst overtake them.

The band stays as it is through a pass's quick tries. So other threads can make any of them early, and the results are
the same for any number of threads.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations, islice
from statistics import median

import numpy as np

from ....support.arrays import Doubles, Samples
from ....support.units import esn0_from_ebn0
from ...waveforms.hop import GAP, HopBurst
from ...waveforms.ranges import SearchRanges
from ..helpers import Helpers, WorkAhead
from ..search import Found, Nearest, Search, SoftDecoder
from .attempts import HopAttempt, HopAttempts
from .band import FRAME, Band
from .cancelling import Replica
from .comb_maps import CombMaps
from .grid import SEGMENT, HopGrid
from .hops import Path
from .leads import Leads
from .loading import load_hop_kernels
from .patterns import HopCandidate, PatternSearch, interleaved
from .record import HopDelivered, HopRecord

_BESIDE_KERNELS = 1.5  # a round's time on noise, over that of its two kernels
# A segment that will be searched again is left once this many candidates have failed.
_FAILURES_BEFORE_SEARCHING_AGAIN = 3
# Any other is left after this many, mostly traces of strong bursts. Tuned: fewer lose bursts in a crowd; more cost CPU.
_MOST_FAILURES = 40


class HopSearch(Search[HopCandidate, HopAttempt, HopDelivered]):
    """The search for hopping bursts. A segment is a run of starts, and its work is shared among `threads` threads."""

    def __init__(
        self, burst: HopBurst, symbol_rate: float, ranges: SearchRanges, decoder: SoftDecoder, threads: int = 1
    ) -> None:
        self.burst, self.grid = burst, HopGrid(burst, ranges)
        self.round_symbols = SEGMENT * self.grid.step
        self._patterns = PatternSearch(self.grid)
        self._attempts = HopAttempts(self.grid, decoder)
        self.helpers = Helpers(threads)
        self._tries: WorkAhead[HopCandidate, HopAttempt | None] = WorkAhead(self.helpers)
        self.most_drift_hz_per_second = self.grid.courses.most_drift * symbol_rate**2

    @staticmethod
    def front_end(burst: HopBurst, symbol_rate: float, ranges: SearchRanges) -> HopGrid:
        return HopGrid(burst, ranges)

    @staticmethod
    def load_kernels() -> None:
        load_hop_kernels()

    def expect(self, spans_ppm: list[tuple[float, float]]) -> None:
        scale = self.grid.carrier / 1e6
        self._patterns.expect([(low * scale, high * scale) for low, high in spans_ppm])

    def seconds_on_noise(self) -> float:
        maps = CombMaps(self.grid, self._band)
        jobs, started = maps.stale(range(1)), time.thread_time()
        maps.compute(jobs[0])
        mapped = time.thread_time()
        self._patterns.best(maps.codes, range(1))
        return _BESIDE_KERNELS * ((mapped - started) * len(jobs) + (time.thread_time() - mapped) * SEGMENT)

    def restart(self) -> None:
        self._band = Band(self.grid.samples_per_symbol, self.grid.kept_symbols)
        self._maps = CombMaps(self.grid, self._band)
        self._record = HopRecord(self.grid, self._patterns)
        self._first = self._next = 1 - self.grid.spanned_segments  # a burst's beginning may have been missed
        self._changed: set[int] = set()
        self._replicas: list[Replica] = []  # that are still to be subtracted
        self._put_off: set[int] = set()  # the segments that need another look in the next round
        self._latest_start = math.inf  # of a burst that is worth trying, at the end of what has come
        self._paused_at: int | None = None
        self._busy_total, self._busy_count = 0.0, 0
        self.nearest = None

    def take_in(self, samples: Samples) -> Iterator[int]:
        size = self.round_symbols * self.grid.samples_per_symbol // 2
        if self._paused_at is not None and samples.size:
            self._maps.forget(self._paused_at, math.inf)
            self._record.note_more_samples(self._paused_at)
            self._paused_at = None
        for first in range(0, samples.size, size):
            self._band.append(samples[first : first + size])
            while self._band.whole_until >= self._needs_until(self._next):
                self._changed |= self._put_off
                yield self._next

    def overdue(self) -> Iterable[int]:
        """Return the last segment if it is still put off for lack of time, so that a pass counts what is shed."""
        return self._put_off & {self._next - 1}

    def step(self) -> Iterable[Found]:
        if self.oldest >= 0:
            if not self._record.has_loud_burst(self.oldest):
                self._busy_total += self._maps.busy_share(self.oldest)
            self._busy_count += 1
        self._next += 1
        self._changed.discard(self.oldest - 1)
        return map(self._found, self._record.lost(self.oldest))

    def pause(self, ended: bool) -> Iterable[int]:
        self._paused_at = self._band.whole_until
        self._band.flush()
        self._maps.forget(self._paused_at, math.inf)
        needed = 2 * self.burst.hop_period if ended else self.burst.span - 2 * GAP
        self._latest_start = self._band.samples / self.grid.samples_per_symbol - needed
        return sorted({*self._put_off, *range(self._next, self._end_of_pause())})

    def resume(self, searched: Sequence[int]) -> Iterable[Found]:
        end, self._latest_start = self._end_of_pause(), math.inf
        return map(self._found, self._record.lost(end))

    @property
    def oldest(self) -> int:
        return max(self._first, self._next - self.grid.spanned_segments)

    def has_changed(self, index: int) -> bool:
        return index in self._changed

    @property
    def busy_share(self) -> float:
        """The fraction of the band and the time that has been occupied by interference."""
        return self._busy_total / max(1, self._busy_count)

    def candidates(self, index: int) -> Iterator[Iterable[HopCandidate]]:
        self._changed.discard(index)
        self._put_off.discard(index)
        self._subtract_replicas()
        self.helpers.map(self._maps.compute, self._maps.stale(range(index, index + self.grid.spanned_segments)))
        found = self.helpers.map(partial(self._patterns.best, self._maps.codes), interleaved(index))
        self._leads = Leads(self.grid, self._patterns.candidates(index, found))
        yield self._leads.candidates

    def is_untried(self, candidate: HopCandidate, cancelled: Sequence[HopAttempt]) -> bool:
        if self._leads.has_changed(candidate):
            return False
        if self._is_put_off(candidate):
            self._put_off.add(candidate.window // SEGMENT)
            return False
        return self._is_new(candidate)

    def should_leave(
        self, candidate: HopCandidate, cancelled: Sequence[HopAttempt], failed: Sequence[HopAttempt | None]
    ) -> bool:
        is_searched_again = cancelled or candidate.window // SEGMENT in self._put_off
        most = _FAILURES_BEFORE_SEARCHING_AGAIN if is_searched_again else _MOST_FAILURES
        return len(failed) >= most or self._leads.can_wait(candidate)

    def shed(self, candidate: HopCandidate) -> float:
        self._record.note_failure(candidate, None, self._path_of(candidate))
        return candidate.score / self.grid.threshold

    def try_quickly(self, candidate: HopCandidate) -> HopAttempt | None:
        likely = (one for one in self._leads.likely_after(candidate) if self._is_new(one) and not self._is_put_off(one))
        return self._tries.result(self._tried, candidate, list(islice(likely, 2 * (self.helpers.threads - 1))))

    def note_failure(self, candidate: HopCandidate, attempt: HopAttempt | None) -> None:
        self._record.note_failure(candidate, attempt, attempt.path if attempt else self._path_of(candidate))
        share = 1.0 if attempt and attempt.deserves_thorough else min(candidate.score / self.grid.threshold / 1.5, 0.99)
        rate = self.burst.symbol_rate
        self.note_nearest(Nearest(share, max(0, candidate.window * self.grid.step) / rate, candidate.offset * rate))

    def try_thoroughly(self, index: int) -> Iterator[tuple[HopCandidate, HopAttempt]]:
        while index not in self._put_off and (failed := self._record.next_for_thorough(index)):
            yield failed[0], self._attempts.decoded(failed[1], thorough=True)

    def refined(self, candidate: HopCandidate, decoded: HopAttempt) -> HopAttempt:
        if decoded.replica:
            return decoded
        self._subtract_replicas()
        return self._attempts.with_replica(self._band, decoded)

    def twin(self, candidate: HopCandidate, decoded: HopAttempt) -> HopDelivered | None:
        assert decoded.word
        return self._record.twin(decoded.path, decoded.word.bits)

    def cancel(self, candidate: HopCandidate, decoded: HopAttempt, twin: HopDelivered | None) -> Found | None:
        burst, path, word = self.burst, decoded.path, decoded.word
        assert word and decoded.replica
        if not self._record.may_cancel(candidate, twin):
            return None
        self._replicas.append(decoded.replica)
        ebn0_db = decoded.replica.ebn0_db
        self._leads.note_cancelled(candidate, path.starts, path.frequencies(burst))
        delivered = HopDelivered(candidate, path, word.bits, esn0_from_ebn0(ebn0_db, burst.k, burst.slots))
        self._record.note_cancelled(delivered, twin)
        for start, frequency in zip(path.starts, path.frequencies(burst), strict=True):
            self._maps.forget(start, start + burst.hop_slots, frequency)
        self._changed.add(candidate.window // SEGMENT)
        if delivered.is_loud:
            first, last = (int((path.start + side * burst.span) // self.round_symbols) for side in (-1, 1))
            self._changed.update(range(max(first, self.oldest), last + 1))
        return self._found(decoded)._replace(ebn0_db=ebn0_db)

    def _subtract_replicas(self) -> None:
        self._tries.drop()
        while self._replicas:
            self._replicas.pop().subtract_from(self._band)

    def _tried(self, candidate: HopCandidate) -> HopAttempt | None:
        """A strong burst decodes from a hop or two. Those also fit another pattern, a whole channel off its offset."""
        attempt = self._attempts.quick(self._band, candidate)
        is_partial = attempt and attempt.replica and attempt.replica.hops_heard <= self.burst.hops // 2
        return None if is_partial and not self._patterns.is_expected(candidate) else attempt

    def _is_put_off(self, candidate: HopCandidate) -> bool:
        is_newest = candidate.window // SEGMENT == self._next and self._paused_at is None
        return is_newest and self._patterns.starts_later(self._maps.codes, candidate)

    def _is_new(self, candidate: HopCandidate) -> bool:
        is_too_late = candidate.window * self.grid.step > self._latest_start + self.grid.step
        return not (is_too_late or self._record.was_tried(candidate) or self._record.is_side_lobe(candidate))

    def _path_of(self, candidate: HopCandidate) -> Path:
        return self._attempts.placer.path_of(candidate, candidate.window * self.grid.step)

    def _end_of_pause(self) -> int:
        """Return the first segment whose starts are too late to be worth trying."""
        return int((self._latest_start + self.grid.step) // self.round_symbols) + 1

    def _needs_until(self, segment: int) -> int:
        """Return the time up to which the maps for a segment's starts, and a burst from there, reach."""
        by_maps = (segment + self.grid.spanned_segments) * self.round_symbols + self.burst.hop_period
        return max(by_maps, (segment + 1) * self.round_symbols + self.burst.span) + FRAME

    def _found(self, attempt: HopAttempt) -> Found:
        path, rate = attempt.path, self.burst.symbol_rate
        crystal = median((path.offsets / (self.grid.carrier + self.burst.frequencies(path.pattern))).tolist())
        # The radio's error stretches the steps just as it moves the carrier, so what is left is the sender's own.
        hops = np.arange(self.burst.hops)
        late = path.starts - hops * self.burst.hop_period / (1 + crystal)
        gap_error = _robust_slope(late)
        start = median((late - gap_error * hops).tolist())
        return Found(
            symbols=attempt.llrs,
            seconds=start / rate,
            frequency_hz=crystal * self.burst.plan.centre_hz,
            drift_hz_per_second=float(path.drifts.mean()) * rate**2,
            clock_ppm=crystal * 1e6,
            evidence=attempt.evidence,
            ok=attempt.word is not None,
            bits=attempt.word.bits if attempt.word else None,
            pattern=path.pattern,
            gap_error_bits=gap_error,
        )


def _robust_slope(values: Doubles) -> float:
    """Return the median of the slopes between all pairs, which a few hops that were not found do not bend."""
    return float(median((b - a) / (j - i) for (i, a), (j, b) in combinations(enumerate(values.tolist()), 2)))
