"""Choosing the seed of a sparse code's shifts."""

from dataclasses import replace

import numpy as np

from ..sparse.diagonals import Diagonals, pair_shift, triple_shifts, weave

_SEEDS = 400


def best_seed(diagonals: Diagonals, nodes: int, seeds: int = _SEEDS) -> int:
    """The one whose graph is best, at the code's full length and at a quarter of it."""
    lengths = (diagonals.symbols, max(nodes, diagonals.symbols // 4))
    full, short = (weave(replace(diagonals, symbols=length), nodes) for length in lengths)
    counts = [(len(tables.pair_shifts), len(tables.triple_shifts)) for tables in (full, short)]
    return min(range(seeds), key=lambda seed: sum(flaws(seed, nodes, *count) for count in counts))


def flaws(seed: int, nodes: int, pairs: int, triples: int) -> float:
    """How far some diagonals are from joining the nodes evenly. Random ones score about 2.

    Two symbols that share two nodes make the shortest cycle there is, and Psi_soft takes them for independent.
    And where a node's neighbours bunch on the ring, a known level helps some nodes much and others little.
    """
    steps = [pair_shift(seed, diagonal, nodes) for diagonal in range(pairs)]
    for diagonal in range(triples):
        a, b = triple_shifts(seed, diagonal, nodes)
        steps += [a, b, b - a]
    if not steps:
        return 0.0
    neighbours = np.r_[steps, np.negative(steps)] % nodes
    repeats = np.unique(neighbours, return_counts=True)[1]
    cycles = repeats @ (repeats - 1) / (neighbours.size**2 / nodes + 2)
    waves = np.arange(1, 9)
    bunching = np.cos(2 * np.pi * np.outer(waves, steps) / nodes).sum(axis=1) ** 2 / (len(steps) / 2)
    return float(cycles + np.average(bunching, weights=1 / waves**2))
