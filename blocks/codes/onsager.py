"""Psi_soft with the Onsager correction: one matrix-vector product an iteration.

With Z the matrix of half-LLRs and u the nodes' mean signs, an iteration is

    h = field + Z u - d (1 - mean u^2) u_previous,    u = tanh(h),

where d is the mean row sum of Z^2. The last term removes the echo of a node's own belief, as belief
propagation does edge by edge. At the fixed point the Thouless-Anderson-Palmer free energy estimates the
log-likelihood summed over all values of the unknown nodes, which lets candidate prefixes be compared.
"""

import numpy as np

from .arrays import Bits, Doubles, Floats
from .couplings import STEPS_PER_RMS, Couplings, Matrix, multiply
from .jit import inline, kernel
from .softbits import HALF, ONE, ZERO, doubt, mean_sign

# The share of the last iteration that is kept. It stills the oscillation of a frame near the threshold.
_DAMPING = np.float32(0.1)


# The nodes whose LLRs are wanted, as (start, length, ties). All nodes before them are known, and all after
# them unknown. They are tied in groups of `ties`, length / ties apart: a group shares one unknown bit, and
# the word gives what is added to it at each node.
Window = tuple[int, int, int]


def new_scratch(couplings: Couplings) -> Floats:
    return np.empty((7, couplings.field.shape[1]), np.float32)


def onsager(
    couplings: Couplings, word: Bits, window: Window, iterations: int, tolerance: float
) -> tuple[Floats, float]:
    """For the first frame and one word: an LLR for each group of the window, and the word's free energy.

    It stops when the mean square change of u falls below `tolerance`.
    """
    start, length, ties = window
    if word.shape != (couplings.nodes,) or not 0 <= start < start + length <= word.size or length % ties:
        raise ValueError("onsager was given inconsistent shapes")
    llr, energy = np.empty((1, length // ties), np.float32), np.empty(1)
    frame = couplings.matrix[0], couplings.field[0], couplings.rms[0]
    settle_paths(*frame, word[None].copy(), window, iterations, tolerance, False, new_scratch(couplings), llr, energy)
    return llr[0], float(energy[0])


@kernel
def settle_paths(
    matrix: Matrix, direct: Floats, rms: np.float32, words: Bits, window: Window, iterations: int, tolerance: float,
    both_signs: bool, scratch: Floats, llr: Floats, energies: Doubles,
) -> None:  # fmt: skip
    """`onsager` for each of several words.

    The pairs cannot tell a word from its complement, so with few known nodes a run may settle on either.
    `both_signs` tries the other too, and keeps the likelier.
    """
    (start, length, ties), nodes, step = window, words.shape[1], rms / np.float32(STEPS_PER_RMS)
    u, product, field, h = scratch[0], scratch[1], scratch[2, start:nodes], scratch[3, start:nodes]
    for path in range(len(words)):
        known_energy = _apply_known(matrix, direct, step, words[path, :start], u, product)
        unknown, pull, means = direct[start:], product[start:], u[start:]
        for i in range(h.size):
            h[i] = field[i] = unknown[i] + step * pull[i]
        offsets, best = words[path, start : start + length], -np.inf
        for attempt in range(1 + both_signs):
            if attempt:
                for i in range(h.size):
                    h[i], means[i] = 2 * field[i] - h[i], -means[i]
            energy = _settle(matrix, rms, start, offsets, ties, iterations, tolerance, scratch, field, h)
            if not energy <= best:
                best = energy
                _pool(h, offsets, llr[path, : length // ties], scratch[4, start:nodes])
        energies[path] = known_energy + best


@inline
def _settle(
    matrix: Matrix, rms: np.float32, start: int, offsets: Bits, ties: int,
    iterations: int, tolerance: float, scratch: Floats, field: Floats, h: Floats,
) -> float:  # fmt: skip
    """Iterate on the LLRs h of the unknown nodes, in place. Returns those nodes' free energy."""
    nodes, step, power = start + h.size, rms / np.float32(STEPS_PER_RMS), rms * rms
    u, product = scratch[0], scratch[1]
    means, pull = u[start:nodes], product[start:nodes]
    pooled, previous, groups = scratch[4, start:nodes], scratch[5, start:nodes], scratch[6, : offsets.size // ties]
    variance = ZERO
    for iteration in range(iterations):
        _pool(h, offsets, groups, pooled)
        change = variance = ZERO
        for i in range(h.size):
            previous[i], means[i] = means[i], mean_sign(pooled[i])
            change += (means[i] - previous[i]) * (means[i] - previous[i])
            variance += ONE - means[i] * means[i]
        multiply(matrix, start, nodes, u, product)
        echo, kept = HALF * power * variance, _DAMPING if iteration else ZERO
        for i in range(h.size):
            h[i] = kept * h[i] + (ONE - kept) * (field[i] + step * pull[i] - echo * previous[i])
        if iteration and change <= tolerance * h.size:
            break

    energy, tied_share = ZERO, ONE / np.float32(ties)
    for i in range(h.size):
        entropy = doubt(pooled[i]) + HALF * abs(pooled[i]) * (ONE - abs(means[i]))
        energy += HALF * means[i] * (field[i] + HALF * step * pull[i])
        energy += entropy * (tied_share if i < offsets.size else ONE)
    return float(energy + power * variance * variance / 16)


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
def _pool(h: Floats, offsets: Bits, groups: Floats, pooled: Floats) -> None:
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
