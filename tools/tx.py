"""psilink tx: data to symbols or IQ samples."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from psilink import blocks
from psilink.blocks import IQ, SYMBOLS, Block, Flowgraph, InputError
from psilink.blocks.codes import DEFAULT_PROFILE, load_code
from psilink.blocks.radio import waveform as iq
from psilink.blocks.support.checks import real_number
from psilink.blocks.support.paths import is_ordinary
from psilink.blocks.support.units import NBIOT_SYMBOL_RATE
from psilink.blocks.transport.addresses import is_address

from . import console, endpoints
from .endpoints import ADDRESS_HELP, Format, Invert, Raw, Waveform, Wire


def tx(
    profile: Annotated[str, Option(help="A profile's name or path, or a rival.")] = DEFAULT_PROFILE,
    input: Annotated[str, Option(help=f"The data: {ADDRESS_HELP}.")] = "-",
    output: Annotated[
        str, Option(help="The samples: a file (.f32, .cf32, .cu8, .wav, .sigmf, ...), - or an address.")
    ] = "-",
    raw: Raw = False,
    wire: Wire = "native",
    waveform: Annotated[
        Waveform, Option(help="Real BPSK symbols back to back, or bursts for a radio.")
    ] = Waveform.symbols,
    symbol_rate: Annotated[
        float | None, Option(help="Symbols a second. It paces symbols to a pipe or socket. [default for iq: 15000]")
    ] = None,
    sample_rate: Annotated[float | None, Option(help="For iq: samples a second. [default: 4 a symbol]")] = None,
    gap: Annotated[float, Option(metavar="SECONDS", help="For iq: exact zeros between bursts.")] = 0.0,
    pace: Annotated[bool, Option("--pace", help="Send no faster than real time.")] = False,
    format: Format = None,
    invert: Invert = False,
) -> None:
    """Encode a file, a pipe or a socket's messages."""
    code = load_code(profile)
    endpoints.check_wire(wire)
    endpoints.refuse_terminal(output, "samples")
    settings: dict[str, Any] = {"profile": code.name, "waveform": waveform.value, "raw": raw}
    modulator: list[Block] = []
    if waveform == Waveform.iq:
        symbol_rate = iq.DEFAULT_SYMBOL_RATE if symbol_rate is None else symbol_rate
        sample_rate = iq.DEFAULT_SAMPLES_PER_SYMBOL * symbol_rate if sample_rate is None else sample_rate
        modulator = [blocks.BurstModulator(code, sample_rate, symbol_rate, gap)]
        settings |= {"waveform_version": iq.VERSION, "symbol_rate": symbol_rate}
        port = IQ
        seconds = iq.Burst(code.k, code.n).length(1) / symbol_rate + gap
    else:
        if gap or sample_rate not in (None, symbol_rate):
            raise InputError(
                "--gap and --sample-rate go with --waveform iq; symbols are sent back to back, one sample each"
            )
        pace |= bool(symbol_rate) and (is_address(output) or not is_ordinary(Path(output)))
        sample_rate = real_number(symbol_rate or NBIOT_SYMBOL_RATE, "--symbol-rate", 0, 1e15)
        port, seconds = SYMBOLS, code.n / sample_rate

    source = endpoints.payload_source(input, code.k, raw, wire)
    sink: blocks.ZmqSink | blocks.SampleFileSink
    if is_address(output):
        sink = blocks.ZmqSink(output, wait=True, **endpoints.socket_options(port, wire, format, invert))
    else:
        sink = blocks.SampleFileSink(output, port, format, sample_rate, settings, invert)
        endpoints.check_files([*endpoints.files_of(input), Path(profile)], sink.files)
    throttle = blocks.Throttle(1 / seconds if pace else 0)
    encoder = blocks.Encoder(code)
    graph = Flowgraph().connect(*source, throttle, encoder, blocks.BpskMapper(), *modulator, sink)

    try:
        graph.run()
    except KeyboardInterrupt:
        read = graph.status.blocks["Throttle"].received.values() if graph.status.blocks else ()
        total = getattr(source[0], "frames", None) or max(sum(read), sink.frames_sent)
        queued = "; the last few of those may still have been queued" if is_address(output) and sink.frames_sent else ""
        console.say(f"Interrupted: {total - sink.frames_sent:,} frames unsent, {sink.frames_sent:,} sent{queued}.")
        raise Exit(console.INTERRUPTED) from None
    console.say(f"Sent {sink.frames_sent:,} frames of {code.name}: {sink.frames_sent * seconds:,.2f} s on the air.")
    if isinstance(source[0], blocks.RawFileSource):
        source[0].check_nothing_is_left()
    console.say_losses(graph.status.losses)
    raise Exit(console.FAILED if graph.status.losses else console.DONE)
