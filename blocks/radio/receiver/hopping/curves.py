"""Fitting a smooth curve through the hops, and each hop's own place near it. The tracker's kernels call these."""

import math
from typing import NamedTuple, Self

import numpy as np

from ....support.arrays import Doubles, Floats, Samples
from ....support.kernels.jit import inline, subroutine

_STEPS = 8  # in which each part of a curve is tried, to either side
_WORSE_NATS = 1.5  # by which each step to a sender whose hops deviate further must be earned
_NEGLIGIBLE_NATS = 30.0


class Table(NamedTuple):
    """Each hop's log-odds for some evenly spaced `values`: frequencies, or delays. The rest is room to work in."""

    values: Doubles
    log_odds: Doubles  # (hops, values)
    places: Doubles  # of each hop
    planes: Floats  # (2, values), for one row's real and imaginary parts

    @classmethod
    def empty(cls, hops: int, values: Doubles) -> Self:
        return cls(values, np.empty((hops, values.size)), np.empty(hops), np.empty((2, values.size), np.float32))


def as_planes(matrix: np.ndarray) -> Floats:
    """Return a complex matrix as (rows, 2, columns), for `fill_row`."""
    return np.stack([matrix.real, matrix.imag], axis=1).astype(np.float32)


@subroutine
def fill_row(table: Table, hop: int, sums: Samples, matrix: Floats, variance: float) -> float:
    """Set a hop's log-odds to |sums @ matrix|^2 / variance, and return the highest."""
    real, imaginary, row = table.planes[0], table.planes[1], table.log_odds[hop]
    for i in range(row.size):
        real[i] = imaginary[i] = 0
    for term in range(sums.size):
        a, b, x, y = sums[term].real, sums[term].imag, matrix[term, 0], matrix[term, 1]
        for i in range(row.size):
            real[i] += a * x[i] - b * y[i]
            imaginary[i] += a * y[i] + b * x[i]
    highest = 0.0
    for i in range(row.size):
        row[i] = (real[i] * real[i] + imaginary[i] * imaginary[i]) / variance
        highest = max(highest, row[i])
    return highest


@inline
def time_of(hop: int, hops: int) -> float:
    """Return where a hop lies in its burst, from -1 to 1."""
    return 2 * hop / (hops - 1) - 1


@subroutine
def improve_curve(table: Table, curve: Doubles, reach: float, shape: Doubles, shape_reach: float, cost: float) -> float:
    """Move a curve to where the hops' log-odds add up to the most, and return their sum.

    It may gain an offset, and a slope that moves its ends, each of up to `reach`. For a `cost`, it may also gain up to
    `shape_reach` times a `shape`.
    """
    values, log_odds, places, _ = table
    hops, last, step = curve.size, values.size - 1.0, values[1] - values[0]
    unit, shape_unit, shape_steps = reach / _STEPS, shape_reach / _STEPS, _STEPS if shape_reach else 0
    best, chosen = -np.inf, (0, 0, 0)
    for share in range(-shape_steps, shape_steps + 1):
        for slope in range(-_STEPS, _STEPS + 1):
            for hop in range(hops):
                value = curve[hop] + unit * slope * time_of(hop, hops) + shape_unit * share * shape[hop]
                places[hop] = (value - values[0]) / step + 0.5
            for offset in range(-_STEPS, _STEPS + 1):
                total, shift = -cost if share else 0.0, offset * unit / step
                for hop in range(hops):
                    total += log_odds[hop, _clipped(places[hop] + shift, last)]
                if total > best:
                    best, chosen = total, (offset, slope, share)
    offset, slope, share = chosen
    for hop in range(hops):
        curve[hop] += unit * (offset + slope * time_of(hop, hops)) + shape_unit * share * shape[hop]
    return best


@inline
def _clipped(place: float, last: float) -> np.uint32:
    """Return an index from 0 to `last`, even for NaN."""
    place = place if place > 0 else 0.0
    return np.uint32(place if place < last else last)


@subroutine
def means_near(table: Table, curves: Doubles, deviations: Doubles, stray_nats: float, means: Doubles) -> int:
    """Find each hop's mean value under some priors, and return which of those explains all the hops best.

    Under prior i, hops lie about `curves[i]` with `deviations[i]`, or anywhere for `stray_nats`. It fills `means[i]`.
    """
    values, best, chosen = table.values, -np.inf, 0
    for prior, deviation in enumerate(deviations):
        evidence = -_WORSE_NATS * prior
        for hop in range(len(table.log_odds)):
            row = table.log_odds[hop]
            joint, peak, weight, moment = table.planes[0], np.float32(-np.inf), 0.0, 0.0
            for i in range(row.size):
                joint[i] = row[i] + max(-0.5 * ((values[i] - curves[prior, hop]) / deviation) ** 2, -stray_nats)
            for i in range(row.size):
                peak = max(peak, joint[i])
            for i in range(row.size):
                if joint[i] > peak - _NEGLIGIBLE_NATS:
                    odds = math.exp(joint[i] - peak)
                    weight, moment = weight + odds, moment + odds * values[i]
            means[prior, hop] = moment / weight if weight else curves[prior, hop]
            evidence += float(peak) + math.log(weight / deviation)
        if evidence > best:
            best, chosen = evidence, prior
    return chosen
