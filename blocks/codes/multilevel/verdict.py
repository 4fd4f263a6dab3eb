"""Choosing one word from a finished list, and deciding whether to believe it."""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Doubles, Flags, Floats, Indices, read_only
from ...support.jit import kernel
from ..acceptance import OUTSHONE_NATS
from ..softbits import LN2, add_logs
from ..sparse.diagonals import ring_size
from .inner import Dense, Sparse, agreement
from .stages import Lists


def least_evidence(list_size: int) -> float:
    """In nats. A sparse frame that has failed with this list, and has less, is given up as noise.

    A real frame falls below -x with a chance under exp(-x). A short list only estimates the evidence, and gets slack.
    """
    return -7.0 - 48.0 / list_size


class Winners(NamedTuple):
    """For each frame, the likeliest word that passes the CRC. If none does, the likeliest of all, at infinite odds."""

    paths: Indices
    fits: Doubles  # its `agreement` with the frame
    odds: Doubles  # the log-odds that it is wrong


def pick_winners(
    llr: Floats, rows: Indices, inner: Dense | Sparse, crc_bits: int, lists: Lists, passes: Flags
) -> Winners:
    """`rows` are the lists' frames in `llr`, and `passes` (frames, paths) says which words pass the CRC."""
    winners = Winners(np.empty(rows.size, np.int64), np.empty(rows.size), np.empty(rows.size))
    signs = np.empty(ring_size(lists.words.shape[2]), np.float32)
    _pick(read_only(llr), rows, inner, crc_bits, lists, passes, signs, winners)
    return winners


@kernel
def _pick(
    llr: Floats,
    frames: Indices,
    inner: Dense | Sparse,
    crc_bits: int,
    lists: Lists,
    passes: Flags,
    signs: Floats,
    out: Winners,
) -> None:
    words, scores, dropped = lists
    for row in range(frames.size):
        score, valid = scores[row], passes[row]
        best = best_valid = -math.inf
        for path in range(score.size):
            best = max(best, score[path])
            if valid[path]:
                best_valid = max(best_valid, score[path])

        winner, fit = 0, -math.inf
        for path in range(score.size):
            in_reach = valid[path] and score[path] >= best_valid - OUTSHONE_NATS
            if in_reach or (best_valid == -math.inf and score[path] == best and fit == -math.inf):
                for i in range(words.shape[2]):
                    signs[i] = 1 - 2 * np.int32(words[row, path, i])
                exact = agreement(inner, llr[frames[row]], signs)
                if exact > fit:
                    winner, fit = path, exact

        # Of the words that were never completed, one in 2^bits would have passed the CRC too.
        others = dropped[row] - LN2 * crc_bits
        for path in range(score.size):
            if valid[path] and path != winner:
                others = add_logs(others, score[path])
        credible = valid[winner] and score[winner] >= best - OUTSHONE_NATS
        out.paths[row] = winner
        out.fits[row] = fit
        out.odds[row] = others - score[winner] if credible else math.inf
