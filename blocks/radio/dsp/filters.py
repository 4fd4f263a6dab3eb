"""Mixing, filtering at any instants, DC removal and gain control: the steps that condition a stream of samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy import float32
from numpy.typing import ArrayLike

from ...support.arrays import Doubles, Floats, Samples, read_only
from ...support.kernels.jit import inline, kernel, subroutine
from ...support.kernels.simd import LANES, load, multiply_add, splat, total_of_every_other

_PHASES = 1024  # positions between two samples, for a filter whose band is the whole of their rate
_LARGEST_SAMPLE = 1e12
_KAISER_BETA = 6.2  # Kaiser's formula for 65 dB: 0.1102 (65 - 8.7)
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 32, 256  # samples from which the same mean is subtracted
_LEAST_GAIN = 1e-12  # a strong burst can drive the loop below zero, where it would run away


def as_pairs(samples: ArrayLike) -> Floats:
    """Return complex samples as their real and imaginary parts in turn."""
    return read_only(np.ascontiguousarray(samples, np.complex64).reshape(-1).view(float32))


def phasors(cycles: Doubles) -> Samples:
    """Return exp(2 pi j cycles) in single precision."""
    angles = (2 * np.pi * cycles).astype(float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles))


def mix(samples: ArrayLike, phase: float, frequency: float, curvature: float = 0.0) -> Samples:
    """Multiply sample i by exp(2 pi j (phase + frequency i + curvature i^2)). All three are in cycles.

    >>> mix([1, 1, 1], 0.5, 0.25).round(5).tolist() == [-1, -1j, 1]
    True
    """
    pairs = as_pairs(samples)
    out = np.empty(pairs.size, float32)
    _mix(pairs, float(phase), float(frequency), float(curvature), out)
    return out.view(np.complex64)


def mix_rows(rows: Samples, frequencies: Doubles, curvatures: Doubles) -> Samples:
    """Do `mix` on each row, from a phase of zero."""
    if not len(rows) == frequencies.size == curvatures.size:
        raise ValueError("each row needs a frequency and a curvature")
    pairs = as_pairs(rows).reshape(len(rows), -1)
    out = np.empty(pairs.shape, float32)
    _mix_rows(pairs, frequencies, curvatures, out)
    return out.view(np.complex64)


class Oscillator:
    """An oscillator that retunes with no jump in phase. Its frequency and drift are in cycles and samples."""

    def __init__(self) -> None:
        self._position = self._tuned_at = 0
        self._phase = self._frequency = self._drift = 0.0  # when it was last tuned
        self._asked_frequency = 0.0

    def mix(self, samples: Samples, frequency: float, drift: float = 0.0) -> Samples:
        """Shift the next samples of a stream. A new `drift` goes on from the frequency that has been reached."""
        if (frequency, drift) != (self._asked_frequency, self._drift):
            self._phase, reached = self._now()
            self._frequency = reached if frequency == self._asked_frequency else frequency
            self._asked_frequency, self._drift, self._tuned_at = frequency, drift, self._position
        phase, present = self._now()
        self._position += samples.size
        return mix(samples, phase, present, drift / 2) if phase or present or drift else samples

    def _now(self) -> tuple[float, float]:
        elapsed = self._position - self._tuned_at
        phase = self._phase + elapsed * (self._frequency + elapsed * (self._drift / 2))
        return phase, self._frequency + elapsed * self._drift


@dataclass(frozen=True)
class Filter:
    """An impulse response, tabulated for evaluation between samples."""

    reach: int  # samples on each side
    table: Floats  # (phases + 1, 4 * reach): each tap twice, for the real and the imaginary part

    @classmethod
    def of(cls, response: Callable[[Doubles], Doubles], reach: float, band: float = 1.0) -> "Filter":
        """Tabulate a `response` of time in samples, cut off beyond `reach`. `band` is its share of the sample rate."""
        phases = max(2, math.ceil(_PHASES * min(band, 1)))
        whole = 2 * math.ceil((reach + 1) / 2)
        times = np.linspace(0, 1, phases + 1)[:, None] + whole - 1 - np.arange(2 * whole)
        taps = np.where(abs(times) <= reach, response(times), 0)
        return cls(whole, np.repeat(taps, 2, axis=1).astype(float32))

    def at(self, samples: ArrayLike, start: float, step: float, count: int) -> Samples:
        """Return the filtered signal at the positions start + i * step. Beyond its ends, the input is zero."""
        if not abs(start) + abs(step) * count < 2**53:
            raise ValueError("positions must be finite")
        out = np.empty(2 * count, float32)
        filter_into(as_pairs(samples), self.table, float(start), float(step), out)
        return out.view(np.complex64)


def lowpass(passband: float, stopband: float) -> Filter:
    """Return a Kaiser-windowed sinc with 65 dB of rejection. The edges are in cycles a sample."""
    width, reach = passband + stopband, 2.0 / (stopband - passband)

    def response(t: Doubles) -> Doubles:
        window = np.i0(_KAISER_BETA * np.sqrt(1 - np.minimum((t / reach) ** 2, 1)))
        return np.asarray(width * np.sinc(width * t) * window / np.i0(_KAISER_BETA))

    return Filter.of(response, reach, width)


@cache
def interpolator() -> Filter:
    """Return the filter for fractional delays. It is flat over 84% of the band."""
    return lowpass(0.42, 0.58)


class Resampler:
    """A filter run along a stream, giving a sample at every `step` input samples, however the stream is cut."""

    def __init__(self, response: Filter, step: float, start: float = 0.0) -> None:
        self._filter, self._step, self._start = response, step, start
        self._held: Samples = np.empty(0, np.complex64)
        self._dropped = self._made = 0

    def feed(self, samples: Samples, last: bool = False) -> Samples:
        held = np.concatenate([self._held, samples])
        end = self._dropped + held.size - (0 if last else self._filter.reach + 1)
        count = max(0, math.ceil((end - self._start) / self._step) - self._made)
        out = self._filter.at(held, self._start + self._made * self._step - self._dropped, self._step, count)
        self._made += count
        needed = math.floor(self._start + self._made * self._step) - self._filter.reach - 1
        spent = min(max(0, needed - self._dropped), held.size)
        self._held = held[spent:].copy()
        self._dropped = self._dropped + spent
        return out


def resampler_for(sample_rate: float, output_rate: float, bandwidth: float) -> Resampler:
    """Return a resampler that keeps `bandwidth` Hz about zero clean, or as much of that as the two rates hold."""
    slower = min(sample_rate, output_rate)
    edge = min(bandwidth, 0.95 * slower) / 2
    # What lies between the kept band and its first alias may fold: it lands outside that band.
    return Resampler(lowpass(edge / sample_rate, (slower - edge) / sample_rate), sample_rate / output_rate)


def remove_dc(samples: Samples, state: Doubles, memory: float) -> Samples:
    """Subtract a running mean over `memory` samples. NaN, infinite and absurd samples become zero.

    `state` is four zeros at first, and carries on from call to call.
    """
    if state.shape != (4,):
        raise ValueError("the state has four numbers")
    out = np.empty(2 * samples.size, float32)
    _remove_dc(as_pairs(samples), state, 1 / memory, out)
    return out.view(np.complex64)


def control_gain(samples: Samples, gain: float, rate: float, reference: float, most: float) -> tuple[Samples, float]:
    """Return y = gain x and the last gain, where gain += rate (reference - |y|) after each sample."""
    out = np.empty(2 * samples.size, np.float32)
    gain = _control(as_pairs(samples), float(gain), float(rate), float(reference), float(most), out)
    return out.view(np.complex64), gain


@inline
def cos_sin_of_twice(x: float32) -> tuple[float32, float32]:
    """Return cos 2x and sin 2x for |x| <= pi / 2, by polynomials that vectorise. Half the angle keeps them short."""
    r = x * x
    sin = float32(1 / 120) + r * (float32(-1 / 5040) + r * (float32(1 / 362880) + r * float32(-1 / 39916800)))
    sin = x + x * r * (float32(-1 / 6) + r * sin)
    cos = float32(1 / 24) + r * (float32(-1 / 720) + r * (float32(1 / 40320) + r * float32(-1 / 3628800)))
    cos = float32(1) + r * (float32(-0.5) + r * cos)
    return cos * cos - sin * sin, float32(2) * sin * cos


@inline
def phasor(cycles: float) -> complex:
    """Return exp(2 pi j cycles) in single precision, for a kernel."""
    return complex(*cos_sin_of_twice(float32(math.pi) * float32(cycles - np.rint(cycles))))


@kernel
def _mix_rows(rows: Floats, frequencies: Doubles, curvatures: Doubles, out: Floats) -> None:
    for row in range(len(rows)):
        _mix(rows[row], 0.0, frequencies[row], curvatures[row], out[row])


@kernel
def _mix(pairs: Floats, phase: float, frequency: float, curvature: float, out: Floats) -> None:
    for first in range(0, pairs.size // 2, 1 << 20):
        x, y = pairs[2 * first : 2 * (first + (1 << 20))], out[2 * first :]
        for i in range(x.size // 2):
            t = first + np.float64(np.int32(i))  # AVX2 converts 32-bit integers only
            turn = phasor(phase + t * (frequency + t * curvature))
            cos, sin = turn.real, turn.imag
            y[2 * i], y[2 * i + 1] = x[2 * i] * cos - x[2 * i + 1] * sin, x[2 * i] * sin + x[2 * i + 1] * cos


@kernel
def filter_into(pairs: Floats, table: Floats, start: float, step: float, out: Floats) -> None:
    phases = len(table) - 1
    width = table.shape[1]
    for i in range(out.size // 2):
        position = start + i * step
        whole = math.floor(position)
        taps = table[int((position - whole) * phases + 0.5)]
        first = 2 * whole + 2 - width // 2
        if first >= 0 and first + width <= pairs.size:
            # Four sums, so that a long filter's steps do not wait for each other.
            sums = second = third = fourth = splat(float32(0))
            fours = width & -(4 * LANES)
            for j in range(0, fours, 4 * LANES):
                sums = multiply_add(load(pairs, first + j), load(taps, j), sums)
                second = multiply_add(load(pairs, first + j + LANES), load(taps, j + LANES), second)
                third = multiply_add(load(pairs, first + j + 2 * LANES), load(taps, j + 2 * LANES), third)
                fourth = multiply_add(load(pairs, first + j + 3 * LANES), load(taps, j + 3 * LANES), fourth)
            if fours:
                one = splat(float32(1))
                sums = multiply_add(second, one, multiply_add(third, one, multiply_add(fourth, one, sums)))
            for j in range(fours, width, LANES):
                sums = multiply_add(load(pairs, first + j), load(taps, j), sums)
            out[2 * i], out[2 * i + 1] = total_of_every_other(sums, 0), total_of_every_other(sums, 1)
        else:
            out[2 * i] = out[2 * i + 1] = 0
            for j in range(max(0, -first), min(width, pairs.size - first)):
                out[2 * i + (j & 1)] += pairs[first + j] * taps[j]


@kernel
def _remove_dc(pairs: Floats, state: Doubles, least_weight: float, out: Floats) -> None:
    i = 0
    while i < pairs.size:
        # Over a thousandth of its memory the mean hardly moves, so that many samples are taken as vectors.
        run = min(int(min(state[3], 1 / least_weight) / 1024), _MOST_AT_ONCE)
        end = i + 2 * max(run, _FEWEST_AT_ONCE)
        if run < _FEWEST_AT_ONCE or not _remove_dc_at_once(pairs[i:end], state, least_weight, out[i:end]):
            _remove_dc_in_turn(pairs[i:end], state, least_weight, out[i:end])
        i = end


@subroutine
def _remove_dc_at_once(pairs: Floats, state: Doubles, least_weight: float, out: Floats) -> bool:
    """Subtract one mean from a run of samples. Return False, with the state unchanged, if a sample is unusual."""
    real, imaginary, limit = float32(state[0]), float32(state[1]), float32(10 * state[2])
    reals = imaginaries = sizes = usual = float32(0)
    count = pairs.size // 2
    for i in range(count):
        a, b = pairs[2 * i] - real, pairs[2 * i + 1] - imaginary
        out[2 * i], out[2 * i + 1] = a, b
        size = abs(a) + abs(b)
        reals += a
        imaginaries += b
        sizes += size
        usual += float32(1) if size <= limit else float32(0)
    if usual < count:
        return False
    state[3] += count
    weight = max(least_weight, 1 / state[3])
    state[0] += weight * reals
    state[1] += weight * imaginaries
    state[2] += weight * (sizes - count * state[2])
    return True


@subroutine
def _remove_dc_in_turn(pairs: Floats, state: Doubles, least_weight: float, out: Floats) -> None:
    real, imaginary, level, count = state
    for i in range(0, pairs.size, 2):
        a, b = pairs[i] - real, pairs[i + 1] - imaginary
        size = abs(a) + abs(b)
        if size < _LARGEST_SAMPLE:
            out[i], out[i + 1] = a, b
            count += 1
            weight = max(least_weight, 1 / count)
            if size > 10 * level > 0 and count > 16:  # one impulse must not shift the mean for seconds
                weight *= 10 * level / size
            real, imaginary, level = real + weight * a, imaginary + weight * b, level + weight * (size - level)
        else:
            out[i] = out[i + 1] = 0
    state[0], state[1], state[2], state[3] = real, imaginary, level, count


@kernel
def _control(pairs: Floats, gain: float, rate: float, reference: float, most: float, out: Floats) -> float:
    for i in range(0, pairs.size, 2):
        real, imaginary = pairs[i] * gain, pairs[i + 1] * gain
        out[i], out[i + 1] = real, imaginary
        magnitude = math.sqrt(real * real + imaginary * imaginary)
        if magnitude < 1e300:  # not NaN or infinite
            gain = min(max(gain + rate * (reference - magnitude), _LEAST_GAIN), most)
    return gain
