"""The step after the search, which finds where each of a candidate's hops lies.

The comb leaves a burst's start open by whole periods, and its frequency by whole lines. The sync slots and the hops'
ends decide among those. A sender's gaps may all be too long or too short, so each such error is tried.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32

from ....support.arrays import Doubles, Floats, Indices
from ....support.kernels.jit import inline, kernel, subroutine
from ....support.kernels.simd import larger
from ...waveforms.hop import GAP_ERROR
from .band import Band
from .evidence import MOST_LINES, PilotCorrelator
from .grid import HopGrid
from .hops import RATE, Path
from .patterns import HopCandidate

# The most placings to try, and how many nats behind the best they may be. Tuned: lower loses bursts; higher costs CPU.
_MOST_PLACINGS, _NEAR_NATS = 3, 5.0
_GAP_ERROR_NATS, _JITTER_NATS = 3.0, 2.0  # against any gap error, and against one hop's lying half a symbol off
_LOOSE_LAGS = 4 * RATE  # the jitter that is borne in a strong burst
_LOOSE_NATS = 6.0  # for each hop: about what noise gains from choosing among so many starts, and a margin


class Placing(NamedTuple):
    path: Path
    evidence: float  # the hops' pilot powers over the noise's, added up


class Peaks(NamedTuple):
    """The likeliest places in a candidate's evidence, likeliest first."""

    evidence: Doubles
    lines: Indices
    lags: Indices
    errors: Indices  # the rows of the shifts
    moves: Indices  # (peaks, hops), in lags, from where that gap error puts each hop


class Placer:
    def __init__(self, grid: HopGrid) -> None:
        self._grid, self._correlator, burst = grid, PilotCorrelator(grid), grid.burst
        self._times = np.arange(burst.hops) * float(burst.hop_period)
        self._drifts = np.gradient(grid.courses.offsets, axis=1) / burst.hop_period
        # In lags a hop. The first is none, and each other moves the outermost hops by one more.
        middle = (grid.hops - 1) / 2
        steps = np.arange(1, math.ceil(GAP_ERROR * RATE * middle) + 1) / middle
        self._lags = np.r_[0, steps, -steps][:, None] * (np.arange(burst.hops) - middle)
        self._shifts = np.rint(self._lags[:, : grid.hops]).astype(np.int64)

    def path_of(self, candidate: HopCandidate, start: float, lines: int = 0) -> Path:
        grid, burst = self._grid, self._grid.burst
        offset = candidate.offset + lines / burst.comb_period
        crystal = offset / grid.carrier
        starts = (start - crystal * grid.hop_times[0]) + (1 - crystal) * self._times
        # The search spread the channels as the candidate's own offset would, and found the hops there.
        spread = candidate.offset / grid.carrier * burst.frequencies(candidate.pattern)
        course, drifts = grid.courses.offsets[candidate.course], self._drifts[candidate.course]
        return Path(candidate.pattern, starts, offset + spread + course, drifts)

    def placings(self, band: Band, candidate: HopCandidate) -> list[Placing]:
        """Return the paths that a candidate may have, the likeliest first."""
        start, hops, placings = candidate.window * self._grid.step, self._grid.hops, []
        peaks = likeliest_peaks(self._correlator.evidence(band, self.path_of(candidate, start)), self._shifts)
        for evidence, line, lag, error, moves in zip(*(part.tolist() for part in peaks), strict=True):
            path = self.path_of(candidate, start - self._correlator.margin + lag / RATE, line - MOST_LINES)
            lags = self._lags[error].copy()
            if any(moves):
                lags[:hops] = np.where(moves, self._shifts[error] + moves, lags[:hops])
            placings.append(Placing(path._replace(starts=path.starts + lags / RATE), evidence))
        return placings


def likeliest_peaks(evidence: Floats, shifts: Indices) -> Peaks:
    """Add up evidence (lines, hops, lags) over the hops, with each row of `shifts`, and return the best sums.

    A hop may lie a lag to either side, at a cost. So may any row but the first. If the hops do far better when each is
    left to lie loosely where it will, that comes first.
    """
    lines, hops, lags = evidence.shape
    places = np.empty((3, _MOST_PLACINGS), np.int64)
    peaks = Peaks(np.empty(_MOST_PLACINGS), places[0], places[1], places[2], np.empty((_MOST_PLACINGS, hops), np.int64))
    soft = np.empty((hops, lags + 2 * max(int(abs(shifts).max()), _LOOSE_LAGS)), float32)
    totals, errors = np.empty((2, lines, lags), float32)
    count = _find_peaks(evidence, shifts, soft, np.empty(lags, float32), totals, errors, peaks)
    return Peaks._make(part[:count] for part in peaks)


@kernel
def _find_peaks(
    evidence: Floats, shifts: Indices, soft: Floats, sums: Floats, totals: Floats, errors: Floats, peaks: Peaks
) -> int:
    loose, count = float32(0), 0
    for line in range(len(evidence)):
        _try_gap_errors(evidence[line], shifts, soft, sums, totals[line], errors[line])
        _add_loosely(evidence[line], soft[0], sums)
        lag = _highest(sums)
        if sums[lag] > loose:
            loose, peaks.lines[0], peaks.lags[0] = sums[lag], line, lag
    flat = totals.reshape(totals.size)
    best = flat[_highest(flat)]
    if loose > best:
        peaks.evidence[0], peaks.errors[0], count = loose, 0, 1
        _move_hops(evidence[peaks.lines[0]], peaks.lags[0], shifts[0], _LOOSE_LAGS, 0.0, peaks.moves[0])
    for _ in range(_MOST_PLACINGS - count):
        line, lag = divmod(_highest(flat), totals.shape[1])
        if not totals[line, lag] > max(best - _NEAR_NATS, 0):
            break
        error = int(errors[line, lag])
        peaks.evidence[count], peaks.lines[count], peaks.lags[count] = totals[line, lag], line, lag
        peaks.errors[count] = error
        _move_hops(evidence[line], lag, shifts[error], 1, _JITTER_NATS, peaks.moves[count])
        for near in range(max(0, lag - RATE), min(sums.size, lag + RATE + 1)):
            totals[line, near] = 0
        count += 1
    return count


@subroutine
def _try_gap_errors(
    evidence: Floats, shifts: Indices, soft: Floats, sums: Floats, best: Floats, chosen: Floats
) -> None:
    """Fill `best` with each lag's best sum, and `chosen` with the row of `shifts` that gave it."""
    reach = (soft.shape[1] - sums.size) // 2
    for hop in range(len(evidence)):
        own = evidence[hop]
        _pad(own, reach, soft[hop])
        after, before, out, later = own[1:], own, soft[hop, reach:], soft[hop, reach + 1 :]
        for i in range(after.size):
            out[i] = larger(out[i], after[i] - float32(_JITTER_NATS))
        for i in range(after.size):
            later[i] = larger(later[i], before[i] - float32(_JITTER_NATS))
    for i in range(sums.size):
        best[i] = chosen[i] = 0
    for error in range(len(shifts)):
        for i in range(sums.size):
            sums[i] = -float32(_GAP_ERROR_NATS if error else 0)
        for hop in range(len(soft)):
            own = soft[hop, reach + shifts[error, hop] :]
            for i in range(sums.size):
                sums[i] += own[i]
        for i in range(sums.size):
            chosen[i] = float32(error) if sums[i] > best[i] else chosen[i]
            best[i] = larger(sums[i], best[i])


@subroutine
def _add_loosely(evidence: Floats, padded: Floats, sums: Floats) -> None:
    """Fill `sums` with what the hops give at each lag, if each takes its best nearby."""
    for i in range(sums.size):
        sums[i] = -float32(_LOOSE_NATS * len(evidence))
    for hop in range(len(evidence)):
        _pad(evidence[hop], _LOOSE_LAGS, padded)
        for i in range(sums.size):
            most = padded[i]
            for move in range(1, 2 * _LOOSE_LAGS + 1):
                most = larger(most, padded[np.uint64(i + move)])
            sums[i] += most


@inline
def _pad(values: Floats, first: int, padded: Floats) -> None:
    for i in range(padded.size):
        padded[i] = 0
    own = padded[first:]
    for i in range(values.size):
        own[i] = values[i]


@subroutine
def _move_hops(evidence: Floats, lag: int, shifts: Indices, reach: int, cost: float, moves: Indices) -> None:
    """Move each hop by up to `reach` lags, if it gains more than `cost` for each."""
    for hop in range(len(evidence)):
        own = evidence[hop]
        best, moves[hop] = -np.inf, 0
        for move in range(-reach, reach + 1):
            gain = own[min(max(lag + shifts[hop] + move, 0), own.size - 1)] - cost * abs(move)
            if gain > best:
                best, moves[hop] = gain, move


@subroutine
def _highest(values: Floats) -> int:
    place, best = 0, values[0]
    for i in range(values.size):
        if values[i] > best:
            place, best = i, values[i]
    return place
