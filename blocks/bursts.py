"""The iq waveform's transmitter, and the blocks of its receiver."""

import time
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .codes import Code
from .codes.arrays import Samples, one_of, real_number
from .radio.filters import Resampler, lowpass, mix, remove_dc
from .radio.ranges import Grid, SearchRanges
from .radio.waveform import DEFAULT_SYMBOL_RATE, Burst, check_rates
from .runtime import IQ, SYMBOLS, Block, Composite, Frames
from .streams import IqBlock, IqStream, ResampledStream, silence

if TYPE_CHECKING:
    from .radio.acquisition import Acquisition, Found

_PAUSE_SECONDS = 0.4


class BurstModulator(Block):
    """Each frame of symbols as a burst of IQ samples, with `gap` seconds of exact zeros between bursts."""

    outputs = {"out": IQ}
    stateless = False

    def __init__(
        self, code: Code, sample_rate: float, symbol_rate: float = DEFAULT_SYMBOL_RATE, gap: float = 0.0
    ) -> None:
        check_rates(symbol_rate, sample_rate)
        self.burst = Burst(one_of(code, Code, user="BurstModulator").k, code.n)
        self._samples_per_symbol = real_number(
            sample_rate / symbol_rate, "samples a symbol", 1, (1 << 28) / self.burst.slots
        )
        self._gap = round(real_number(gap, "the gap in seconds", 0, 1e6) * sample_rate)
        self.inputs = {"in": SYMBOLS.of(code.n)}
        self._position = self._count = 0

    def prepare(self) -> None:
        Burst(1, 64).modulate(np.ones(64), 2)

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        for symbols in frames.data:
            for zeros in silence(self._gap if self._count else 0):
                yield self._next(zeros).tagged(offset=[self._position - zeros.size])
            yield self._next(self.burst.modulate(symbols, self._samples_per_symbol))

    def _next(self, samples: Samples) -> Frames:
        self._position, self._count = self._position + samples.size, self._count + 1
        return Frames.of(samples, self._count - 1)


class DcBlocker(IqStream):
    """Subtracts the mean of the last `seconds`. NaN, infinite and absurdly large samples become zero."""

    def __init__(self, sample_rate: float, seconds: float = 2.0) -> None:
        self._memory = max(
            1, real_number(sample_rate, "sample_rate", 1e-3, 1e10) * real_number(seconds, "seconds", 0, 1e6)
        )
        self._state = np.zeros(4)

    def transform(self, samples: Samples) -> Samples:
        return remove_dc(samples, self._state, self._memory)


class Tuner(ResampledStream):
    """Moves `centre_hz` to zero, and resamples to any rate. `bandwidth` Hz are kept clean; by default 80%."""

    def __init__(
        self, sample_rate: float, output_rate: float, centre_hz: float = 0.0, bandwidth: float | None = None
    ) -> None:
        real_number(
            output_rate, "output_rate", real_number(sample_rate, "sample_rate", 1e-3, 1e10) / 1e5, 100 * sample_rate
        )
        self._frequency = real_number(centre_hz, "centre_hz", -sample_rate / 2, sample_rate / 2) / sample_rate
        slower = min(sample_rate, output_rate)
        edge = (
            min(real_number(0.8 * slower if bandwidth is None else bandwidth, "bandwidth", 0, 1e10), 0.95 * slower) / 2
        )
        # What lies between the kept band and its first alias may fold: it lands outside that band.
        self.resampler = Resampler(
            lowpass(edge / sample_rate, (slower - edge) / sample_rate), sample_rate / output_rate
        )

    def transform(self, samples: Samples) -> Samples:
        tuned = mix(samples, -self.position * self._frequency, -self._frequency) if self._frequency else samples
        return self.resampler.feed(tuned)


class BurstFinder(IqBlock):
    """Finds bursts in IQ samples at its own `sample_rate`, and gives the symbols of each as a frame.

    The tags are `seconds`, `frequency_hz`, `drift_hz_per_second`, `clock_ppm` and `certain`. One that is not
    certain may be noise, so it is not a lost frame if it fails to decode. The ranges are those of `SearchRanges.of`.
    """

    def __init__(
        self, code: Code, symbol_rate: float = DEFAULT_SYMBOL_RATE, offset_hz: float | None = None,
        drift_hz_per_second: float | None = None, clock_ppm: float | None = None, centre_hz: float = 0.0,
    ) -> None:  # fmt: skip
        self.burst, self.symbol_rate = Burst(one_of(code, Code, user="BurstFinder").k, code.n), symbol_rate
        self.ranges = SearchRanges.of(self.burst, symbol_rate, offset_hz, drift_hz_per_second, clock_ppm)
        grid = Grid(self.burst, symbol_rate, self.ranges)
        self.sample_rate, self.bandwidth = grid.samples_per_symbol * symbol_rate, 2 * grid.band * symbol_rate
        self.centre_hz, self.outputs = centre_hz, {"out": SYMBOLS.of(code.n)}
        self._count, self._paused_at = 0, float("inf")

    @cached_property
    def acquisition(self) -> "Acquisition":
        from .radio.acquisition import Acquisition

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
