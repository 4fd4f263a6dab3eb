"""psilink tx: data to symbols or IQ samples."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from psilink import blocks
from psilink.blocks.codes.profiles.names import default_profile
from psilink.blocks.support.checks import real_number
from psilink.blocks.support.errors import InputError
from psilink.blocks.support.paths import check_files, is_ordinary
from psilink.blocks.support.text import counted
from psilink.blocks.support.units import NBIOT_SYMBOL_RATE
from psilink.tools.console.options.channel import Bt
from psilink.tools.console.options.streams import ADDRESS_HELP, Format, Invert, Plan, Raw, SyncWord, Waveform, Wire


def tx(
    profile: Annotated[
        str | None, Option(help="A profile's name or path, or a rival. [default: iot128; nb128 for hop]")
    ] = None,
    input: Annotated[str, Option(help=f"The data: {ADDRESS_HELP}.")] = "-",
    output: Annotated[
        str, Option(help="The samples: a file (.f32, .cf32, .cu8, .wav, .sigmf, ...), - or an address.")
    ] = "-",
    raw: Raw = False,
    wire: Wire = "native",
    waveform: Annotated[
        Waveform, Option(help="Real BPSK symbols back to back, or bursts: iq for an SDR; msk or hop as FSK chips send.")
    ] = Waveform.symbols,
    symbol_rate: Annotated[
        float | None,
        Option(help="Symbols a second. It paces symbols to a pipe or socket. [default: 15625; iq 15000; audio 1200]"),
    ] = None,
    sample_rate: Annotated[
        float | None, Option(help="For bursts: samples a second. [default: 4 a symbol; hop an RTL-SDR's; audio 48000]")
    ] = None,
    gap: Annotated[float, Option(metavar="SECONDS", help="Exact zeros between bursts.")] = 0.0,
    pace: Annotated[bool, Option("--pace", help="Send no faster than real time.")] = False,
    format: Format = None,
    invert: Invert = False,
    tune: Annotated[
        float | None,
        Option(metavar="HZ", help="Where to put the bursts. It makes a WAV file audio. [default: 0; 1500 in audio]"),
    ] = None,
    bt: Bt = None,
    lines: Annotated[bool, Option("--lines", help="Each line is a message, sent as soon as it is read.")] = False,
    sender: Annotated[
        int | None, Option(metavar="N", help="Mark messages as from this sender, 0 to 65535, and number them.")
    ] = None,
    sequence: Annotated[int, Option(metavar="N", help="With --sender: the first message's number, 0 to 255.")] = 0,
    encoding: Annotated[
        str | None,
        Option(help="With --lines: send them as UTF-8, from this. [default: by a byte-order mark, or as is]"),
    ] = None,
    repair: Annotated[
        float, Option(metavar="SHARE", help="Add this share of frames, such as 0.15, that stand in for any lost ones.")
    ] = 0.0,
    devices: Annotated[Path | None, Option(metavar="FILE", help="The devices file, for --device.")] = None,
    device: Annotated[
        str | None,
        Option(metavar="NAME", help="With --lines: send as this device. Each line is JSON, if it has fields."),
    ] = None,
    state: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keeps the device's counter. [default: ~/.local/state/psilink]")
    ] = None,
    plan: Plan = None,
    carrier: Annotated[
        float | None, Option(metavar="HZ", help="For hop: the plan's centre. The samples lie about it.")
    ] = None,
    sync_word: SyncWord = None,
) -> None:
    """Encode a file, a pipe, lines or a socket's messages."""
    from psilink.blocks import IQ, SYMBOLS, Block, Flowgraph
    from psilink.blocks.codes import load_code
    from psilink.blocks.radio.plans import load_plan
    from psilink.blocks.transport.addresses import check_wire, is_address
    from psilink.tools.console import endpoints, terminal
    from psilink.tools.console.endpoints import Payloads

    from .bursts import BurstRates, wants_audio

    profile = default_profile(waveform) if profile is None else profile
    code = load_code(profile)
    if waveform != Waveform.hop and (plan, carrier) != (None, None):
        raise InputError("--plan and --carrier go with --waveform hop")
    check_wire(wire)
    endpoints.refuse_terminal(output, "samples")
    settings: dict[str, Any] = {"profile": code.name, "waveform": waveform.value, "raw": raw}
    if lines:
        settings["lines"] = True
    modulator: list[Block] = []
    marker = [] if sync_word is None else [blocks.AddSyncWord(sync_word)]
    if marker and waveform != Waveform.symbols:
        raise InputError("--sync-word goes with --waveform symbols; a burst is found by its own pilots")
    if waveform != Waveform.symbols:
        is_audio = wants_audio(output, format, wire, tune)
        if waveform == Waveform.hop:
            bursts = BurstRates.for_hop(code, plan, is_audio, symbol_rate, sample_rate, tune)
            settings |= {"plan": load_plan(plan).name} | ({} if carrier is None else {"carrier": carrier})
        else:
            bursts = BurstRates.of(waveform, is_audio, symbol_rate, sample_rate, tune)
        sample_rate = bursts.sample_rate
        burst_maker = blocks.BurstModulator(
            code,
            sample_rate,
            bursts.symbol_rate,
            gap=gap,
            waveform=waveform.value,
            bt=bt,
            plan=plan,
            carrier_hz=carrier,
        )
        modulator = [burst_maker]
        settings |= {"waveform_version": burst_maker.burst.version, "symbol_rate": bursts.symbol_rate}
        if bursts.centre_hz:
            modulator.append(blocks.Upconverter(sample_rate, bursts.centre_hz, is_audio))
            settings["tune"] = bursts.centre_hz
        port = SYMBOLS if is_audio else IQ
        period = burst_maker.burst.length(1) / bursts.symbol_rate + burst_maker.gap
        air_seconds = burst_maker.burst.slots / bursts.symbol_rate  # without the silence between hops and bursts
        if burst_maker.gap > gap:
            terminal.say(
                f"Bursts are {burst_maker.gap:.3g} s apart, to keep to the plan's limit on each channel's time."
            )
    else:
        if gap or tune or bt is not None or sample_rate not in (None, symbol_rate):
            raise InputError(
                "--gap, --sample-rate, --tune and --bt go with --waveform iq, msk or hop; "
                "symbols are sent back to back, one sample each"
            )
        pace |= bool(symbol_rate) and (is_address(output) or not is_ordinary(Path(output)))
        sample_rate = real_number(symbol_rate or NBIOT_SYMBOL_RATE, "--symbol-rate", 0, 1e15)
        port = SYMBOLS
        period = air_seconds = (code.n + sum(one.bits.size for one in marker)) / sample_rate
        settings |= {"sync_word": sync_word} if marker else {}

    source = endpoints.payload_source(
        input,
        code.k,
        Payloads(
            raw=raw,
            lines=lines,
            encoding=encoding,
            sender=sender,
            sequence=sequence,
            repair=repair,
            devices=devices,
            device=device,
            state=state,
        ),
        wire,
    )
    sink: blocks.ZmqSink | blocks.SampleFileSink
    if is_address(output):
        sink = blocks.ZmqSink(output, wait=True, **endpoints.socket_options(port, wire, format, invert))
    else:
        sink = blocks.SampleFileSink(
            output, port, format=format, sample_rate=sample_rate, settings=settings, invert=invert
        )
        check_files(
            [*endpoints.files_of(input), *(Path(name) for name in (profile, plan, devices) if name)], sink.files
        )
    throttle = blocks.Throttle(1 / period if pace else 0)
    encoder = blocks.Encoder(code)
    graph = Flowgraph().connect(*source, throttle, encoder, *marker, blocks.BpskMapper(), *modulator, sink)

    try:
        graph.run()
    except KeyboardInterrupt:
        read = graph.status.blocks["Throttle"].received.values() if graph.status.blocks else ()
        total = getattr(source[0], "frames", None) or max(sum(read), sink.frames_sent)
        queued = "; the last few of those may still have been queued" if is_address(output) and sink.frames_sent else ""
        terminal.say(
            f"Interrupted: {counted(total - sink.frames_sent, 'frames')} unsent, {sink.frames_sent:,} sent{queued}."
        )
        raise Exit(terminal.INTERRUPTED) from None
    sent = sink.frames_sent
    terminal.say(f"Sent {counted(sent, 'frames')} of {code.name}: {sent * air_seconds:,.2f} s on the air.")
    if isinstance(source[0], blocks.RawFileSource):
        source[0].check_nothing_is_left()
    terminal.say_losses(graph.status.losses)
    raise Exit(terminal.FAILED if graph.status.losses else terminal.DONE)
