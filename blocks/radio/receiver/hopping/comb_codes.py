"""The kernel behind the maps. It turns whitened frames into a byte for each window and frequency.

A byte has five bits of the comb's power, at its best timing, and three that say which timing that was.
The timings are tried in 16-bit integers, of which a vector holds twice as many.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from ....support.arrays import Floats, Indices, aligned_empty
from ....support.kernels.jit import inline, kernel, subroutine
from ....support.kernels.simd import WIDE, Lanes, larger, load_wide, multiply_add, smaller, splat_wide, store, total
from ....support.kernels.simd_shorts import SHORTS, high_product, load_shorts, shifted_down, store_shorts, where_above
from .band import FRAME, STRIDE

Codes = NDArray[np.uint8]
Shorts = NDArray[np.int16]
Pair = tuple[Lanes, Lanes]  # the real and the imaginary parts

HALO = 96  # of the band's bins, on each side, in which a comb's lines may lie
CODES_PER_UNIT = 1.5  # of power over the noise's
_LINEAR_CODES = 24  # Above these, each code is a further half power of two, so that no one hop outweighs the rest.
_LOUD_RUN = 4.5  # over the root of its cells: by so much, a run of bins is three standard deviations louder than noise
# A comb has no power at its worst timing, and a tone has the same at all. So that power, beyond what noise has, counts
# against a cell, with this weight. Tuned: less makes candidates of tones; more penalises true combs in noise.
_TONE_WEIGHT, _TONE_FLOOR = 3, 2
# As integers: the noise's amplitude in the spectra, and its power at a timing. The spectra are clipped at so many times
# that amplitude. A comb that loud still has the highest code, and no sum of its lines overflows.
_AMPLITUDE, _POWER, _LOUDEST = 2048, 16, 10
_LOG_STEPS = tuple(
    int(_LINEAR_CODES / CODES_PER_UNIT * 2 ** (step / 2) * _POWER) for step in range(1, 32 - _LINEAR_CODES)
)


class Comb(NamedTuple):
    weights: Floats  # of `comb_maps.dft_weights`
    lines: Indices  # in the maps' bins
    sizes: Floats
    splits: int  # of each of the band's bins
    slots: int


def comb_codes(planes: Floats, starts: Indices, origin: int, comb: Comb, codes: Codes, row: int, first: int) -> None:
    """Fill `codes` (chirps, windows, bins) from this `row` and the bin `first` on.

    `planes` is (frames, 2, bins), with a `HALO` on each side. Its first frame's middle is at the time `origin`, and the
    windows begin `starts` after that.
    """
    frames, _, width = planes.shape
    fits = row + starts.size <= codes.shape[1] and 0 <= first <= codes.shape[2] - (width - 2 * HALO) * comb.splits
    if not fits or width % 64 or starts.min() < 0 or starts.max() // STRIDE + comb.weights.shape[2] > frames:
        raise ValueError("the windows must lie within the frames and the maps")
    outputs = len(codes) * comb.splits
    run, spectra = (
        aligned_empty((outputs, 2, 32 if comb.splits >= 12 else 64)),
        aligned_empty((outputs, 2, width), np.int16),
    )
    lines, line = np.empty((comb.lines.size, 3), np.int64), np.empty(width - 2 * HALO, np.int16)
    _comb_codes(planes, starts, origin, comb, codes, row, first, run, spectra, lines, line)


@kernel
def _comb_codes(
    planes: Floats, starts: Indices, origin: int, comb: Comb, codes: Codes, row: int, first: int,
    run: Floats, spectra: Shorts, lines: Indices, line: Shorts,
) -> None:  # fmt: skip
    width, splits = planes.shape[2], comb.splits
    for window in range(starts.size):
        start = starts[window]
        for low in range(0, width, run.shape[2]):
            level = _transform(planes[start // STRIDE :], low, comb.weights[start % STRIDE // 2], run)
            _as_integers(run, level, spectra, low)
        for chirp in range(len(codes)):
            for split in range(splits):
                for i in range(comb.lines.size):
                    bins, other = divmod(split + comb.lines[i], splits)
                    # Each line's phase is to be that at the window's start.
                    turn = bins * ((origin + start) % FRAME) - (other - split) * comb.slots / (2 * splits)
                    angle, size = 2 * math.pi / FRAME * turn, comb.sizes[i] * (1 << 15)
                    lines[i, 0] = 2 * (chirp * splits + other) * width + HALO + bins
                    lines[i, 1], lines[i, 2] = size * math.cos(angle), size * math.sin(angle)
                _try_timings(spectra.reshape(spectra.size), width, lines, line)
                out = codes[chirp, row + window, first + split :]
                for i in range(line.size):
                    out[i * splits] = line[i]


@subroutine
def _transform(planes: Floats, low: int, weights: Floats, run: Floats) -> float:
    """Fill a `run` (outputs, 2, bins) with the DFT over the frames of each bin from `low` on. Return its mean power."""
    (outputs, _, bins), width = run.shape, planes.shape[2]
    flat, out, power = planes.reshape(planes.size), run.reshape(run.size), splat_wide(float32(0))
    for column in range(0, bins, WIDE):
        for one in range(len(weights)):
            # A weight and its conjugate give two outputs from the same four sums.
            a = b = c = d = splat_wide(float32(0))
            for frame in range(weights.shape[1]):
                at = 2 * frame * width + low + column
                x, y, p, q = (
                    load_wide(flat, at),
                    load_wide(flat, at + width),
                    weights[one, frame, 0],
                    weights[one, frame, 1],
                )
                a, b, c, d = multiply_add(x, p, a), multiply_add(y, q, b), multiply_add(y, p, c), multiply_add(x, q, d)
            own, mirrored = 2 * one * bins + column, 2 * (outputs - 1 - one) * bins + column
            store(out, own, a - b)
            store(out, own + bins, c + d)
            store(out, mirrored, a + b)
            store(out, mirrored + bins, c - d)
            power = multiply_add(a, a, multiply_add(b, b, multiply_add(c, c, multiply_add(d, d, power))))
    return float(total(power) / (bins * len(weights)))


@subroutine
def _as_integers(run: Floats, level: float, spectra: Shorts, low: int) -> None:
    """Put a run of bins in the spectra. If it is louder than noise, it is brought down to that."""
    outputs, _, bins = run.shape
    is_loud = level > 1 + _LOUD_RUN / math.sqrt(bins * outputs)
    scale, most = float32(_AMPLITUDE / math.sqrt(level) if is_loud else _AMPLITUDE), float32(_LOUDEST * _AMPLITUDE)
    for output in range(outputs):
        for part in range(2):
            for at in range(0, bins, WIDE):
                store(
                    spectra[output, part],
                    low + at,
                    larger(smaller(load_wide(run[output, part], at) * scale, most), -most),
                )


@subroutine
def _try_timings(spectra: Shorts, width: int, lines: Indices, codes: Shorts) -> None:
    """Find each cell's code. `lines` has each line's first place in the spectra, and its factor's two parts."""
    one, two, three, four, five = _row(lines, 0), _row(lines, 1), _row(lines, 2), _row(lines, 3), _row(lines, 4)
    for at in range(0, codes.size, SHORTS):
        powers = _dft_powers(
            _line(spectra, width, one, at),
            _line(spectra, width, two, at),
            _line(spectra, width, three, at),
            _line(spectra, width, four, at),
            _line(spectra, width, five, at),
        )
        most, least, best = powers[0], powers[0], powers[0] * 0
        for timing, power in enumerate(powers):
            best = where_above(power, most, timing, best)
            most, least = where_above(power, most, power, most), where_above(least, power, power, least)
        store_shorts(codes, at, _code(most, least) * 8 + best)


@inline
def _row(lines: Indices, line: int) -> tuple[int, int, int]:
    return lines[line, 0], lines[line, 1], lines[line, 2]


@inline
def _line(spectra: Shorts, width: int, line: tuple[int, int, int], at: int) -> Pair:
    first, cos, sin = line
    x, y = load_shorts(spectra, first + at), load_shorts(spectra, first + width + at)
    return high_product(x, cos) - high_product(y, sin), high_product(x, sin) + high_product(y, cos)


@inline
def _dft_powers(a: Pair, b: Pair, c: Pair, d: Pair, e: Pair) -> tuple[Lanes, ...]:
    """Return the powers at eight timings, which are a DFT of the five lines about the middle one.

    Four timings later, only `b` and `d` change sign.
    """
    outer, outer_turned = _plus(a, e), (a[1] - e[1], e[0] - a[0])
    inner, inner_turned = _plus(b, d), (b[1] - d[1], d[0] - b[0])
    p0, p4 = _powers_of_sum_and_difference(_plus(c, outer), inner)
    p1, p5 = _powers_of_sum_and_difference(_plus(c, outer_turned), _over_root_two(_plus(inner_turned, inner)))
    p2, p6 = _powers_of_sum_and_difference(_minus(c, outer), inner_turned)
    p3, p7 = _powers_of_sum_and_difference(_minus(c, outer_turned), _over_root_two(_minus(inner_turned, inner)))
    return p0, p1, p2, p3, p4, p5, p6, p7


@inline
def _powers_of_sum_and_difference(one: Pair, other: Pair) -> tuple[Lanes, Lanes]:
    (a, b), (c, d) = _plus(one, other), _minus(one, other)
    return high_product(a, a) + high_product(b, b), high_product(c, c) + high_product(d, d)


@inline
def _plus(one: Pair, other: Pair) -> Pair:
    return one[0] + other[0], one[1] + other[1]


@inline
def _minus(one: Pair, other: Pair) -> Pair:
    return one[0] - other[0], one[1] - other[1]


@inline
def _over_root_two(value: Pair) -> Pair:
    less = int((math.sqrt(0.5) - 1) * (1 << 16))
    return value[0] + high_product(value[0], less), value[1] + high_product(value[1], less)


@inline
def _code(most: Lanes, least: Lanes) -> Lanes:
    toneness = where_above(least, _TONE_FLOOR * _POWER, least, _TONE_FLOOR * _POWER) - _TONE_FLOOR * _POWER
    power = most - toneness * _TONE_WEIGHT + 1  # each of its two squares was rounded down
    code = shifted_down(high_product(where_above(power, 0, power, 0), int(CODES_PER_UNIT / _POWER * (1 << 18))), 2)
    code = where_above(code, _LINEAR_CODES, _LINEAR_CODES, code)
    for step in _LOG_STEPS:
        code = where_above(power, step, code + 1, code)
    return code
