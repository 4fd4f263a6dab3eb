"""Percentiles of durations, in constant memory."""

import numpy as np
from numpy.typing import ArrayLike

_EDGES = np.geomspace(1e-6, 1e5, 1101)  # 2.3% apart


class Durations:
    """
    >>> durations = Durations()
    >>> durations.add([0.010, 0.020, 3.0])
    >>> round(durations.percentile(50), 3)
    0.02
    """

    def __init__(self) -> None:
        self._counts = np.zeros(_EDGES.size, np.int64)

    def add(self, seconds: ArrayLike) -> None:
        np.add.at(self._counts, _EDGES[:-1].searchsorted(np.asarray(seconds, float)), 1)

    def percentile(self, percent: float) -> float | None:
        """None if there is nothing yet."""
        running = self._counts.cumsum()
        return float(_EDGES[running.searchsorted(max(1, running[-1] * percent / 100))]) if running[-1] else None
