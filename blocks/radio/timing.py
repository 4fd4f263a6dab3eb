"""The second search: with the carrier removed, for the sync sequence over time and clock error.

Then all five unknowns (phase, frequency, drift, time and clock) are fitted together, and the symbols read.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..support.arrays import Doubles, Floats, Samples
from .filters import mix
from .peak_search import find_peak
from .ranges import Grid
from .waveform import Burst, pulse_filter, pulse_spectrum

_LAGS_PER_SYMBOL = 3
_TEMPLATE_STEPS = 8  # a symbol, to which the sync symbols' positions are rounded
_MOST_PEAKS, _PEAK_MARGIN = 4, 1.2  # the peaks that are fitted: within so many deviations of the highest
_PARTS = 32  # that a burst is summed in, for the fit
_SHIFTS = np.linspace(-1, 1, 13)  # symbols


class Fit(NamedTuple):
    start: float  # of slot 0, in symbols from the start of the segment
    stretch: float  # the length of a symbol, over what it should be
    turn: Doubles  # what is left of the phase, in radians: a polynomial in x, from -1/2 to 1/2 over the burst
    evidence: float  # the energy over N0 that was found in the carrier and the sync sequence together
    sync_evidence: float  # in the sync sequence alone


class TimingSearch:
    """Takes a segment whose carrier has been put at exactly a quarter of the symbol rate, with phase zero."""

    def __init__(self, burst: Burst, grid: Grid, symbols: int) -> None:
        """`symbols` is the segment's length, a multiple of 4."""
        self._burst = burst
        self._stretches = grid.stretches
        self._rate = grid.samples_per_symbol
        self._symbols = symbols
        self._matched = pulse_filter(self._rate)
        frequencies = np.arange(symbols + 1) / symbols
        self._above, self._below = (pulse_spectrum(0.25 + sign * frequencies).astype(np.float32) for sign in (1, -1))
        self._templates = [self._template(stretch) for stretch in grid.stretches]

    def _template(self, stretch: float) -> Samples:
        impulses = np.zeros(_TEMPLATE_STEPS * self._symbols, np.float32)
        slots = np.arange(0, self._burst.slots, self._burst.period)
        impulses[np.rint(slots * stretch * _TEMPLATE_STEPS).astype(int)] = self._burst.sync
        return np.array(fft.rfft(impulses)[: self._symbols + 1].conj())

    def cells(self, lags: float) -> float:
        """In which noise has its own try, over so many symbols of lag."""
        return 2 * lags * self._stretches.size

    def search(self, segment: Samples, earliest: float, latest: float) -> Fit:
        """The best fit whose slot 0 lies between two positions, in symbols."""
        spectrum = fft.fft(segment)
        carrier = self._symbols // 4
        bins = np.arange(self._symbols + 1)
        above = spectrum.take(carrier + bins, mode="wrap") * self._above
        below = spectrum.take(carrier - bins, mode="wrap") * self._below
        data_axis = 1j * (above - below.conj())  # after the matched filter, at right angles to the carrier
        first = math.ceil(earliest * _LAGS_PER_SYMBOL)
        last = math.ceil(latest * _LAGS_PER_SYMBOL) + 1
        peaks = []
        for stretch, template in zip(self._stretches, self._templates, strict=True):
            correlation = fft.irfft(data_axis * template, _LAGS_PER_SYMBOL * self._symbols)[first:last]
            correlation /= max(float(correlation[::16].std()), 1e-30) if correlation.size > 1000 else 1
            for lag in np.flatnonzero(correlation >= correlation.max() - _PEAK_MARGIN)[:1000]:
                peaks.append((float(correlation[lag]), (first + lag) / _LAGS_PER_SYMBOL, stretch))
        peaks.sort(reverse=True)
        chosen: list[tuple[float, float]] = []
        for height, start, stretch in peaks:
            if len(chosen) == _MOST_PEAKS or height < peaks[0][0] - _PEAK_MARGIN:
                break
            if all(abs(start - other) > 2 + abs(stretch - theirs) * self._burst.slots for other, theirs in chosen):
                chosen.append((start, stretch))
        return max((self._fit(segment, *peak) for peak in chosen), key=lambda fit: fit.evidence)

    def symbols(self, segment: Samples, fit: Fit) -> Floats:
        """The frame's n symbols, at the segment's gain."""
        slots, (phase, slope, bend) = self._burst.slots, fit.turn / (2 * np.pi)
        points = self._sample(segment, fit.start, fit.stretch, slots)
        points = mix(points, -(phase - slope / 2 + bend / 4), -(slope - bend) / slots, -bend / slots**2)
        return np.asarray((points.real * self._burst.scrambler)[self._burst.is_data])

    def _sample(self, segment: Samples, start: float, step: float, count: int) -> Samples:
        """The matched filter's output, turned so that the data is real and the carrier is +j."""
        points = self._matched.at(segment, start * self._rate, step * self._rate, count)
        return mix(points, 0.25 - start / 4, -step / 4)

    def _fit(self, segment: Samples, start: float, stretch: float) -> Fit:
        burst, sync = self._burst, self._burst.sync
        parts = min(_PARTS, sync.size // 2)
        edges = np.linspace(0, sync.size, parts + 1).astype(int)
        x, edges = (edges[1:] + edges[:-1]) / 2 / sync.size - 0.5, edges[:-1]
        points = self._sample(segment, start, stretch, burst.slots)
        variance = max(float(np.vdot(points, points).real) / 2 / burst.slots, 1e-30)
        carrier = -1j * burst.carrier_amplitude * np.add.reduceat(points, edges * burst.period)
        shifted = [self._sample(segment, start + shift, stretch * burst.period, sync.size) * sync for shift in _SHIFTS]
        sums = burst.data_amplitude * np.add.reduceat(np.array(shifted), edges, axis=1)
        # Each unknown multiplies one of these shapes. They are orthogonal, so the unknowns are nearly independent.
        shapes = np.stack([np.ones(parts), x, x * x - 1 / 12])

        def terms(points: Doubles) -> tuple[Doubles, Doubles]:
            turned = np.exp(-1j * (points[:, :3] @ shapes))
            at_shift = _between_rows(sums, (points[:, 3:] @ shapes[:2] - _SHIFTS[0]) / (_SHIFTS[1] - _SHIFTS[0]))
            return (turned @ carrier).real, (turned * at_shift).real.sum(axis=1)

        best, height = find_peak(lambda points: np.add(*terms(points)), np.zeros(5), [0.1, 0.3, 1.2, 0.06, 0.2], 4)
        sync_energy = burst.data_amplitude**2 * sync.size
        evidence = max(height, 0) ** 2 / (2 * variance * (burst.carrier_amplitude**2 * burst.slots + sync_energy))
        sync_evidence = max(float(terms(best[None])[1][0]), 0) ** 2 / (2 * variance * sync_energy)
        turn = np.array([best[0] - best[2] / 12, best[1], best[2]])
        return Fit(start + best[3] - best[4] / 2, stretch + best[4] / burst.slots, turn, evidence, sync_evidence)


def _between_rows(table: np.ndarray, rows: Doubles) -> np.ndarray:
    """Each column of the table at a fractional row, by a parabola through the three nearest."""
    rows = rows.clip(0, len(table) - 1)
    middle = rows.round().astype(int).clip(1, len(table) - 2)
    columns = np.arange(table.shape[1])
    before = table[middle - 1, columns]
    here = table[middle, columns]
    after = table[middle + 1, columns]
    x = rows - middle
    return np.asarray(here + x * (after - before) / 2 + x * x * (after - 2 * here + before) / 2)
