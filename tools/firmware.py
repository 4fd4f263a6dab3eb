"""psilink firmware: the msk transmitter for one profile, in C."""

import json
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from psilink.blocks import InputError
from psilink.blocks.codes import MultilevelCode, load_code
from psilink.blocks.radio.msk import MskBurst
from psilink.blocks.radio.waveform import DEFAULT_SYMBOL_RATE
from psilink.blocks.support.text import write_text

from .console import say

_SOURCES = Path(__file__).with_name("c")
_PLACE = "/* psilink firmware writes the profile's constants here. */"


def firmware(
    profile: Annotated[str, Option(help="A sparse profile's name or path, or a prefix such as nb128:2048.")] = "nb128",
    output: Annotated[Path, Option(help="The folder for psilink_tx.c and psilink_tx.h.")] = Path(),
    force: Annotated[bool, Option("--force", help="Replace files of those names that differ.")] = False,
) -> None:
    """Write a C99 encoder whose bytes an FSK radio chip sends as the msk waveform."""
    code = load_code(profile)
    if not isinstance(code, MultilevelCode) or not code.sparse:
        raise InputError(f"the C encoder is for sparse profiles, and {code.name} is not one; use one such as nb128")
    burst = MskBurst(code.k, code.n)
    files = {output / name: text for name, text in c_sources(code, burst).items()}
    for path, text in files.items():
        if path.exists() and not force and path.read_bytes() != text.encode():
            raise InputError(f"{path} exists, and may hold your changes; choose another --output, or add --force")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {output}: {error.strerror}; choose another --output") from None
    for path, text in files.items():
        write_text(path, text)
    say(
        f"Wrote {' and '.join(map(str, files))}. A payload of {code.k:,} bits is a burst of "
        f"{burst.slots // 8:,} bytes: {burst.slots / DEFAULT_SYMBOL_RATE:.2f} s at {DEFAULT_SYMBOL_RATE:,.0f} bit/s."
    )


def c_sources(code: MultilevelCode, burst: MskBurst) -> dict[str, str]:
    """The text of each file, by its name."""
    constants = {"psilink_tx.h": _public_constants(code, burst), "psilink_tx.c": _private_constants(code, burst)}
    return {name: (_SOURCES / name).read_text().replace(_PLACE, "\n".join(lines)) for name, lines in constants.items()}


def _public_constants(code: MultilevelCode, burst: MskBurst) -> list[str]:
    name = json.dumps("".join(letter if letter.isascii() and letter != "?" else "_" for letter in code.name))
    return [
        f"#define PSILINK_PROFILE {name}",
        f"#define PSILINK_MSK_VERSION {burst.version}",
        f"#define PSILINK_PAYLOAD_BITS {code.k}",
        f"#define PSILINK_PAYLOAD_BYTES {-(-code.k // 8)}",
        f"#define PSILINK_BURST_BYTES {burst.slots // 8}",
        f"#define PSILINK_NODE_BYTES {code.profile.nodes // 8}",
    ]


def _private_constants(code: MultilevelCode, burst: MskBurst) -> list[str]:
    profile, crc, diagonals = code.profile, code.profile.crc, code.profile.diagonals
    assert diagonals
    free = np.concatenate([np.isin(np.arange(level.n), level.free) for level in profile.levels])
    direct_bytes = diagonals.direct_nodes // 8
    return [
        f"/* A CRC of {crc.bits} bits, at the top of a 32-bit register. */",
        f"#define CRC_POLYNOMIAL UINT32_C(0x{crc.polynomial << (32 - crc.bits):08X})",
        f"#define CRC_INITIAL UINT32_C(0x{crc.initial << (32 - crc.bits):08X})",
        "",
        *_array("uint16_t LEVEL_BYTES[]", (str(level.n // 8) for level in profile.levels)),
        *_array("uint8_t FREE_POSITIONS[PSILINK_NODE_BYTES]", (f"0x{byte:02X}" for byte in np.packbits(free))),
        "",
        f"#define SYMBOLS UINT32_C({code.n})",
        f"#define DIRECT_SHARE {diagonals.direct}u",
        f"#define PAIR_SHARE {diagonals.pairs}u",
        f"#define TRIPLE_SHARE {diagonals.triples}u",
        f"#define DIRECT_BYTES {direct_bytes}u",
        f"#define DIRECT_STRIDE {diagonals.direct_stride % direct_bytes}u",
        f"#define SHIFT_SEED {diagonals.seed}u",
        "",
        f"#define PILOT_PERIOD {burst.period}u",
        f"#define SYNC_SHARE {burst.sync_share}u /* in 256ths */",
    ]


def _array(declaration: str, values: Iterable[str]) -> list[str]:
    rows = textwrap.wrap(", ".join(values), 100, initial_indent="    ", subsequent_indent="    ")
    return [f"static const {declaration} = {{", *rows, "};"]
