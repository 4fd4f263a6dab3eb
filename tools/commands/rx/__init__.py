"""psilink rx: symbols or IQ samples to data."""

from typing import Annotated

from typer import Exit, Option

from psilink.blocks.support.checks import whole_number
from psilink.blocks.support.errors import InputError
from psilink.tools.console.options.reception import (
    Channel,
    ListSize,
    MaxClock,
    MaxDrift,
    MaxOffset,
    NoSync,
    RealTime,
    Risk,
    SwapIq,
    Timeout,
    Workers,
)
from psilink.tools.console.options.streams import ADDRESS_HELP, Format, Invert, Plan, Raw, SyncWord, Waveform, Wire


def rx(
    profile: Annotated[
        str | None, Option(help="A profile's name or path. [default: the recording's, or iot128; nb128 for hop]")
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
        float | None,
        Option(help="For bursts: symbols a second. [default: the recording's, or 15625; iq 15000; audio 1200]"),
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
    channel: Channel = None,
    plan: Plan = None,
    sync_word: SyncWord = None,
    no_sync: NoSync = False,
) -> None:
    """Decode a recording, a pipe or a socket. The gain and the noise level are estimated."""
    from psilink.blocks import Flowgraph
    from psilink.flowgraphs.receiving import diagnosis
    from psilink.flowgraphs.receiving.chain import build_chain
    from psilink.flowgraphs.receiving.recorded import open_input
    from psilink.flowgraphs.receiving.settings import Reception
    from psilink.tools.console import endpoints, terminal

    from .frame_lines import printing_counter
    from .run import run_until_done, sinks_for
    from .summary import summarise

    if as_json and output == "-":
        raise InputError("--json and --output - both want standard output; the JSON lines hold the payloads anyway")
    endpoints.check_one_layer(raw, lines)
    output = output or (None if as_json else "-")
    log = printing_counter(as_json, quiet or stats, None if frames is None else whole_number(frames, "--frames", 1))
    asked = Reception(
        input=input,
        wire=wire,
        format=format,
        timeout=timeout,
        invert=invert,
        swap_iq=swap_iq,
        channel=channel,
        skip=skip,
        profile=profile,
        waveform=waveform,
        symbol_rate=symbol_rate,
        sample_rate=sample_rate,
        tune=tune,
        carrier=carrier,
        plan=plan,
        sync_word=sync_word,
        no_sync=no_sync,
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
    sinks = sinks_for(output, raw, lines, reception, recording, chain)
    graph = Flowgraph().connect(*chain.in_order(), log, *sinks)

    interrupted = run_until_done(graph, chain, log, stats, as_json)
    lead = "Interrupted after " if interrupted else "Received "
    delivered = summarise(log, graph.status, chain, sinks, lead)
    if not log.ok:
        seconds = diagnosis.SECONDS_AFTER_CTRL_C if interrupted else diagnosis.SECONDS
        if finding := diagnosis.diagnose(reception, recording, chain, seconds):
            terminal.say(finding)
    if interrupted:
        raise Exit(terminal.INTERRUPTED)
    raise Exit(terminal.DONE if delivered else terminal.FAILED)
