"""The first search: for a carrier, steady or fading, over frequency, drift and time.

It adds up the power of a burst's four quarters along each line of a spectrogram, which is cheap and nearly
as sensitive as a coherent search. The best few places are then searched coherently, in a narrow band each.

Time is in burst lengths from the start of a segment, and frequency in cycles per burst length.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..support.arrays import Doubles, Floats, Indices, Samples
from .bands import energy_evidence, fit_phase, strongest_band
from .line_sums import best_line_sums, window_powers
from .ranges import HOP, Grid, cell_centres
from .track import Track
from .weighing import power_of

_FALSE_ALARMS = 0.6  # a segment. Each costs one timing search.
_WINDOWS = round(8 * HOP) + 1  # an eighth of a burst apart
_QUARTERS = np.array([-3, -1, 1, 3]) / 8  # their middles, from the window's
_DRIFTS_A_SPECTROGRAM = 40.0  # any wider, and a carrier would be smeared within a quarter
_DRIFT_STEP = 16 / 3
_FADING_WIDTHS = (8, 24, 64)
_ZOOM_RATE = 128  # samples a burst length, in a place's narrow band
_BINS_A_FLOOR = 256


class Candidate(NamedTuple):
    track: Track
    channel: int
    width: float  # of the band over which it fades; 0 if it is steady
    series: Samples  # that narrow band across the segment, with the track removed
    reference: Samples  # the same without its noise, as far as that can be told


class _Places(NamedTuple):
    """Where the quarters' power adds up best."""

    channels: Indices
    centres: Doubles
    frequencies: Doubles
    drifts: Doubles  # beyond that of the spectrogram
    powers: Floats  # over the noise's
    floors: Floats  # the noise's power there, over that of the whole band


class CarrierSearch:
    """Takes a segment as `channels` narrow streams of `size` samples each, any of which may hold a carrier.

    Its frequency lies within `most_frequency`, or anywhere if that is None. `copies` counts the searches like this
    one that a segment gets, which share the false alarms.
    """

    def __init__(
        self, grid: Grid, sweep: float, channels: int, size: int, most_frequency: float | None, copies: int = 1
    ) -> None:
        self._grid, self._sweep = grid, sweep
        self._size = size
        self.rate = size / grid.span
        self._cyclic = most_frequency is None
        self._most = self.rate / 2 if most_frequency is None else most_frequency
        self._spectrogram_drifts = cell_centres(grid.most_drift, _DRIFTS_A_SPECTROGRAM)
        self._drift_reach = grid.most_drift / self._spectrogram_drifts.size

        self._quarter = max(1, round(self.rate / 4))
        self._first = (grid.span - 1 - HOP) / 2
        firsts = np.rint((self._first + np.arange(_WINDOWS + 6) / 8) * self.rate).astype(int)
        self._firsts = np.minimum(firsts, size - self._quarter)
        self._transform = fft.next_fast_len(2 * self._quarter)
        self._bin = self.rate / self._transform
        half = math.ceil((self._most + 3 / 8 * self._drift_reach + 2 * _FADING_WIDTHS[-1]) / self._bin)
        self._bins = np.arange(-half, half + 1)

        self._zoom = 4 * min(round(_ZOOM_RATE * grid.span / 4), size // 4)
        self._times = (np.arange(self._zoom) / self._zoom) * grid.span
        self._per_burst = round(self._zoom / grid.span)

        lines = channels * 2 * self._most * (1 + grid.most_drift / 1.5)
        self.cells = 28 * lines * copies / (1.3 if channels > 1 else 1)  # that noise has its own try in
        self.threshold = math.log(self.cells / _FALSE_ALARMS)
        self._fading_threshold = (
            math.log(channels * copies * self._most * (1 + grid.most_drift / 8) / _FALSE_ALARMS) + 3.3
        )
        self._most_places = int(np.clip(lines / self._spectrogram_drifts.size / 2500, 40, 200))

    def candidates(self, channels: Samples) -> tuple[list[Candidate], Track | None]:
        """Those above the threshold, strongest first; and the strongest steady one, whether above it or not."""
        found: list[Candidate] = []
        best: list[Track] = []
        variances = self._variances(channels)
        for drift in self._spectrogram_drifts.tolist():
            common = Track(self._grid.span / 2, 0, self._sweep + drift, 0)
            streams = np.stack([common.remove(stream, self.rate) for stream in channels]) if common.drift else channels
            power, levels, floors = self._spectrogram(streams)
            if not levels.any():
                return [], None
            spectra = fft.fft(streams)
            noise = variances * np.float32(levels.sum() / max(self._in_quarters(variances).sum(), 1e-30))
            places = self._places(power, levels, floors, 0, self._most_places)
            steady, strongest = self._steady(spectra, common, places, noise)
            best += strongest
            found += steady
            for width in _FADING_WIDTHS:
                if width < self.rate / 2:
                    found += self._fading(
                        spectra, common, self._places(power, levels, floors, width, 12), width, noise, found
                    )
        return self.distinct(found), max(best, key=lambda track: track.power, default=None)

    def profile(self, channels: Samples, track: Track) -> tuple[Doubles, Doubles]:
        """For pictures: frequencies, and the coherent evidence at each, at a track's time and drift."""
        inside = slice(max(0, round((track.centre - 0.5) * self.rate)), round((track.centre + 0.5) * self.rate))
        windows = np.stack([track.remove(stream, self.rate)[inside] for stream in channels])
        power = power_of(fft.fft(windows, 2 * windows.shape[1])).max(axis=0) / power_of(windows).sum(axis=1).mean()
        frequencies = fft.fftfreq(power.size, 1 / self.rate)
        shown = fft.fftshift(np.arange(power.size))
        shown = shown[abs(frequencies[shown]) <= self._most]
        return frequencies[shown], power[shown]

    def distinct(self, candidates: list[Candidate]) -> list[Candidate]:
        """Strongest first, and without those that are only a stronger one's side lobes."""
        kept: list[Candidate] = []
        for candidate in sorted(candidates, key=lambda candidate: -candidate.track.power):
            if not any(self._explains(other, candidate.track, candidate.channel, candidate.width) for other in kept):
                kept.append(candidate)
        return kept

    def apart(self, one: Track, other: Track) -> float:
        """In frequency, between their centres."""
        between = (one.centre + other.centre) / 2
        distance = abs(one.frequency_at(between) - other.frequency_at(between))
        return min(distance % self.rate, -distance % self.rate) if self._cyclic else distance

    def _explains(self, strong: Candidate, track: Track, channel: int, width: float) -> bool:
        distance = max(0.0, self.apart(strong.track, track) - (strong.width + width) / 2 - 3)
        leak = strong.track.power / (1 + distance**2)
        channels_apart = abs(strong.channel - channel)
        if 2 < channels_apart < round(2 * self._grid.symbols / self._size) - 2:
            leak /= 30
        if distance == 0 and not width and strong.width and track.power > strong.track.power - 6:
            return False  # too close to tell whether it fades, so both are tried
        return leak >= (0.7 if width else 1) * track.power

    def _variances(self, channels: Samples) -> Floats:
        """The mean power at each time of a narrow band, smoothed, up to a factor."""
        power = power_of(channels).mean(axis=0)
        edges = np.arange(0, self._zoom, 4) * self._size // self._zoom
        return np.asarray((np.add.reduceat(power, edges) / np.diff(edges, append=self._size)).repeat(4), np.float32)

    def _in_quarters(self, variances: Floats) -> Doubles:
        running = np.r_[0, variances.cumsum()]
        edges = np.arange(self._zoom + 1) * self._size / self._zoom
        return np.asarray(
            np.interp(self._firsts + self._quarter, edges, running) - np.interp(self._firsts, edges, running)
        )

    def _spectrogram(self, streams: Samples) -> tuple[Floats, Floats, Floats]:
        """The power (channels, quarters, bins) over each bin's floor, each quarter's noise, and those floors.

        The noise is in the units of `_zoomed`'s series, summed over a quarter.
        """
        quarters = np.zeros((len(streams), self._firsts.size, self._transform), np.complex64)
        for index, first in enumerate(self._firsts):
            quarters[:, index, : self._quarter] = streams[:, first : first + self._quarter]
        power = power_of(fft.fft(quarters, overwrite_x=True)).take(self._bins, axis=2, mode="wrap")
        inside = power[:, :, abs(self._bins) * self._bin <= self._most + 16][:, :, :: 1 + power[:, 0].size // 4096]
        medians = np.median(inside, axis=(0, 2))
        # The mean is the more exact, once the few strong lines are cut down.
        levels = np.minimum(inside, 8 * medians[:, None]).mean(axis=(0, 2)).astype(np.float32)

        total = power.sum(axis=1) / max(float(levels.sum()), 1e-30)
        total = np.median(total, axis=0) if len(total) > 1 else total[0]
        if len(power) > 1:  # a tone is as strong in every channel, and a burst is not
            floors = np.where(total > 1.6, total, 1).astype(np.float32)
        else:
            runs = np.pad(total, (0, -total.size % _BINS_A_FLOOR), "reflect").reshape(-1, _BINS_A_FLOOR)
            middles = 1.04 * np.median(runs, axis=1)
            floors = np.where(middles > 1.2, middles, 1).astype(np.float32).repeat(_BINS_A_FLOOR)[: total.size]
        if floors.max() > 1:
            power /= floors
        return power, levels, floors

    def _places(self, power: Floats, levels: Floats, floors: Floats, width: int, most: int) -> _Places:
        """The strongest lines. With a `width`, the power is first averaged over bands that wide."""
        stride = max(1, round(width / 2 / self._bin))
        frequencies = self._bins * self._bin
        if width:
            whole = power.shape[2] // stride * stride
            halves = sum(power[:, :, offset:whole:stride] for offset in range(stride)) / np.float32(2 * stride)
            power = halves[:, :, 1:] + halves[:, :, :-1]  # type: ignore[index]
            frequencies = frequencies[stride:whole:stride] - self._bin / 2
            floors = floors[stride:whole:stride]
        drifts = cell_centres(self._drift_reach, _DRIFT_STEP * stride)
        windows = np.repeat(np.arange(_WINDOWS), drifts.size)
        drifts = np.tile(drifts, _WINDOWS)
        pieces = windows[:, None] + 2 * np.arange(4)
        shifts = np.rint(drifts[:, None] * _QUARTERS / (stride * self._bin)).astype(np.int64)
        noise = levels[pieces].sum(axis=1)
        scales = np.where(noise > 1e-3 * noise.max(), 1 / np.maximum(noise, 1e-30), 0).astype(np.float32)

        best = best_line_sums(power, pieces, shifts, scales)
        best[:, abs(frequencies) > self._most + stride * self._bin] = 0
        middle = best[:, 1:-1]
        channels, bins = np.nonzero(
            (middle > (1.3 if width else 2.2)) & (middle >= best[:, 2:]) & (middle > best[:, :-2])
        )
        order = np.argsort(-middle[channels, bins])[:most]
        channels, bins = channels[order], bins[order] + 1
        sums = power[channels[:, None, None], pieces, bins[:, None, None] + shifts].sum(axis=2) * scales
        lines = sums.argmax(axis=1)
        centres = self._first + 0.5 + windows[lines] / 8
        return _Places(channels, centres, frequencies[bins], drifts[lines], best[channels, bins], floors[bins])

    def _zoomed(self, spectra: Samples, common: Track, places: _Places) -> tuple[Samples, list[Track]]:
        """Each place's narrow band, as sums of the stream's samples, with its line removed; and those lines."""
        middle = common.centre
        bins = np.rint((places.frequencies + places.drifts * (middle - places.centres)) * self._grid.span).astype(int)
        offsets = np.rint(fft.fftfreq(self._zoom, 1 / self._zoom)).astype(int)
        series = fft.ifft(spectra[places.channels[:, None], (bins[:, None] + offsets) % self._size], overwrite_x=True)
        if places.drifts.any():
            angles = (-np.pi * places.drifts[:, None] * (self._times - middle) ** 2).astype(np.float32)
            series *= np.cos(angles) + 1j * np.sin(angles)
        tracks = [
            Track(middle, whole / self._grid.span, common.drift + drift, 0, whole / 2)
            for whole, drift in zip(bins.tolist(), places.drifts.tolist(), strict=True)
        ]
        return series, tracks

    def _steady(
        self, spectra: Samples, common: Track, places: _Places, noise: Floats
    ) -> tuple[list[Candidate], list[Track]]:
        """The places that hold a coherent carrier, and the best of all."""
        if not places.channels.size:
            return [], []
        series, tracks = self._zoomed(spectra, common, places)
        times = self._times.reshape(-1, 4).mean(axis=1) - common.centre
        drifts = cell_centres(min(self._grid.most_drift, 4.5), 1.5)
        frequency, drift = (axis.ravel() for axis in np.meshgrid(np.arange(-3, 3.1, 0.4), drifts))
        turns = np.exp(-2j * np.pi * (times[:, None] * frequency + times[:, None] ** 2 / 2 * drift)).astype(
            np.complex64
        )
        width = round(self._per_burst / 4)
        running = np.r_[0, noise.cumsum()][::4]
        totals = running[width:] - running[:-width]
        scales = np.where(totals > 1e-3 * totals.max(), 1 / np.maximum(totals, 1e-30), 0).astype(np.float32)
        powers = window_powers(series.reshape(len(series), -1, 4).sum(axis=2), turns, scales, width)
        powers = powers.reshape(len(series), -1)
        evidence = powers.max(axis=1) / places.floors

        found: list[Candidate] = []
        best: list[Track] = []
        for place in np.argsort(-evidence):
            if best and evidence[place] < self.threshold - 1.5:
                break
            window, guess = divmod(int(powers[place].argmax()), frequency.size)
            inside = slice(4 * window, 4 * (window + width))
            change = Track(common.centre, frequency[guess], drift[guess], 0)
            change = change.centred(float(self._times[inside].mean()))
            channel = int(places.channels[place])
            rough = tracks[place].plus(change)._replace(power=float(evidence[place]))
            if any(self._explains(other, rough, channel, 0) for other in found):
                continue
            variance = float(totals[window] * places.floors[place])
            candidate = self._refined(series[place], tracks[place], change, inside, variance)._replace(channel=channel)
            best = best or [candidate.track]
            if candidate.track.power >= self.threshold:
                found.append(candidate)
        return found, best

    def _refined(self, series: Samples, line: Track, change: Track, inside: slice, variance: float) -> Candidate:
        rate = self._zoom / self._grid.span
        expected = self._sweep - line.drift - change.drift, self._grid.drift_deviation
        sums = change.remove(series, rate)[inside]
        frequency, drift = fit_phase(sums, self._times[inside] - change.centre, variance, expected)
        change = change.plus(Track(change.centre, frequency, drift, 0))
        total = change.remove(series, rate)[inside].sum()
        change = change._replace(phase=change.phase + float(np.angle(total)) / (2 * np.pi))
        track = line.plus(change)._replace(power=float(abs(total)) ** 2 / variance)
        return Candidate(track, 0, 0, change.remove(series, rate), np.ones(self._zoom, np.complex64))

    def _fading(
        self, spectra: Samples, common: Track, places: _Places, width: int, noise: Floats, known: list[Candidate]
    ) -> list[Candidate]:
        """The places whose power stands out over a band, and which no steady carrier explains."""
        rough = energy_evidence(places.powers, width + 2)
        places = _Places._make(column[rough > self._fading_threshold - 3] for column in places)
        if not places.channels.size:
            return []
        rate = self._zoom / self._grid.span
        firsts = np.rint((self._first + np.arange(_WINDOWS) / 8) * rate).astype(int)
        inside = np.minimum(firsts[:, None] + np.arange(self._per_burst), self._zoom - 1)
        drifts = cell_centres(min(self._drift_reach, 1.5 * width), width / 2)
        found: list[Candidate] = []
        for place, (series, line) in enumerate(zip(*self._zoomed(spectra, common, places), strict=True)):
            channel = int(places.channels[place])
            first_look = line.centred(float(places.centres[place]))._replace(power=float(rough[place]))
            if any(self._explains(other, first_look, channel, width) for other in [*known, *found]):
                continue
            changes = [Track(common.centre, 0, drift, 0) for drift in drifts.tolist()]
            rows = np.concatenate([change.remove(series, rate)[inside] for change in changes])
            variances = np.tile(noise[inside].astype(float) * places.floors[place], (drifts.size, 1))
            band = strongest_band(rows, variances, width / 2 + 2)
            if band.evidence >= self._fading_threshold:
                change = changes[band.row // _WINDOWS]._replace(frequency=band.frequency)
                change = change.centred(float(self._times[inside[band.row % _WINDOWS]].mean()))
                still = change.remove(series, rate)
                outside = abs(fft.fftfreq(self._zoom, 1 / rate)) - band.width / 2
                reference = fft.ifft(fft.fft(still) * np.clip(1 - outside / 1.5, 0, 1).astype(np.float32))
                track = line.plus(change)._replace(power=band.evidence)
                found.append(Candidate(track, channel, band.width, still, reference))
        return found
