"""Receiving bursts from an endless stream: weigh, search, track, decode, cancel.

The stream is examined in overlapping segments, one of which holds any burst whole. A decoded burst is subtracted
from the stream, and the segments that it lay in are examined again.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import Doubles, Floats, Samples
from ..support.blas import one_blas_thread
from ..support.units import esn0_from_ebn0
from .attempts import Decoder, Reading, read_burst
from .cancelling import cancel
from .carrier import Candidate
from .comb_search import CombSearch
from .layout import Layout
from .msk import MskBurst
from .occupancy import Occupancy
from .ranges import Grid, SearchRanges
from .search import Fit, Search
from .segments import Segments
from .side_lobes import main_lobe, on_carrier
from .sightings import Delivered, Sighting, Sightings
from .timing import TimingSearch
from .track import Track
from .waveform import Burst
from .weighing import View, Weigher

_MISSING_SYMBOLS = 64  # at the end of a paused stream, still inside the filters upstream
_BETTER = 1.15  # what has failed is tried again once its evidence has grown by this factor
_SHADOW = 0.01  # of a burst's evidence. A candidate with less may be gone once that burst is.
_SHORT_BURST = 4096  # slots
_MOST_LAG = 8  # segments that a receiver in real time may fall behind
_MOST_CANCELLATIONS = 4  # of one burst and its echoes


class Found(NamedTuple):
    symbols: Floats
    seconds: float  # of the burst's first sample
    frequency_hz: float  # at the middle of the burst
    drift_hz_per_second: float
    clock_ppm: float  # positive when the transmitter's clock is fast
    evidence: float
    certain: bool  # always: a candidate that may be noise is given only if it decodes
    ok: bool = True  # whether it decoded
    ebn0_db: float = math.nan


class Nearest(NamedTuple):
    """The best candidate so far, for when nothing is found."""

    share: float  # of the evidence that it needed
    seconds: float
    frequency_hz: float


@dataclass
class _Budget:
    """What is left to spend until the next segment is taken up."""

    deadline: float
    tries: int = 1500
    thorough_tries: int = 4  # that fail

    @property
    def spent(self) -> bool:
        return self.tries <= 0 or time.monotonic() > self.deadline


class Acquisition:
    """Feed it samples at `grid.samples_per_symbol` a symbol, in any pieces.

    With `real_time`, it keeps within a few segments of a live stream. `shed` counts the candidates that it had no time
    for, which are the weakest.
    """

    def __init__(
        self, burst: Layout, symbol_rate: float, ranges: SearchRanges, decoder: Decoder, real_time: bool = False
    ) -> None:
        self.burst, self.symbol_rate, self._decoder = burst, symbol_rate, decoder
        self.grid = grid = Grid(burst, symbol_rate, ranges)
        self.search = _search_for(burst, grid)
        rate = grid.samples_per_symbol
        comb = 0 if burst.carrier_amplitude else grid.symbols // burst.period
        self._weigher = Weigher(grid.symbols * rate, grid.guard * rate, (grid.band - 0.25) / rate, comb)
        self._allowance = 0.9 * grid.hop / symbol_rate if real_time else math.inf
        self.restart()

    def restart(self) -> None:
        """Forget everything, for another stream."""
        self._segments = Segments(self.grid, self.burst.slots)
        self._sightings = Sightings(self.search)
        self._budget = _Budget(math.inf)
        self._spare_seconds = _MOST_LAG * self._allowance
        self._latest_start = math.inf  # of a burst that is worth reading, at the end of what has come
        self._ready: list[Found] = []
        self._occupancy = Occupancy()
        self.shed = 0
        self.nearest: Nearest | None = None

    @property
    def samples(self) -> int:
        return self._segments.samples

    @property
    def busy_share(self) -> float:
        """Of the time so far, that in which something other than a decoded burst stood well above the noise."""
        return self._occupancy.share

    def feed(self, samples: Samples) -> Iterator[Found]:
        segments = self._segments
        segments.append(samples)
        while segments.next_is_full:
            yield from self._advance(segments.next)
            yield from self._lost(segments.next, segments.oldest)
            segments.step()
            self._occupancy.settle(segments.oldest - 1)
            self._sightings.forget(segments.oldest, segments.origin(segments.oldest - 2))

    def look_ahead(self, ended: bool) -> Iterator[Found]:
        """Search what is held as if silence followed. Unless the stream has `ended`, only whole bursts count."""
        needed = 0.1 * self.burst.slots if ended else self.burst.slots - _MISSING_SYMBOLS
        self._latest_start = self.samples / self.grid.samples_per_symbol - needed
        index = self._segments.next
        while self._segments.origin(index) + self.grid.guard / 2 < self._latest_start:
            yield from self._advance(index)
            index += 1
        yield from self._lost(index, index)
        self._latest_start = math.inf
        for unfinished in range(self._segments.next, index):
            self._sightings.keep_only(set(), unfinished)

    def carrier_profile(self, samples: Samples, seconds: float, drift_hz_per_second: float) -> tuple[Doubles, Doubles]:
        """For pictures: the first search's evidence against Hz, for a burst that starts at `seconds`."""
        middle, length = self.grid.span / 2, self._segments.length
        first = round((seconds / self.grid.seconds + 0.5 - middle) * length / self.grid.span) + length
        view = next(self._weigher.views(np.pad(samples, length)[first : first + length]))
        drift = self.burst.sweep + drift_hz_per_second * self.grid.seconds**2
        frequencies, power = self.search.profile(view, Track(middle, 0, drift, 0))
        return frequencies / self.grid.seconds, power

    def _advance(self, newest: int) -> Iterator[Found]:
        """Examine a new segment, and then the earlier ones that have changed, newest first."""
        self._budget = _Budget(time.monotonic() + self._allowance + self._spare_seconds)
        index: int | None = newest
        while index is not None:
            while self._examine(index):
                yield from self._ready
                self._ready = []
            self._occupancy.note(index, self._weigher.busy_share)
            earlier = range(newest, self._segments.oldest - 1, -1)
            index = None if self._budget.spent else next(filter(self._segments.has_changed, earlier), None)
        left = self._budget.deadline - time.monotonic()
        self._spare_seconds = min(max(left, 0), _MOST_LAG * self._allowance)

    def _examine(self, index: int) -> bool:
        """One pass over a segment. Returns whether it cancelled anything."""
        seen: set[Sighting] = set()
        with one_blas_thread():
            for kind, view in enumerate(self._views(self._segments.take(index))):
                if self._try_candidates(view, kind, index, seen):
                    return True
                if self._budget.spent:
                    return False
            self._sightings.keep_only(seen, index)
            return self._try_thoroughly(index)

    def _views(self, segment: Samples) -> Iterator[View]:
        if self.burst.slots < _SHORT_BURST:
            yield from self._weigher.plain(segment)
        yield from self._weigher.views(segment)

    def _try_candidates(self, view: View, kind: int, index: int, seen: set[Sighting]) -> bool:
        candidates, strongest = self.search.candidates(view)
        if strongest:
            self._note(min(strongest.power / self.search.carrier.threshold, 0.99), strongest, index)
        cancelled: list[Track] = []
        failures = 0
        for candidate in candidates:
            if any(self.search.carrier.apart(candidate.track, other) < 3 + candidate.width for other in cancelled):
                continue  # this view is older than that
            track = self._in_stream(candidate.track, index)
            sighting = self._sightings.find(track, candidate.width, index, lambda start: self._is_whole(start, index))
            if sighting:
                seen.add(sighting)
                if sighting.segment == index and track.power <= _BETTER * sighting.tried.get(kind, 0):
                    continue
            if self._budget.spent:
                if track.power > 1.5 * self.search.carrier.threshold:  # any weaker, it is more likely noise
                    self.shed += 1
                seen.add(self._sightings.note(sighting, track, candidate.width, index, kind))
                continue
            if cancelled and (failures >= 2 or track.power < _SHADOW * cancelled[0].power):
                break  # the rest stand a better chance in what is left now
            self._budget.tries -= 1
            sighting = self._sightings.note(sighting, track, candidate.width, index, kind)
            seen.add(sighting)
            reading = self._read(view, candidate, sighting, index)
            if reading and self._deliver(reading, sighting, index):
                cancelled.append(reading.fit.track)
            elif reading:
                failures += 1
        return bool(cancelled)

    def _read(self, view: View, candidate: Candidate, sighting: Sighting, index: int) -> Reading | None:
        """The reading that decoded, or else the likeliest; None if the burst is not whole in this segment."""
        likeliest: Reading | None = None
        before = sighting.start, sighting.reading
        sighting.start = sighting.reading = None
        for rank, fit in enumerate(filter(self._in_range, self.search.fits(view, candidate))):
            start = self._segments.origin(index) + fit.start
            if fit.certain and rank == 0:
                sighting.start = start
                sighting.track = self._in_stream(fit.track.centred(fit.start / self.burst.slots + 0.5), index)
            if not self._is_whole(start, index):
                if fit.certain:
                    break
                continue
            reading = read_burst(view, self.burst, self.grid, fit, self._decoder)
            if not self._in_range(reading.fit):
                continue
            if reading.sent is not None:
                return reading
            self._note(1, fit.track, index)
            likeliest = likeliest or reading
        sighting.reading = likeliest
        if likeliest and not likeliest.fit.certain:
            sighting.start = None
        if before[1] and before[1].fit.evidence > (likeliest.fit.evidence if likeliest else 0):
            sighting.start, sighting.reading = before  # from a better view
        return likeliest

    def _try_thoroughly(self, index: int) -> bool:
        failed = [(one.reading, one) for one in self._sightings.open if one.reading and one.segment == index]
        for reading, sighting in sorted(failed, key=lambda pair: -pair[0].snr):
            if self._budget.spent or not self._budget.thorough_tries:
                break
            hopeful = reading.fit.likely and reading.snr > max(0.45 * self.burst.k, _BETTER * sighting.thorough_snr)
            if not hopeful or self._sightings.is_remnant(self._segments.origin(index) + reading.fit.start, reading):
                continue
            sighting.thorough_snr = reading.snr
            sent = self._decoder.decode(reading.symbols, True, reading.doubt)
            if self._deliver(reading._replace(sent=sent), sighting, index):
                return True
            self._budget.thorough_tries -= 1
        return False

    def _deliver(self, reading: Reading, sighting: Sighting, index: int) -> bool:
        """Cancel a reading that decoded, and pass it on unless it was before. Returns whether it cancelled."""
        if (sent := reading.sent) is None:
            return False
        reading = self._at_own_frequency(reading, sent, index)
        start = self._segments.origin(index) + reading.fit.start
        track = self._in_stream(reading.fit.track, index)
        twin = self._sightings.twin(track, start, sent)
        if twin.cancellations >= _MOST_CANCELLATIONS if twin else self._sightings.is_remnant(start, reading):
            sighting.reading = None
            return False
        cancelled = cancel(self._segments[index], self.burst, self.grid.samples_per_symbol, reading.fit, sent)
        self._segments.note_cancelled(start, cancelled.energy)
        self._sightings.note_cancelled(sighting, track)
        if twin:
            twin.cancellations += 1
        else:
            if esn0_from_ebn0(cancelled.ebn0_db, self.burst.k, self.burst.slots) > 0:
                for segment in self._segments.overlaps(start):
                    self._occupancy.excuse(segment)
            snr = self.burst.k * 10 ** (cancelled.ebn0_db / 10)
            self._sightings.delivered.append(Delivered(track, start, sent, snr))
            self._ready.append(self._found(reading, index)._replace(ebn0_db=cancelled.ebn0_db))
        return True

    def _at_own_frequency(self, reading: Reading, sent: Floats, index: int) -> Reading:
        for move in (main_lobe, on_carrier):
            if fit := move(self._segments[index], self.burst, self.grid, reading.fit, sent):
                for view in self._weigher.plain(self._segments.padded(index)):
                    again = read_burst(view, self.burst, self.grid, fit, self._decoder)
                    if again.sent is not None and np.array_equal(again.sent, sent):
                        reading = again
        return reading

    def _lost(self, settled_before: int, leaving: int) -> Iterator[Found]:
        for reading, index in self._sightings.lost(settled_before, leaving):
            yield self._found(reading, index)

    def _is_whole(self, start: float, index: int) -> bool:
        return self._segments.holds_whole(index, start) and start <= self._latest_start

    def _in_range(self, fit: Fit) -> bool:
        """Within the ranges searched, give or take what a fit can be wrong by."""
        frequency = fit.track.frequency_at(fit.start / self.burst.slots + 0.5)
        return (
            abs(frequency) <= 1.02 * self.grid.most_offset + fit.width + 8
            and abs(fit.track.drift - self.burst.sweep) <= self.grid.most_drift + 2 * fit.width + 6
            and abs(fit.symbol_length - 1) * self.burst.slots <= self.grid.most_slip + 1
        )

    def _in_stream(self, track: Track, index: int) -> Track:
        return track._replace(centre=track.centre + self._segments.origin(index) / self.burst.slots)

    def _found(self, reading: Reading, index: int) -> Found:
        fit, seconds = reading.fit, self.grid.seconds
        clock_error = 1 / fit.symbol_length - 1
        frequency = fit.track.frequency_at(fit.start / self.burst.slots + 0.5)
        if self.burst.carrier_amplitude:  # it lies a quarter of the sender's own symbol rate above the centre
            frequency -= self.burst.slots / 4 * clock_error
        return Found(
            symbols=reading.symbols,
            seconds=float(self._segments.origin(index) + fit.start - self.burst.lead) / self.symbol_rate,
            frequency_hz=float(frequency) / seconds,
            drift_hz_per_second=float(fit.track.drift - self.burst.sweep) / seconds**2,
            clock_ppm=float(clock_error) * 1e6,
            evidence=fit.evidence,
            certain=True,
            ok=reading.sent is not None,
        )

    def _note(self, share: float, track: Track, index: int) -> None:
        if self.nearest is None or share > self.nearest.share:
            start = max(0, self._in_stream(track, index).centre - 0.5)
            self.nearest = Nearest(share, start * self.grid.seconds, track.frequency / self.grid.seconds)


def _search_for(burst: Layout, grid: Grid) -> Search:
    if isinstance(burst, MskBurst):
        return CombSearch(burst, grid)
    assert isinstance(burst, Burst)
    return TimingSearch(burst, grid)
