"""The gateway's blocks from its input to decoded frames: a simulation, an rtl_tcp server, or whatever rx reads."""

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from psilink import blocks
from psilink.blocks import Block, InputError
from psilink.blocks.codes import Code, load_code
from psilink.blocks.formats.recording import Recording
from psilink.blocks.simulation.sensitivity import needed_ebn0_db
from psilink.blocks.support.paths import is_ordinary
from psilink.blocks.support.text import counted
from psilink.blocks.transport.hosts import host_and_port
from psilink.blocks.transport.rtl_tcp import AUTOMATIC, is_rtl_tcp
from psilink.flowgraphs.receiving.bursts import burst_receiver

from .gateway_listeners import parse_listeners
from .gateway_settings import GatewaySettings
from .gateway_tuning import radio_tuning
from .receiving.chain import Chain, build_chain, frame_decoder
from .receiving.recorded import open_input
from .receiving.settings import SYMBOLS_WAVEFORM, Reception

_SIMULATED_PROFILE = "nb128"


class Input(NamedTuple):
    name: str
    reception: Reception
    code: Code
    source: list[Block]
    receiver: blocks.BurstReceiver | None
    decoder: Block
    centre_hz: float = 0.0  # the radio frequency of the samples' centre, if it is known
    recording: Recording | None = None
    chain: Chain | None = None  # unless it is simulated

    others: tuple["Input", ...] = ()  # further listeners, which share its source
    listener: str | None = None  # its own name among them

    @property
    def is_tuned(self) -> bool:
        """Whether the gateway sets its radio."""
        return isinstance(self.source[0], blocks.RtlTcpSource)

    @property
    def needed_ebn0_db(self) -> float | None:
        return needed_ebn0_db(self.code, self.receiver.finder.burst.overhead_db if self.receiver else None)

    def listeners(self) -> list["Input"]:
        """Itself and the `others`, each with a name of its own."""
        return (
            [one._replace(name=f"{self.name} {one.listener}") for one in (self, *self.others)]
            if self.others
            else [self]
        )


def gateway_input(settings: GatewaySettings) -> Input:
    """For settings with one input at most."""
    asked = settings.for_input(os.fspath(settings.inputs[0]) if settings.inputs else "-")
    listeners = parse_listeners([settings.listen] if isinstance(settings.listen, str) else list(settings.listen))
    if not settings.inputs:
        return _simulation(asked, settings)
    if is_rtl_tcp(asked.input):
        shared, centre = radio_tuning(_as_iq(asked, "rtl_tcp"), listeners)
        first = _radio(listeners[0].reception(shared, centre) if listeners else shared, settings)
    else:
        shared, recording = _open_with_waveform(asked, is_radio=bool(listeners))
        centre = (recording and recording.centre_hz) or (shared.carrier and shared.carrier - (shared.tune or 0)) or 0.0
        first = _stream(listeners[0].reception(shared, centre) if listeners else shared, recording)
    others = [
        _other_listener(first, one.reception(shared, centre))._replace(listener=one.name) for one in listeners[1:]
    ]
    return first._replace(others=tuple(others), listener=listeners[0].name if listeners else None)


def _other_listener(first: Input, reception: Reception) -> Input:
    if not (first.receiver and reception.has_bursts):
        raise InputError("listeners share a radio's samples, so each needs a `waveform` of iq, msk or hop")
    code = load_code(reception.profile_name, reception.list_size, reception.risk)
    reception = replace(reception, real_time=first.reception.real_time)
    receiver = burst_receiver(reception, code, bool(first.chain and first.chain.audio), first.centre_hz)
    return first._replace(reception=reception, code=code, receiver=receiver, decoder=frame_decoder(reception, receiver))


def _simulation(asked: Reception, settings: GatewaySettings) -> Input:
    if (asked.sample_rate, asked.tune) != (None, None) or settings.listen:
        raise InputError(
            "--sample-rate, --tune and --listen describe an input; add --input, or leave them out to simulate"
        )
    if settings.forward:
        raise InputError("with no `input`, this would send simulated readings to a real gateway; add `input`")
    if (settings.devices or settings.state) and settings.sensors is None:
        logging.getLogger("psilink").warning("the readings are simulated; to receive real ones, add `input`")
    code = load_code(asked.profile or _SIMULATED_PROFILE, asked.list_size, asked.risk)
    asked, seed = _as_iq(asked, "the simulation"), settings.seed or 0
    field: blocks.SensorField
    if settings.is_demonstration:
        field, name = blocks.Farm(code, seconds=settings.seconds, seed=seed), "a simulated farm"
        asked = replace(asked, waveform="hop", plan=str(field.plan))
    else:
        count = 12 if settings.sensors is None else settings.sensors
        field = blocks.SensorField(
            code,
            count,
            waveform=str(asked.waveform),
            symbol_rate=asked.symbol_rate,
            carrier_hz=asked.carrier,
            seconds=settings.seconds,
            seed=seed,
            plan=asked.plan,
        )
        name = counted(count, "simulated sensors")
    reception = replace(asked, sample_rate=field.sample_rate, symbol_rate=field.symbol_rate, carrier=field.carrier_hz)
    return _with_receiver(name, reception, code, field, field.carrier_hz)


def _radio(asked: Reception, settings: GatewaySettings) -> Input:
    assert asked.carrier and asked.sample_rate
    centre = round(asked.carrier - (asked.tune or 0), 0)
    source = blocks.RtlTcpSource(
        asked.input, centre, asked.sample_rate, gain_db=_gain(settings.gain), ppm=settings.ppm, timeout=asked.timeout
    )
    code = load_code(asked.profile_name, asked.list_size, asked.risk)
    name = f"rtl_tcp at {host_and_port(*source.server)}"
    input = _with_receiver(name, replace(asked, real_time=True), code, source, centre)
    chain = Chain(code, source, input.receiver, input.decoder, clock=blocks.SampleClock(asked.sample_rate))
    return input._replace(source=chain.front(), chain=chain)


def _gain(given: float | str | None) -> float | str | None:
    try:
        return float(given) if isinstance(given, str) and given != AUTOMATIC else given
    except ValueError:
        raise InputError(f"`gain` must be a number of dB, or {AUTOMATIC}; not {given!r}") from None


def _as_iq(asked: Reception, name: str) -> Reception:
    if asked.waveform == SYMBOLS_WAVEFORM:
        raise InputError(f"{name} gives IQ samples; use --waveform iq, msk or hop")
    if asked.format or asked.invert or asked.swap_iq or asked.channel or asked.wire != "native":
        raise InputError(f"--format, --wire, --invert, --swap-iq and --channel do not go with {name}; leave them out")
    return replace(asked, waveform=asked.waveform or "iq")


def _with_receiver(name: str, reception: Reception, code: Code, source: Block, centre_hz: float) -> Input:
    receiver = burst_receiver(reception, code, is_audio=False, recorded_centre_hz=None)
    return Input(name, reception, code, [source], receiver, frame_decoder(reception, receiver), centre_hz)


def _stream(reception: Reception, recording: Recording | None) -> Input:
    chain = build_chain(reception, recording)
    centre = recording.centre_hz if recording else None
    if not centre and chain.receiver and (carrier := chain.receiver.finder.burst.carrier_hz or reception.carrier):
        centre = carrier - chain.receiver.finder.centre_hz
    name = reception.input.partition(",")[0]
    if recording:
        name = "standard input" if reception.input == "-" else Path(reception.input).name
    return Input(
        name, reception, chain.code, chain.front(), chain.receiver, chain.decoder, centre or 0.0, recording, chain
    )


def _open_with_waveform(asked: Reception, is_radio: bool) -> tuple[Reception, Recording | None]:
    """Where nothing names the waveform, a sample rate, complex samples and a radio's options all mean iq."""
    is_radio |= (asked.sample_rate, asked.tune, asked.carrier) != (None, None, None)
    if is_radio and not asked.waveform and not is_ordinary(Path(asked.input)):  # a pipe's default type depends on it
        asked = replace(asked, waveform="iq")
    reception, recording = open_input(asked)
    is_radio |= reception.sample_rate is not None or (recording is not None and recording.format.is_complex)
    if is_radio and not reception.waveform:
        reception = replace(reception, waveform="iq")
    return reception, recording
