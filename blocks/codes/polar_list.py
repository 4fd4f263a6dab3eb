"""Successive-cancellation list decoding of one polar code.

The decoder walks the code's tree from left to right. A node's LLRs are stored as a matrix with a column
per path, so one loop serves the whole list. Paths are never copied when the list changes: each finished
node records the `origin` of its columns, and its parent looks its own data up through that record.
"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .arrays import Bits, Doubles, Floats, Indices, read_only
from .jit import inline, kernel
from .softbits import LN2, ZERO, box_plus, doubt, exp_minus, larger, min_sum

MAX_LIST_SIZE = 65536
MAX_LIST_SYMBOLS = 1 << 26  # list size times length: about 1 GB of working memory

_LEFT, _RIGHT = 0, 1


class Survivors(NamedTuple):
    """The paths left at the end of a polar code, in no particular order."""

    codewords: Bits  # (frames, paths, n)
    parents: Indices  # the input path that each one continues
    costs: Floats  # the input cost, plus -log P(codeword | its LLRs)
    dropped: Doubles  # (frames,) log of the probability expected of the codewords that fell off the list


def list_decode(llr: Floats, costs: Floats, free_before: Indices, list_size: int, exact: bool) -> Survivors:
    """In each frame, continue several paths through one list. Each has its own LLRs and cost.

    llr is (frames, paths, n). free_before[i] counts the unfrozen positions below i, for i up to n.
    `exact` chooses true probabilities over the faster min-sum rule; `dropped` is estimated only then.
    """
    frames, paths, n = llr.shape
    if costs.shape != (frames, paths) or free_before.shape != (n + 1,) or n & (n - 1) or not 0 < paths <= list_size:
        raise ValueError("list_decode was given inconsistent shapes")
    room = min(list_size, paths << min(int(free_before[n]), 20))
    if n * room > MAX_LIST_SYMBOLS:
        raise InputError(f"a list of {room} is too large for length {n}; use {MAX_LIST_SYMBOLS // n} or less")
    out = Survivors(
        np.empty((frames, room, n), np.uint8),
        np.empty((frames, room), np.int64),
        np.empty((frames, room), np.float32),
        np.empty(frames),
    )
    soft, hard = np.empty(2 * n * room, np.float32), np.empty((2, 2 * n * room), np.uint8)
    origin, widths = np.empty((2, n.bit_length(), room), np.uint32), np.empty((2, n.bit_length()), np.int64)
    scratch = np.empty((4, 2 * room), np.float32)
    inputs = read_only(llr), read_only(costs), read_only(free_before)
    _decode_frames(*inputs, exact, soft, hard, origin, widths, scratch, *out)  # type: ignore[arg-type]
    return out


@kernel
def _decode_frames(
    llr: Floats, costs: Floats, free_before: Indices, exact: bool,
    soft: Floats, hard: Bits, origin: Indices, widths: Indices, scratch: Floats,
    codewords: Bits, parents: Indices, final_costs: Floats, dropped: Doubles,
) -> None:  # fmt: skip
    frames, paths, n = llr.shape
    room = origin.shape[2]
    root, word = soft[n * room :], hard[_LEFT, n * room :]
    for frame in range(frames):
        for path in range(paths):
            scratch[0, path] = costs[frame, path]
            for i in range(n):
                root[i * paths + path] = llr[frame, path, i]
        dropped[frame] = _walk(soft, hard, origin, widths, scratch, free_before, paths, exact)
        for path in range(room):
            parents[frame, path], final_costs[frame, path] = origin[_LEFT, -1, path], scratch[0, path]
            for i in range(n):
                codewords[frame, path, i] = word[i * room + path]


@inline
def _walk(
    soft: Floats, hard: Bits, origin: Indices, widths: Indices, scratch: Floats,
    free_before: Indices, width: int, exact: bool,
) -> float:  # fmt: skip
    """A node of `size` positions keeps its data at offset size * room, and its records at log2(size)."""
    n, room, top = free_before.size - 1, origin.shape[2], origin.shape[1] - 1
    costs, branches = scratch[0], scratch[1]
    entered, finished = widths[0], widths[1]  # columns of a node's LLRs, and of its left child's bits
    start, size, height = 0, n, top
    dropped = -math.inf
    while True:
        entered[height] = width
        node = soft[size * room : size * (room + width)]
        free = free_before[start + size] - free_before[start]
        if free > 1 or free_before[start + size - 1] > free_before[start]:
            size, height = size >> 1, height - 1
            _left_llrs(node, soft[size * room : size * (room + width)], exact)
            continue

        # The node is all frozen or a repetition code: its word is all zeros or all ones.
        side = (start >> height) & 1
        _price_branches(node, size, costs[:width], branches, exact)
        keep = min(room, 2 * width) if free else width
        choices = branches[: (1 + free) * width]
        width, lost = _choose(choices, width, keep, scratch, origin[side, height], hard[side, size * room :], exact)
        _repeat_first_row(hard[side, size * room : size * (room + width)], width)
        if lost > -math.inf:
            # Each frozen bit still to come would have halved a dropped path's probability.
            lost -= LN2 * (n - start - size - (free_before[n] - free_before[start + size]))
            dropped = max(dropped, lost) + math.log1p(math.exp(-abs(dropped - lost)))

        while side == _RIGHT:
            start -= size
            side = (start >> (height + 1)) & 1
            moved = origin[_RIGHT, height, :width]
            left, right = hard[_LEFT, size * room :], hard[_RIGHT, size * room :]
            _combine(left, finished[height], right, moved, size, hard[side, 2 * size * room :])
            for path in range(width):
                origin[side, height + 1, path] = origin[_LEFT, height, moved[path]]
            size, height = size << 1, height + 1
        if height == top:
            return dropped
        finished[height] = width
        parent, left = soft[2 * size * room :], hard[_LEFT, size * room :]
        _right_llrs(parent, entered[height + 1], left, origin[_LEFT, height, :width], size, soft[size * room :])
        start += size


@inline
def _left_llrs(parent: Floats, child: Floats, exact: bool) -> None:
    lower = parent[child.size :]
    if exact:
        for i in range(child.size):
            child[i] = box_plus(parent[i], lower[i])
    else:
        for i in range(child.size):
            child[i] = min_sum(parent[i], lower[i])


@inline
def _right_llrs(parent: Floats, columns: int, left: Bits, moved: Indices, size: int, child: Floats) -> None:
    width = moved.size
    if columns == 1 and width == 1:
        lower = parent[size:]
        for i in range(size):
            child[i] = lower[i] + (-parent[i] if left[i] else parent[i])
        return
    for i in range(size):
        upper, lower = parent[i * columns :], parent[(size + i) * columns :]
        bits, out = left[i * width :], child[i * width :]
        for path in range(width):
            out[path] = lower[moved[path]] + upper[moved[path]] * np.float32(1 - 2 * np.int32(bits[path]))


@inline
def _combine(left: Bits, columns: int, right: Bits, moved: Indices, size: int, parent: Bits) -> None:
    width = moved.size
    lower = parent[size * width :]
    for i in range(size * width):
        lower[i] = right[i]
    for i in range(size):
        before, after, out = left[i * columns :], right[i * width :], parent[i * width :]
        for path in range(width):
            out[path] = before[moved[path]] ^ after[path]


@inline
def _repeat_first_row(bits: Bits, width: int) -> None:
    rest = bits[width:]
    for i in range(rest.size):
        rest[i] = bits[i]


@inline
def _price_branches(node: Floats, size: int, costs: Floats, branches: Floats, exact: bool) -> None:
    """The cost of each path if the node is all zeros, then of each if it is all ones."""
    width = costs.size
    zeros, ones = branches[:width], branches[width:]
    for path in range(width):
        zeros[path] = ones[path] = costs[path]
    for i in range(size):
        llr = node[i * width :]
        for path in range(width):
            both = doubt(llr[path]) if exact else ZERO
            zeros[path] += both + larger(-llr[path], ZERO)
            ones[path] += both + larger(llr[path], ZERO)


@inline
def _choose(
    branches: Floats, width: int, keep: int, scratch: Floats, origin: Indices, bits: Bits, exact: bool
) -> tuple[int, float]:
    """Keep the cheapest branches. Returns how many, and the log-probability of the rest."""
    costs, spare = scratch[0], scratch[2]
    limit = np.float32(np.inf) if keep == branches.size else _kth_smallest(branches, keep, spare, scratch[3])
    ties = keep
    for cost in branches:
        ties -= cost < limit
    kept = rest = 0
    for branch in range(branches.size):
        cost = branches[branch]
        if cost < limit or (ties > 0 and not cost > limit):
            ties -= not cost < limit
            one = branch >= width
            costs[kept], origin[kept], bits[kept] = cost, branch - one * width, one
            kept += 1
        else:
            spare[rest] = cost
            rest += 1
    if not exact or rest == 0:
        return kept, -math.inf
    least, mass = spare[0], ZERO
    for i in range(rest):
        least = min(least, spare[i])
    for i in range(rest):
        mass += exp_minus(spare[i] - least)
    return kept, math.log(mass) - least


@inline
def _kth_smallest(values: Floats, k: int, below: Floats, above: Floats) -> np.float32:
    """Quickselect, with a partition that has no branch to mispredict."""
    pool = values
    while True:
        pivot = pool[pool.size >> 1]
        fewer = more = 0
        for i in range(pool.size):
            value = pool[i]
            below[fewer] = above[more] = value
            fewer += value < pivot
            more += value > pivot
        if k <= fewer:
            pool = below[:fewer]
        elif k > pool.size - more:
            k -= pool.size - more
            pool = above[:more]
        else:
            return np.float32(pivot)
