"""The tracker's fit of each hop's frequency and drift."""

from functools import cache, lru_cache

import numpy as np

from ....support.arrays import Doubles, Floats, Samples
from ....support.kernels.jit import kernel
from ...waveforms.hop import WARM_UP_HZ, HopBurst
from .courses import warm_up_parts
from .curves import Table, as_planes, fill_row, improve_curve, means_near
from .hops import Path

_RUN = 8  # slots that are added up before a hop's spectrum is taken
_SPECTRUM = np.linspace(-4, 4, 257)  # Frequencies are in cycles a hop.
# The channels' spread is the crystal's, unless the receiver is mistuned by some other cause. To assume that costs these
# nats, and it may then be so much at the band's edges.
_SPREAD_NATS, _MOST_SPREAD = 4.0, 2.5
_BEND_NATS = 1.5  # the cost of a warm-up
_DEVIATIONS = np.array([0.03, 0.15])  # of a hop from the burst's curve, for a good sender and a poor one
_STRAY_NATS = 18.0  # the cost of a hop that is further off than that explains


def fit_frequencies(burst: HopBurst, path: Path, slots: Samples, expected: Floats, variances: Doubles) -> Path:
    """Return a path with the frequencies at which its `slots` (hops, slots) agree best with the `expected` values.

    `variances` are those of each hop's correlation, in noise.
    """
    runs, (shapes, to_drifts) = burst.hop_slots // _RUN, _shapes(burst, path.pattern)
    curves, moves = np.zeros((2, _DEVIATIONS.size, burst.hops))
    table, sums = Table.empty(burst.hops, _SPECTRUM), np.empty(runs, np.complex64)
    prior = _tune(slots, expected, variances, _to_spectrum(runs), shapes, table, sums, curves, moves)
    offsets, drifts = path.offsets + moves[prior] / burst.hop_slots, path.drifts + (to_drifts * curves[0]).sum(axis=1)
    return Path(path.pattern, path.starts, offsets, drifts)


@kernel
def _tune(
    slots: Samples, expected: Floats, variances: Doubles, to_spectrum: Floats, shapes: Doubles,
    table: Table, sums: Samples, curves: Doubles, moves: Doubles,
) -> int:  # fmt: skip
    hops, most = len(slots), 0.0
    for hop in range(hops):
        for run in range(sums.size):
            own, signs, real, imaginary = slots[hop, _RUN * run :], expected[hop, _RUN * run :], 0.0, 0.0
            for i in range(_RUN):
                real, imaginary = real + own[i].real * signs[i], imaginary + own[i].imag * signs[i]
            sums[run] = complex(real, imaginary)
        most += fill_row(table, hop, sums, to_spectrum, variances[hop])

    curve, spread_curve, bend, spread = curves[0], curves[1], shapes[0], shapes[1]
    evidence = improve_curve(table, curve, 1.0, bend, 1.0, _BEND_NATS)
    # A spread can only be what is wrong if the hops have much more to give.
    if most > evidence + _SPREAD_NATS + 1.5 * hops:
        for hop in range(hops):
            spread_curve[hop] = curve[hop]
        if improve_curve(table, spread_curve, 2.0, spread, _MOST_SPREAD, 0.0) > evidence + _SPREAD_NATS:
            curve = spread_curve
            improve_curve(table, curve, 1 / 4, spread, 1 / 4, 0.0)
    improve_curve(table, curve, 1 / 6, bend, 1 / 6, _BEND_NATS / 3)
    for hop in range(hops):
        curves[0, hop] = curves[1, hop] = curve[hop]
    return means_near(table, curves, _DEVIATIONS, _STRAY_NATS, moves)


@lru_cache(maxsize=512)
def _shapes(burst: HopBurst, pattern: int) -> tuple[Doubles, Doubles]:
    """Return a warm-up's bend and the channels' spread, and the matrix from a curve of frequencies to the drifts.

    The bend is the most by which a warm-up may add to what the search has found. The spread is no part of a drift.
    """
    bend = warm_up_parts(burst, burst.hops)[1] * 2 * WARM_UP_HZ / burst.symbol_rate * burst.hop_slots
    bend /= max(1, abs(bend).max() / 1.5)
    spread = burst.frequencies(pattern) * burst.symbol_rate / burst.plan.outermost_hz
    times = np.linspace(-1, 1, burst.hops)
    parts = np.array([times, bend, spread, times**0]).T
    slopes = np.gradient(parts[:, :2], axis=0) / burst.hop_slots / burst.hop_period
    return np.array([bend, spread]), slopes @ np.linalg.pinv(parts)[:2]


@cache
def _to_spectrum(runs: int) -> Floats:
    times = (np.arange(runs) + 0.5) / runs - 0.5
    return as_planes(np.exp(-2j * np.pi * times[:, None] * _SPECTRUM))
