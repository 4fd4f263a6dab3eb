"""Which positions of the polar levels carry information, from the SNR that Psi_soft gives each."""

import numpy as np

from ...support.errors import InputError
from ...theory.gaussian import mean_tanh
from ..cm.couplings import symbol_count
from ..polar.code import PolarCode
from ..polar.construction import bit_channel_log_snr


def allocate(
    free_bits: int, pilots: int, lengths: tuple[int, ...], frame_energy: float, split_length: int = 0
) -> tuple[PolarCode, ...]:
    """Polar levels that hold the best `free_bits` positions of all, for frames of this energy over N0."""
    if not 0 < free_bits <= sum(lengths):
        raise InputError(f"levels of {sum(lengths)} positions cannot hold {free_bits} bits; make them longer")
    return best_positions(free_bits, position_log_snr(pilots, lengths, frame_energy, split_length))


def best_positions(free_bits: int, log_snr: list[np.ndarray]) -> tuple[PolarCode, ...]:
    """Polar levels, one for each array of its positions' SNRs, that hold the best `free_bits` positions of all."""
    lengths = [level.size for level in log_snr]
    reliability = np.concatenate(log_snr)
    frozen = np.ones(reliability.size, bool)
    frozen[np.argsort(reliability, kind="stable")[-free_bits:]] = False
    return tuple(PolarCode(part.size, np.flatnonzero(part)) for part in np.split(frozen, np.cumsum(lengths)[:-1]))


def position_log_snr(pilots: int, lengths: tuple[int, ...], frame_energy: float, split_length: int) -> list[np.ndarray]:
    """For each level, the log of the SNR of each position of u, when all earlier ones are known."""
    total = sum(lengths) + pilots + 1
    c = 2 * frame_energy / symbol_count(sum(lengths), pilots) * (total - 1)
    levels = []
    known = pilots + 1
    for length in lengths:
        log_snr = np.empty(length)
        ties = 1
        while ties == 1 or 0 < split_length <= 2 * length // ties > 1:
            first = length - length // ties
            snr = _node_snr(c, known / total, length / total, ties)
            log_snr[first:] = bit_channel_log_snr(length // ties, ties * snr)
            ties *= 2
        levels.append(log_snr)
        known += length
    return levels


def _node_snr(c: float, known: float, tied: float, ties: int) -> float:
    """The paper's c X(lambda), where a further share of the nodes is tied in groups."""
    x, before = 1.0, 2.0
    while before - x > 1e-6:
        group, single = mean_tanh([ties * c * x, c * x])
        before, x = x, known + tied * group + (1 - known - tied) * single
    return c * float(x)
