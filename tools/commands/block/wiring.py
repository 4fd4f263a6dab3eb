"""The sockets around a block that runs as a process, and its summary."""

import json
from collections.abc import Mapping

from psilink import blocks
from psilink.blocks import ANY, BITS, LLR, SYMBOLS, Block, Flowgraph, InputError, Port
from psilink.blocks.codes import Code
from psilink.blocks.runtime.control import plain
from psilink.blocks.support.text import counted
from psilink.blocks.transport.addresses import is_address
from psilink.tools.console import terminal


def port_addresses(ports: Mapping[str, Port], given: list[str], direction: str, name: str) -> list[tuple[str, str]]:
    pairs = [(next(iter(ports), ""), text) if is_address(text) else text.partition("=")[::2] for text in given]
    for port, text in pairs:
        if port not in ports or not text:
            known = ", ".join(ports) or "none"
            raise InputError(
                f"--{direction} {port}: write [PORT=]tcp://127.0.0.1:NUMBER; {name}'s {direction}s are: {known}"
            )
    if missing := [port for port, kind in ports.items() if kind.required and port not in dict(pairs)]:
        raise InputError(f"{name} needs --{direction} {missing[0]}=ADDRESS")
    return pairs


def sign_check(core: Block, port: str) -> list[Block]:
    code = getattr(core, "code", None)
    decodes = isinstance(code, Code) and port == "in" and core.outputs.get("out", ANY).kind == BITS.kind
    return [blocks.SignCheck(code)] if code and decodes and core.inputs[port].kind in (LLR.kind, SYMBOLS.kind) else []


def summarise(graph: Flowgraph, core: Block, name: str) -> None:
    status = graph.status.blocks
    inner = core.inner_blocks() if isinstance(core, blocks.Composite) else [core]
    added = {key: block for key, block in graph.check().blocks.items() if block not in inner}
    taken = sum(status[key].frames_out for key, block in added.items() if isinstance(block, blocks.ZmqSource))
    sinks = [status[key] for key, block in added.items() if isinstance(block, blocks.ZmqSink)]
    sent, withheld = (sum(sink.report.get(key, 0) for sink in sinks) for key in ("frames_sent", "frames_withheld"))
    unsent = sum(sink.frames_in + graph.status.queued(sink.name) for sink in sinks) - sent - withheld
    terminal.say(
        f"{name}: took {counted(taken, 'frames')} and sent {sent:,}; "
        f"{counted(withheld, 'bad ones')} withheld, {unsent:,} unsent."
    )
    if isinstance(core, blocks.FileSink) and not core.files:
        terminal.say(f"File: {core.delivery}.")
    if report := next((status[key].report for key, block in graph.check().blocks.items() if block is core), None):
        print(json.dumps(plain(report)))
