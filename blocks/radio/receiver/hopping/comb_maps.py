"""The first step of the search: maps of how much each window and frequency of the band looks like one hop's comb.

They are worked out once, for all channels and patterns. A window's spectrum comes from the band's short spectra, by a
small DFT over their frames. A strip is one symbol rate of the band, and is the unit in which maps go stale.
"""

import math
from typing import NamedTuple

import numpy as np

from ....support.arrays import Floats
from .band import FRAME, STRIDE, Band, frames_for
from .comb_codes import HALO, Codes, Comb, comb_codes
from .grid import SEGMENT, HopGrid
from .whitening import CONTEXT_FRAMES, search_gains, whitened

_MOST_STRIPS = 12  # in one job, whose spectra then stay in the cache
_STALE_RATES = 1.5  # on each side of a cancelled hop


class Job(NamedTuple):
    windows: range
    strips: range


class CombMaps:
    """Holds the maps in `codes`, which is (chirps, windows, bins). Its windows are a ring, and one more of zeros."""

    def __init__(self, grid: HopGrid, band: Band) -> None:
        self._grid, self._band, strips = grid, band, grid.samples_per_symbol
        self._ring = 2 * grid.spanned_segments
        self.codes: Codes = np.zeros(
            (grid.chirps.size, self._ring * SEGMENT + 1, strips * grid.bins_per_rate), np.uint8
        )
        self._strips = slice(
            max(1, math.floor(strips / 2 - grid.reach)), min(strips - 1, math.ceil(strips / 2 + grid.reach))
        )
        self._windows = np.full(self._ring * SEGMENT, -np.inf)  # that each row is of
        self._is_stale = np.zeros((self._ring * SEGMENT, strips), bool)
        self._gains: dict[int, Floats] = {}
        self._busy = np.zeros(self._ring)
        lines = np.rint(grid.lines * grid.bins_per_rate).astype(np.int64)
        self._comb = Comb(dft_weights(grid), lines, grid.line_sizes, grid.splits, grid.burst.hop_slots)

    def stale(self, segments: range) -> list[Job]:
        """Return the work that these segments' maps need. Several threads may `compute` it at once."""
        jobs = []
        for segment in segments:
            rows = slice(segment % self._ring * SEGMENT, (segment % self._ring + 1) * SEGMENT)
            windows = segment * SEGMENT + np.arange(SEGMENT)
            if (is_new := self._windows[rows] != windows).any():
                self._measure(segment)
                self._is_stale[rows][is_new], self._windows[rows] = True, windows
            if not (is_stale := self._is_stale[rows, self._strips]).any():
                continue
            edges = np.flatnonzero(np.diff(is_stale.any(axis=0), prepend=False, append=False)).reshape(-1, 2)
            for low, high in edges.tolist():
                size = math.ceil((high - low) / math.ceil((high - low) / _MOST_STRIPS))
                for first in range(low, high, size):
                    strips = range(first + self._strips.start, min(first + size, high) + self._strips.start)
                    own = windows[is_stale[:, first : first + len(strips)].any(axis=1)]
                    jobs.append(Job(range(own[0], own[-1] + 1), strips))
            self._is_stale[rows] = False
        return jobs

    def compute(self, job: Job) -> None:
        grid, (windows, strips) = self._grid, job
        first, frames = frames_for(windows[0] * grid.step, (len(windows) - 1) * grid.step + grid.burst.hop_slots)
        bins = range(strips.start * FRAME - HALO, strips.stop * FRAME + HALO)
        planes = whitened(
            *self._band.frames(first, frames + 1), first, bins, self._gains[windows[0] // SEGMENT % self._ring]
        )
        starts = np.arange(windows.start, windows.stop) * grid.step - first * STRIDE
        row = windows[0] % self._windows.size
        comb_codes(planes, starts, first * STRIDE, self._comb, self.codes, row, strips.start * grid.bins_per_rate)

    def busy_share(self, segment: int) -> float:
        return float(self._busy[segment % self._ring])

    def forget(self, start: float, end: float, frequency: float | None = None) -> None:
        """Mark the maps as stale between these times: near a frequency, or everywhere."""
        grid = self._grid
        changed = (self._windows * grid.step < end) & (self._windows * grid.step + grid.burst.hop_slots > start)
        if frequency is None:
            self._windows[changed] = -np.inf
        else:
            strip = frequency + grid.samples_per_symbol / 2
            self._is_stale[changed, max(0, int(strip - _STALE_RATES)) : max(0, int(strip + _STALE_RATES) + 1)] = True

    def _measure(self, segment: int) -> None:
        grid = self._grid
        first, frames = frames_for(segment * SEGMENT * grid.step, (SEGMENT - 1) * grid.step + grid.burst.hop_slots)
        context = max(0, CONTEXT_FRAMES - frames)
        gains, is_busy = search_gains(*self._band.frames(first - context, context + frames))
        edge = max(0, round(grid.samples_per_symbol / 2 - grid.band))
        self._gains[segment % self._ring] = gains
        self._busy[segment % self._ring] = is_busy[edge : is_busy.size - edge].mean()


def dft_weights(grid: HopGrid) -> Floats:
    """Return the weights that make a window's bins of its frames, as (starts, outputs, frames, 2).

    The starts are the even symbols within a frame's stride. The outputs are the first half of (chirps, splits): each
    of the others has the conjugate weights of its mirror image. Noise comes out with unit power.
    """
    slots, frames = grid.burst.hop_slots, frames_for(0, grid.burst.hop_slots)[1]
    times = np.arange(frames) * STRIDE - np.arange(0, STRIDE, 2)[:, None] - slots / 2  # from the window's middle
    inside = [np.sin(np.pi / FRAME * np.clip(edge - times, -STRIDE, STRIDE)) for edge in (-slots / 2, slots / 2)]
    taper = (inside[1] - inside[0])[:, None, None]
    splits = (np.arange(grid.splits)[:, None] - (grid.splits - 1) / 2) / grid.splits
    cycles = splits / FRAME * times[:, None, None] + grid.chirps[:, None, None] / 2 * times[:, None, None] ** 2
    weights = taper * np.exp(-2j * np.pi * cycles)
    # Neighbouring frames' noise has the correlation 1 / pi.
    shared = (weights[..., 1:] * weights[..., :-1].conj()).real.sum(axis=-1)
    weights /= np.sqrt((taper**2).sum(axis=-1) + 2 / np.pi * shared)[..., None]
    outputs = grid.chirps.size * grid.splits
    half = weights.reshape(len(times), outputs, frames)[:, : math.ceil(outputs / 2)]
    return np.stack([half.real, half.imag], axis=-1).astype(np.float32)
