"""The recent past of a wide stream, as short overlapping spectra.

Any narrow part can be read back as samples, or have a signal subtracted from it, at the cost of that part alone.
Frames overlap by half under a sine window, so that reading gives back exactly what was written.
"""

from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from ....support.arrays import Doubles, Floats, Indices, Samples
from ....support.kernels.jit import inline, kernel

FRAME = 128  # symbols, and so also the number of bins in a symbol rate
STRIDE = FRAME // 2  # frame m covers the symbols from (m - 1) STRIDE to (m + 1) STRIDE


class Patches(NamedTuple):
    """Narrow parts of the band, such as a burst's hops. Each is so many `frames` long, about a bin of its own."""

    first_frames: Indices
    centre_bins: Indices  # They are even. About an odd bin, every second frame would change its sign.
    frames: int

    @classmethod
    def about(cls, starts: Doubles, length: float, frequencies: Doubles) -> Self:
        """Return the patches from which `to_samples` gives `length` symbols from each start."""
        bins = 2 * np.rint(frequencies * (FRAME / 2)).astype(np.int64)
        return cls((starts // STRIDE).astype(np.int64), bins, frames_for(0, length)[1])

    @property
    def origins(self) -> Doubles:
        """The times of their first samples."""
        return np.asarray(self.first_frames * float(STRIDE))

    @property
    def centres(self) -> Doubles:
        """The frequencies that their samples have at zero."""
        return self.centre_bins / FRAME


class Band:
    """Holds the last `symbols` of a stream. Before and after what it holds, it reads as silence."""

    def __init__(self, samples_per_symbol: int, symbols: int) -> None:
        self._rate = samples_per_symbol
        self._with_silence = np.zeros((symbols // STRIDE + 5, FRAME * samples_per_symbol), np.complex64)
        self._ring = self._with_silence[:-1]
        self._next = 0  # the first frame that is not whole
        self._end = 0  # the first frame with nothing in it
        self._pending = np.zeros(STRIDE * samples_per_symbol, np.complex64)  # from the start of frame `_next`
        self.samples = 0

    @property
    def whole_until(self) -> int:
        """The time up to which reading gives the whole stream, without `flush`."""
        return (self._next - 1) * STRIDE

    def append(self, samples: Samples) -> None:
        self.samples += samples.size
        self._pending = np.concatenate([self._pending, samples])
        whole = self._pending.size // (STRIDE * self._rate) - 1
        if whole > 0:
            self._add_frames(self._pending, whole)
            self._next += whole
            self._pending = self._pending[whole * STRIDE * self._rate :]

    def flush(self) -> None:
        """Take in the last samples too, as if silence followed. Samples that come later just add to their frames."""
        self._add_frames(np.pad(self._pending, (0, 3 * STRIDE * self._rate - self._pending.size)), 2)
        self._pending = np.zeros_like(self._pending)

    def frames(self, first: int, count: int) -> tuple[Floats, Indices]:
        """Return all the spectra, as real and imaginary parts in turn, and the row in which each of these frames is."""
        size, frames = len(self._ring), np.arange(first, first + count)
        is_held = (frames >= self._held[0]) & (frames < self._end)
        return self._with_silence.view(np.float32), np.where(is_held, frames % size, size)

    def cells(self, patches: Patches, samples_per_symbol: int) -> Samples:
        """Return a copy of some patches, as (patches, frames, bins)."""
        cells = np.empty((patches.centre_bins.size, patches.frames, FRAME * samples_per_symbol), np.complex64)
        _copy(self._ring, self._held, patches, cells)
        return cells

    def subtract(self, patches: Patches, cells: Samples) -> None:
        if cells.shape[:2] != (patches.centre_bins.size, patches.frames):
            raise ValueError("the cells must be those of the patches")
        _subtract(self._ring, self._held, patches, cells)

    @property
    def _held(self) -> tuple[int, int]:
        return max(self._end - len(self._ring), 0), self._end

    def _add_frames(self, samples: Samples, count: int) -> None:
        for frame, spectrum in enumerate(to_cells(samples, self._rate, count), self._next):
            if frame < self._end:
                self._ring[frame % len(self._ring)] += spectrum
            else:
                self._ring[frame % len(self._ring)] = spectrum
        self._end = max(self._end, self._next + count)


def frames_for(start: float, length: float) -> tuple[int, int]:
    """Return the first frame and the number of frames from which `to_samples` gives this span, wherever it begins."""
    return int(start // STRIDE), int(length // STRIDE) + 3


def to_cells(samples: Samples, samples_per_symbol: int, count: int, first: int = 0) -> Samples:
    """Return the spectra of `count` frames in samples (..., time), with the lowest frequency first.

    The `first` frame is counted from the one that starts with the samples. Beyond them is silence.
    """
    frames = np.empty((*samples.shape[:-1], count, size := FRAME * samples_per_symbol), np.complex64)
    pairs = samples.view(np.float32).reshape(-1, 2 * samples.shape[-1])
    _cut_frames(pairs, first, _window(size), frames.view(np.float32).reshape(-1, count, 2 * size))
    return np.asarray(fft.fft(frames, norm="forward", overwrite_x=True))


def to_samples(cells: Samples) -> Samples:
    """Turn cells (patches, frames, bins) into samples from the first frame's middle to the last's. It spoils them."""
    patches, count, size = cells.shape
    samples = np.empty((patches, (count - 1) * size // 2), np.complex64)
    frames = fft.ifft(cells, norm="forward", overwrite_x=True)
    _overlap_add(frames.view(np.float32), _window(size), samples.view(np.float32))
    return samples


@cache
def _window(size: int) -> Floats:
    """Return the sine window, for both parts of each sample. Its alternating sign centres each spectrum on zero."""
    places = np.arange(size).repeat(2)
    return np.asarray(np.sin(np.pi * (places + 0.5) / size) * (1 - 2 * (places % 2)), np.float32)


@kernel
def _copy(ring: Samples, held: tuple[int, int], patches: Patches, cells: Samples) -> None:
    for patch in range(len(cells)):
        for frame in range(patches.frames):
            row = cells[patch, frame]
            ours, theirs = _shared(ring, held, patches.first_frames[patch] + frame, patches.centre_bins[patch], row)
            for i in range(row.size if theirs.size < row.size else 0):
                row[i] = 0
            for i in range(ours.size):
                theirs[i] = ours[i]


@kernel
def _subtract(ring: Samples, held: tuple[int, int], patches: Patches, cells: Samples) -> None:
    for patch in range(len(cells)):
        for frame in range(patches.frames):
            row = cells[patch, frame]
            ours, theirs = _shared(ring, held, patches.first_frames[patch] + frame, patches.centre_bins[patch], row)
            for i in range(ours.size):
                ours[i] -= theirs[i]


@inline
def _shared(ring: Samples, held: tuple[int, int], frame: int, centre_bin: int, row: Samples) -> tuple[Samples, Samples]:
    """Return the bins that the ring and a patch's row have in common, in each. There may be none."""
    size, bins = ring.shape
    lowest = bins // 2 + centre_bin - row.size // 2
    left = max(0, lowest)
    right = max(left, min(bins, lowest + row.size)) if held[0] <= frame < held[1] else left
    return ring[frame % size, left:right], row[left - lowest : right - lowest]


@kernel
def _cut_frames(pairs: Floats, first: int, window: Floats, frames: Floats) -> None:
    half = window.size // 2
    for row in range(len(frames)):
        for frame in range(frames.shape[1]):
            for side in range(2):
                at = (first + frame + side) * half
                out, weights = frames[row, frame, side * half :], window[side * half :]
                own = pairs[row, at : at + half] if at >= 0 else pairs[row, :0]
                for i in range(own.size):
                    out[i] = own[i] * weights[i]
                for i in range(own.size, half):
                    out[i] = 0


@kernel
def _overlap_add(frames: Floats, window: Floats, pairs: Floats) -> None:
    half = window.size // 2
    falling = window[half:]
    for row in range(len(frames)):
        for frame in range(frames.shape[1] - 1):
            earlier, later, out = frames[row, frame, half:], frames[row, frame + 1], pairs[row, frame * half :]
            for i in range(half):
                out[i] = earlier[i] * falling[i] + later[i] * window[i]
