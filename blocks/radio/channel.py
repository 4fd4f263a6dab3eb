"""What the air and two radios do to a burst."""

from dataclasses import dataclass

from .waveform import DEFAULT_SAMPLES_PER_SYMBOL, DEFAULT_SYMBOL_RATE


@dataclass(frozen=True)
class Channel:
    """The limits of each burst's offsets default to the ranges that the receiver searches."""

    ebn0_db: float
    symbol_rate: float = DEFAULT_SYMBOL_RATE
    sample_rate: float = DEFAULT_SYMBOL_RATE * DEFAULT_SAMPLES_PER_SYMBOL
    offset_hz: float | None = None
    drift: float | None = None
    clock_ppm: float | None = None
    linewidth_hz: float = 0.0
    doppler_hz: float = 0.0
    k_factor: float = 0.0
    tones: int = 0  # each as strong as the signal, among the frequencies where its carrier is sought
    impulses_per_second: float = 0.0  # each 30 dB above the noise
    bits: int = 0  # of a converter whose full scale is four times the noise's deviation; 0 for none
