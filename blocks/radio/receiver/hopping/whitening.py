"""Whitening, which gives less weight to the times and frequencies in which something is louder than the noise."""

import numpy as np
from numpy import float32

from ....support.arrays import Doubles, Floats, Indices, Samples, aligned_empty
from ....support.kernels.jit import inline, kernel
from ....support.kernels.simd import WIDE, load_wide, multiply_add, splat_wide, store, total
from .band import FRAME

BLOCK = 32  # bins, whose mean power in one frame is a level. That of noise varies by 22%.
# Interference is steady if it lasts through all parts of the time. The mean of 16 frames tells a single bin's level.
PARTS, CONTEXT_FRAMES = 4, 64
# A cell's quietness is 1 / (1 + its power over the floor). Noise has a mean of 0.6, and pulses lower that only by their
# share of the time, however strong they are. A bin below this mean in every part holds steady interference.
_LEAST_QUIETNESS = 0.3
_LOUD = 2.0  # times the usual level. Noise alone exceeds it once in 5,000 levels.
_QUIET_SHARE, _QUIET_LEVEL = 0.3, 0.87  # the quantile of the levels that gives the noise's, and where it lies for noise
_SIDE_LOBE_RANGE = 20.0  # levels beside a loud hop are scaled as if this far below it, to keep its side lobes low
_SIDE_LOBE_BLOCKS = 12
_BLOCKS_A_FLOOR = 20  # five symbol rates, over which a radio's passband is flat enough
_RUN = 1024  # bins that are worked on at once
_MOST_RANGE = 1e3  # of the mean level over the floor. Without a limit, silence would get all the weight.
_SILENCE = 1e-70  # a power whose root still has an inverse in single precision


def search_gains(pairs: Floats, rows: Indices) -> tuple[Floats, Doubles]:
    """Return each bin's gain for the search, which gives noise unit power, from the frames in these `rows`.

    What is loud through all `PARTS` of the time is interference, and is suppressed. Also return, for each symbol rate
    of the band, the share of its levels that were loud.
    """
    bins = pairs.shape[1] // 2
    scale = float32(1 / max(float(abs(pairs[rows, ::61]).max()), 1e-30))  # so that no power overflows or vanishes
    levels = np.empty((rows.size, bins // BLOCK), float32)
    _measure(pairs, rows, scale, levels)
    floors = np.empty(levels.shape[1], float32)
    for blocks in np.array_split(np.arange(floors.size), max(1, floors.size // _BLOCKS_A_FLOOR)):
        own = levels[:, blocks[0] : blocks[-1] + 1].ravel()
        rank = int(_QUIET_SHARE * own.size)
        floors[blocks] = max(np.partition(own, rank)[rank] / _QUIET_LEVEL, own.sum() / own.size / _MOST_RANGE, 1e-30)
    gains = np.empty(bins, float32)
    _suppress(pairs, rows, scale, floors.repeat(BLOCK), np.empty((4, _RUN), float32), gains)
    return gains, (levels > _LOUD * floors).reshape(rows.size, -1, FRAME // BLOCK).mean(axis=(0, 2))


def whitened(pairs: Floats, rows: Indices, first_frame: int, bins: range, gains: Floats) -> Floats:
    """Return some bins of the frames in these `rows`, times their gains, as planes (frames, 2, bins).

    What is loud for a short time may be a hop, so it is only brought down to the noise's level. A tone's phase then
    turns from frame to frame only by its distance from its bin.
    """
    if bins.start < 0 or 2 * bins.stop > pairs.shape[1] or bins.start % BLOCK or len(bins) % BLOCK:
        raise ValueError("the bins must be whole blocks of the band")
    planes, own = aligned_empty((rows.size, 2, len(bins))), gains[bins.start : bins.stop]
    signed = np.array([own, own])
    signed[first_frame % 2, 1::2] *= -1
    _whiten(pairs, rows, bins.start, signed, np.empty(len(bins) // BLOCK, float32), planes)
    return planes


def whiten_hops(cells: Samples, inside: range) -> None:
    """Divide cells (hops, frames, bins) in place by their noise's power, for decoding. Each hop has its own scale.

    The frames `inside` a hop tell what is usual for it, its own signal included.
    """
    _, frames, bins = cells.shape
    levels = np.empty((bins // BLOCK, frames))
    _whiten_hops(cells.view(float32), inside.start, inside.stop, levels, np.empty(len(levels)))


def noise_levels(cells: Samples, bins: range) -> tuple[Doubles, Doubles]:
    """Return the mean power of a cell that holds only noise, and that of all, in some bins of (hops, frames, bins)."""
    if not 0 <= bins.start < bins.stop <= cells.shape[2]:
        raise ValueError("the bins must lie within the cells")
    quiet, mean = np.empty((2, len(cells)))
    levels = np.empty((len(bins) // BLOCK, cells.shape[1]))
    _noise_levels(cells.view(float32), bins.start, levels, quiet, mean)
    return quiet, mean


@kernel
def _measure(pairs: Floats, rows: Indices, scale: float32, levels: Floats) -> None:
    for frame in range(rows.size):
        row = pairs[rows[frame]]
        for block in range(levels.shape[1]):
            power = splat_wide(float32(0))
            for at in range(2 * BLOCK * block, 2 * BLOCK * (block + 1), WIDE):
                values = load_wide(row, at) * scale
                power = multiply_add(values, values, power)
            levels[frame, block] = total(power) / BLOCK


@kernel
def _suppress(pairs: Floats, rows: Indices, scale: float32, floors: Floats, work: Floats, gains: Floats) -> None:
    length = rows.size // PARTS
    sums, quietness, least, quietest = work[0], work[1], work[2], work[3]
    for first in range(0, gains.size, _RUN):
        floor, out = floors[first:], gains[first : first + _RUN]
        for i in range(out.size):
            least[i], quietest[i] = np.inf, 0
        for part in range(PARTS):
            for i in range(out.size):
                sums[i] = quietness[i] = 0
            for frame in range(part * length, (part + 1) * length):
                row = pairs[rows[frame], 2 * first :]
                for i in range(out.size):
                    real, imaginary = row[2 * i] * scale, row[2 * i + 1] * scale
                    power = real * real + imaginary * imaginary
                    sums[i] += power
                    quietness[i] += floor[i] / (floor[i] + power)
            for i in range(out.size):
                least[i] = min(least[i], sums[i] / (length * floor[i]))
                quietest[i] = max(quietest[i], quietness[i] / length)
        for i in range(out.size):
            steady = least[i] if quietest[i] < _LEAST_QUIETNESS else float32(1)
            out[i] = scale / (steady * np.sqrt(floor[i])) if floor[i] > 1e-29 else 0


@kernel
def _whiten(pairs: Floats, rows: Indices, first: int, gains: Floats, levels: Floats, planes: Floats) -> None:
    for frame in range(rows.size):
        row, own, x, y = pairs[rows[frame], 2 * first :], gains[frame % 2], planes[frame, 0], planes[frame, 1]
        for i in range(x.size):
            x[i], y[i] = row[2 * i] * own[i], row[2 * i + 1] * own[i]
        loudest = float32(0)
        for block in range(levels.size):
            a, b = load_wide(x, BLOCK * block), load_wide(x, BLOCK * block + WIDE)
            c, d = load_wide(y, BLOCK * block), load_wide(y, BLOCK * block + WIDE)
            levels[block] = total(a * a + b * b + c * c + d * d) / BLOCK
            loudest = max(loudest, levels[block])
        for block in range(levels.size if loudest > _LOUD else 0):
            level = levels[block]
            if loudest > _LOUD * _SIDE_LOBE_RANGE:
                for other in range(max(0, block - _SIDE_LOBE_BLOCKS), min(levels.size, block + _SIDE_LOBE_BLOCKS + 1)):
                    level = max(level, levels[other] / float32(_SIDE_LOBE_RANGE))
            if level > _LOUD:
                scale = float32(1) / np.sqrt(level)
                for at in range(BLOCK * block, BLOCK * (block + 1), WIDE):
                    store(x, at, load_wide(x, at) * scale)
                    store(y, at, load_wide(y, at) * scale)


@kernel
def _whiten_hops(pairs: Floats, first: int, end: int, levels: Doubles, usual: Doubles) -> None:
    for hop in range(len(pairs)):
        mean = _levels_by_block(pairs[hop], 0, levels) + _SILENCE
        lowest = np.inf
        for block in range(usual.size):
            usual[block] = max(_noise_level(levels[block, first:end]), mean / _MOST_RANGE)
            lowest = min(lowest, usual[block])
        for block in range(usual.size):
            for frame in range(pairs.shape[1]):
                level = levels[block, frame] if levels[block, frame] > _LOUD * usual[block] else usual[block]
                gain = float32(lowest / level / np.sqrt(mean))
                for at in range(2 * BLOCK * block, 2 * BLOCK * (block + 1), WIDE):
                    store(pairs[hop, frame], at, load_wide(pairs[hop, frame], at) * gain)


@kernel
def _noise_levels(pairs: Floats, first_bin: int, levels: Doubles, quiet: Doubles, mean: Doubles) -> None:
    for hop in range(len(pairs)):
        mean[hop] = _levels_by_block(pairs[hop], first_bin, levels)
        quiet[hop] = _noise_level(levels.reshape(-1))


@inline
def _levels_by_block(pairs: Floats, first_bin: int, levels: Doubles) -> float:
    """Fill `levels` (blocks, frames), and return their mean. In doubles, no power overflows or vanishes."""
    mean = 0.0
    for frame in range(len(pairs)):
        for block in range(len(levels)):
            own, power = pairs[frame, 2 * (first_bin + BLOCK * block) :], 0.0
            for i in range(2 * BLOCK):
                power += np.float64(own[i]) * np.float64(own[i])
            levels[block, frame] = power / BLOCK
            mean += power / BLOCK
    return mean / levels.size


@inline
def _noise_level(levels: Doubles) -> float:
    """Return the noise's level, from the quantile of a few levels. Counting is quicker for them than sorting."""
    quantile = np.inf
    for level in levels:
        if level < quantile:
            no_louder = 0
            for i in range(levels.size):
                no_louder += levels[i] <= level
            quantile = level if no_louder > int(_QUIET_SHARE * levels.size) else quantile
    return quantile / _QUIET_LEVEL
