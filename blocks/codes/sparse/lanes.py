"""Products and sums of vectors, and arrays for them."""

import math
from typing import Any

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inline
from ...support.simd import multiply_add, splat

Lanes = Any  # eight float32 inside a kernel

_LINE = 64


@inline
def times(a: Lanes, b: Lanes) -> Lanes:
    return multiply_add(a, b, splat(np.float32(-0.0)))


@inline
def plus(a: Lanes, b: Lanes) -> Lanes:
    return multiply_add(a, splat(np.float32(1)), b)


@inline
def minus(a: Lanes, b: Lanes) -> Lanes:
    return multiply_add(b, splat(np.float32(-1)), a)


def aligned_zeros(*shape: int) -> Floats:
    """An array that starts on a cache line, so that none of its whole vectors straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + _LINE // 4, np.float32)
    first = -room.ctypes.data % _LINE // 4
    return room[first : first + size].reshape(shape)
