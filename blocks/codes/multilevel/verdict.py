"""Choosing one word from a finished list, and deciding whether to believe it."""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bits, Doubles, Flags, Floats, Indices, read_only
from ...support.kernels.jit import inline, kernel
from ..acceptance import OUTSHONE_NATS
from ..crc import remainder
from ..polar.transform import transform_word
from ..softbits import LN2, add_logs
from ..sparse.diagonals import ring_size
from .inner import Dense, Sparse, agreement
from .stages import Lists


def least_evidence(list_size: int) -> float:
    """In nats. A sparse frame that has failed with this list, and has less, is given up as noise.

    A real frame's exact evidence falls below -x with a chance under exp(-x). A short list only estimates it, and gets
    slack. A frame on which Psi_soft is stuck still looks like noise.
    """
    return -7.0 - 48.0 / list_size


class Outer(NamedTuple):
    """How a word of nodes holds its message: the payload, then the CRC."""

    bounds: Indices  # where each level starts, and where the last ends
    free: Indices  # the positions of u that hold the message
    crc_bits: int
    polynomial: int
    initial: int


class Winners(NamedTuple):
    """For each frame, the likeliest word that passes the CRC. If none does, the likeliest of all, at infinite odds."""

    payloads: Bits
    paths: Indices  # its place in the list
    passed: Flags
    fits: Doubles  # its `agreement` with the frame
    odds: Doubles  # the log-odds that it is wrong


def pick_winners(llr: Floats, rows: Indices, inner: Dense | Sparse, outer: Outer, lists: Lists) -> Winners:
    """`rows` are the lists' frames in `llr`."""
    frames, paths, nodes = lists.words.shape
    payloads = np.empty((frames, outer.free.size - outer.crc_bits), np.uint8)
    winners = Winners(payloads, np.empty(frames, np.intp), np.empty(frames, bool), np.empty(frames), np.empty(frames))
    messages, valid = np.empty((paths, nodes), np.uint8), np.empty(paths, bool)
    _pick(read_only(llr), rows, inner, outer, lists, messages, valid, np.empty(ring_size(nodes), np.float32), winners)
    return winners


@kernel
def _pick(
    llr: Floats,
    frames: Indices,
    inner: Dense | Sparse,
    outer: Outer,
    lists: Lists,
    messages: Bits,
    valid: Flags,
    signs: Floats,
    out: Winners,
) -> None:
    words, scores, dropped = lists
    for row in range(frames.size):
        score = scores[row]
        best = best_valid = -math.inf
        for path in range(score.size):
            valid[path] = _read_message(words[row, path], outer, messages[path])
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
        others = dropped[row] - LN2 * outer.crc_bits
        for path in range(score.size):
            if valid[path] and path != winner:
                others = add_logs(others, score[path])
        credible = valid[winner] and score[winner] >= best - OUTSHONE_NATS
        for i in range(out.payloads.shape[1]):
            out.payloads[row, i] = messages[winner, i]
        out.paths[row] = winner
        out.passed[row] = valid[winner]
        out.fits[row] = fit
        out.odds[row] = others - score[winner] if credible else math.inf


@inline
def _read_message(word: Bits, outer: Outer, out: Bits) -> bool:
    """Into the start of `out`, which is as long as the word. Returns whether it passes the CRC."""
    for i in range(word.size):
        out[i] = word[i]
    transform_word(out, outer.bounds)
    for i in range(outer.free.size):
        out[i] = out[outer.free[i]]
    return remainder(out[: outer.free.size], outer.crc_bits, outer.polynomial, outer.initial) == 0
