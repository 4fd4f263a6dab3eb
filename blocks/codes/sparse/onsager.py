"""Psi_soft on the diagonals, with an Onsager term for each node.

With z the half-LLRs and u the nodes' mean signs, an iteration is

    h_i = field_i + sum z u_j + sum z u_j u_k - echo_i u_i,previous,    u = tanh(h),

over the pairs and triples that hold node i. A node has too few symbols for their mean to stand in for its own,
as it does in C_m, so its echo is summed with its pull. The free energy is that of Thouless, Anderson and Palmer.
"""

import math

import numpy as np

from ...support.arrays import Bits, Doubles, Floats
from ...support.jit import inline, subroutine
from ..cm.onsager import Effort, Scratch, Window, group_llrs, pool_ties, set_ties, tied_entropy
from ..softbits import HALF, ONE, ZERO, mean_sign
from .couplings import SparseCouplings
from .diagonals import ring_size
from .sums import Heard, hear_pairs, hear_triples, symbol_energy

_TINY = np.float32(1e-20)


def new_scratch(couplings: SparseCouplings) -> Scratch:
    """`u` is a ring. `product` holds the pull, and `field` the echo."""
    return Scratch.of_size(ring_size(couplings.nodes))


@subroutine
def settle_paths(
    couplings: SparseCouplings,
    slot: int,
    words: Bits,
    window: Window,
    effort: Effort,
    scratch: Scratch,
    llr: Floats,
    energies: Doubles,
) -> None:
    """For each word, an LLR for each group of the window, in a row of `llr`, and the word's free energy.

    `energies` come in as the words' scores so far. A word out of reach keeps its score and gets LLRs of zero.
    So the polar list soon drops it, and counts it with the others that it drops.
    """
    start, length, ties = window
    nodes = couplings.nodes
    best = -math.inf
    for path in range(len(words)):
        best = max(best, energies[path])
    for path in range(len(words)):
        if energies[path] < best - effort.reach:
            for i in range(length // ties):
                llr[path, i] = ZERO
            continue
        for i in range(start):
            scratch.u[i] = scratch.u[nodes + i] = 1 - 2 * np.int32(words[path, i])
        set_ties(words[path], window, scratch)
        _settle(couplings, slot, window, effort, scratch)
        mean, variance = symbol_energy(couplings.weave, couplings.rows[slot], scratch.u)
        entropy = tied_entropy(window, nodes, scratch)
        energies[path] = mean / 2 + couplings.softening[slot] * variance / 8 + entropy
        group_llrs(window, nodes, scratch, llr[path])


@inline
def _settle(couplings: SparseCouplings, slot: int, window: Window, effort: Effort, scratch: Scratch) -> None:
    """Iterate on the LLRs h of the unknown nodes, from nothing but their direct symbols."""
    start = window.start
    nodes, rows = couplings.nodes, couplings.rows[slot]
    field, h, pooled = rows[0, start:nodes], scratch.h[start:nodes], scratch.pooled[start:nodes]
    means, again, previous = scratch.u[start:nodes], scratch.u[nodes + start :], scratch.previous[start:nodes]
    heard = Heard(pull=scratch.product, echo=scratch.field)
    pull, echo = heard.pull[start:nodes], heard.echo[start:nodes]
    echo_weight = HALF * couplings.softening[slot]
    for i in range(h.size):
        h[i] = field[i]
        means[i] = ZERO
    for iteration in range(effort.wandering + effort.iterations):
        pool_ties(window, nodes, scratch)
        for i in range(h.size):
            previous[i] = means[i]
            means[i] = mean_sign(pooled[i])
        change = squares = overlap = ZERO
        for i in range(h.size):
            change += (means[i] - previous[i]) * (means[i] - previous[i])
            squares += means[i] * means[i]
            overlap += means[i] * previous[i]
        for i in range(h.size):
            again[i] = means[i]
            pull[i] = field[i]
            echo[i] = ZERO
        # A triple's echo goes out and comes back through a third node, an iteration apart.
        persistence = (overlap + np.float32(start)) / (squares + np.float32(start) + _TINY)
        hear_pairs(couplings.weave, rows, scratch.u, start, heard)
        hear_triples(couplings.weave, rows, scratch.u, start, persistence, heard)
        kept = np.float32(effort.damping) if iteration > effort.wandering else ZERO
        for i in range(h.size):
            h[i] = kept * h[i] + (ONE - kept) * (pull[i] - echo_weight * echo[i] * previous[i])
        # Against the means' own size, because they start small and may grow slowly.
        if iteration and change <= effort.tolerance * squares:
            break
