"""Tuning and resampling."""

from ..radio.filters import Resampler, lowpass, mix
from ..support.arrays import Samples
from ..support.checks import real_number
from .streams import ResampledStream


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
