"""psilink rx: symbols or IQ samples to data."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from psilink import blocks
from psilink.blocks import Block, Flowgraph, InputError, RunStatus
from psilink.blocks.formats.recording import Recording
from psilink.blocks.support.checks import whole_number

from . import console, diagnosis, endpoints
from .endpoints import ADDRESS_HELP, Format, Invert, Raw, Waveform, Wire
from .frame_log import FrameLog
from .live import live_progress
from .reception import Chain, build_chain, depacketiser_for, open_input
from .reception_options import (
    ListSize,
    MaxClock,
    MaxDrift,
    MaxOffset,
    RealTime,
    Reception,
    Risk,
    SwapIq,
    Timeout,
    Workers,
)
from .rx_summary import say_file, summarise


def rx(
    profile: Annotated[
        str | None, Option(help="A profile's name or path. [default: the recording's, or iot128]")
    ] = None,
    input: Annotated[str, Option(help=f"The samples: {ADDRESS_HELP}.")] = "-",
    output: Annotated[
        str | None, Option(help="The data: a file, a folder, - or an address. [default: -, or none with --json]")
    ] = None,
    raw: Raw = False,
    wire: Wire = "native",
    waveform: Annotated[
        Waveform | None, Option(help="What the sender used. [default: the recording's, or symbols]")
    ] = None,
    symbol_rate: Annotated[
        float | None, Option(help="For bursts: symbols a second. [default: the recording's, or 15000; 1200 in audio]")
    ] = None,
    sample_rate: Annotated[
        float | None, Option(help="For bursts: samples a second, unless the recording says.")
    ] = None,
    tune: Annotated[
        float | None, Option(metavar="HZ", help="Where the bursts are. [default: the recording's, or 0; 1500 in audio]")
    ] = None,
    max_offset: MaxOffset = None,
    max_drift: MaxDrift = None,
    max_clock: MaxClock = None,
    frames: Annotated[int | None, Option(help="Stop after this many frames.")] = None,
    timeout: Timeout = None,
    format: Format = None,
    invert: Invert = False,
    list_size: ListSize = None,
    risk: Risk = None,
    workers: Workers = 1,
    as_json: Annotated[bool, Option("--json", help="Print each frame as a line of JSON.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print no line for each frame.")] = False,
    stats: Annotated[bool, Option("--stats", help="Show each block's figures live.")] = False,
    swap_iq: SwapIq = False,
    skip: Annotated[int, Option(metavar="N", help="For symbols: the first frame starts this many symbols in.")] = 0,
    carrier: Annotated[
        float | None,
        Option(metavar="HZ", help="The radio frequency: search this times --max-clock. [default: the recording's]"),
    ] = None,
    real_time: RealTime = False,
    lines: Annotated[bool, Option("--lines", help="Write each message as a line, as soon as it is decoded.")] = False,
) -> None:
    """Decode a recording, a pipe or a socket. The gain and the noise level are estimated."""
    if as_json and output == "-":
        raise InputError("--json and --output - both want standard output; the JSON lines hold the payloads anyway")
    endpoints.check_one_layer(raw, lines)
    output = output or (None if as_json else "-")
    log = FrameLog(as_json, quiet or stats, None if frames is None else whole_number(frames, "--frames", 1))
    asked = Reception(
        input=input,
        wire=wire,
        format=format,
        timeout=timeout,
        invert=invert,
        swap_iq=swap_iq,
        skip=skip,
        profile=profile,
        waveform=waveform,
        symbol_rate=symbol_rate,
        sample_rate=sample_rate,
        tune=tune,
        carrier=carrier,
        max_offset=max_offset,
        max_drift=max_drift,
        max_clock=max_clock,
        list_size=list_size,
        risk=risk,
        workers=workers,
        real_time=real_time,
    )
    reception, recording = open_input(asked)
    chain = build_chain(reception, recording)
    sinks = _sinks(output, raw, lines, reception, recording, chain)
    graph = Flowgraph().connect(*chain.in_order(), log, *sinks)

    interrupted = _run(graph, chain, log, stats)
    lead = "Interrupted after " if interrupted else "Received "
    delivered = summarise(log, graph.status, chain, sinks, lead)
    if not log.ok:
        seconds = diagnosis.SECONDS_AFTER_CTRL_C if interrupted else diagnosis.SECONDS
        if finding := diagnosis.diagnose(reception, recording, chain, seconds):
            console.say(finding)
    if interrupted:
        raise Exit(console.INTERRUPTED)
    raise Exit(console.DONE if delivered else console.FAILED)


def _sinks(
    output: str | None, raw: bool, lines: bool, reception: Reception, recording: Recording | None, chain: Chain
) -> list[Block]:
    if recording and not (raw or lines):
        raw = recording.settings.get("raw") is True
        lines = recording.settings.get("lines") is True
    # GNU Radio's wires have no end of stream, so there a file ends the run unless more are expected.
    address = None if isinstance(chain.source, blocks.SampleFileSource) else chain.source.address
    endless = address is not None and address.wire != "native" and not address.forever
    if lines:
        sinks = [depacketiser_for(chain.code, chain.receiver, reception), endpoints.line_sink(output, reception.wire)]
    else:
        sinks = endpoints.payload_sink(output, chain.code.k, raw, reception.wire, endless)
    if isinstance(sinks[-1], blocks.FileSink):
        sinks[-1].on_file = say_file
        sinks[-1].quiet_seconds = max(sinks[-1].quiet_seconds, reception.timeout or 0)
    inputs = [*(recording.files if recording else []), Path(reception.profile or chain.code.name)]
    endpoints.check_files(inputs, endpoints.files_of(output))
    return sinks


def _run(graph: Flowgraph, chain: Chain, log: FrameLog, stats: bool) -> bool:
    """Returns whether it was interrupted. The input's start is kept for the diagnosis until a frame decodes."""
    chain.source.kept.keep(diagnosis.KEPT_BYTES)
    with live_progress(lambda: (log.ok, f"{log.ok:,} ok, {log.lost:,} lost"), None, True, log.as_json) as show:

        def progress(status: RunStatus) -> None:
            if log.ok:
                diagnosis.warn_of_wrong_signedness(chain)
                chain.source.kept.keep(0)
            if stats:
                show(status)

        try:
            graph.run(progress=progress)
        except KeyboardInterrupt:
            return True
    return False
