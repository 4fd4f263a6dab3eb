"""Finding bursts in an endless stream.

The stream is examined in overlapping segments. Each is cleared of impulses and tones, and searched for a
carrier; each carrier that is new is then searched for the sync sequence.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..support.arrays import Doubles, Floats, Samples
from .carrier import CarrierSearch, Track
from .ranges import Grid, SearchRanges
from .timing import Fit, TimingSearch
from .waveform import REACH, Burst

# In burst lengths. The carrier tells a burst's start only roughly, so the timing search reaches well to each side.
_HOP = 1 / 8
_REACH = 0.3
_TAPER = 0.05
_CENTRE = _TAPER + _REACH + 0.5

# Evidence beyond what noise reaches once a search: to be worth decoding, and to be a burst for certain.
_WORTH_DECODING, _CERTAIN = 5.0, 9.0
_TONE_OVER_FLOOR = 8.0
_IMPULSE_OVER_LEVEL = 2.5
_MISSING_SYMBOLS = 64  # at the end of a paused stream, still inside the filters upstream


class Found(NamedTuple):
    symbols: Floats
    seconds: float  # of the burst's first sample
    frequency_hz: float  # at the middle of the burst
    drift_hz_per_second: float
    clock_ppm: float  # positive when the transmitter's clock is fast
    evidence: float
    certain: bool  # that it is a burst, even if it does not decode


class Nearest(NamedTuple):
    """The best candidate so far, for when nothing is found."""

    share: float  # of the evidence that it needed
    seconds: float
    frequency_hz: float


class Acquisition:
    """Feed it samples at `grid.samples_per_symbol` a symbol, in any pieces."""

    def __init__(self, burst: Burst, symbol_rate: float, ranges: SearchRanges) -> None:
        self.burst = burst
        self.symbol_rate = symbol_rate
        self.grid = Grid(burst, symbol_rate, ranges)
        self._symbols = 4 * fft.next_fast_len(math.ceil(2 * _CENTRE * burst.slots / 4), real=True)
        self._length = self._symbols * self.grid.samples_per_symbol
        self._per_burst = burst.slots * self.grid.samples_per_symbol
        self._narrow_size = fft.next_fast_len(math.ceil(2 * self.grid.half_band * self._symbols / burst.slots))
        self.carrier = CarrierSearch(self.grid, self._narrow_size * burst.slots / self._symbols, _CENTRE, _REACH)
        self._timing = TimingSearch(burst, self.grid, self._symbols)
        self._sync_noise = math.log(self._timing.cells(2 * _REACH * burst.slots))
        self.threshold = math.log(self.carrier.cells) + self._sync_noise + _WORTH_DECODING
        self._rise = np.sin(np.linspace(0, np.pi / 2, round(_TAPER * self._per_burst), dtype=np.float32)) ** 2

        self._first = -round((_TAPER + _REACH) * self._per_burst)  # the position in the stream of the next segment
        self._pieces: list[Samples] = [np.zeros(-self._first, np.complex64)]
        self.samples = 0
        self._tried: deque[Track] = deque(maxlen=64)  # with centres in stream time; a burst's has infinite power
        self._starts: deque[float] = deque(maxlen=64)
        self.nearest: Nearest | None = None

    def feed(self, samples: Samples) -> Iterator[Found]:
        self._pieces.append(samples)
        self.samples += samples.size
        if self.samples < self._first + self._length and len(self._pieces) < 256:
            return
        held = np.concatenate(self._pieces)
        while held.size >= self._length:
            yield from self._examine(held[: self._length], self._first)
            hop = round(_HOP * self._per_burst)
            held, self._first = held[hop:], self._first + hop
        self._pieces = [held]

    def look_ahead(self, ended: bool) -> Iterator[Found]:
        """Search what is held as if silence followed. Unless the stream has `ended`, only whole bursts count."""
        held = np.concatenate(self._pieces)
        first = self._first
        hop = round(_HOP * self._per_burst)
        while held.size > (_CENTRE + 0.5 - 1.5 * _HOP) * self._per_burst:
            yield from self._examine(np.pad(held, (0, self._length - held.size)), first, paused=not ended)
            held, first = held[hop:], first + hop

    def carrier_profile(self, samples: Samples, seconds: float, drift_hz_per_second: float) -> tuple[Doubles, Doubles]:
        """For pictures: the carrier search's power against Hz, in a window that starts at `seconds`."""
        first = round((seconds / self.grid.seconds + 0.5 - _CENTRE) * self._per_burst) + self._length
        cleaned = self._cleaned(np.pad(samples, self._length)[first : first + self._length])
        assert cleaned
        drift = self.burst.sweep + drift_hz_per_second * self.grid.seconds**2
        frequencies, power = self.carrier.profile(cleaned[1], drift)
        return frequencies / self.grid.seconds, power

    def _cleaned(self, segment: Samples) -> tuple[Samples, Samples] | None:
        """The segment's spectrum without impulses and tones, and the narrow band in which a carrier can lie."""
        sizes = abs(segment)
        if not (some := sizes[::16][sizes[::16] > 0]).size:
            return None
        level = np.float32(np.quantile(some, 0.9))
        scaled = segment * (1 / level if level > 1e-30 else np.float32(0))
        scaled[sizes > _IMPULSE_OVER_LEVEL * level] = 0
        scaled[: self._rise.size] *= self._rise
        scaled[-self._rise.size :] *= self._rise[::-1]

        # A tone fills a few bins and is cut down. The carrier is swept over hundreds, and survives.
        spectrum = fft.fft(scaled, overwrite_x=True)
        power = abs(spectrum) ** 2
        half = self._symbols // 2
        floor = np.median(np.r_[power[:half:8], power[-half::8]]) / math.log(2)
        tones = np.flatnonzero(power > _TONE_OVER_FLOOR * floor)
        spectrum[tones] *= np.sqrt(floor / power[tones])
        bins = self._symbols // 4 + fft.fftfreq(self._narrow_size, 1 / self._narrow_size).round().astype(int)
        return spectrum, fft.ifft(spectrum.take(bins, mode="wrap"))

    def _examine(self, segment: Samples, first: int, paused: bool = False) -> Iterator[Found]:
        if not (cleaned := self._cleaned(segment)):
            return
        tracks, strongest = self.carrier.candidates(cleaned[1])
        origin, slots = first / self._per_burst, self.burst.slots
        self._note(strongest.power / self.threshold, strongest, origin)
        for track in tracks:
            placed = track._replace(centre=origin + track.centre)
            if track.centre > _CENTRE + 0.75 * _HOP or self._was_tried(placed):
                continue  # a later segment will hold it better, or an earlier one did
            still = track.remove(fft.ifft(cleaned[0]), self._per_burst)
            fit = self._timing.search(still, _TAPER * slots, (_TAPER + 2 * _REACH) * slots)
            start = first / self.grid.samples_per_symbol + fit.start
            whole = start + slots <= self.samples / self.grid.samples_per_symbol + _MISSING_SYMBOLS
            # A carrier alone says nothing of the time: the sync sequence must have about its share of the evidence.
            credible = fit.evidence >= self.threshold and fit.sync_evidence >= min(0.12 * fit.evidence, self.threshold)
            certain = credible and min(fit.evidence - self.threshold, fit.sync_evidence - self._sync_noise) >= _CERTAIN
            if (paused and not whole) or (credible and fit.start / slots + 0.5 > _CENTRE + 1.5 * _HOP):
                continue
            self._note(min(fit.evidence / self.threshold, 1 if credible else 0.99), track, origin)
            self._tried.append(placed._replace(power=math.inf) if certain else placed)
            if credible and all(abs(start - other) > 2 for other in self._starts):
                self._starts.append(start)
                yield self._found(still, track, fit, start, certain)

    def _was_tried(self, track: Track) -> bool:
        """Whether it is the carrier of a burst already found, or one that was searched for in vain as it is now."""
        for other in self._tried:
            between = (track.centre + other.centre) / 2
            apart = abs(track.centre - other.centre)
            off = abs(track.frequency_at(between) - other.frequency_at(between))
            # Any further apart, it could be the next burst, whose carrier happens to continue this one's sweep.
            if other.power == math.inf and apart < 0.75 and off < 16:
                return True
            if apart < _HOP and off < 2 and track.power < 1.1 * other.power:
                return True
        return False

    def _found(self, still: Samples, track: Track, fit: Fit, start: float, certain: bool) -> Found:
        slots, seconds = self.burst.slots, self.grid.seconds
        middle = (fit.start + fit.stretch * slots / 2) / slots
        frequency = track.frequency_at(middle) + fit.turn[1] / (2 * np.pi) - slots / 4 * (1 / fit.stretch - 1)
        drift = track.drift + fit.turn[2] / np.pi - self.burst.sweep
        numbers = (
            (start - REACH) / self.symbol_rate,
            frequency / seconds,
            drift / seconds**2,
            (1 / fit.stretch - 1) * 1e6,
        )
        return Found(self._timing.symbols(still, fit), *map(float, numbers), float(fit.evidence), bool(certain))  # type: ignore[call-arg, arg-type]

    def _note(self, share: float, track: Track, origin: float) -> None:
        if self.nearest is None or share > self.nearest.share:
            seconds = self.grid.seconds
            self.nearest = Nearest(share, max(0, origin + track.centre - 0.5) * seconds, track.frequency / seconds)
