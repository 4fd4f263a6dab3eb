"""Removing a receiver's DC offset."""

import numpy as np

from ..radio.filters import remove_dc
from ..support.arrays import Samples
from ..support.checks import real_number
from .streams import IqStream


class DcBlocker(IqStream):
    """Subtracts the mean of the last `seconds`. NaN, infinite and absurdly large samples become zero."""

    def __init__(self, sample_rate: float, seconds: float = 2.0) -> None:
        self._memory = max(
            1, real_number(sample_rate, "sample_rate", 1e-3, 1e10) * real_number(seconds, "seconds", 0, 1e6)
        )
        self._state = np.zeros(4)

    def transform(self, samples: Samples) -> Samples:
        return remove_dc(samples, self._state, self._memory)
