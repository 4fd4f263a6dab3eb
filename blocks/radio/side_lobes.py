"""A strong burst's side lobes lie whole symbol rates away and hold the same symbols, so they may decode first."""

import math

import numpy as np

from ..support.arrays import Floats, Samples
from .layout import Layout
from .ranges import Grid
from .search import Fit
from .tracking import part_edges
from .weighing import power_of

_STRONGER = 4.0


def main_lobe(segment: Samples, burst: Layout, grid: Grid, fit: Fit, symbols: Floats) -> Fit | None:
    """Where a burst that decoded to these symbols is far stronger than at `fit`, if it is anywhere in range."""
    spacing = burst.slots / fit.symbol_length
    lowest = math.ceil((-grid.most_frequency - fit.track.frequency) / spacing)
    highest = math.floor((grid.most_frequency - fit.track.frequency) / spacing)
    if lowest >= 0 >= highest:
        return None
    expected, edges = burst.points(symbols).conj(), part_edges(burst.slots)

    def strength(place: Fit) -> float:
        still = place.track.remove(segment, burst.slots * grid.samples_per_symbol)
        points = burst.sample(still, grid.samples_per_symbol, place.start, place.symbol_length)
        return float(power_of(np.add.reduceat(points * expected, edges).astype(complex)).sum())

    lobes = [
        fit._replace(track=fit.track._replace(frequency=fit.track.frequency + lobe * spacing))
        for lobe in range(lowest, highest + 1)
        if lobe
    ]
    strengths = list(map(strength, lobes))
    if max(strengths) <= _STRONGER * strength(fit):
        return None
    best = lobes[int(np.argmax(strengths))]
    # Side lobes come from the pulse's ends, so their timing may be off by that much.
    delays = np.arange(-burst.lead - 0.5, burst.lead + 1, 0.5).tolist()
    return max((best._replace(start=best.start + delay) for delay in delays), key=strength)
