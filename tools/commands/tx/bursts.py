"""The rates of tx's bursts, and whether they are audio."""

from pathlib import Path
from typing import NamedTuple

from psilink.blocks.codes import Code
from psilink.blocks.formats.recordings.opening import container_of
from psilink.blocks.formats.sample_formats import sample_format
from psilink.blocks.radio.rates import DEFAULT_SAMPLES_PER_SYMBOL, check_rates
from psilink.blocks.radio.waveforms import audio, hop
from psilink.blocks.radio.waveforms.catalogue import default_sample_rate, default_symbol_rate, layout_of
from psilink.blocks.support.errors import InputError
from psilink.blocks.transport.addresses import is_address, parse_address


class BurstRates(NamedTuple):
    symbol_rate: float
    sample_rate: float
    centre_hz: float

    @classmethod
    def of(
        cls, waveform: str, is_audio: bool, symbol_rate: float | None, sample_rate: float | None, tune: float | None
    ) -> "BurstRates":
        """With the defaults filled in, and checked."""
        if symbol_rate is None:
            symbol_rate = audio.SYMBOL_RATE if is_audio else default_symbol_rate(waveform)
        if sample_rate is None:
            sample_rate = audio.SAMPLE_RATE if is_audio else DEFAULT_SAMPLES_PER_SYMBOL * symbol_rate
        if tune is None:
            tune = audio.CENTRE_HZ if is_audio else 0.0
        if is_audio:
            audio.room_hz(symbol_rate, sample_rate, tune)
        check_rates(symbol_rate, sample_rate, tune)
        return cls(symbol_rate, sample_rate, tune)

    @classmethod
    def for_hop(
        cls, code: Code, plan: str | None, is_audio: bool,
        symbol_rate: float | None, sample_rate: float | None, tune: float | None,
    ) -> "BurstRates":  # fmt: skip
        if is_audio:
            raise InputError(
                "hopping bursts need I and Q; use a type such as cf32 or cu8, and leave out --tune for WAV"
            )
        symbol_rate = hop.SYMBOL_RATE if symbol_rate is None else symbol_rate
        burst = layout_of("hop", code.k, code.n, plan=plan, symbol_rate=symbol_rate)
        sample_rate = default_sample_rate(burst, symbol_rate) if sample_rate is None else sample_rate
        rates = cls.of("hop", False, symbol_rate, sample_rate, tune)
        burst.check_sample_rate(sample_rate, rates.centre_hz)
        return rates


def wants_audio(output: str, format: str | None, wire: str, tune: float | None) -> bool:
    """Whether bursts are to be real samples: as s16, or about `tune` in a WAV file or as f32."""
    if is_address(output):
        kind = parse_address(output, wire=wire, type=format).type or "cf32"
    else:
        kind = container_of(Path(output), format, "cf32")
    if kind in ("wav", "sigmf"):
        return kind == "wav" and bool(tune)
    sample = sample_format(kind)
    return sample == sample_format("s16") or (bool(tune) and not sample.is_complex)
