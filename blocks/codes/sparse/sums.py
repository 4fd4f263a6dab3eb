"""The sums over a sparse code's symbols that Psi_soft needs. Each diagonal is a product of contiguous vectors.

`rows` is one slot of the couplings, and `u` is the ring of the nodes' mean signs.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inline
from ...support.simd import Lanes, load, multiply_add, splat, store, total
from ..softbits import ONE, TWO, ZERO
from .diagonals import OCTET, Weave


class Heard(NamedTuple):
    """What each node hears from its symbols."""

    pull: Floats  # the sum of their LLRs, each times the means of its other nodes
    echo: Floats  # twice the share of its own earlier mean that comes back in the pull


@inline
def hear_pairs(weave: Weave, rows: Floats, u: Floats, start: int, heard: Heard) -> None:
    """Add z u to the pull, and z^2 (1 - u^2) to the echo, of each node from `start` on."""
    nodes = weave.nodes
    for diagonal in range(len(weave.pair_shifts)):
        a = weave.pair_shifts[diagonal]
        z = rows[1 + diagonal]
        ahead, behind = u[a:], u[nodes - a :]
        j = _on_ring(start + nodes - a, nodes)  # the symbol in which node i comes second
        for i in range(start, nodes, OCTET):
            pull, echo = _pair(load(z, i), load(ahead, i), load(heard.pull, i), load(heard.echo, i))
            pull, echo = _pair(load(z, j), load(behind, i), pull, echo)
            store(heard.pull, i, pull)
            store(heard.echo, i, echo)
            j = _on_ring(j + OCTET, nodes)


@inline
def _pair(z: Lanes, u: Lanes, pull: Lanes, echo: Lanes) -> tuple[Lanes, Lanes]:
    zu = z * u
    return pull + zu, multiply_add(z - zu, z + zu, echo)


@inline
def hear_triples(weave: Weave, rows: Floats, u: Floats, start: int, persistence: np.float32, heard: Heard) -> None:
    """Add z u v to the pull, and persistence z^2 (u^2 + v^2 - 2 u^2 v^2) to the echo, of each node from `start` on."""
    nodes = weave.nodes
    for diagonal in range(len(weave.triple_shifts)):
        a, b = weave.triple_shifts[diagonal, 0], weave.triple_shifts[diagonal, 1]
        a_to_b = _on_ring(b + nodes - a, nodes)
        z = rows[1 + len(weave.pair_shifts) + diagonal]
        # The two other nodes of the symbols in which node i comes first (i), second (j) and third (k).
        ui, vi = u[a:], u[b:]
        uj, vj = u[nodes - a :], u[a_to_b:]
        uk, vk = u[nodes - b :], u[nodes - a_to_b :]
        j = _on_ring(start + nodes - a, nodes)
        k = _on_ring(start + nodes - b, nodes)
        for i in range(start, nodes, OCTET):
            sums = (load(heard.pull, i), splat(ZERO), splat(ZERO))
            sums = _triple(load(z, i), load(ui, i), load(vi, i), sums)
            sums = _triple(load(z, j), load(uj, i), load(vj, i), sums)
            pull, one_sure, both_sure = _triple(load(z, k), load(uk, i), load(vk, i), sums)
            echo = multiply_add(both_sure, splat(-TWO), one_sure)
            store(heard.pull, i, pull)
            store(heard.echo, i, multiply_add(echo, splat(persistence), load(heard.echo, i)))
            j = _on_ring(j + OCTET, nodes)
            k = _on_ring(k + OCTET, nodes)


@inline
def _triple(z: Lanes, u: Lanes, v: Lanes, sums: tuple[Lanes, Lanes, Lanes]) -> tuple[Lanes, Lanes, Lanes]:
    pull, one_sure, both_sure = sums
    zu, zv = z * u, z * v
    zuv = zu * v
    return pull + zuv, multiply_add(zu, zu, multiply_add(zv, zv, one_sure)), multiply_add(zuv, zuv, both_sure)


@inline
def _on_ring(place: int, nodes: int) -> int:
    return place - nodes if place >= nodes else place


@inline
def symbol_energy(weave: Weave, rows: Floats, u: Floats) -> tuple[float, float]:
    """The sum over all symbols of z times its mean sign, and of z^2 times the variance that no one node explains."""
    mean = variance = 0.0
    means = splat(ZERO)
    for i in range(0, weave.nodes, OCTET):
        means = multiply_add(load(rows[0], i), load(u, i), means)
    mean += total(means)
    for diagonal in range(len(weave.pair_shifts)):
        z, second = rows[1 + diagonal], u[weave.pair_shifts[diagonal] :]
        means = variances = splat(ZERO)
        for i in range(0, weave.nodes, OCTET):
            zi, a, b = load(z, i), load(u, i), load(second, i)
            means = multiply_add(zi, a * b, means)
            both_open = (ONE - a * a) * (ONE - b * b)
            variances = multiply_add(zi * zi, both_open, variances)
        mean += total(means)
        variance += total(variances)
    for diagonal in range(len(weave.triple_shifts)):
        z = rows[1 + len(weave.pair_shifts) + diagonal]
        second, third = u[weave.triple_shifts[diagonal, 0] :], u[weave.triple_shifts[diagonal, 1] :]
        means = variances = splat(ZERO)
        for i in range(0, weave.nodes, OCTET):
            zi, a, b, c = load(z, i), load(u, i), load(second, i), load(third, i)
            ab = a * b
            means = multiply_add(zi, ab * c, means)
            both_sure = ab * ab
            one_sure = multiply_add(both_sure, splat(-TWO), multiply_add(a, a, b * b))
            two_open = ONE - both_sure - c * c * one_sure
            variances = multiply_add(zi * zi, two_open, variances)
        mean += total(means)
        variance += total(variances)
    return mean, variance
