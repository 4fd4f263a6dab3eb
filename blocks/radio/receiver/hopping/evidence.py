"""The evidence that a hop starts at each lag, and on each line of the comb: its pilots' power over the noise's."""

import math

import numpy as np
from numpy import float32
from scipy import fft

from ....support.arrays import Doubles, Floats, Samples
from ....support.kernels.jit import kernel
from ...dsp.filters import phasor
from ...waveforms.msk import pulse_spectrum
from .band import STRIDE, Band, frames_for
from .grid import HopGrid
from .hops import RATE, Hops, Path

# A burst may lie so many lines from a candidate, and so many windows. Two lines off, a comb shows a third of its power.
MOST_LINES, _REACH = 2, 2.0


class PilotCorrelator:
    """Correlates the hops that were searched with their pilots, within a `margin` of where a path puts them."""

    def __init__(self, grid: HopGrid) -> None:
        self._burst = burst = grid.burst
        self.margin = _REACH * grid.step
        length = (frames_for(0, burst.hop_slots + 2 * self.margin)[1] - 1) * STRIDE
        multiple = 4 * burst.comb_period  # so that a line is a whole number of bins
        symbols = multiple * fft.next_fast_len(math.ceil(length / multiple), real=True)
        pulse = pulse_spectrum(fft.fftfreq(RATE * symbols, 1 / RATE)).astype(float32)
        pilots = burst.pilots[: grid.hops]
        spaced = np.zeros((grid.hops, RATE * symbols), np.complex64)
        spaced[:, RATE : RATE * (burst.hop_slots + 1) : RATE] = pilots * 1j ** np.arange(burst.hop_slots)
        template = fft.fft(spaced).conj() * pulse / np.linalg.norm(pilots, axis=1)[:, None]
        lines = np.arange(-MOST_LINES, MOST_LINES + 1) * (symbols // burst.comb_period)
        # One filter for each line, and last the bare pulse, which gives the noise.
        filters = [*(np.roll(template, line, 1) for line in lines), np.broadcast_to(pulse, template.shape)]
        self._filters = np.array(filters, np.complex64)
        self._passbands = np.array([np.roll(pulse**2, line) for line in lines])

    def evidence(self, band: Band, path: Path) -> Floats:
        """Return the evidence as (lines, hops, lags). Lag 0 of every hop is one margin before its start."""
        lines, (_, count, size), slots = len(self._passbands), self._filters.shape, self._burst.hop_slots
        starts, frequencies = path.starts[:count], path.frequencies(self._burst)[:count]
        hops = Hops.read(band, starts, frequencies, slots, self.margin)
        spectra = fft.fft(hops.derotated(starts + slots / 2, frequencies, path.drifts[:count]), size)
        filtered, passed = np.empty_like(self._filters), np.empty((lines, count))
        _filter(spectra, starts - self.margin - hops.origins, self._filters, self._passbands, filtered, passed)
        evidence = np.empty((lines, count, round(2 * self.margin * RATE)), float32)
        noise = np.empty(evidence.shape[2], float32)
        _over_noise(fft.ifft(filtered, overwrite_x=True), RATE * slots, passed, noise, evidence)
        return evidence


@kernel
def _filter(
    spectra: Samples, advances: Doubles, filters: Samples, passbands: Floats, filtered: Samples, passed: Doubles
) -> None:
    """Advance each hop by so many symbols, and filter it. `passed` is the power in each line's passband."""
    size = np.int32(spectra.shape[1])
    for hop in range(len(spectra)):
        own = spectra[hop]
        cycles_a_bin = advances[hop] * RATE / size
        for i in range(size):
            own[i] *= phasor(cycles_a_bin * np.int32(i if 2 * i < size else i - size))
        for line in range(len(filters)):
            response, out = filters[line, hop], filtered[line, hop]
            for i in range(size):
                out[i] = own[i] * response[i]
        for line in range(len(passbands)):
            passband = passbands[line]
            power = float32(0)
            for i in range(size):
                power += (own[i].real * own[i].real + own[i].imag * own[i].imag) * passband[i]
            passed[line, hop] = power + 1e-30


@kernel
def _over_noise(filtered: Samples, length: int, passed: Doubles, noise: Floats, evidence: Floats) -> None:
    for hop in range(evidence.shape[1]):
        pulses, energy, loudest = filtered[-1, hop], 0.0, 0.0
        for i in range(1, length + 1):
            energy += pulses[i].real * pulses[i].real + pulses[i].imag * pulses[i].imag
        for lag in range(noise.size):
            noise[lag], loudest = energy / length, max(loudest, energy / length)
            new, old = pulses[min(lag + length + 1, pulses.size - 1)], pulses[lag + 1]
            energy += new.real * new.real + new.imag * new.imag - old.real * old.real - old.imag * old.imag
        least = float32(0.25 * loudest + 1e-30)
        for line in range(len(evidence)):
            # Whitening leaves the noise uneven over frequency, so each line's filter lets another amount through.
            scale = float32(passed[MOST_LINES, hop] / passed[line, hop])
            own, out = filtered[line, hop], evidence[line, hop]
            for lag in range(noise.size):
                power = own[lag].real * own[lag].real + own[lag].imag * own[lag].imag
                out[lag] = scale * power / (noise[lag] if noise[lag] > least else least)
