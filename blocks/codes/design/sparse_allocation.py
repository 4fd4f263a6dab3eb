"""The SNR that Psi_soft gives each position of a sparse code's levels."""

from functools import cache

import numpy as np

from ...support.arrays import Doubles
from ...theory.gaussian import mean_tanh
from ..polar.construction import bit_channel_log_snr
from ..sparse.diagonals import Diagonals


def position_log_snr(
    lengths: tuple[int, ...], diagonals: Diagonals, frame_energy: float, split_length: int, opening: bool = True
) -> list[Doubles]:
    """For each level, the log of the SNR of each position of u, when all earlier ones are known.

    Without the `opening`, the same energy is all in the woven streams, as when a fade takes the frame's start.
    """
    levels = []
    for level, length in enumerate(lengths):
        log_snr = np.empty(length)
        ties = 1
        while ties == 1 or 0 < split_length <= 2 * length // ties > 1:
            snr = node_snr(lengths[level:], sum(lengths), diagonals, frame_energy, ties, opening)
            log_snr[length - length // ties :] = bit_channel_log_snr(length // ties, ties * snr)
            ties *= 2
        levels.append(log_snr)
    return levels


def node_snr(
    unknown: tuple[int, ...], nodes: int, diagonals: Diagonals, frame_energy: float, ties: int, opening: bool
) -> float:
    """Of a node in the first of the `unknown` levels, whose nodes are tied in groups.

    With x the mean tanh of all nodes, a node hears (d1 + 2 d2 x + 3 d3 x^2) symbols' worth. The iteration starts
    from nothing, as Psi_soft does, so it stops where Psi_soft would stick.
    """
    per_symbol = 2 * frame_energy / (diagonals.symbols if opening else diagonals.symbols - nodes)
    per_share = (diagonals.symbols - nodes) / (diagonals.direct + diagonals.pairs + diagonals.triples)
    lengths = np.array(unknown)
    starts = nodes - np.cumsum(lengths[::-1])[::-1]
    repeated = np.clip((diagonals.direct_nodes - starts) / lengths, 0, 1)
    direct = int(opening) + repeated * diagonals.direct * per_share / diagonals.direct_nodes
    group = np.r_[ties, np.ones(len(unknown) - 1)]
    x, before = 0.0, -1.0
    while x - before > 1e-5:
        snr = per_symbol * (direct + (2 * diagonals.pairs * x + 3 * diagonals.triples * x * x) * per_share / nodes)
        before = x
        x = (starts[0] + lengths @ np.interp(np.sqrt(group * snr), *_mean_tanh_table())) / nodes
    return float(snr[0])


@cache
def _mean_tanh_table() -> tuple[Doubles, Doubles]:
    amplitude = np.linspace(0, 6, 1201)
    return amplitude, mean_tanh(amplitude**2)
