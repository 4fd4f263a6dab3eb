"""Psi_soft with the Onsager correction: one matrix-vector product an iteration.

With Z the matrix of half-LLRs and u the nodes' mean signs, an iteration is

    h = field + Z u - d (1 - mean u^2) u_previous,    u = tanh(h),

where d is the mean row sum of Z^2. The last term removes the echo of a node's own belief, as belief
propagation does edge by edge. At the fixed point the Thouless-Anderson-Palmer free energy estimates the
log-likelihood summed over all values of the unknown nodes, which lets candidate prefixes be compared.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bits, Doubles, Floats
from ...support.jit import inline, kernel
from ..softbits import HALF, ONE, ZERO, decision_cost, mean_sign
from .couplings import STEPS_PER_RMS, Couplings, Matrix, multiply


class Window(NamedTuple):
    """The nodes whose LLRs are wanted. All nodes before them are known, and all after them unknown.

    They are tied in groups of `ties`, length / ties apart: a group shares one unknown bit, and the word gives what
    is added to it at each node.
    """

    start: int
    length: int
    ties: int


class Effort(NamedTuple):
    """How long Psi_soft goes on."""

    iterations: int
    tolerance: float  # it stops when the mean square change of u falls below this
    # The pairs cannot tell a word from its complement, so with few known nodes a run may settle on either.
    # This tries the other too, and keeps the likelier.
    both_signs: bool = False
    # The share of the last iteration that is kept. It stills the oscillation of a frame near the threshold.
    damping: float = 0.1
    # For a sparse code: a word whose score is more than this many nats behind the best is not worth a run.
    reach: float = math.inf
    # For a sparse code: in the first stage, this many iterations without damping come first. A damped run can
    # stay stuck at weak beliefs for ever. An undamped one wanders, and mostly finds its way out.
    wandering: int = 0


class NodeBeliefs(NamedTuple):
    """Where Psi_soft stopped, for each of some frames."""

    llr: Floats  # (frames, nodes)
    means: Floats  # (frames, nodes): the mean signs that those LLRs were made from


class Frame(NamedTuple):
    """One slot of the `Couplings`."""

    matrix: Matrix
    field: Floats
    rms: np.float32


class Scratch(NamedTuple):
    """Working memory, with a number for each node."""

    u: Floats  # mean signs
    previous: Floats  # the same, an iteration earlier
    product: Floats  # the matrix times u
    field: Floats  # the LLRs from the direct symbols and the known nodes
    h: Floats  # the LLRs from everything
    pooled: Floats  # h, summed over each node's group
    groups: Floats  # the same, once a group


def new_scratch(couplings: Couplings) -> Scratch:
    size = couplings.field.shape[1]
    return Scratch(*[np.empty(size, np.float32) for _ in Scratch._fields])


def onsager(
    couplings: Couplings, word: Bits, window: tuple[int, int, int], iterations: int, tolerance: float
) -> tuple[Floats, float]:
    """For the first frame and one word: an LLR for each group of the `Window`, and the word's free energy."""
    start, length, ties = window
    if word.shape != (couplings.nodes,) or not 0 <= start < start + length <= word.size or length % ties:
        raise ValueError("onsager was given inconsistent shapes")
    frame = Frame(couplings.matrix[0], couplings.field[0], couplings.rms[0])
    effort = Effort(iterations, float(tolerance), both_signs=False)
    llr = np.empty((1, length // ties), np.float32)
    energy = np.empty(1)
    settle_paths(frame, word[None].copy(), Window(*window), effort, new_scratch(couplings), llr, energy)
    return llr[0], float(energy[0])


@kernel
def settle_paths(
    frame: Frame, words: Bits, window: Window, effort: Effort, scratch: Scratch, llr: Floats, energies: Doubles
) -> None:
    """`onsager` for each of several words, into a row of `llr` and an entry of `energies`."""
    start, length, ties = window
    nodes = words.shape[1]
    step = frame.rms / np.float32(STEPS_PER_RMS)
    field, h = scratch.field[start:nodes], scratch.h[start:nodes]
    for path in range(len(words)):
        known_energy = _apply_known(frame.matrix, frame.field, step, words[path, :start], scratch.u, scratch.product)
        direct, pull, means = frame.field[start:], scratch.product[start:], scratch.u[start:]
        for i in range(h.size):
            h[i] = field[i] = direct[i] + step * pull[i]
        offsets = words[path, start : start + length]
        best = -np.inf
        for attempt in range(2 if effort.both_signs else 1):
            if attempt:
                for i in range(h.size):
                    h[i] = 2 * field[i] - h[i]
                    means[i] = -means[i]
            energy = _settle(frame, window, nodes, offsets, effort, scratch)
            if not energy <= best:
                best = energy
                pool_ties(h, offsets, llr[path, : length // ties], scratch.pooled[start:nodes])
        energies[path] = known_energy + best


@inline
def _settle(frame: Frame, window: Window, nodes: int, offsets: Bits, effort: Effort, scratch: Scratch) -> float:
    """Iterate on the LLRs h of the unknown nodes, in place. Returns those nodes' free energy."""
    start, length, ties = window
    step = frame.rms / np.float32(STEPS_PER_RMS)
    power = frame.rms * frame.rms
    field, h, pooled = scratch.field[start:nodes], scratch.h[start:nodes], scratch.pooled[start:nodes]
    means, previous, pull = scratch.u[start:nodes], scratch.previous[start:nodes], scratch.product[start:nodes]
    variance = ZERO
    for iteration in range(effort.iterations):
        pool_ties(h, offsets, scratch.groups[: length // ties], pooled)
        change = variance = ZERO
        for i in range(h.size):
            previous[i] = means[i]
            means[i] = mean_sign(pooled[i])
            change += (means[i] - previous[i]) * (means[i] - previous[i])
            variance += ONE - means[i] * means[i]
        multiply(frame.matrix, start, nodes, scratch.u, scratch.product)
        echo = HALF * power * variance
        kept = np.float32(effort.damping) if iteration else ZERO
        for i in range(h.size):
            h[i] = kept * h[i] + (ONE - kept) * (field[i] + step * pull[i] - echo * previous[i])
        if iteration and change <= effort.tolerance * h.size:
            break

    energy = ZERO
    for i in range(h.size):
        energy += HALF * means[i] * (field[i] + HALF * step * pull[i])
    return float(energy + tied_entropy(pooled, means, window) + power * variance * variance / 16)


@inline
def tied_entropy(pooled: Floats, means: Floats, window: Window) -> np.float32:
    """Of the unknown nodes, in nats. A group of tied nodes counts once."""
    entropy = ZERO
    tied_share = ONE / np.float32(window.ties)
    for i in range(pooled.size):
        own = decision_cost(pooled[i]) + HALF * abs(pooled[i]) * (ONE - abs(means[i]))
        entropy += own * (tied_share if i < window.length else ONE)
    return entropy


@inline
def _apply_known(matrix: Matrix, field: Floats, step: np.float32, known: Bits, u: Floats, product: Floats) -> float:
    """Leave the known nodes' pull in `product` and zeros in `u`. Returns their own log-likelihood."""
    for i in range(u.size):
        u[i] = ZERO
    for i in range(known.size):
        u[i] = 1 - 2 * np.int32(known[i])
    multiply(matrix, 0, known.size, u, product)
    energy = 0.0
    for i in range(known.size):
        energy += HALF * u[i] * (field[i] + HALF * step * product[i])
        u[i] = ZERO
    return energy


@inline
def pool_ties(h: Floats, offsets: Bits, groups: Floats, pooled: Floats) -> None:
    """Add up the LLRs of each group of tied nodes, and hand each member the sum."""
    size = groups.size
    for i in range(h.size):
        pooled[i] = h[i]
    for k in range(size):
        groups[k] = ZERO
    for first in range(0, offsets.size, size):
        members, flips = h[first:], offsets[first:]
        for k in range(size):
            groups[k] += -members[k] if flips[k] else members[k]
    for first in range(0, offsets.size, size):
        members, flips = pooled[first:], offsets[first:]
        for k in range(size):
            members[k] = -groups[k] if flips[k] else groups[k]
