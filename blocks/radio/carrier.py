"""The first search: for a burst's residual carrier, over frequency and drift.

Time is in burst lengths from the start of a segment, and frequency in cycles per burst length.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..support.arrays import Doubles, Samples
from .filters import mix
from .peak_search import find_peak
from .ranges import Grid

_FALSE_ALARMS = 0.06  # a window. Each costs one timing search.
_MOST_CANDIDATES = 3
_DRIFTS_AT_ONCE = 16
_BINS_PER_BURST = 256  # of the narrow signal on which a candidate is refined


class Track(NamedTuple):
    """A carrier whose phase is phase + frequency (t - centre) + drift / 2 (t - centre)^2 cycles."""

    centre: float  # where the middle of its burst seems to be
    frequency: float
    drift: float
    power: float  # over the noise's
    phase: float = 0.0

    def frequency_at(self, time: float) -> float:
        return self.frequency + self.drift * (time - self.centre)

    def remove(self, samples: Samples, rate: float) -> Samples:
        """Bring it to zero frequency and phase, in a segment of `rate` samples a burst length."""
        phase = self.phase - self.frequency * self.centre + self.drift / 2 * self.centre**2
        return mix(samples, -phase, -self.frequency_at(0) / rate, -self.drift / 2 / rate**2)


class CarrierSearch:
    """Works on the narrow band around the nominal carrier, at `rate` samples a burst length."""

    def __init__(self, grid: Grid, rate: float, centre: float, reach: float) -> None:
        """It looks in a window about `centre`, and moves a candidate by up to `reach` to where it is strongest."""
        self._rate, self._centre, self._reach = rate, centre, reach
        self._window = slice(round((centre - 0.5) * rate), round((centre + 0.5) * rate))
        times = np.arange(self._window.start, self._window.stop) / rate - centre
        self._drifts = grid.drifts
        self._dechirps = np.stack(
            [np.exp(-1j * np.pi * drift * times**2).astype(np.complex64) for drift in grid.drifts]
        )
        self._size = fft.next_fast_len(2 * times.size)
        self._frequencies = fft.fftfreq(self._size, 1 / rate)
        self._outside = abs(self._frequencies) > grid.most_frequency
        self._spread = 8 + float(np.ptp(grid.drifts))  # how far a wrong drift smears a carrier
        self.cells = 3 * grid.most_frequency * max(1, grid.drifts.size / 1.5)  # that noise has its own try in
        self.threshold = math.log(self.cells / _FALSE_ALARMS)

    def candidates(self, narrow: Samples) -> tuple[list[Track], Track]:
        """Those above the threshold, refined; and the strongest, whether above it or not."""
        window = narrow[self._window]
        strongest, choice = np.zeros(self._size, np.float32), np.zeros(self._size, np.int64)
        for first in range(0, self._drifts.size, _DRIFTS_AT_ONCE):
            sizes = abs(fft.fft(window * self._dechirps[first : first + _DRIFTS_AT_ONCE], self._size, overwrite_x=True))
            best = sizes.max(axis=0)
            # Only peaks matter, so the costly argmax is taken where the height is unusual.
            peaks = np.flatnonzero((best > strongest) & (best > 1.2 * best.mean()))
            choice[peaks] = first + sizes[:, peaks].argmax(axis=0)
            np.maximum(strongest, best, out=strongest)
        power = strongest**2 / max(float(np.vdot(window, window).real), 1e-30)
        power[self._outside] = 0
        tracks: list[Track] = []
        while len(tracks) < _MOST_CANDIDATES and (not tracks or power.max() >= self.threshold):
            peak = power.argmax()
            tracks.append(Track(self._centre, self._frequencies[peak], self._drifts[choice[peak]], float(power[peak])))
            power[abs(self._frequencies - self._frequencies[peak]) < self._spread] = 0
        return [self._refined(narrow, track) for track in tracks if track.power >= self.threshold], tracks[0]

    def profile(self, narrow: Samples, drift: float) -> tuple[Doubles, Doubles]:
        """The search's power against frequency, at the nearest drift: for pictures."""
        window, inside = narrow[self._window], ~self._outside
        spectrum = fft.fft(window * self._dechirps[abs(self._drifts - drift).argmin()], self._size)
        order = self._frequencies[inside].argsort()
        return self._frequencies[inside][order], abs(spectrum[inside][order]) ** 2 / np.vdot(window, window).real

    def _refined(self, narrow: Samples, track: Track) -> Track:
        still = track.remove(narrow, self._rate)
        edges = np.arange(0, narrow.size, max(1, self._rate / _BINS_PER_BURST)).round().astype(int)[:-1]
        sums = np.add.reduceat(still, edges)
        times = (edges + np.r_[edges[1:], narrow.size] - 1) / 2 / self._rate
        width = int(times.searchsorted(times[0] + 1))
        centre = track.centre
        turn = np.zeros(2)
        x = times - track.centre
        basis = np.stack([x, x * x / 2])
        centres = (times[: times.size - width + 1] + times[width - 1 :]) / 2
        allowed = abs(centres - self._centre) <= self._reach

        for _ in range(2):
            running = np.r_[0, np.cumsum(sums * np.exp(-2j * np.pi * (turn @ basis)))]
            first = int(np.where(allowed, abs(running[width:] - running[:-width]), -1).argmax())
            centre = centres[first]
            span = slice(first, first + width)
            # About the burst's own centre, frequency and drift are independent, and can be climbed one by one.
            shift = np.array([[1, 0], [track.centre - centre, 1]])

            def height(points: Doubles, span: slice = span, shift: Doubles = shift) -> Doubles:
                return np.asarray(abs(np.exp(-2j * np.pi * (points @ shift @ basis[:, span])) @ sums[span]))

            turn = find_peak(height, turn @ np.linalg.inv(shift), [0.2, 1.0], 3)[0] @ shift

        offset = centre - track.centre
        total = np.exp(-2j * np.pi * (turn @ basis[:, span])) @ sums[span]
        frequency, drift = track.frequency + turn[0], track.drift + turn[1]
        phase = np.angle(total) / (2 * np.pi) + frequency * offset + drift / 2 * offset**2
        return Track(centre, frequency + drift * offset, drift, track.power, phase)
