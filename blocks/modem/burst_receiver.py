"""The iq waveform's receiver."""

import time
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..codes import Code
from ..filters.dc_blocker import DcBlocker
from ..filters.streams import IqBlock
from ..filters.tuner import Tuner
from ..radio.ranges import Grid, SearchRanges
from ..radio.waveform import DEFAULT_SYMBOL_RATE, Burst, check_rates
from ..runtime import SYMBOLS, Composite, Frames
from ..support.checks import one_of

if TYPE_CHECKING:
    from ..radio.acquisition import Acquisition, Found

_PAUSE_SECONDS = 0.4


class BurstFinder(IqBlock):
    """Finds bursts in IQ samples at its own `sample_rate`, and gives the symbols of each as a frame.

    The tags are `seconds`, `frequency_hz`, `drift_hz_per_second`, `clock_ppm` and `certain`. One that is not
    certain may be noise, so it is not a lost frame if it fails to decode. The ranges are those of `SearchRanges.of`.
    """

    def __init__(
        self, code: Code, symbol_rate: float = DEFAULT_SYMBOL_RATE, offset_hz: float | None = None,
        drift_hz_per_second: float | None = None, clock_ppm: float | None = None, centre_hz: float = 0.0,
    ) -> None:  # fmt: skip
        self.burst = Burst(one_of(code, Code, user="BurstFinder").k, code.n)
        self.symbol_rate = symbol_rate
        self.ranges = SearchRanges.of(self.burst, symbol_rate, offset_hz, drift_hz_per_second, clock_ppm)
        grid = Grid(self.burst, symbol_rate, self.ranges)
        self.sample_rate, self.bandwidth = grid.samples_per_symbol * symbol_rate, 2 * grid.band * symbol_rate
        self.centre_hz = centre_hz
        self.outputs = {"out": SYMBOLS.of(code.n)}
        self._count = 0
        self._paused_at = float("inf")

    @cached_property
    def acquisition(self) -> "Acquisition":
        from ..radio.acquisition import Acquisition

        return Acquisition(self.burst, self.symbol_rate, self.ranges)

    def start(self) -> None:
        self.acquisition  # noqa: B018

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        for samples in self.pieces(frames):
            yield from self._frames(self.acquisition.feed(np.nan_to_num(samples, posinf=0, neginf=0)))
        self._paused_at = time.monotonic()

    def idle(self) -> Iterable[Frames]:
        """A sender that stops after a burst should not have to send more before it is found."""
        if time.monotonic() - self._paused_at > _PAUSE_SECONDS:
            self._paused_at = float("inf")
            yield from self._frames(self.acquisition.look_ahead(ended=False))

    def flush(self) -> Iterable[Frames]:
        return self._frames(self.acquisition.look_ahead(ended=True))

    def report(self) -> dict[str, Any]:
        nearest = self.acquisition.nearest if "acquisition" in vars(self) else None
        return {"seconds": self.position / self.sample_rate, "nearest": nearest and nearest._asdict()}

    def _frames(self, found: Iterable["Found"]) -> Iterable[Frames]:
        for burst in found:
            tags = burst._replace(frequency_hz=burst.frequency_hz + self.centre_hz)._asdict()
            self._count += 1
            yield Frames.of(tags.pop("symbols"), self._count - 1).tagged(
                **{name: [value] for name, value in tags.items()}
            )


class BurstReceiver(Composite):
    """IQ samples at any rate to frames of symbols: DcBlocker, Tuner and BurstFinder."""

    def __init__(
        self, code: Code, sample_rate: float, symbol_rate: float = DEFAULT_SYMBOL_RATE, centre_hz: float = 0.0,
        offset_hz: float | None = None, drift_hz_per_second: float | None = None, clock_ppm: float | None = None,
    ) -> None:  # fmt: skip
        check_rates(symbol_rate, sample_rate, centre_hz)
        self.finder = BurstFinder(code, symbol_rate, offset_hz, drift_hz_per_second, clock_ppm, centre_hz)
        # The notch must be narrow beside the carrier's sweep, in case the two meet.
        blocker = DcBlocker(sample_rate, max(0.1, self.finder.burst.slots / symbol_rate / 4))
        self.connect(
            blocker, Tuner(sample_rate, self.finder.sample_rate, centre_hz, self.finder.bandwidth), self.finder
        )
        self.expose(inputs={"in": blocker}, outputs={"out": self.finder})
