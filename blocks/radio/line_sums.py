"""The inner loops of the carrier search."""

import numpy as np

from ..support.arrays import Floats, Indices, Samples, read_only, rows
from ..support.jit import kernel

_TILE = 1024  # bins at a time, which stay in cache


def comb_power(spectra: Floats, firsts: Indices, weights: Samples, count: int) -> Floats:
    """The power (channels, pieces, count) of weighted sums of some lines of a spectrogram.

    `spectra` is (real and imaginary, pieces, bins), and `weights` (channels, pieces, lines). Line i runs over `count`
    bins from `firsts[i]`.
    """
    fits = firsts.min() >= 0 and firsts.max() + count <= spectra.shape[2]
    if not fits or len(spectra) != 2 or weights.shape[1:] != (spectra.shape[1], firsts.size):
        raise ValueError("comb_power was given inconsistent shapes")
    out = np.empty((len(weights), spectra.shape[1], count), np.float32)
    _comb_power(read_only(spectra), read_only(firsts), read_only(weights), np.empty((2, _TILE), np.float32), out)
    return out


def run_means(power: Floats, factor: int) -> Floats:
    """Of each 2 or 3 neighbours along the last of three axes. What is left over is dropped."""
    if factor not in (2, 3):
        raise ValueError("run_means takes a factor of 2 or 3")
    out = np.empty((*power.shape[:2], power.shape[2] // factor), np.float32)
    _run_means(rows(read_only(power)), factor, rows(out))
    return out


def best_line_sums(power: Floats, pieces: Indices, shifts: Indices, scales: Floats) -> Floats:
    """For each channel and bin of (channels, pieces, bins), the largest scaled sum along any of some lines.

    Line i adds four cells: in `pieces[i]`, `shifts[i]` bins away. Bins too near the edge for that get zero.
    """
    margin = int(abs(shifts).max())
    if (
        pieces.shape != shifts.shape
        or pieces.shape != (scales.size, 4)
        or not 0 <= pieces.min() <= pieces.max() < power.shape[1]
    ):
        raise ValueError("best_line_sums was given inconsistent shapes")
    best = np.zeros((len(power), power.shape[2]), np.float32)
    if power.shape[2] > 2 * margin:
        _line_sums(read_only(power), read_only(pieces), read_only(shifts), read_only(scales), margin, best)
    return best


def window_powers(series: Samples, turns: Samples, scales: Floats, width: int) -> Floats:
    """For each of (rows, times) and each of `turns` (times, guesses): their product's sum over each window.

    It gives the sums' power times `scales`, as (rows, windows, guesses). Window w is `width` times from time w.
    """
    if series.shape[1] != len(turns) or scales.size + width - 1 > len(turns):
        raise ValueError("window_powers was given inconsistent shapes")
    out = np.empty((len(series), scales.size, turns.shape[1]), np.float32)
    running = np.zeros((2, len(turns) + 1, turns.shape[1]), np.float32)
    parts = read_only(np.stack([turns.real, turns.imag]))
    _window_powers(read_only(series), parts, read_only(scales), width, running, out)
    return out


def load_kernels() -> None:
    ones = np.ones(1, np.float32)
    best_line_sums(np.ones((1, 1, 1), np.float32), np.zeros((1, 4), np.int64), np.zeros((1, 4), np.int64), ones)
    run_means(comb_power(np.ones((2, 1, 2), np.float32), np.zeros(1, np.int64), np.ones((1, 1, 1), np.complex64), 2), 2)
    window_powers(np.ones((1, 1), np.complex64), np.ones((1, 1), np.complex64), ones, 1)


@kernel
def _comb_power(spectra: Floats, firsts: Indices, weights: Samples, sums: Floats, out: Floats) -> None:
    channels, pieces, count = out.shape
    real, imaginary = sums[0], sums[1]
    for piece in range(pieces):
        for tile in range(0, count, _TILE):
            size = min(_TILE, count - tile)
            for channel in range(channels):
                for i in range(size):
                    real[i] = imaginary[i] = 0
                for line in range(firsts.size):
                    a, b = weights[channel, piece, line].real, weights[channel, piece, line].imag
                    x, y = spectra[0, piece, firsts[line] + tile :], spectra[1, piece, firsts[line] + tile :]
                    for i in range(size):
                        real[i] += a * x[i] - b * y[i]
                        imaginary[i] += a * y[i] + b * x[i]
                power = out[channel, piece, tile:]
                for i in range(size):
                    power[i] = real[i] * real[i] + imaginary[i] * imaginary[i]


@kernel
def _run_means(power: Floats, factor: int, out: Floats) -> None:
    for row in range(len(out)):
        values, means = power[row], out[row]
        if factor == 2:  # a constant stride vectorises
            for i in range(means.size):
                means[i] = (values[2 * i] + values[2 * i + 1]) * np.float32(1 / 2)
        else:
            for i in range(means.size):
                means[i] = (values[3 * i] + values[3 * i + 1] + values[3 * i + 2]) * np.float32(1 / 3)


@kernel
def _line_sums(power: Floats, pieces: Indices, shifts: Indices, scales: Floats, margin: int, best: Floats) -> None:
    bins = power.shape[2]
    for channel in range(len(power)):
        for first in range(margin, bins - margin, _TILE):
            out = best[channel, first : min(first + _TILE, bins - margin)]
            for line in range(scales.size):
                piece, shift, scale = pieces[line], shifts[line], scales[line]
                a = power[channel, piece[0], first + shift[0] :]
                b = power[channel, piece[1], first + shift[1] :]
                c = power[channel, piece[2], first + shift[2] :]
                d = power[channel, piece[3], first + shift[3] :]
                for i in range(out.size):
                    total = scale * (a[i] + b[i] + c[i] + d[i])
                    out[i] = total if total > out[i] else out[i]


@kernel
def _window_powers(series: Samples, turns: Floats, scales: Floats, width: int, running: Floats, out: Floats) -> None:
    real, imaginary = running[0], running[1]
    for row in range(len(series)):
        for time in range(series.shape[1]):
            a, b = series[row, time].real, series[row, time].imag
            cos, sin = turns[0, time], turns[1, time]
            for guess in range(cos.size):
                real[time + 1, guess] = real[time, guess] + a * cos[guess] - b * sin[guess]
                imaginary[time + 1, guess] = imaginary[time, guess] + a * sin[guess] + b * cos[guess]
        for window in range(scales.size):
            for guess in range(out.shape[2]):
                x = real[window + width, guess] - real[window, guess]
                y = imaginary[window + width, guess] - imaginary[window, guess]
                out[row, window, guess] = scales[window] * (x * x + y * y)
