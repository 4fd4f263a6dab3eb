"""psilink iq-link: the options of flowgraphs/iq_link.py, and its run."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Exit, Option

from psilink import blocks
from psilink.blocks import Block, BurstMeter, Flowgraph, InputError
from psilink.blocks.codes import Code, load_code
from psilink.blocks.radio.channel import Channel
from psilink.blocks.radio.waveform import DEFAULT_SAMPLES_PER_SYMBOL, DEFAULT_SYMBOL_RATE
from psilink.blocks.support.checks import whole_number
from psilink.blocks.support.paths import check_writable
from psilink.blocks.theory import error_interval
from psilink.flowgraphs.iq_link import burst_link

from . import channel_options as air
from . import console
from .live import live_progress

MESSAGE = "21.5 C, 48 % RH, battery 3.6 V"


def build(
    code: Code, source: Block, channel: Channel, seed: int, waveform: str = "iq"
) -> tuple[Flowgraph, BurstMeter, dict[str, Block]]:
    """The graph, its meter, and the blocks at which the air and the decoded frames can be tapped."""
    radio = blocks.RadioChannel(code, channel, seed, waveform)
    meter = BurstMeter()
    graph = burst_link(code, source, radio, blocks.NullSink(), meter)
    decoder = next(start.block for start, end in graph.connections if end == meter["received"])
    return graph, meter, {"air": radio, "decoded": decoder}


def summarise(code: Code, channel: Channel, meter: BurstMeter) -> dict[str, Any]:
    counts = {
        name: getattr(meter, name)
        for name in ("frames_sent", "frames_ok", "frames_lost", "frames_wrong", "frames_undecoded")
    }
    errors = meter.frames_sent - meter.frames_ok
    rates = {"fer": errors / max(1, meter.frames_sent), "fer_interval": error_interval(errors, meter.frames_sent)}
    return {"profile": code.name, "k": code.k, "n": code.n, **vars(channel), **counts, **rates}


def iq_link(
    profile: Annotated[str, Option(help="A profile's name or path.")] = "iot256",
    ebn0: Annotated[float, Option(help="Eb/N0 in dB: all energy sent, sync included, over payload bits.")] = 2.5,
    frames: Annotated[int, Option(help="Bursts to send.")] = 20,
    symbol_rate: air.SymbolRate = DEFAULT_SYMBOL_RATE,
    sample_rate: air.SampleRate = None,
    offset: air.Offset = None,
    drift: air.Drift = None,
    clock: air.Clock = None,
    linewidth: air.Linewidth = 0.0,
    doppler: air.Doppler = 0.0,
    k_factor: air.KFactor = 0.0,
    tones: air.Tones = 0,
    impulses: air.Impulses = 0.0,
    bits: air.Bits = 0,
    picture: Annotated[Path | None, Option(help="Send one message instead, and draw how it was found.")] = None,
    message: Annotated[str, Option(help="The text for --picture.")] = MESSAGE,
    seed: Annotated[int, Option(help="Fixes the payloads, the offsets and the noise.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Print the summary as one JSON object.")] = False,
    waveform: Annotated[str, Option(help="iq or msk.")] = "iq",
) -> None:
    """Run the burst link over a simulated radio channel."""
    code = load_code(profile)
    rate = DEFAULT_SAMPLES_PER_SYMBOL * symbol_rate if sample_rate is None else sample_rate
    channel = Channel(
        ebn0, symbol_rate, rate, offset, drift, clock, linewidth, doppler, k_factor, tones, impulses, bits
    )
    if picture:
        _draw(code, channel, message, seed, picture, waveform)
        return

    graph, meter, _ = build(
        code, blocks.RandomSource(code.k, whole_number(frames, "--frames", 1), seed), channel, seed, waveform
    )
    with live_progress(lambda: (meter.frames_ok, f"{meter.frames_ok:,}/{frames:,} bursts decoded"), frames) as progress:
        graph.run(progress=progress)
    s = summarise(code, channel, meter)
    if as_json:
        print(json.dumps(s))
        return
    print(
        f"{code.name} at Eb/N0 {ebn0:g} dB: {frames:,} bursts sent, {s['frames_ok']:,} ok, {s['frames_wrong']:,} wrong"
    )
    print(f"{s['frames_lost']:,} lost, of which {s['frames_undecoded']:,} were found but did not decode")
    print(f"FER {frames - s['frames_ok']:,}/{frames:,}" + " (95% interval {:.2g} to {:.2g})".format(*s["fer_interval"]))


def _draw(code: Code, channel: Channel, message: str, seed: int, path: Path, waveform: str) -> None:
    from psilink.blocks.simulation.plots import check_figure_path

    from .iq_picture import draw_burst

    check_figure_path(path)
    check_writable(path)
    if 8 * len(message.encode()) > code.k:
        raise InputError(f"{code.name} holds {code.k // 8} bytes; shorten --message")
    payload = np.unpackbits(np.frombuffer(message.encode().ljust(-(-code.k // 8)), np.uint8), count=code.k)
    graph, _, taps = build(code, blocks.ArraySource(payload), channel, seed, waveform)
    heard, decoded = blocks.ArraySink(), blocks.ArraySink()
    graph.connect(taps["air"], heard).connect(taps["decoded"], decoded).run()
    if not decoded.ok.any():
        console.say("error: the burst was lost, so there is nothing to draw; raise --ebn0")
        raise Exit(console.FAILED)
    samples = np.concatenate([batch.data.ravel() for batch in heard.batches])
    draw_burst(code, samples, channel.sample_rate, channel.symbol_rate, decoded.frames[decoded.ok], path, waveform)
    console.say(f"Wrote {path}.")
