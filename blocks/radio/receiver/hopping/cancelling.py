"""The canceller, which fits a decoded burst's hops, measures them, and subtracts them from the band."""

import math
from statistics import median, quantiles
from typing import NamedTuple

import numpy as np

from ....support.arrays import Doubles, Flags, Floats, Samples
from ...waveforms.hop import HopBurst
from .band import FRAME, Band, Patches, to_cells, to_samples
from .hops import Path
from .replicas import REPLICA_RATE, fit_bending, fit_echoes, modulate_hops
from .whitening import noise_levels

_ALONE = np.array([0])
# Delays in samples. These copies take up a sender's filter, a timing error, and multipath.
_ECHOES = np.array([0, -4, -2, -1, 1, 2, 4])
_SNR_A_KNOT, _MOST_KNOTS = 200, 24  # A hop's gain may bend once for so much of its energy over N0.
_STRONG_SNR = 150  # of a hop. Below this, what one gain leaves of it cannot be found again.
# Interference that fits a hop by chance leaves far more of itself than it adds. A hop is taken to be disturbed if more
# is left than in a quiet one, by this share of that and this share of what was fitted.
_NOISE_SHARE, _FITTED_SHARE = 0.3, 1.0


class Replica(NamedTuple):
    """What a burst has added to the band, hop by hop."""

    patches: Patches
    cells: Samples  # (hops, frames, bins)
    ebn0_db: float
    hops_heard: int

    def subtract_from(self, band: Band) -> None:
        band.subtract(self.patches, self.cells)


def fit_replica(band: Band, burst: HopBurst, path: Path, symbols: Floats) -> Replica:
    """Fit the burst of these n symbols to the band, and measure its Eb/N0."""
    slots, frequencies = burst.hop_slots, path.frequencies(burst)
    patches = Patches.about(path.starts - 2, slots + 4, frequencies)
    heard, firsts = to_samples(band.cells(patches, REPLICA_RATE)), path.starts - patches.origins
    sent = modulate_hops(burst.points(symbols), firsts, frequencies - patches.centres, path.drifts, heard.shape[1])
    fitted, energies = fit_echoes(heard, sent, _ALONE)
    densities, is_clear = _measured(heard - fitted, energies)
    if (is_strong := is_clear & (energies > _STRONG_SNR * densities)).any():
        snr = median(energies[is_strong] / (densities[is_strong] + 1e-300))
        knots, own = int(min(2 + snr / _SNR_A_KNOT, _MOST_KNOTS)), heard[is_strong]
        bent = fit_bending(own, sent[is_strong], firsts[is_strong], slots, knots)
        fitted[is_strong], energies[is_strong] = fit_echoes(own, bent, _ECHOES)
        densities, is_clear = _measured(heard - fitted, energies)

    usual = float(np.maximum(energies - densities, 0)[is_clear].mean())
    fitted[~is_clear & (energies > 3 * usual)] = 0  # it would subtract more than the sender put there
    is_heard = is_clear & (densities > 0)
    snr = usual * burst.hops / median(densities[is_heard]) if is_heard.any() else 0.0
    ebn0_db, hops_heard = 10 * math.log10(max(snr, 1e-9) / burst.k), np.count_nonzero(energies > 4 * densities)
    return Replica(patches, to_cells(fitted, REPLICA_RATE, patches.frames, first=-1), ebn0_db, int(hops_heard))


def _measured(rest: Samples, energies: Doubles) -> tuple[Doubles, Flags]:
    """Return each hop's N0, and whether it is undisturbed, from what is left within a symbol rate of its fit."""
    frames = 2 * rest.shape[1] // (FRAME * REPLICA_RATE) - 1
    quiet, mean = noise_levels(to_cells(rest, REPLICA_RATE, frames), range(FRAME, 3 * FRAME))
    left = 2 * FRAME**2 * frames * mean
    some = left[left > 0].tolist()
    usual = quantiles(some, method="inclusive")[0] if len(some) > 1 else sum(some)
    return 2 * FRAME * quiet, left <= (1 + _NOISE_SHARE) * usual + _FITTED_SHARE * energies
