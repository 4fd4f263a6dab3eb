"""The msk waveform's search: for its comb of pilots, and then for the scattered ones over start and frequency.

Sampled once a period at the right moment, the comb is a plain carrier. So each of the moments in a period is a
channel of the carrier search. That leaves the frequency known only up to a multiple of the comb's spacing.
"""

import math

import numpy as np
from scipy import fft

from ..support.arrays import Doubles, Samples
from .carrier import Candidate, CarrierSearch
from .filters import mix
from .msk import MskBurst, matched_filter
from .ranges import HOP, Grid, cell_centres
from .search import Peaks, Search, stretched
from .track import Track
from .weighing import View, power_of

_TUNING_STEP = 0.3  # symbol rates. Half of this off tune, the matched filter loses half a dB.
_RUNS = 32  # of lags, each of which gives one peak


class CombSearch(Search):
    def __init__(self, burst: MskBurst, grid: Grid) -> None:
        super().__init__(burst, grid)
        period = burst.period
        self._periods = grid.symbols // period
        self._spacing = burst.slots / period
        tunings = cell_centres(grid.most_offset, _TUNING_STEP * burst.slots)
        self._tuning_reach = grid.most_frequency - tunings.max() + (0.1 * burst.slots if tunings.size > 1 else 0)
        self._settings = [(float(tuning), float(length)) for tuning in tunings for length in grid.symbol_lengths]
        self._moments = 2 * period
        self._turns = np.array([1, -1j, -1, 1j], np.complex64)[np.arange(self._periods) * period % 4]
        # Where the offsets do not fill a spacing, there is less to search.
        most = grid.most_frequency if grid.most_frequency < 0.45 * self._spacing else None
        self.carrier = CarrierSearch(grid, 0, self._moments, self._periods, most, len(self._settings))
        self.sync_cells = HOP * self._spacing * max(1, 2 * self._tuning_reach / self._spacing) / 2

        scattered = np.zeros(grid.symbols, np.float32)
        scattered[: burst.slots] = np.where(burst.is_data, 0, burst.scrambler)
        scattered[::period] = 0
        self._sync_count = np.count_nonzero(scattered)
        self.sync_share = self._sync_count / self._spacing
        self._template = fft.fft(scattered.reshape(-1, period).T).conj()

    def apart(self, one: Track, other: Track) -> float:
        between = (one.centre + other.centre) / 2
        distance = abs(one.frequency_at(between) - other.frequency_at(between)) % self._spacing
        return min(distance, self._spacing - distance)

    def candidates(self, view: View) -> tuple[list[Candidate], Track | None]:
        found: list[Candidate] = []
        best: list[Track] = []
        for setting, (tuning, symbol_length) in enumerate(self._settings):
            candidates, strongest = self.carrier.candidates(self._channels(view, tuning, symbol_length))
            for candidate in candidates:
                track = candidate.track._replace(frequency=candidate.track.frequency / symbol_length + tuning)
                found.append(candidate._replace(track=track, channel=setting * self._moments + candidate.channel))
            if strongest:
                best.append(strongest._replace(frequency=strongest.frequency + tuning))
        return self._distinct(found), max(best, key=lambda track: track.power, default=None)

    def profile(self, view: View, track: Track) -> tuple[Doubles, Doubles]:
        return self.carrier.profile(self._channels(view, 0, 1), track)

    def _channels(self, view: View, tuning: float, symbol_length: float) -> Samples:
        """The matched filter's output once a period, at each moment, without the comb's own quarter turns."""
        tuned = (
            Track(0, tuning, 0, 0).remove(view.samples, view.samples.size / self.grid.span) if tuning else view.samples
        )
        filtered = self._filtered(tuned, 0, symbol_length / 2, 2 * self.grid.symbols)
        return np.multiply(filtered.reshape(self._periods, self._moments).T, self._turns, order="C")

    def _distinct(self, candidates: list[Candidate]) -> list[Candidate]:
        """A strong burst shows in the settings next to its own too."""
        kept: list[Candidate] = []
        for candidate in sorted(candidates, key=lambda candidate: -candidate.track.power):
            setting = candidate.channel // self._moments
            elsewhere = (other for other in kept if other.channel // self._moments != setting)
            if all(self.apart(other.track, candidate.track) > 3 + other.width for other in elsewhere):
                kept.append(candidate)
        return kept

    def peaks(self, view: View, candidate: Candidate) -> Peaks:
        period = self.burst.period
        setting, moment = divmod(candidate.channel, self._moments)
        tuning, symbol_length = self._settings[setting]
        first = moment / 2 * symbol_length
        spacing = self._spacing / symbol_length
        track = candidate.track
        still = track.remove(view.samples, view.samples.size / self.grid.span)
        points = mix(self._filtered(still, first, symbol_length, self.grid.symbols), 0, -0.25)
        rows = points.reshape(self._periods, period).T
        reference = stretched(candidate.reference, self._periods)
        comb = (rows[0] * reference.conj())[self._around(track.centre)].sum()
        rows = rows * (reference * np.complex64(comb / max(abs(comb), 1e-30))).conj()
        correlations = fft.ifft(fft.fft(rows) * self._template)

        most = math.ceil(self._tuning_reach / spacing) + 1
        shifts = np.arange(-most, most + 1)
        frequencies = track.frequency + shifts * spacing
        possible = (abs(frequencies - tuning) <= self._tuning_reach) & (abs(frequencies) <= self.grid.most_frequency)
        shifts = shifts[possible] if possible.any() else np.zeros(1, int)
        turns = np.exp(-2j * np.pi * shifts[:, None] * np.arange(period) / period).astype(np.complex64)
        heights = np.einsum("sp,pl->sl", turns, correlations).real

        runs = heights.reshape(shifts.size, _RUNS, -1)
        lags = np.arange(_RUNS) * runs.shape[2] + runs.argmax(axis=2)
        starts = (first + lags * period * symbol_length).ravel()
        noise = self._sync_count / 2 * power_of(rows).mean(axis=0, dtype=float)
        deviations = self.window_deviations(noise, starts)
        lengths = np.full(starts.size, symbol_length)
        return Peaks(starts, runs.max(axis=2).ravel() / deviations, lengths, shifts.repeat(_RUNS) * spacing)

    def _around(self, centre: float) -> slice:
        return slice(max(0, round((centre - 0.5) * self._spacing)), round((centre + 0.5) * self._spacing))

    def _filtered(self, samples: Samples, start: float, step: float, count: int) -> Samples:
        rate = self.grid.samples_per_symbol
        return matched_filter(rate).at(samples, start * rate, step * rate, count)
