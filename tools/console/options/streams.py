"""The options that describe a stream of samples, for the commands that send or receive one."""

from enum import StrEnum
from typing import Annotated

from typer import Option

from psilink.blocks.formats.names import SAMPLE_TYPES, WIRES


class Waveform(StrEnum):
    symbols = "symbols"
    iq = "iq"
    msk = "msk"
    hop = "hop"


ADDRESS_HELP = "a file, - or a ZeroMQ address with options, such as tcp://127.0.0.1:5555,sub,key=iq"

Raw = Annotated[bool, Option("--raw", help="Each k/8 bytes are one frame, with no packet header.")]
Plan = Annotated[str | None, Option(metavar="NAME", help="For hop: the channels. eu868, us915, or a plan's file.")]
Power = Annotated[
    float | None, Option(metavar="DBM", help="What the sensor sends with. [default: 14, or what the band allows]")
]
Wire = Annotated[str, Option(help=f"The format on sockets: {', '.join(WIRES)}.")]
Format = Annotated[
    str | None, Option(help=f"The sample type, where a name does not give it: {', '.join(SAMPLE_TYPES)}, wav.")
]
Invert = Annotated[bool, Option("--invert", help="Negate the samples: GNU Radio's BPSK sends a 0 bit as -1.")]
SyncWord = Annotated[
    str | None,
    Option(metavar="WORD", help="For symbols: the bits before each frame, as 0x1ACFFC1D, 0b0110 or pn:BITS."),
]
