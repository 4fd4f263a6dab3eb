"""psilink block: any one block as a process, between addresses."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from typer import Argument, Exit, Option

from psilink import blocks
from psilink.blocks import ANY, BITS, BYTES, IQ, LLR, SYMBOLS, Block, Flowgraph, InputError, Port
from psilink.blocks.codes import Code
from psilink.blocks.support.checks import whole_number
from psilink.blocks.transport.addresses import is_address

from . import console
from .block_catalogue import build_block, describe_all, find_block
from .endpoints import Wire
from .live import live_progress
from .rx_summary import say_file

_KINDS = {"bits": BITS, "bytes": BYTES, "symbols": SYMBOLS, "llr": LLR, "iq": IQ}


def block(
    name: Annotated[str | None, Argument(help="A block from --list, or MODULE:CLASS for your own.")] = None,
    parameters: Annotated[list[str] | None, Argument(help="Its parameters, as NAME=VALUE.")] = None,
    inputs: Annotated[list[str] | None, Option("--input", "--in", help="[PORT=]ADDRESS, once for each input.")] = None,
    outputs: Annotated[list[str] | None, Option("--output", "--out", help="[PORT=]ADDRESS, for each output.")] = None,
    wire: Wire = "native",
    profile: Annotated[str | None, Option(help="The same as the parameter profile=.")] = None,
    carries: Annotated[str | None, Option(help=f"For a port that takes anything: {', '.join(_KINDS)}.")] = None,
    length: Annotated[int | None, Option(help="Cut an input stream into frames of this many items.")] = None,
    workers: Annotated[int, Option(help="Run this many copies of the block, as threads.")] = 1,
    stats: Annotated[bool, Option("--stats", help="Show the block's figures live.")] = False,
    list_all: Annotated[bool, Option("--list", help="Show every block with its ports and parameters.")] = False,
) -> None:
    """Run one block as a process. It ends when its inputs' streams end."""
    if list_all:
        print(describe_all())
        return
    if not name:
        raise InputError("name a block, or see them all with: psilink block --list")
    words = dict(word.partition("=")[::2] for word in parameters or []) | ({"profile": profile} if profile else {})
    core = build_block(find_block(name), words)
    core.skip_bad_input = True
    if isinstance(core, blocks.FileSink):
        core.on_file = say_file
    if carries and carries.lower() not in _KINDS:
        raise InputError(f"--carries must be one of: {', '.join(_KINDS)}")
    used = blocks.Replicated(core, workers) if whole_number(workers, "--workers", 1) > 1 else core
    graph = Flowgraph()
    for port, address in _addresses(core.inputs, inputs or [], "input", name):
        kind = _KINDS[carries.lower()] if carries and core.inputs[port].kind == ANY.kind else core.inputs[port]
        kind = kind.of(whole_number(length, "--length", 1, 1 << 27)) if length is not None and not kind.length else kind
        source = blocks.ZmqSource(address, replace(kind, feedback=False), wire=wire)
        graph.connect(source, *_sign_check(core, port), used if used is not core else core[port])
    for port, address in _addresses(core.outputs, outputs or [], "output", name):
        graph.connect(used if used is not core else core[port], blocks.ZmqSink(address, wire=wire))

    outcome = console.DONE
    try:
        with live_progress(lambda: (0, name), None, stats=True) as progress:
            graph.run(progress=progress if stats else None)
    except KeyboardInterrupt:
        outcome = console.INTERRUPTED
    _summarise(graph, core, name)
    console.say_losses(graph.status.losses)
    file_is_missing = isinstance(core, blocks.FileSink) and not core.delivery.intact
    if outcome == console.DONE and (graph.status.losses or file_is_missing):
        outcome = console.FAILED
    raise Exit(outcome)


def _addresses(ports: Mapping[str, Port], given: list[str], direction: str, name: str) -> list[tuple[str, str]]:
    pairs = [(next(iter(ports), ""), text) if is_address(text) else text.partition("=")[::2] for text in given]
    for port, text in pairs:
        if port not in ports or not text:
            known = ", ".join(ports) or "none"
            raise InputError(
                f"--{direction} {port}: write [PORT=]tcp://127.0.0.1:NUMBER; {name}'s {direction}s are: {known}"
            )
    if missing := [port for port in ports if port not in dict(pairs)]:
        raise InputError(f"{name} needs --{direction} {missing[0]}=ADDRESS")
    return pairs


def _sign_check(core: Block, port: str) -> list[Block]:
    code = getattr(core, "code", None)
    decodes = isinstance(code, Code) and port == "in" and core.outputs.get("out", ANY).kind == BITS.kind
    return [blocks.SignCheck(code)] if code and decodes and core.inputs[port].kind in (LLR.kind, SYMBOLS.kind) else []


def _summarise(graph: Flowgraph, core: Block, name: str) -> None:
    status = graph.status.blocks
    taken = sum(block.frames_out for key, block in status.items() if key.startswith("ZmqSource"))
    sinks = [block for key, block in status.items() if key.startswith("ZmqSink")]
    sent, withheld = (sum(sink.report[key] for sink in sinks) for key in ("frames_sent", "frames_withheld"))
    unsent = sum(sink.frames_in + graph.status.queued(sink.name) for sink in sinks) - sent - withheld
    console.say(f"{name}: took {taken:,} frames and sent {sent:,}; {withheld:,} bad ones withheld, {unsent:,} unsent.")
    if isinstance(core, blocks.FileSink) and not core.files:
        console.say(f"File: {core.delivery}.")
    if report := core.report():
        print(json.dumps(report))
