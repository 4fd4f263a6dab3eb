"""The blocks from an input to decoded frames. Every command that receives shares these."""

from __future__ import annotations  # so that naming a block does not import it

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from psilink import blocks
from psilink.blocks import IQ, REAL, SYMBOLS, Block, InputError, Port
from psilink.blocks.codes import Code, load_code
from psilink.blocks.formats.recording import Recording
from psilink.blocks.formats.sample_formats import sample_format
from psilink.blocks.protocol.inbox import PATIENCE_SECONDS
from psilink.blocks.protocol.sequences import REPEAT_SECONDS_AT_ZERO
from psilink.blocks.support.paths import is_ordinary
from psilink.blocks.support.units import NBIOT_SYMBOL_RATE
from psilink.blocks.transport.addresses import parse_address

from .bursts import burst_receiver
from .settings import Reception

if TYPE_CHECKING:
    Source = blocks.SampleFileSource | blocks.ZmqSource


class Chain(NamedTuple):
    """From the input to frames of bits."""

    code: Code
    source: Source | blocks.RtlTcpSource
    receiver: blocks.BurstReceiver | None
    decoder: Block
    audio: blocks.RealToIq | None = None
    clock: blocks.SampleClock | None = None  # for a live radio

    def front(self) -> list[Block]:
        """The blocks before the receiver."""
        return [block for block in (self.source, self.clock, self.audio) if block]

    def in_order(self) -> list[Block]:
        return [*self.front(), *filter(None, [self.receiver]), self.decoder]


def build_chain(reception: Reception, recording: Recording | None) -> Chain:
    code = load_code(reception.profile_name, reception.list_size, reception.risk)
    is_real = _has_real_samples(reception, recording)
    if reception.channel and (is_real or not reception.has_bursts):
        raise InputError("`channel` picks one side of stereo sound that holds bursts; leave it out for this input")
    is_audio = reception.has_bursts and (is_real or reception.channel is not None)
    receiver = None
    if reception.has_bursts:
        receiver = burst_receiver(reception, code, is_audio, recording.centre_hz if recording else None)
        source, decoder = _source(reception, recording, SYMBOLS if is_audio else IQ), frame_decoder(reception, receiver)
    elif reception.plan is not None:
        raise InputError("--plan goes with --waveform hop")
    elif reception.tune or reception.carrier is not None or reception.has_ranges:
        raise InputError("--tune and the search ranges go with --waveform iq, msk or hop")
    else:
        source, decoder = _symbol_blocks(reception, recording, code)
    is_live = reception.real_time and not (recording and is_ordinary(recording.files[0]))
    clock = blocks.SampleClock(reception.sample_rate) if receiver and is_live and reception.sample_rate else None
    audio = blocks.RealToIq() if is_audio else None
    return Chain(code, source, receiver, decoder, audio, clock)


def frame_decoder(reception: Reception, receiver: blocks.BurstReceiver) -> Block:
    if reception.sync_word or reception.no_sync:
        raise InputError("`sync_word` and `no_sync` go with `waveform` symbols; a burst is found by its own pilots")
    decoder = blocks.FrameReceiver(receiver.finder.code, receiver.finder.burst.overhead_db)
    return blocks.Replicated(decoder, reception.workers) if reception.workers > 1 else decoder


def _symbol_blocks(reception: Reception, recording: Recording | None, code: Code) -> tuple[Source, Block]:
    address = None if recording else parse_address(reception.input, wire=reception.wire, skip=reception.skip)
    # A PDU is whole frames, and only whole frames can be put back from bit-reversed order.
    is_framed = address is not None and (address.wire == "gr-pdu" or address.bitrev)
    skip = 0 if is_framed else address.skip if address else reception.skip
    sync = blocks.FrameSync(
        code, reception.sync_word, search=not reception.no_sync, skip=skip, workers=reception.workers
    )
    source = _source(reception, recording, SYMBOLS.of(sync.period) if is_framed else REAL)
    if isinstance(source, blocks.SampleFileSource):
        source.frame_length = sync.period
    return source, sync


def depacketiser_for(code: Code, receiver: blocks.BurstReceiver | None, reception: Reception) -> blocks.Depacketiser:
    """One that waits long enough for the next piece of a message, and for a repeat, however slow the frames."""
    rate = receiver.finder.symbol_rate if receiver else reception.symbol_rate or NBIOT_SYMBOL_RATE
    return blocks.Depacketiser(
        code.k, max(PATIENCE_SECONDS, 5 * code.n / rate), max(REPEAT_SECONDS_AT_ZERO, 5 * code.n / rate)
    )


def _has_real_samples(reception: Reception, recording: Recording | None) -> bool:
    if recording:
        return not recording.format.is_complex
    named = parse_address(reception.input, wire=reception.wire, type=reception.format).type
    return bool(named and not sample_format(named).is_complex)


def _source(reception: Reception, recording: Recording | None, port: Port) -> Source:
    rate = reception.sample_rate if reception.has_bursts else reception.symbol_rate
    # A real port takes the left channel, so the right one is reached by exchanging them.
    swap = reception.channel == "right" if reception.channel else reception.swap_iq
    if recording:
        recording = replace(recording, sample_rate=recording.sample_rate or rate)
        return blocks.SampleFileSource(recording, port, invert=reception.invert, swap_iq=swap, skip=reception.skip)
    return blocks.ZmqSource(
        reception.input,
        port,
        reception.timeout,
        wire=reception.wire,
        type=reception.format,
        invert=reception.invert,
        swapiq=swap,
        rate=rate,
        skip=reception.skip,
    )
