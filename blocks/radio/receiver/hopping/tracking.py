"""The tracker, which fits each hop's frequency, timing, gain and noise to its pilots and the decoder's soft symbols."""

import math

import numpy as np

from ....support.arrays import Doubles, Flags, Floats, Indices, Samples
from ....support.kernels.jit import kernel, subroutine
from ...waveforms.hop import HopBurst
from .band import Band
from .hops import Hops, Path
from .timing import fit_starts, sample_hops
from .tuning import fit_frequencies

_MARGIN = 8  # symbols that are read on each side of a hop


class HopTracker:
    """Tracks one hopping burst. `update` moves `path` to where the hops fit best, and gives the LLRs from there."""

    def __init__(self, burst: HopBurst, band: Band, path: Path) -> None:
        self._burst, self.path = burst, path
        self._hops = Hops.read(band, path.starts, path.frequencies(burst), burst.hop_slots, _MARGIN)
        self._sample(self._derotated())
        self.freedom = 3 * burst.hops + 5  # how many real numbers are fitted
        self.evidence = 0.0  # the power of all that is known of the burst, over the noise's

    def update(self, soft_symbols: Floats | None = None) -> Floats:
        burst = self._burst
        expected = burst.pilots if soft_symbols is None else burst.points(soft_symbols)
        variances = np.vecdot(expected, expected) * self._noise
        self.path = fit_frequencies(burst, self.path, self._slots, expected, variances)
        derotated = self._derotated()
        starts = fit_starts(self.path.starts, derotated, self._hops.origins, expected, variances)
        self.path = self.path._replace(starts=starts)
        self._sample(derotated)

        sums, scales, llrs = np.empty(burst.hops, np.complex64), np.empty(burst.hops), np.empty(burst.n, np.float32)
        self.evidence = _weigh(self._slots, expected, variances, burst.scrambler, *burst.places, sums, scales, llrs)
        return llrs

    def sync_scores(self) -> tuple[Doubles, Doubles]:
        """Return how well each hop's sync slots do and should agree with its comb, in standard deviations."""
        burst, (observed, expected) = self._burst, np.empty((2, self._burst.hops))
        _score_sync(self._slots, self._noise, burst.scrambler, burst.is_sync, burst.comb_period, observed, expected)
        return observed, expected

    def _derotated(self) -> Samples:
        burst, path = self._burst, self.path
        return self._hops.derotated(path.starts + burst.hop_slots / 2, path.frequencies(burst), path.drifts)

    def _sample(self, derotated: Samples) -> None:
        self._slots, self._noise = sample_hops(derotated, self.path.starts - self._hops.origins, self._burst.hop_slots)


@kernel
def _score_sync(
    slots: Samples, noise: Doubles, scrambler: Floats, is_sync: Flags, period: int, observed: Doubles, expected: Doubles
) -> None:
    for hop in range(len(slots)):
        own = slots[hop]
        comb, sync, teeth, count = 0j, 0j, 0, 0
        for slot in range(0, own.size, period):
            comb, teeth = comb + own[slot], teeth + 1
        for slot in range(own.size):
            if is_sync[slot]:
                sync, count = sync + own[slot] * scrambler[hop, slot], count + 1
        scale = math.sqrt(2 * count / noise[hop])
        observed[hop] = (sync * comb.conjugate()).real / count / (abs(comb) + 1e-30) * scale
        expected[hop] = abs(comb) / teeth * scale


@kernel
def _weigh(
    slots: Samples, expected: Floats, variances: Doubles, scrambler: Floats, hops: Indices, places: Indices,
    sums: Samples, scales: Doubles, llrs: Floats,
) -> float:  # fmt: skip
    """Fill `llrs` with each symbol's slot times its hop's gain over the noise. Return the evidence."""
    evidence = 0.0
    for hop in range(len(slots)):
        own = slots[hop]
        real = imaginary = np.float32(0)
        for slot in range(own.size):
            real += own[slot].real * expected[hop, slot]
            imaginary += own[slot].imag * expected[hop, slot]
        sums[hop] = complex(real, imaginary)
        scales[hop] = abs(sums[hop]) / math.sqrt(variances[hop])
        evidence += scales[hop] ** 2
    _shares_to_believe(scales)
    for hop in range(scales.size):
        scales[hop] *= 4 / variances[hop]
    for symbol in range(llrs.size):
        hop, slot = hops[symbol], places[symbol]
        # A symbol must not confirm itself, so its own share of the gain is left out.
        gain = sums[hop] - slots[hop, slot] * expected[hop, slot]
        llrs[symbol] = (gain.conjugate() * slots[hop, slot]).real * scales[hop] * scrambler[hop, slot]
    return evidence


@subroutine
def _shares_to_believe(amplitudes: Doubles) -> None:
    """Replace each amplitude, which has noise of variance 1/2, with the share of it that is believed.

    They are drawn towards their mean as far as the noise explains their spread.
    """
    mean, variance = 0.0, 0.0
    for amplitude in amplitudes:
        mean += amplitude / amplitudes.size
    for amplitude in amplitudes:
        variance += (amplitude - mean) ** 2 / (amplitudes.size - 1)
    spread = max(variance - 0.5, 0.05)
    for hop, amplitude in enumerate(amplitudes):
        power = (mean + spread / (spread + 0.5) * (amplitude - mean)) ** 2
        amplitudes[hop] = math.sqrt(max(power - 0.5, 0.1 * power)) / (amplitude + 1e-9)
