"""The options that tx and rx share, and the blocks at their two ends."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from psilink import blocks
from psilink.blocks import BYTES, Block, InputError, Port
from psilink.blocks.formats.gr_wire import WIRES
from psilink.blocks.formats.sample_formats import FORMATS
from psilink.blocks.payloads.packing import raw_frame_bytes
from psilink.blocks.support.paths import check_distinct
from psilink.blocks.transport.addresses import is_address


class Waveform(StrEnum):
    symbols = "symbols"
    iq = "iq"
    msk = "msk"


ADDRESS_HELP = "a file, - or a ZeroMQ address with options, such as tcp://127.0.0.1:5555,sub,key=iq"

Raw = Annotated[bool, Option("--raw", help="Each k/8 bytes are one frame, with no packet header.")]
Wire = Annotated[str, Option(help=f"The format on sockets: {', '.join(WIRES)}.")]
Format = Annotated[
    str | None, Option(help=f"The sample type, where a name does not give it: {', '.join(FORMATS)}, wav.")
]
Invert = Annotated[bool, Option("--invert", help="Negate the samples: GNU Radio's BPSK sends a 0 bit as -1.")]


def check_wire(wire: str) -> None:
    if wire not in WIRES:
        raise InputError(f"unknown wire format {wire!r}; use one of: {', '.join(WIRES)}")


def check_files(sources: list[Path], targets: list[Path]) -> None:
    for source in sources:
        for target in targets:
            check_distinct(source, target)


def files_of(text: str | None) -> list[Path]:
    return [] if text is None or is_address(text) else [Path(text)]


def refuse_terminal(text: str | None, what: str) -> None:
    if text == "-" and sys.stdout.isatty():
        raise InputError(f"{what} would garble the terminal; give --output a file or an address, or use a pipe")


def payload_source(text: str, k: int, raw: bool, wire: str) -> list[Block]:
    """From a socket without `raw`, each message is a small file of its own."""
    if not is_address(text):
        return [blocks.RawFileSource(text, k) if raw else blocks.FileSource(text, k)]
    if raw:
        return [blocks.ZmqSource(text, BYTES.of(raw_frame_bytes(k)), wire=wire), blocks.UnpackBytes()]
    return [blocks.ZmqSource(text, BYTES, wire=wire), blocks.Packetiser(k)]


def payload_sink(text: str | None, k: int, raw: bool, wire: str, endless: bool) -> list[Block]:
    """`endless`: whether the samples come from a stream that has no end of its own."""
    if raw:
        raw_frame_bytes(k)
    if text is None:
        return [blocks.NullSink()]
    if text.endswith(("/", os.sep)) and not is_address(text) and not raw:
        Path(text).mkdir(exist_ok=True)
    if is_address(text):
        return [blocks.PackBits() if raw else blocks.Depacketiser(k), blocks.ZmqSink(text, BYTES, wire=wire)]
    return [blocks.PackBits(), blocks.RawFileSink(text)] if raw else [blocks.FileSink(text, k, ends_run=endless)]


def socket_options(port: Port, wire: str, format: str | None, invert: bool) -> dict[str, Any]:
    return {"port": port, "wire": wire, "type": format, "invert": invert}
