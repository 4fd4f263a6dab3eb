"""The blocks from an input to decoded frames. Every command that receives shares these."""

from __future__ import annotations  # so that naming a block does not import it

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from psilink import blocks
from psilink.blocks import IQ, SYMBOLS, Block, InputError, Port
from psilink.blocks.codes import DEFAULT_PROFILE, Code, load_code, shipped_profiles
from psilink.blocks.codes.profiles.names import RIVAL_FORMS
from psilink.blocks.formats.inbox import PATIENCE_SECONDS
from psilink.blocks.formats.recording import Recording
from psilink.blocks.formats.recordings import open_recording
from psilink.blocks.formats.sample_formats import sample_format
from psilink.blocks.radio.waveforms import WAVEFORMS
from psilink.blocks.support.units import NBIOT_SYMBOL_RATE
from psilink.blocks.transport.addresses import is_address, parse_address

from . import console
from .burst_options import burst_receiver
from .endpoints import Waveform
from .reception_options import Reception

# The settings that a recording may state.
RECORDED = ("profile", "waveform", "symbol_rate", "sample_rate", "tune")


class Chain(NamedTuple):
    """From the input to frames of bits."""

    code: Code
    source: blocks.SampleFileSource | blocks.ZmqSource
    receiver: blocks.BurstReceiver | None
    decoder: Block
    audio: blocks.RealToIq | None = None

    def in_order(self) -> list[Block]:
        front = [self.source, self.audio] if self.audio else [self.source]
        return [*front, self.receiver or blocks.SignCheck(self.code), self.decoder]


def open_input(asked: Reception) -> tuple[Reception, Recording | None]:
    """The options with the input's own settings filled in, and the recording unless it is a socket."""
    if is_address(asked.input):
        rate = parse_address(asked.input, wire=asked.wire).rate
        return (replace(asked, sample_rate=rate) if asked.sample_rate is None else asked), None
    default_format = "cf32" if asked.has_bursts else "f32"
    recording = open_recording(Path(asked.input), asked.format, default_format, wait_for_header=True)
    recorded = recorded_settings(recording)
    settled = replace(asked, **{name: value for name, value in recorded.items() if getattr(asked, name) is None})
    if asked.profile is None and settled.profile is not None:
        check_recorded_profile(settled.profile)
    if settled.has_bursts:
        known = WAVEFORMS[str(settled.waveform)].version
        if (version := recording.settings.get("waveform_version", known)) != known:
            raise InputError(f"the recording has waveform version {version!r}; upgrade psilink")
    for text in contradictions(settled, recording).values():
        console.say(f"warning: {text}")
    return settled, recording


def recorded_settings(recording: Recording) -> dict[str, Any]:
    stated = recording.settings | {"sample_rate": recording.sample_rate}
    settings = {name: stated[name] for name in RECORDED if stated.get(name) is not None}
    if "profile" in settings:
        settings["profile"] = str(settings["profile"])
    if "waveform" in settings:
        if settings["waveform"] not in list(Waveform):
            raise InputError(f"the recording has the waveform {settings['waveform']!r}; upgrade psilink")
        settings["waveform"] = Waveform(settings["waveform"])
    return settings


def contradictions(reception: Reception, recording: Recording) -> dict[str, str]:
    """For each option that differs from what the recording states, words that say so."""
    found = {}
    for name, stated in recorded_settings(recording).items():
        given = getattr(reception, name)
        is_profile_file = name == "profile" and Path(given).is_file()
        is_unused = name in ("symbol_rate", "sample_rate", "tune") and not reception.has_bursts
        if given != stated and not is_profile_file and not is_unused:
            option = f"--{name.replace('_', '-')}"
            found[name] = f"{option} {_shown(given)} contradicts the recording, which states {_shown(stated)}"
    return found


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def check_recorded_profile(name: str) -> None:
    """A recording may name a code, but never a file to open."""
    family, _, size = name.partition(":")
    is_known = family in RIVAL_FORMS or family in shipped_profiles()
    if not is_known or set(size) & set("/\\."):
        raise InputError(f"the recording was made with the profile {name!r}; give its file with --profile")


def build_chain(reception: Reception, recording: Recording | None) -> Chain:
    code = load_code(reception.profile or DEFAULT_PROFILE, reception.list_size, reception.risk)
    is_audio = reception.has_bursts and _has_real_samples(reception, recording)
    receiver = None
    port = SYMBOLS.of(code.n)
    if reception.has_bursts:
        receiver = burst_receiver(reception, code, is_audio, recording.centre_hz if recording else None)
        port = SYMBOLS if is_audio else IQ
    elif reception.tune or {reception.max_offset, reception.max_drift, reception.max_clock, reception.carrier} != {
        None
    }:
        raise InputError("--tune and the search ranges go with --waveform iq or msk")
    decoder = frame_decoder(reception, code, receiver)
    return Chain(code, _source(reception, recording, port), receiver, decoder, blocks.RealToIq() if is_audio else None)


def frame_decoder(reception: Reception, code: Code, receiver: blocks.BurstReceiver | None) -> Block:
    decoder = blocks.FrameReceiver(code, receiver.finder.burst.overhead_db if receiver else 0.0)
    return blocks.Replicated(decoder, reception.workers) if reception.workers > 1 else decoder


def depacketiser_for(code: Code, receiver: blocks.BurstReceiver | None, reception: Reception) -> blocks.Depacketiser:
    """One that waits long enough for the next piece of a message, however slow the frames."""
    rate = receiver.finder.symbol_rate if receiver else reception.symbol_rate or NBIOT_SYMBOL_RATE
    return blocks.Depacketiser(code.k, max(PATIENCE_SECONDS, 5 * code.n / rate))


def _has_real_samples(reception: Reception, recording: Recording | None) -> bool:
    if recording:
        return not recording.format.is_complex
    named = parse_address(reception.input, wire=reception.wire, type=reception.format).type
    return bool(named and not sample_format(named).is_complex)


def _source(
    reception: Reception, recording: Recording | None, port: Port
) -> blocks.SampleFileSource | blocks.ZmqSource:
    rate = reception.sample_rate if reception.has_bursts else reception.symbol_rate
    if recording:
        recording = replace(recording, sample_rate=recording.sample_rate or rate)
        return blocks.SampleFileSource(recording, port, None, reception.invert, reception.swap_iq, reception.skip)
    return blocks.ZmqSource(
        reception.input,
        port,
        reception.timeout,
        wire=reception.wire,
        type=reception.format,
        invert=reception.invert,
        swapiq=reception.swap_iq,
        rate=rate,
        skip=reception.skip,
    )
