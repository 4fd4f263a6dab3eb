"""Min-sum successive cancellation for many frames at once, a frame in each vector lane."""

import numpy as np

from ...support.arrays import Bits, Floats, Indices, read_only
from ...support.jit import inline, kernel
from ..softbits import ZERO, min_sum

FRAMES = 16


def sc_decode(llr: Floats, free_before: Indices, free: Indices) -> Bits:
    """Finite LLRs (frames, n) to the bits at the `free` positions of u."""
    n = llr.shape[1]
    if free_before.shape != (n + 1,) or n & (n - 1) or free.shape != (free_before[n],) or (free >= n).any():
        raise ValueError("sc_decode was given inconsistent shapes")
    out = np.empty((len(llr), free.size), np.uint8)
    soft = np.zeros(2 * n * FRAMES, np.float32)
    hard = np.empty(n * FRAMES, np.uint8)
    _decode_frames(read_only(llr), read_only(free_before), read_only(free), soft, hard, out)
    return out


@kernel
def _decode_frames(llr: Floats, free_before: Indices, free: Indices, soft: Floats, hard: Bits, out: Bits) -> None:
    n = llr.shape[1]
    root = soft[n * FRAMES :]
    for first in range(0, len(llr), FRAMES):
        count = min(FRAMES, len(llr) - first)
        for tile in range(0, n, 64):  # transposed in tiles that stay in cache
            for lane in range(count):
                row, column = llr[first + lane, tile : tile + 64], root[tile * FRAMES + lane :]
                for i in range(row.size):
                    column[i * FRAMES] = row[i]
        _walk(soft, hard, free_before)
        words = hard.view(np.uint64)
        half = FRAMES // 8
        while half < words.size:  # from the codeword back to u
            for start in range(0, words.size, 2 * half):
                _xor_into(words[start : start + half], words[start + half :])
            half *= 2
        for lane in range(count):
            bits, u = out[first + lane], hard[lane:]
            for i in range(free.size):
                bits[i] = u[np.uint64(free[i] * FRAMES)]


@inline
def _walk(soft: Floats, hard: Bits, free_before: Indices) -> None:
    """A node of `size` positions has its LLRs at row `size` of `soft`, and its word at its own rows of `hard`."""
    n = free_before.size - 1
    start, size = 0, n
    while True:
        node, word = soft[size * FRAMES : 2 * size * FRAMES], hard[start * FRAMES : (start + size) * FRAMES]
        free = free_before[start + size] - free_before[start]
        if free in (0, size):
            for i in range(word.size):
                word[i] = free > 0 and node[i] < ZERO
        else:
            size >>= 1
            if free_before[start + size] > free_before[start]:  # a frozen child needs no LLRs
                child, lower = soft[size * FRAMES : 2 * size * FRAMES], node[size * FRAMES :]
                for i in range(child.size):
                    child[i] = min_sum(node[i], lower[i])
            continue

        while start & size:
            start -= size
            _xor_into(hard[start * FRAMES : (start + size) * FRAMES], hard[(start + size) * FRAMES :])
            size <<= 1
        if size == n:
            return
        child, left = soft[size * FRAMES : 2 * size * FRAMES], hard[start * FRAMES :]
        upper, lower = soft[2 * size * FRAMES :], soft[3 * size * FRAMES :]
        for i in range(child.size):
            child[i] = lower[i] + (-upper[i] if left[i] else upper[i])
        start += size


@inline
def _xor_into(target: np.ndarray, other: np.ndarray) -> None:
    for i in range(target.size):
        target[i] ^= other[i]
