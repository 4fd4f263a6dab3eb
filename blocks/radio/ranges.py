"""What the burst search covers, and the grids that cover it."""

import math
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Doubles
from ..support.checks import real_number
from ..support.errors import InputError
from .waveform import BANDWIDTH, Burst

# Between grid points, each search loses under half a dB at worst.
_DRIFT_STEP = 2.5  # cycles per burst length squared
_SLIP_STEP = 1.0  # symbols over a burst
_MOST_TABLE_ENTRIES = 1 << 26


@dataclass(frozen=True)
class SearchRanges:
    """Each is plus or minus."""

    offset_hz: float
    drift_hz_per_second: float
    clock_ppm: float

    @classmethod
    def of(
        cls, burst: Burst, symbol_rate: float,
        offset_hz: float | None = None, drift_hz_per_second: float | None = None, clock_ppm: float | None = None,
    ) -> "SearchRanges":  # fmt: skip
        """By default 1 kHz, 0.2 Hz/s and 20 ppm, but less where a burst is so long that these would be slow."""
        seconds = burst.slots / real_number(symbol_rate, "the symbol rate", 1e-3, 1e9)
        defaults = min(1000, symbol_rate), min(0.2, 40 / seconds**2), min(20, 4e6 / burst.slots)
        given = offset_hz, drift_hz_per_second, clock_ppm
        names = "--max-offset", "--max-drift", "--max-clock"
        limits = 8 * symbol_rate, 1e4 / seconds**2, 1000
        return cls(
            *(
                float(f"{default:.2g}") if value is None else real_number(value, name, 0, limit)
                for value, default, name, limit in zip(given, defaults, names, limits, strict=True)
            )
        )

    def __str__(self) -> str:
        return f"+-{self.offset_hz:g} Hz, +-{self.drift_hz_per_second:g} Hz/s and +-{self.clock_ppm:g} ppm"


class Grid:
    """The ranges in a burst's own units: time in burst lengths, and frequency in cycles per burst length."""

    def __init__(self, burst: Burst, symbol_rate: float, ranges: SearchRanges) -> None:
        self.seconds = burst.slots / symbol_rate
        most_drift = ranges.drift_hz_per_second * self.seconds**2
        self.drifts = burst.sweep + _steps(most_drift, _DRIFT_STEP)
        self.stretches = 1 + _steps(ranges.clock_ppm * 1e-6 * burst.slots, _SLIP_STEP) / burst.slots
        # A window that is off the burst's centre sees the carrier part of the way along its sweep.
        self.most_frequency = ranges.offset_hz * self.seconds + 0.3 * (burst.sweep + most_drift) + 4
        self.half_band = self.most_frequency + 0.9 * (burst.sweep + most_drift) + 4
        self.band = BANDWIDTH / 2 + self.half_band / burst.slots  # in symbol rates, each side
        self.samples_per_symbol = max(2, math.ceil(2 * self.band + 0.2))
        entries = 2 * self.half_band * self.drifts.size + 2 * burst.slots * self.stretches.size
        if entries > _MOST_TABLE_ENTRIES:
            raise InputError(f"searching {ranges} for bursts of {self.seconds:.3g} s takes too much memory; narrow it")


def _steps(most: float, step: float) -> Doubles:
    """The centres of the fewest equal cells, no wider than `step`, that cover -most to most."""
    cells = max(1, math.ceil(2 * most / step))
    return np.asarray((np.arange(cells) + 0.5 - cells / 2) * 2 * most / cells)
