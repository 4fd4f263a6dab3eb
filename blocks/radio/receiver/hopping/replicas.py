"""A decoded burst's hops as they were sent, and least-squares fits of those to what was heard."""

import math

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from ....support.arrays import Doubles, Floats, Indices, Samples
from ....support.kernels.jit import inline, kernel
from ...dsp.filters import phasor

REPLICA_RATE = 4  # samples a symbol. Beyond two symbol rates, MSK has 36 dB less power than within.

Exact = NDArray[np.complex128]


def modulate_hops(points: Floats, firsts: Doubles, frequencies: Doubles, drifts: Doubles, count: int) -> Samples:
    """Return `count` samples of plain MSK for each row of slots. Its hop starts `firsts` symbols in.

    The frequencies are those at the hops' middles.
    """
    sent = np.zeros((len(points), count), np.complex64)
    _modulate(points, firsts, frequencies, drifts, np.empty(REPLICA_RATE * points.shape[1]), sent)
    return sent


def fit_echoes(heard: Samples, sent: Samples, echoes: Indices) -> tuple[Samples, Doubles]:
    """Return each hop's weighted sum of delayed copies that is nearest to what was heard, and its energy.

    The delays are in samples. `sent` must have as many zeros at each end.
    """
    gram, sums = np.empty((len(sent), echoes.size, echoes.size), complex), np.empty((len(sent), echoes.size), complex)
    _sum_by_echo(heard, sent, echoes, np.empty(np.ptp(echoes) + 1, complex), gram, sums)
    gains, fitted = np.linalg.solve(gram, sums[..., None])[..., 0], np.zeros(sent.shape, np.complex64)
    _add_echoes(sent, echoes, gains.astype(np.complex64), fitted)
    return fitted, (gains.conj() * sums).real.sum(axis=1) / REPLICA_RATE


def fit_bending(heard: Samples, sent: Samples, firsts: Doubles, slots: int, knots: int) -> Samples:
    """Return each hop times the gain that fits best, of those that run straight between evenly spaced knots."""
    gram, sums = np.zeros((len(sent), knots, knots)), np.zeros((len(sent), knots), np.complex128)
    _sum_by_knot(heard, sent, firsts, slots, gram, sums)
    gains, bent = np.linalg.solve(gram + 1e-9 * np.eye(knots), sums[..., None])[..., 0], np.zeros_like(sent)
    _bend(sent, firsts, slots, np.asarray(gains, np.complex128), bent)
    return bent


@kernel
def _modulate(
    points: Floats, firsts: Doubles, frequencies: Doubles, drifts: Doubles, cycles: Doubles, sent: Samples
) -> None:
    slots = points.shape[1]
    for hop in range(len(points)):
        signs = points[hop]
        first = math.ceil(REPLICA_RATE * firsts[hop])
        late, phase, before = first / REPLICA_RATE - firsts[hop], 0.0, float32(1)
        for slot in range(slots):
            step, before = 0.25 * signs[slot] * before, signs[slot]
            for i in range(REPLICA_RATE):
                cycles[REPLICA_RATE * slot + i] = phase + step * (late + i / REPLICA_RATE)
            phase += step
        out, frequency, drift = sent[hop, max(first, 0) :][: cycles.size], frequencies[hop], drifts[hop]
        for i in range(out.size):
            time = late + np.int32(i) / REPLICA_RATE - slots / 2
            out[i] = phasor(cycles[i] + time * (frequency + time * drift / 2))


@kernel
def _sum_by_echo(heard: Samples, sent: Samples, echoes: Indices, by_lag: Exact, gram: Exact, sums: Exact) -> None:
    for hop in range(len(sent)):
        own = sent[hop]
        for lag in range(by_lag.size):
            by_lag[lag] = _correlation(own, own, lag)
        by_lag[0] += 1e-9 * echoes.size * by_lag[0] + 1e-300  # so that there is always a solution
        for row, echo in enumerate(echoes):
            sums[hop, row] = _correlation(heard[hop], own, echo)
            for column, other in enumerate(echoes):
                gram[hop, row, column] = by_lag[echo - other] if echo >= other else by_lag[other - echo].conjugate()


@inline
def _correlation(samples: Samples, other: Samples, delay: int) -> complex:
    """Return the product of samples with others that are delayed. Echoes are so alike that this needs doubles."""
    a, b, real, imaginary = samples[max(delay, 0) :], other[max(-delay, 0) :], 0.0, 0.0
    for i in range(min(a.size, b.size)):
        product = np.complex128(a[i]) * np.complex128(b[i]).conjugate()
        real, imaginary = real + product.real, imaginary + product.imag
    return complex(real, imaginary)


@kernel
def _add_echoes(sent: Samples, echoes: Indices, gains: Samples, fitted: Samples) -> None:
    for hop in range(len(sent)):
        for number, echo in enumerate(echoes):
            out, own, gain = fitted[hop, max(echo, 0) :], sent[hop, max(-echo, 0) :], gains[hop, number]
            for i in range(min(out.size, own.size)):
                out[i] += gain * own[i]


@inline
def _between_knots(first: float, slots: int, knots: int, lower: int) -> tuple[slice, float, float]:
    """Return the samples from a knot to the next, the first one's share of the way there, and each one's step."""
    length = REPLICA_RATE * slots / (knots - 1)
    at, end = REPLICA_RATE * first + lower * length, REPLICA_RATE * first + (lower + 1) * length
    return slice(math.ceil(at), math.ceil(end)), (math.ceil(at) - at) / length, 1 / length


@kernel
def _sum_by_knot(heard: Samples, sent: Samples, firsts: Doubles, slots: int, gram: Doubles, sums: Exact) -> None:
    for hop, knot in np.ndindex(len(sent), sums.shape[1] - 1):
        part, first_share, step = _between_knots(float(firsts[hop]), slots, sums.shape[1], knot)
        received, own = heard[hop][part], sent[hop][part]
        falling = both = rising = 0.0
        lower = upper = 0j
        for i in range(own.size):
            share, product = first_share + step * np.int32(i), received[i] * own[i].conjugate()
            power = own[i].real * own[i].real + own[i].imag * own[i].imag
            falling, rising = falling + power * (1 - share) ** 2, rising + power * share**2
            both += power * share * (1 - share)
            lower, upper = lower + product * (1 - share), upper + product * share
        gram[hop, knot, knot] += falling
        gram[hop, knot, knot + 1] = gram[hop, knot + 1, knot] = both
        gram[hop, knot + 1, knot + 1] = rising
        sums[hop, knot] += lower
        sums[hop, knot + 1] = upper


@kernel
def _bend(sent: Samples, firsts: Doubles, slots: int, gains: Exact, bent: Samples) -> None:
    for hop, knot in np.ndindex(len(sent), gains.shape[1] - 1):
        part, first_share, step = _between_knots(float(firsts[hop]), slots, gains.shape[1], knot)
        own, out, lower, upper = sent[hop][part], bent[hop][part], gains[hop, knot], gains[hop, knot + 1]
        for i in range(own.size):
            out[i] = own[i] * (lower + (upper - lower) * (first_share + step * np.int32(i)))
