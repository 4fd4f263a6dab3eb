"""What the receiver remembers of the bursts that it has met, so that it tries and reports none of them twice.

Times are those of the stream: in burst lengths for a track, and in symbols for a start.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..support.arrays import Floats
from .attempts import Reading
from .search import Search
from .track import Track

_SAME_START = 16  # symbols
_SAME_FREQUENCY = 100  # cycles per burst length
# Cancelling leaves traces this far below a burst: at its start on any frequency, and at any start near its frequency.
_TRACE_SHARE, _TRACE_FREQUENCY = 10**-4.5, 256


@dataclass(eq=False)
class Sighting:
    """A candidate that has not been decoded."""

    track: Track
    width: float
    segment: int  # in which it was last tried
    tried: dict[int, float] = field(default_factory=dict)  # its evidence then, in each view of that segment
    start: float | None = None  # if its sync slots were found for certain
    reading: Reading | None = None  # the likeliest that failed, in that segment's time
    thorough_snr: float = 0.0  # at which a thorough try failed
    reported: bool = False


@dataclass(eq=False)
class Delivered:
    track: Track
    start: float
    sent: Floats
    snr: float  # its energy over N0
    cancellations: int = 1


class Sightings:
    def __init__(self, search: Search) -> None:
        self._apart = search.carrier.apart
        self._slots = search.burst.slots
        self.open: list[Sighting] = []
        self.delivered: list[Delivered] = []

    def find(self, track: Track, width: float, segment: int, is_whole: Callable[[float], bool]) -> Sighting | None:
        """The sighting that a candidate is, if it has been met before. `is_whole` is asked of a burst's start.

        A burst that lies partly outside is not recognised from another segment: a new one may share its frequency.
        """
        for sighting in self.open:
            if sighting.start is None:
                comparable = sighting.segment == segment and bool(sighting.width) == bool(width)
            elif is_whole(sighting.start):
                comparable = abs(sighting.track.centre - track.centre) < 0.3
            else:
                comparable = sighting.segment == segment and abs(sighting.track.centre - track.centre) < 1
            if comparable and self._apart(sighting.track, track) < 3 + min(sighting.width, width) / 2:
                return sighting
        return None

    def note_cancelled(self, sighting: Sighting, track: Track) -> None:
        """Whatever shared its frequency looks different now, though maybe no stronger."""
        self.open.remove(sighting)
        for other in self.open:
            if self._apart(other.track, track) < 3 + other.width / 2:
                other.tried = {}

    def note(self, sighting: Sighting | None, track: Track, width: float, segment: int, view: int) -> Sighting:
        """That a candidate is being tried."""
        if sighting is None:
            sighting = Sighting(track, width, segment)
            self.open.append(sighting)
        if sighting.segment != segment or not sighting.tried:
            sighting.reading = None
            sighting.tried = {}
        sighting.tried[view] = track.power
        sighting.track, sighting.width, sighting.segment = track, width, segment
        return sighting

    def keep_only(self, seen: set[Sighting], segment: int) -> None:
        """A candidate that is gone once others are cancelled was only a shadow of theirs."""
        self.open = [one for one in self.open if one.segment != segment or one.reported or one in seen]

    def forget(self, oldest_segment: int, earliest_start: float) -> None:
        self.open = [sighting for sighting in self.open if sighting.segment >= oldest_segment]
        self.delivered = [burst for burst in self.delivered if burst.start >= earliest_start]

    def twin(self, track: Track, start: float, sent: Floats) -> Delivered | None:
        """The delivered burst of which this is an echo, a sideband, or what cancelling left."""
        for burst in self.delivered:
            apart = abs(start - burst.start)
            echo = apart < self._slots / 4 and self._apart(track, burst.track) < _SAME_FREQUENCY
            if (echo or apart < _SAME_START) and np.array_equal(sent, burst.sent):
                return burst
        return None

    def is_remnant(self, start: float, reading: Reading) -> bool:
        """Whether a delivered burst, with a gain that changes fast, explains a reading best.

        Such a remnant may fail to decode, or even decode as another word.
        """
        rivals = [burst.sent for burst in self.delivered if abs(start - burst.start) < _SAME_START]
        needed = 5 if reading.sent is None else _likeness(reading.symbols, reading.sent)
        return any(_likeness(reading.symbols, sent) > needed for sent in rivals)

    def lost(self, settled_before: int, leaving: int) -> Iterator[tuple[Reading, int]]:
        """Once each, the bursts that failed, with their segments.

        One that overlaps no other is lost if it was tried before the segment `settled_before`. The others may yet be
        freed, unless they were tried in the segment `leaving`, or before it.
        """
        bursts = sorted(((one.start, one) for one in self.open if one.start is not None), key=lambda pair: pair[0])
        for start, sighting in bursts:
            if sighting.reported or sighting.reading is None:
                continue
            alone = not any(_SAME_START < abs(other - start) < 0.9 * self._slots for other, _ in bursts)
            if sighting.segment <= leaving or (alone and sighting.segment < settled_before):
                said: list[Sighting | Delivered] = [*self.delivered, *(one for _, one in bursts if one.reported)]
                sighting.reported = True
                if not (
                    any(self._coincide(sighting, one) for one in said)
                    or self.is_remnant(start, sighting.reading)
                    or self._is_trace(start, sighting.track, sighting.reading.snr)
                ):
                    yield sighting.reading, sighting.segment

    def _is_trace(self, start: float, track: Track, snr: float) -> bool:
        return any(
            abs(start - burst.start) < _SAME_START or self._apart(track, burst.track) < _TRACE_FREQUENCY
            for burst in self.delivered
            if abs(start - burst.start) < self._slots and snr < _TRACE_SHARE * burst.snr
        )

    def _coincide(self, one: Sighting, other: Sighting | Delivered) -> bool:
        assert one.start is not None and other.start is not None
        return abs(one.start - other.start) < _SAME_START and self._apart(one.track, other.track) < _SAME_FREQUENCY


def _likeness(symbols: Floats, sent: Floats) -> float:
    """Of symbols to a word whose gain is free in each short part, in deviations of what noise gives."""
    edges = np.arange(0, symbols.size, max(32, symbols.size // 512))
    correlations = np.add.reduceat(symbols * sent, edges).astype(float)
    energies = np.add.reduceat(np.square(symbols, dtype=float), edges)
    return float((correlations**2 - energies).sum()) / max(math.sqrt(2 * (energies**2).sum()), 1e-60)
