"""The tracker's matched filter, and its fit of each hop's start."""

import math

import numpy as np
from numpy import float32

from ....support.arrays import Doubles, Floats, Samples
from ....support.kernels.jit import inline, kernel, subroutine
from ...dsp.filters import as_pairs, filter_into
from ...waveforms.msk import matched_filter
from .curves import Table, as_planes, fill_row, improve_curve, means_near, time_of
from .hops import RATE

_JITTERS = np.array([0.13, 0.35, 3.0])  # of a hop about even steps, in symbols, for senders from the best to the worst
_STRAY_NATS = 9.0  # the cost of a hop that is further off than that explains
# A hop is correlated at each whole lag in samples, and that is interpolated to the delays, which are in symbols.
_MOST_LAG, _DELAYS = 5, np.linspace(-1.25, 1.25, 51)
_APART = np.arange(-_MOST_LAG, _MOST_LAG + 1)[:, None] - RATE * _DELAYS
_TO_DELAYS = as_planes(np.sinc(_APART) * np.cos(np.pi / 8 * _APART.clip(-4, 4)) ** 2)
_BLURS = np.exp(np.maximum(-0.5 * ((_DELAYS[:, None] - _DELAYS) / _JITTERS[:, None, None]) ** 2, -_STRAY_NATS))
_TURNS = np.array([1, -1j, -1, 1j], np.complex64)  # that undo MSK's quarter turn from each slot to the next


def sample_hops(derotated: Samples, firsts: Doubles, count: int) -> tuple[Samples, Doubles]:
    """Return `count` slots of each row of samples, and their mean power. A row's hop starts `firsts` symbols in."""
    slots, powers = np.empty((firsts.size, count), np.complex64), np.empty(firsts.size)
    _sample(as_pairs(derotated).reshape(firsts.size, -1), matched_filter(RATE).table, firsts, slots, powers)
    return slots, powers


def fit_starts(starts: Doubles, derotated: Samples, origins: Doubles, expected: Floats, variances: Doubles) -> Doubles:
    """Return the starts from which the hops agree best with the `expected` values of their slots.

    They are fitted to even steps, of any length, from which each may stray as far as the sender's do. `origins` are the
    times of the hops' first samples, and `variances` are those of their correlations, in noise.
    """
    (hops, count), lags = expected.shape, len(_TO_DELAYS)
    pairs, taps = as_pairs(derotated).reshape(hops, -1), matched_filter(RATE).table
    filtered, sums = np.empty(RATE * count + lags, np.complex64), np.empty(lags, np.complex64)
    table, blurred = Table.empty(hops, _DELAYS), Table.empty(hops, _DELAYS)
    odds, (curves, delays) = np.empty((hops, _DELAYS.size)), np.empty((2, _JITTERS.size, hops))
    _correlate(pairs, taps, starts - origins, expected, variances, filtered, sums, table, odds)
    return np.asarray(starts + delays[_fit_steps(starts, table, odds, blurred, curves, delays)])


@kernel
def _sample(pairs: Floats, taps: Floats, firsts: Doubles, slots: Samples, powers: Doubles) -> None:
    for hop in range(len(slots)):
        own = slots[hop]
        filter_into(pairs[hop], taps, _first_slot(firsts[hop]), float(RATE), own.view(float32))
        power = float32(0)
        for slot in range(own.size):
            own[slot] *= _TURNS[slot & 3]
            power += own[slot].real * own[slot].real + own[slot].imag * own[slot].imag
        powers[hop] = power / own.size + 1e-30


@inline
def _first_slot(start: float) -> float:
    """Return the sample at which the first pulse peaks, which is a symbol after the hop's start."""
    return RATE * (start + 1)


@kernel
def _correlate(
    pairs: Floats, taps: Floats, firsts: Doubles, expected: Floats, variances: Doubles,
    filtered: Samples, sums: Samples, table: Table, odds: Doubles,
) -> None:  # fmt: skip
    """Fill the table, and `odds` with each delay's against the hop's best."""
    for hop in range(len(pairs)):
        filter_into(pairs[hop], taps, _first_slot(firsts[hop]) - _MOST_LAG, 1.0, filtered.view(float32))
        for lag in range(sums.size):
            sums[lag] = 0
        for slot in range(expected.shape[1]):
            if expected[hop, slot]:
                weight, own = expected[hop, slot] * _TURNS[slot & 3], filtered[RATE * slot :]
                for lag in range(2 * _MOST_LAG + 1):
                    sums[lag] += weight * own[lag]
        highest = fill_row(table, hop, sums, _TO_DELAYS, variances[hop])
        for i in range(odds.shape[1]):
            odds[hop, i] = math.exp(max(table.log_odds[hop, i] - highest, -50.0))


@kernel
def _fit_steps(starts: Doubles, table: Table, odds: Doubles, blurred: Table, curves: Doubles, delays: Doubles) -> int:
    for prior in range(len(curves)):
        curve = curves[prior]
        for hop in range(starts.size):
            for i in range(odds.shape[1]):
                own, blur, total = odds[hop], _BLURS[prior, i], 0.0
                for j in range(own.size):
                    total += own[j] * blur[j]
                blurred.log_odds[hop, i] = math.log(total)
        _delays_to_even_steps(starts, curve)
        improve_curve(blurred, curve, 0.5, curve, 0.0, 0.0)
    return means_near(table, curves, _JITTERS, _STRAY_NATS, delays)


@subroutine
def _delays_to_even_steps(starts: Doubles, delays: Doubles) -> None:
    """Fill `delays` with what would move each start onto the straight line that fits them best."""
    hops, mean, moment, spread = starts.size, 0.0, 0.0, 0.0
    for hop in range(hops):
        own, time = starts[hop] - starts[0], time_of(hop, hops)
        mean, moment, spread = mean + own / hops, moment + own * time, spread + time * time
    for hop in range(hops):
        delays[hop] = mean + moment / spread * time_of(hop, hops) - (starts[hop] - starts[0])
