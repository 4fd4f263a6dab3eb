"""The second step of the search: adding the hops' comb powers along every pattern, offset and course.

A sum of each hop's best timing comes first, since it is cheap. Where that is high, the hops must agree on one timing.
Near the offsets at which senders are expected, every course is tried. Further out, where only a radio's own error could
put them, a few are, and the rest only where those find something.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint8
from numpy.typing import NDArray

from ....support.arrays import Flags, Floats, Indices
from ....support.kernels.jit import inline, kernel
from ....support.kernels.simd import WIDE, Lanes, larger, least, load_wide, smaller, splat_wide
from ....support.kernels.simd_bytes import BYTES, any_reaches, load_bytes, mean_of, next_reaching
from .comb_codes import CODES_PER_UNIT, Codes
from .grid import PHASES, SEGMENT, STEPS, HopGrid

# The share of a hop's power that counts, by the steps from its best timing to the common one, and the power that noise
# has there. Tuned: lower punishes a true burst's jitter; higher lets noise add up.
_AGREEMENT = np.array([1, 0.72, 0.25, 0.05, 0, 0.05, 0.25, 0.72], float32)
_NOISE_AT_OTHER_TIMINGS = 0.7
# Hops that agree on no timing still count, less this much power each. So a burst may have jitter and a gap error.
_LOOSE_PENALTY = 1.4
# A course with a warm-up, and an offset that is far out, must score so much more. They give noise many more chances.
_WARM_UP_PENALTY, _FAR_PENALTY = 3.0, 3.0
# Each of the two strongest hops counts as at most this much more than the next. Lower loses bursts whose hops fade
# unevenly, and higher makes candidates of one or two loud hops of other bursts.
_LOUD_HOP_LEAD = 4.0
# Near a stronger candidate, by these many windows, bins and comb lines, another is only its side lobe.
_NEAR_WINDOWS, _NEAR_BINS, _NEAR_LINES = 3, 6, 4
# The hop after a candidate's last must have this much more power than its first, to suggest a later start. Tuned: lower
# delays true bursts; higher spends attempts on a later burst's first hops.
_LATER_LEAD = 6.0
_FRACTION = 8  # bits of a bin, in the tables


class HopCandidate(NamedTuple):
    score: float  # the hops' comb powers over the noise's, added up
    window: int  # in which its first hop lies
    pattern: int
    offset: float  # at the middle of the hops that were searched
    course: int


class Tables(NamedTuple):
    """The parts of a grid that the kernel needs."""

    channels: Indices  # (patterns, hops)
    chirps: Indices  # of each course
    run_starts: Indices  # (runs, channels), in fractions of a map's bins
    shifts: Indices  # (courses, hops), likewise
    thresholds: Floats  # of each course
    plain: int  # so many of the first courses have no warm-up
    order: Indices  # of the courses
    tried_far: int  # so many of the first of those
    is_near: Flags  # of each run
    powers: Floats  # of `_powers_by_timing`
    run: int


class Best(NamedTuple):
    """The best cell that reaches the threshold, for each pattern and run of offsets. Other scores are 0."""

    scores: Floats
    cells: NDArray[np.int32]  # the course times the run's length, plus the place in the run


def interleaved(segment: int) -> list[range]:
    """Return a segment's windows, in groups whose members are a hop apart."""
    return [range(segment * SEGMENT + first, (segment + 1) * SEGMENT, STEPS) for first in range(STEPS)]


def _powers_by_timing() -> Floats:
    """Return what each code adds to a score under each common timing, and then under none, as a flat (256, `WIDE`)."""
    codes, table = np.arange(256)[:, None], np.zeros((256, WIDE), float32)
    powers, shares = (codes >> 3) / CODES_PER_UNIT, _AGREEMENT[(codes - np.arange(PHASES)) % PHASES]
    table[:, :PHASES] = shares * powers + (1 - shares) * np.minimum(powers, _NOISE_AT_OTHER_TIMINGS)
    table[:, PHASES] = powers[:, 0] - _LOOSE_PENALTY
    return table.reshape(-1)


class PatternSearch:
    def __init__(self, grid: HopGrid) -> None:
        self._grid, courses = grid, grid.courses
        starts = (grid.run_starts + grid.samples_per_symbol / 2) * grid.bins_per_rate + grid.splits / 2
        shifts = courses.offsets[:, : grid.hops] * grid.bins_per_rate
        from_middle = np.arange(courses.is_plain.size) - courses.is_plain.sum() // 2
        is_tried_far = courses.is_plain & (from_middle % 2 == 0)
        self._tables = Tables(
            np.array([grid.burst.channels(pattern)[: grid.hops] for pattern in range(grid.channels.size)]),
            grid.chirp_of_course,
            np.rint(starts * (1 << _FRACTION)).astype(np.int64),
            np.rint(shifts * (1 << _FRACTION)).astype(np.int64, order="C"),
            (grid.threshold + _WARM_UP_PENALTY * ~courses.is_plain).astype(float32),
            int(courses.is_plain.sum()),
            np.argsort(~is_tried_far, kind="stable"),
            int(is_tried_far.sum()),
            np.zeros(grid.runs, bool),
            _powers_by_timing(),
            grid.run,
        )
        self._near_bins = _NEAR_BINS + min(int(np.ptp(shifts[courses.is_plain, -1])) + 1, 16)
        self.expect([(-grid.most_offset, grid.most_offset)])

    def expect(self, spans: list[tuple[float, float]]) -> None:
        """Try every course within these spans of offsets."""
        edges = self._grid.run_offsets
        self._tables.is_near[:] = np.any([(edges[1:] >= low) & (edges[:-1] <= high) for low, high in spans], axis=0)

    def is_expected(self, candidate: HopCandidate) -> bool:
        return bool(self._tables.is_near[np.searchsorted(self._grid.run_offsets, candidate.offset, "right") - 1])

    def best(self, codes: Codes, windows: range) -> Best:
        """Return the best cells of the bursts that start in windows that are a hop apart. Threads may share this."""
        grid = self._grid
        shape = len(windows), grid.channels.size, grid.runs
        best = Best(np.zeros(shape, float32), np.zeros(shape, int32))
        ring = codes.shape[1] - 1
        # Hops are added eight at a time, so those beyond the last read the zeros.
        rows = np.full((len(windows), 8 * math.ceil(grid.hops / 8)), ring)
        rows[:, : grid.hops] = (np.array(windows)[:, None] + STEPS * np.arange(grid.hops)) % ring
        centres, firsts = np.empty((2, rows.shape[1]), np.int64)
        _search(
            codes.reshape(-1), rows * codes.shape[2], codes[0].size, windows[0] % 2, self._tables, centres, firsts, best
        )
        return best

    def candidates(self, segment: int, found: list[Best]) -> list[HopCandidate]:
        """Return a segment's candidates, strongest first and without side lobes, from `best` of its `interleaved`."""
        grid = self._grid
        scores, cells = (
            np.stack(part, axis=1).reshape(SEGMENT, *part[0].shape[1:]) for part in zip(*found, strict=True)
        )
        windows, patterns, runs = np.unravel_index(np.flatnonzero(scores.view(int32) > 0), scores.shape)
        courses, places = np.divmod(cells[windows, patterns, runs], grid.run)
        offsets = grid.run_offsets[runs] + places / grid.bins_per_rate
        columns = scores[windows, patterns, runs], segment * SEGMENT + windows, patterns, offsets, courses
        kept: dict[int, list[HopCandidate]] = {}
        for row in sorted(zip(*(column.tolist() for column in columns), strict=True), reverse=True):
            candidate = HopCandidate(*row)
            others = kept.setdefault(candidate.pattern, [])
            if not any(self.are_near(candidate, other) for other in others):
                others.append(candidate)
        return sorted((candidate for others in kept.values() for candidate in others), reverse=True)

    def starts_later(self, codes: Codes, candidate: HopCandidate) -> bool:
        """Whether a candidate seems to be the first hops of a later burst.

        All patterns are runs of one list, so a burst also shows at earlier starts, with the hops that they share.
        """
        grid = self._grid
        if grid.hops < grid.burst.hops:
            return False  # the hop after those that were searched is its own
        return self._hop_power(codes, candidate, grid.hops) > self._hop_power(codes, candidate, 0) + _LATER_LEAD

    def _hop_power(self, codes: Codes, candidate: HopCandidate, hop: int) -> float:
        """Return the highest power near where a candidate's hop lies, or would lie if it went on."""
        grid = self._grid
        channel = grid.burst.plan.order[(candidate.pattern + hop) % grid.channels.size]
        run, place = divmod(round((candidate.offset - grid.run_offsets[0]) * grid.bins_per_rate), grid.run)
        shifts = self._tables.shifts[candidate.course]
        shift = shifts[hop] if hop < shifts.size else 2 * shifts[-1] - shifts[-2]
        centre = place + (int(self._tables.run_starts[run, channel] + shift) >> _FRACTION)
        rows = codes[:, (candidate.window + STEPS * hop) % (codes.shape[1] - 1), centre - 2 : centre + 3]
        return int(rows.max(initial=0) >> 3) / CODES_PER_UNIT

    def are_near(self, one: HopCandidate, other: HopCandidate) -> bool:
        if one.pattern != other.pattern or abs(one.window - other.window) > _NEAR_WINDOWS:
            return False
        lines = self.lines_apart(one, other)
        return lines is not None and lines <= _NEAR_LINES

    def lines_apart(self, one: HopCandidate, other: HopCandidate) -> int | None:
        """Return how many of the comb's lines lie between two offsets, or None if that is no whole number."""
        period = self._grid.burst.comb_period
        lines = abs(one.offset - other.offset) * period
        bins = abs(lines - round(lines)) / period * self._grid.bins_per_rate
        return round(lines) if bins <= self._near_bins else None


@kernel
def _search(
    codes: Codes,
    rows: Indices,
    chirp_size: int,
    parity: int,
    tables: Tables,
    centres: Indices,
    firsts: Indices,
    best: Best,
) -> None:
    """Fill `best`. `codes` is flat, and `rows` says where each window's hops' rows begin."""
    hops = tables.shifts.shape[1]
    for hop in range(hops, firsts.size):
        firsts[hop] = rows[0, hop]
    # The next pattern, a hop later, has all but one of the same hops, which are then still in the cache.
    for diagonal in range(len(tables.channels)):
        for window in range(len(rows)):
            pattern = (diagonal + window) % len(tables.channels)
            channels, own_rows = tables.channels[pattern], rows[window]
            for run in range(len(tables.run_starts)):
                is_near, top, starts = tables.is_near[run], float32(0), tables.run_starts[run]
                for hop in range(hops):
                    centres[hop] = (own_rows[hop] << _FRACTION) + starts[channels[hop]]
                for tried, course in enumerate(tables.order):
                    if tried == tables.tried_far and not (is_near or top):
                        break
                    if course >= tables.plain and (course + parity) % 2:
                        continue  # it has its turn in the windows on either side
                    chirp, shifts = tables.chirps[course] * chirp_size, tables.shifts[course]
                    for hop in range(hops):
                        firsts[hop] = chirp + (centres[hop] + shifts[hop] >> _FRACTION)
                    floor = max(top, tables.thresholds[course] + float32(0 if is_near else _FAR_PENALTY))
                    score, place = _best_in_run(codes, firsts, hops, tables.run, floor, tables.powers)
                    if score > floor:
                        top, best.cells[window, pattern, run] = score, course * tables.run + place
                best.scores[window, pattern, run] = top


@inline
def _best_in_run(
    codes: Codes, firsts: Indices, hops: int, run: int, floor: float32, powers: Floats
) -> tuple[float32, int]:
    """Return the best score above `floor` and its place. The mean of eight bytes is their powers' sum, or more."""
    best_place, bound = 0, uint8(min(int(floor * CODES_PER_UNIT) // (2 if hops > 8 else 1), 255))
    a, b, c, d, e, f, g, h = firsts[0], firsts[1], firsts[2], firsts[3], firsts[4], firsts[5], firsts[6], firsts[7]
    for at in range(0, run, BYTES):
        mean = mean_of(_mean_of_four(codes, at, a, b, c, d), _mean_of_four(codes, at, e, f, g, h))
        if hops > 8:
            third = _mean_of_four(codes, at, firsts[8], firsts[9], firsts[10], firsts[11])
            mean = mean_of(
                mean, mean_of(third, _mean_of_four(codes, at, firsts[12], firsts[13], firsts[14], firsts[15]))
            )
        if any_reaches(mean, bound):
            i = next_reaching(mean, bound, 0)
            while i < BYTES:
                score = _score(codes[at + i :], firsts[:hops], powers)
                floor, best_place = max(score, floor), at + i if score > floor else best_place
                i = next_reaching(mean, bound, i + 1)
    return floor, best_place


@inline
def _mean_of_four(codes: Codes, at: int, a: int, b: int, c: int, d: int) -> Lanes:
    first = mean_of(load_bytes(codes, a + at), load_bytes(codes, b + at))
    return mean_of(first, mean_of(load_bytes(codes, c + at), load_bytes(codes, d + at)))


@inline
def _score(codes: Codes, firsts: Indices, powers: Floats) -> float32:
    """Return a cell's score under its best timing. Each lane is one timing."""
    total, first = splat_wide(float32(0)), splat_wide(float32(-_LOOSE_PENALTY))
    second = third = first
    for at in firsts:
        power = load_wide(powers, WIDE * codes[at])
        total += power
        third = larger(third, smaller(second, power))
        first, second = larger(first, power), larger(second, smaller(first, power))
    capped = smaller(second, third + _LOUD_HOP_LEAD)
    total -= second - capped + larger(first - capped - _LOUD_HOP_LEAD, 0)
    return float32(-least(PHASES + 1, -total))
