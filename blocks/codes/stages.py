"""The stages of multilevel decoding, and the two steps that each takes: Psi_soft, then the polar list.

A stage is a level, or a piece of one. A polar word is (v + w, w). Once v is decided, the nodes of the two
halves are tied in pairs, so Psi_soft sees more, and w is a polar word of half the length.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Bits, Doubles, Floats, Indices
from .couplings import Matrix
from .jit import inline, kernel, subroutine
from .onsager import settle_paths
from .polar import PolarCode
from .polar_list import Workspace, terminals, walk
from .softbits import LN2, add_logs, box_plus

_TOLERANCE = 1e-3


class Stage(NamedTuple):
    start: int  # the level's first node
    length: int  # the level's length
    ties: int  # its nodes are tied in groups of this many, so Psi_soft gives length / ties LLRs
    first: int  # the first position of u that this stage decides, counted over all levels
    size: int  # how many it decides: all that are left of the level, or the first half of them


class Schedule(NamedTuple):
    """One attempt at a frame, with one list size."""

    stages: list[Stage]
    table: Indices  # the same, for kernels
    free_before: Indices  # the count of free positions below each position
    widths: Indices  # the number of paths before each stage, and after the last


# Each frame's matrix, field and scale.
Received = tuple[Matrix, Floats, Floats]


def plan_attempt(levels: tuple[PolarCode, ...], list_size: int, split_length: int) -> Schedule:
    stages, start, free = [], 0, []
    for level in levels:
        left = level.n
        while left:
            decided = level.n - left
            # With no frozen position left, a fresh run of Psi_soft has nothing to help.
            split = 0 < split_length <= left > 1 and level.free_before[decided] + left > level.k
            stages.append(Stage(start, level.n, level.n // left, start + decided, left // 2 if split else left))
            left -= stages[-1].size
        free.append(start + level.free)
        start += level.n
    free_before = np.concatenate(free).searchsorted(np.arange(start + 1))
    widths = [1, *(min(list_size, 1 << int(free_before[stage.first + stage.size])) for stage in stages)]
    return Schedule(stages, np.array(stages), free_before, np.array(widths))


@kernel
def demodulate_frames(
    received: Received, frames: Indices, stage: Indices, list_size: int, iterations: int,
    words: Bits, scratch: Floats, llr: Floats, scores: Doubles,
) -> None:  # fmt: skip
    for row in range(frames.size):
        _demodulate(received, frames[row], stage, list_size, iterations, words[row], scratch, llr[row], scores[row])


@kernel
def extend_frames(
    stage: Indices, free_before: Indices, llr: Floats, scores: Doubles, words: Bits,
    workspace: Workspace, new_words: Bits, new_scores: Doubles, dropped: Doubles,
) -> None:  # fmt: skip
    for row in range(len(words)):
        lost = _extend(
            stage, free_before, llr[row], scores[row], words[row], workspace, new_words[row], new_scores[row]
        )
        dropped[row] = add_logs(dropped[row], lost)


@kernel
def complete_frames(
    received: Received, frames: Indices, stages: Indices, free_before: Indices, widths: Indices,
    list_size: int, iterations: int,
    scratch: Floats, llr: Floats, workspace: Workspace, spare: Bits, words: Bits, scores: Doubles, dropped: Doubles,
) -> None:  # fmt: skip
    """Both steps of every stage."""
    for row in range(frames.size):
        # The two buffers take turns, so that the last stage writes to `words`.
        before, after = (spare, words[row]) if len(stages) % 2 else (words[row], spare)
        for i in range(before.shape[1]):
            before[0, i] = 0
        for s in range(len(stages)):
            paths, score = before[: widths[s]], scores[row]
            _demodulate(received, frames[row], stages[s], list_size, iterations, paths, scratch, llr, score)
            lost = _extend(stages[s], free_before, llr, score, paths, workspace, after[: widths[s + 1]], score)
            dropped[row] = add_logs(dropped[row], lost)
            before, after = after, before


@inline
def _demodulate(
    received: Received, frame: int, stage: Indices, list_size: int, iterations: int,
    words: Bits, scratch: Floats, llr: Floats, scores: Doubles,
) -> None:  # fmt: skip
    matrices, fields, scales = received
    start, length, ties, _, size = stage
    # The word's sign first matters in the last stage of the first level. It is worth doubting on a second try.
    both_signs = start == 0 and size * ties == length and list_size > 1
    window, matrix, field = (start, length, ties), matrices[frame], fields[frame]
    settle_paths(matrix, field, scales[frame], words, window, iterations, _TOLERANCE, both_signs, scratch, llr, scores)


@subroutine
def _extend(
    stage: Indices, free_before: Indices, llr: Floats, scores: Doubles, words: Bits,
    workspace: Workspace, new_words: Bits, new_scores: Doubles,
) -> float:  # fmt: skip
    """All paths compete in one polar list. Returns the log-likelihood of the words that fall off it."""
    start, length, ties, first, size = stage
    paths, room, nodes = len(words), len(new_words), words.shape[1]
    root, codewords, parents, costs = terminals(workspace, size, room)
    best = -math.inf
    for path in range(paths):
        best = max(best, scores[path])
    for path in range(paths):
        costs[path] = best - scores[path]
        upper, lower, v = llr[path], llr[path, size:], workspace[0][:size]
        halved = size * ties < length
        if halved:
            for i in range(size):
                v[i] = box_plus(upper[i], lower[i])
        for i in range(size):
            root[i * paths + path] = v[i] if halved else upper[i]

    lost = walk(workspace, free_before[first : first + size + 1], paths, room, True)

    for path in range(room):
        new_scores[path], old, new = best - costs[path], words[parents[path]], new_words[path]
        for i in range(nodes):
            new[i] = old[i]
        for group in range(start, start + length, length // ties):
            members = new[group:]
            for i in range(size):
                members[i] ^= codewords[i * room + path]
    frozen_later = nodes - first - size - (free_before[nodes] - free_before[first + size])
    return float(best + lost - LN2 * frozen_later)
