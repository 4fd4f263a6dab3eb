"""A received word of C_m as a symmetric matrix, and its product with a vector.

C_m sends the product of every pair of nodes, row by row of the upper triangle. The first rows pair each
node with a known one, and add up to one LLR a node, the `field`. The rest couple two unknown nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats, Indices, read_only
from ...support.checks import checked_indices
from ...support.errors import InputError
from ...support.jit import inline, kernel
from ...support.simd import LANES, load, multiply_add, splat, store, total
from ..llrs import frame_norm
from ..softbits import ZERO, larger, smaller

Matrix = NDArray[np.int8]

# 127 steps reach four standard deviations. Rounding and clipping together cost under 0.001 dB.
STEPS_PER_RMS = 32.0
_TOP_STEP = np.float32(127)


def symbol_count(nodes: int, pilots: int) -> int:
    """Symbols sent for `nodes` unknown nodes beside `pilots` known ones and node 0."""
    return (pilots + 1) * nodes + nodes * (nodes - 1) // 2


class Couplings(NamedTuple):
    """Frames' LLRs, one in each slot, arranged for Psi_soft and padded with zeros to whole vectors."""

    nodes: int
    pilots: int
    field: Floats  # (slots, nodes): what node 0 and the pilots say about each node
    matrix: Matrix  # (slots, nodes, nodes), strictly upper triangular, in steps of rms / STEPS_PER_RMS
    rms: Floats  # (slots,)

    @classmethod
    def empty(cls, slots: int, nodes: int, pilots: int) -> "Couplings":
        padded = -(-nodes // LANES) * LANES
        field, matrix = np.zeros((slots, padded), np.float32), np.zeros((slots, padded, padded), np.int8)
        return cls(nodes, pilots, field, matrix, np.zeros(slots, np.float32))

    @classmethod
    def of(cls, llr: Floats, nodes: int, pilots: int, rms: float | None = None) -> "Couplings":
        """A slot for each frame."""
        couplings = cls.empty(len(llr), nodes, pilots)
        couplings.fill(np.arange(len(llr)), llr, rms)
        return couplings

    @property
    def slots(self) -> int:
        return len(self.rms)

    def fill(self, slots: Indices, llr: Floats, rms: float | None = None) -> None:
        """Put frames (slots, n) in, scaled to `rms` if given. A frame with NaN or infinity becomes all zeros."""
        if llr.shape != (slots.size, symbol_count(self.nodes, self.pilots)):
            raise InputError(f"LLRs of shape {llr.shape} are not {slots.size} frames of this code")
        _arrange(read_only(llr), checked_indices(slots, self.slots), rms or 0.0, self)


@kernel
def _arrange(llrs: Floats, slots: Indices, target: float, couplings: Couplings) -> None:
    nodes, pilots, scales = couplings.nodes, couplings.pilots, couplings.rms
    for frame, slot in enumerate(slots):
        llr, field, matrix = llrs[frame], couplings.field[slot], couplings.matrix[slot]
        rms = frame_norm(llr) / math.sqrt(llr.size)
        scales[slot] = target if target else rms
        field[:] = 0
        if rms == 0:
            matrix[:] = 0
            continue
        gain, per_step = np.float32(scales[slot] / rms), np.float32(STEPS_PER_RMS / rms)
        for known in range(pilots + 1):
            row = llr[known * nodes :]
            for j in range(nodes):
                field[j] += gain * row[j]
        start = (pilots + 1) * nodes
        for i in range(nodes):
            row, out = llr[start:], matrix[i, i + 1 : nodes]
            for j in range(out.size):
                out[j] = np.int32(np.rint(smaller(larger(row[j] * per_step, -_TOP_STEP), _TOP_STEP)))
            start += out.size


@inline
def agreement(llr: Floats, signs: Floats, pilots: int) -> float:
    """The correlation of one frame's LLRs with the symbols of a word of nodes, over their norm.

    It orders words exactly as their likelihood x'Zx does. On noise it has mean 0 and variance 1.
    """
    correlation, start = 0.0, 0
    for i in range(-pilots - 1, signs.size):
        row, others = llr[start:], signs[max(i + 1, 0) :]
        along_row = ZERO
        for j in range(others.size):
            along_row += row[j] * others[j]
        correlation += float(along_row * signs[i] if i >= 0 else along_row)
        start += others.size
    norm = frame_norm(llr)
    return correlation / norm if norm else 0.0


@inline
def multiply(matrix: Matrix, first: int, last: int, u: Floats, out: Floats) -> None:
    """out = (A + A') u, where A is rows `first` to `last` of the matrix, widened to whole groups of four.

    Each entry is read once, and serves both its row and its column.
    """
    for j in range(out.size):
        out[j] = ZERO
    for i in range(first & ~3, last, 4):
        row0, row1, row2, row3 = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        u0, u1, u2, u3 = splat(u[i]), splat(u[i + 1]), splat(u[i + 2]), splat(u[i + 3])
        sum0 = sum1 = sum2 = sum3 = splat(ZERO)
        for j in range(i & ~(LANES - 1), out.size, LANES):
            z0, z1, z2, z3, uj = load(row0, j), load(row1, j), load(row2, j), load(row3, j), load(u, j)
            sum0, sum1 = multiply_add(z0, uj, sum0), multiply_add(z1, uj, sum1)
            sum2, sum3 = multiply_add(z2, uj, sum2), multiply_add(z3, uj, sum3)
            column = multiply_add(z1, u1, multiply_add(z0, u0, load(out, j)))
            store(out, j, multiply_add(z3, u3, multiply_add(z2, u2, column)))
        out[i] += total(sum0)
        out[i + 1] += total(sum1)
        out[i + 2] += total(sum2)
        out[i + 3] += total(sum3)
