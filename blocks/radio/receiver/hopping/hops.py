"""Where a burst's hops lie, and the samples about them."""

import math
from typing import NamedTuple, Self

from ....support.arrays import Doubles, Samples
from ...dsp.filters import mix_rows
from ...waveforms.hop import HopBurst
from .band import STRIDE, Band, Patches, to_samples
from .whitening import whiten_hops

RATE = 2  # samples a symbol at which a hop is read


class Path(NamedTuple):
    """The times and frequencies of a burst's hops."""

    pattern: int
    starts: Doubles  # of each hop
    offsets: Doubles  # of each hop's middle from its channel
    drifts: Doubles  # within each hop

    @property
    def start(self) -> float:
        return float(self.starts[0])

    def frequencies(self, burst: HopBurst) -> Doubles:
        return burst.frequencies(self.pattern) + self.offsets


class Hops(NamedTuple):
    """The samples about each hop, whitened by their noise."""

    samples: Samples  # (hops, samples), at `RATE`
    origins: Doubles  # the times of their first samples
    centres: Doubles  # the frequencies that were moved to zero

    @classmethod
    def read(cls, band: Band, starts: Doubles, frequencies: Doubles, slots: int, margin: float) -> Self:
        patches = Patches.about(starts - margin, slots + 2 * margin, frequencies)
        cells, first_inside = band.cells(patches, RATE), math.ceil(margin / STRIDE) + 1
        whiten_hops(cells, range(first_inside, first_inside + max(1, slots // STRIDE - 1)))
        return cls(to_samples(cells), patches.origins, patches.centres)

    def derotated(self, middles: Doubles, frequencies: Doubles, drifts: Doubles) -> Samples:
        """Return the samples with each hop's frequency, which is that at its middle, and the drift taken out."""
        firsts = frequencies - self.centres + drifts * (self.origins - middles)
        return mix_rows(self.samples, firsts * (-1 / RATE), drifts * (-0.5 / RATE**2))
