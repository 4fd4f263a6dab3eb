"""psilink rx: symbols or IQ samples to data."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from psilink import blocks
from psilink.blocks import IQ, SYMBOLS, Block, Flowgraph, InputError, RunStatus
from psilink.blocks.codes import DEFAULT_PROFILE, load_code, shipped_profiles
from psilink.blocks.codes.catalogue import RIVAL_FORMS
from psilink.blocks.formats.recording import Recording
from psilink.blocks.formats.recordings import open_recording
from psilink.blocks.radio import waveform as iq
from psilink.blocks.support.checks import real_number, whole_number
from psilink.blocks.transport.addresses import is_address

from . import console, endpoints
from .endpoints import ADDRESS_HELP, Format, Invert, Raw, Waveform, Wire
from .frame_log import FrameLog
from .live import live_progress


def rx(
    profile: Annotated[
        str | None, Option(help="A profile's name or path. [default: the recording's, or iot128]")
    ] = None,
    input: Annotated[str, Option(help=f"The samples: {ADDRESS_HELP}.")] = "-",
    output: Annotated[
        str | None, Option(help="The data: a file, - or an address. [default: -, or none with --json]")
    ] = None,
    raw: Raw = False,
    wire: Wire = "native",
    waveform: Annotated[Waveform | None, Option(help="[default: the recording's, or symbols]")] = None,
    symbol_rate: Annotated[float | None, Option(help="For iq. [default: the recording's, or 15000]")] = None,
    sample_rate: Annotated[float | None, Option(help="For iq, unless the recording states it.")] = None,
    tune: Annotated[float, Option(metavar="HZ", help="For iq: how far the signal is from the centre.")] = 0.0,
    max_offset: Annotated[float | None, Option(metavar="HZ", help="Search +- this about it. [default: 1000]")] = None,
    max_drift: Annotated[float | None, Option(metavar="HZ/S", help="[default: 0.2, less for long bursts]")] = None,
    max_clock: Annotated[float | None, Option(metavar="PPM", help="[default: 20, less for long bursts]")] = None,
    frames: Annotated[int | None, Option(help="Stop after this many frames.")] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop when a socket is silent for this long.")
    ] = None,
    format: Format = None,
    invert: Invert = False,
    list_size: Annotated[int | None, Option(help="The largest list: less is faster, more is more sensitive.")] = None,
    risk: Annotated[float | None, Option(help="The chance of being wrong at which a frame is dropped.")] = None,
    workers: Annotated[int, Option(help="Decode on this many threads.")] = 1,
    as_json: Annotated[bool, Option("--json", help="Print each frame as a line of JSON.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print no line for each frame.")] = False,
    stats: Annotated[bool, Option("--stats", help="Show each block's figures live.")] = False,
) -> None:
    """Decode a recording, a pipe or a socket. The gain and the noise level are estimated."""
    endpoints.check_wire(wire)
    if as_json and output == "-":
        raise InputError("--json and --output - both want standard output; the JSON lines hold the payloads anyway")
    output = output or (None if as_json else "-")
    default_format = "cf32" if waveform == Waveform.iq else "f32"
    recording = None if is_address(input) else open_recording(Path(input), format, default_format)
    recorded = recording.settings if recording else {}
    code = load_code(profile or _recorded_profile(recorded), list_size, risk)
    raw |= recorded.get("raw") is True

    receiver: blocks.BurstReceiver | None = None
    if (waveform or recorded.get("waveform")) == Waveform.iq:
        rates = _rates(recording, sample_rate, symbol_rate)
        receiver = blocks.BurstReceiver(code, *rates, tune, max_offset, max_drift, max_clock)
    elif tune or (max_offset, max_drift, max_clock) != (None, None, None):
        raise InputError("--tune and the search ranges go with --waveform iq")
    port = IQ if receiver else SYMBOLS.of(code.n)
    patience = None if timeout is None else real_number(timeout, "--timeout", 0, 1e9)
    source = (
        blocks.SampleFileSource(recording, port, invert=invert)
        if recording
        else blocks.ZmqSource(input, timeout=patience, **endpoints.socket_options(port, wire, format, invert))
    )
    decoder: Block = blocks.FrameReceiver(code, receiver.finder.burst.overhead_db if receiver else 0.0)
    decoder = blocks.Replicated(decoder, workers) if whole_number(workers, "--workers", 1) > 1 else decoder
    log = FrameLog(as_json, quiet or stats, None if frames is None else whole_number(frames, "--frames", 1))
    sinks = endpoints.payload_sink(output, code.k, raw, wire, endless=not recording or input == "-")
    endpoints.check_files(
        [*(recording.files if recording else []), Path(profile or code.name)], endpoints.files_of(output)
    )
    graph = Flowgraph().connect(source, receiver or blocks.SignCheck(code), decoder, log, *sinks)

    try:
        with live_progress(lambda: (log.ok, f"{log.ok:,} ok, {log.lost:,} lost"), None, True, as_json) as progress:
            graph.run(progress=progress if stats else None)
    except KeyboardInterrupt:
        _summarise(log, graph.status, receiver, sinks, "Interrupted after ")
        raise Exit(console.INTERRUPTED) from None
    raise Exit(console.DONE if _summarise(log, graph.status, receiver, sinks) else console.FAILED)


def _recorded_profile(recorded: dict[str, Any]) -> str:
    """A recording may name a code, but never a file to open."""
    name = str(recorded.get("profile", DEFAULT_PROFILE))
    if name not in shipped_profiles() and name.partition(":")[0] not in RIVAL_FORMS:
        raise InputError(f"the recording was made with the profile {name!r}; give its file with --profile")
    return name


def _rates(recording: Recording | None, sample_rate: float | None, symbol_rate: float | None) -> tuple[float, float]:
    recorded = recording.settings if recording else {}
    if recorded.get("waveform_version", iq.VERSION) != iq.VERSION:
        raise InputError(f"the recording has waveform version {recorded['waveform_version']!r}; upgrade psilink")
    sample_rate = sample_rate if sample_rate is not None else recording.sample_rate if recording else None
    if sample_rate is None:
        raise InputError("the input does not state its sample rate; add it, as in --sample-rate 2400000")
    return sample_rate, recorded.get("symbol_rate", iq.DEFAULT_SYMBOL_RATE) if symbol_rate is None else symbol_rate


def _summarise(
    log: FrameLog, status: RunStatus, receiver: blocks.BurstReceiver | None, sinks: list[Block], lead: str = "Received "
) -> bool:
    """Say what happened. Returns whether everything was delivered."""
    level = f", at a mean Eb/N0 of {log.mean_ebn0_db:.1f} dB" if log.ok else ""
    console.say(f"{lead}{log.ok + log.lost:,} frames: {log.ok:,} ok, {log.lost:,} lost{level}.")
    if status.losses:
        console.say("On the way: " + ", ".join(f"{count:,} {kind}" for kind, count in status.losses.items()) + ".")
    if receiver and not log.ok + log.lost:
        console.say(_nothing_found(receiver.finder))
    elif not log.ok and log.lost:
        console.say("No frame decoded. Check that --profile and --waveform are the sender's.")
    if isinstance(sinks[-1], blocks.FileSink):
        console.say(f"File: {sinks[-1].delivery}.")
        return sinks[-1].delivery.intact
    nothing_decodable = not log.ok and any(block.items for block in status.blocks.values())
    return not (log.lost or nothing_decodable or status.losses)


def _nothing_found(finder: blocks.BurstFinder) -> str:
    report = finder.report()
    seconds = finder.burst.slots / finder.symbol_rate
    searched = (
        f"No burst in {report['seconds']:.1f} s of samples. Searched for bursts of {seconds:.2f} s at "
        f"{finder.symbol_rate:g} symbols/s, around {finder.centre_hz:g} Hz, within {finder.ranges}."
    )
    if not (nearest := report["nearest"]):
        return f"{searched} The input is silent, or shorter than a burst."
    outcome = (
        f"had {nearest['share']:.0%} of the evidence needed"
        if nearest["share"] < 1
        else "was tried, but did not decode"
    )
    place = f"{nearest['seconds']:.1f} s and {finder.centre_hz + nearest['frequency_hz']:+.0f} Hz"
    return f"{searched} The best candidate, near {place}, {outcome}."
