"""psilink design: a profile for any payload."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from psilink.blocks import InputError
from psilink.blocks.codes import MultilevelCode
from psilink.blocks.codes.crc import crc_of_length
from psilink.blocks.codes.design import families as designer
from psilink.blocks.codes.design.dense import MAX_PAYLOAD_BITS, default_crc
from psilink.blocks.codes.design.sparse import SparseLayout
from psilink.blocks.codes.rivals import expected_polar_threshold_db
from psilink.blocks.simulation import open_workers
from psilink.blocks.simulation.refine import refine_layout
from psilink.blocks.simulation.sticking import StickingCheck, unstick
from psilink.blocks.simulation.trial import esn0_db_of
from psilink.blocks.support.checks import real_number
from psilink.blocks.support.paths import check_writable
from psilink.blocks.support.units import NBIOT_SYMBOL_RATE
from psilink.blocks.theory import SHANNON_LIMIT_DB, orthogonal_threshold_db

from .console import results, say, table

# Estimates closer than this are a draw.
_DRAW_DB = 0.1


def design(
    bits: Annotated[int, Argument(help="Payload bits, from 16 to 8192, or to 16384 for a sparse code.")],
    max_symbols: Annotated[int | None, Option(help="The most symbols that a frame may have.")] = None,
    refine: Annotated[float, Option(metavar="SECONDS", help="Compare designs by simulation for this long.")] = 0,
    crc: Annotated[int | None, Option(help="CRC bits. [default: 10, 20 from 128 bits up, 24 from 512]")] = None,
    name: Annotated[str | None, Option(help="The profile's name. [default: the file's, or designBITS]")] = None,
    output: Annotated[Path | None, Option(help="Where to write the profile. [default: NAME.toml]")] = None,
    force: Annotated[bool, Option("--force", help="Replace a file that exists.")] = False,
    seed: Annotated[int, Option(help="For the simulation.")] = 0,
    sparse: Annotated[
        bool, Option("--sparse", help="A sparse code, of 64 symbols a bit. A cap that no dense code meets implies it.")
    ] = False,
) -> None:
    """Design a profile, in seconds from theory or refined by simulation."""
    check = default_crc(bits) if crc is None else crc_of_length(crc)
    layout = designer.ranked_layouts(bits, check, max_symbols, sparse)[0]
    name = name or (output.stem if output else f"design{bits}")
    designer.build_code(bits, layout, check, name)  # a bad name is refused before any simulation
    output = output or Path(f"{name}.toml")
    check_writable(output)
    if output.exists() and not force:
        raise InputError(f"{output} exists, and receivers may depend on it; choose another --output, or add --force")

    real_number(refine, "--refine", 0, 1e7)

    checked = measured = ""
    if isinstance(layout, SparseLayout):
        say("Checking by simulation that Psi_soft does not stick.")
        sticking = unstick(bits, layout, check, seed)
        layout = sticking.layout
        checked = _describe(sticking)
    if refine:
        with open_workers() as workers:
            best = refine_layout(bits, check, max_symbols, refine, workers, seed, say, layout)
        outcome = "kept theory's choice" if best.layout == layout else "found a better one than theory's"
        low, high = best.counts.fer_interval
        measured = (
            f"Simulation compared {best.tried} designs and {outcome}. At {best.ebn0_db:g} dB it lost "
            f"{best.counts.errors:,}/{best.counts.frames:,} fresh frames (95% interval {low:.2g} to {high:.2g})."
        )
        layout = best.layout

    code = designer.build_code(bits, layout, check, name)
    code.save(output)
    threshold = designer.expected_threshold_db(bits, layout, check)
    _print_levels(code)
    for line in filter(None, [*_outlook(code, threshold), checked, measured, _advice(code, threshold, max_symbols)]):
        results.print(line, soft_wrap=True)
    say(f"Saved in {output}. Measure it with: psilink sweep {output}")


def _describe(check: StickingCheck) -> str:
    counts = f"At {check.ebn0_db:g} dB, Psi_soft stuck on {check.stuck}/{check.frames} frames with a short list"
    return f"{counts}, which is normal." if check.passed else f"{counts}. That is too many: allow more symbols."


def _print_levels(code: MultilevelCode) -> None:
    profile = code.profile
    results.print(
        f"{code.name}: {code.k:,} payload bits and a {profile.crc.bits}-bit CRC in {code.n:,} symbols "
        f"({code.n / NBIOT_SYMBOL_RATE:.3g} s at {NBIOT_SYMBOL_RATE:,.0f} symbols/s)",
        soft_wrap=True,
    )
    levels = table("Level", "length", "bits", "rate")
    if profile.diagonals is None:
        levels.add_row("pilots", str(profile.pilots), "0", "0.00")
    for index, level in enumerate(profile.levels):
        levels.add_row(str(index), str(level.n), str(level.k), f"{level.k / level.n:.2f}")
    results.print(levels)
    if mix := profile.diagonals:
        results.print(f"Sparse: direct symbols, pairs and triples as {mix.direct} : {mix.pairs} : {mix.triples}.")


def _outlook(code: MultilevelCode, threshold: float) -> list[str]:
    settings = code.decoder_settings
    return [
        f"Estimated Eb/N0 for FER 1e-2: {threshold:.1f} dB (Es/N0 {esn0_db_of(code, threshold):.1f} dB), with a list "
        f"of {settings.list_size}. Orthogonal signals need {orthogonal_threshold_db(code.k, 1e-2):.1f} dB, and "
        f"Shannon's limit is {SHANNON_LIMIT_DB:.2f} dB.",
        f"A frame is dropped if the estimated chance that it is wrong is over {settings.risk:g}.",
    ]


def _advice(code: MultilevelCode, threshold: float, max_symbols: int | None) -> str:
    if code.k > MAX_PAYLOAD_BITS:
        return ""  # the polar rival stops there
    symbols = max_symbols or code.n
    polar = expected_polar_threshold_db(code.k, symbols, code.profile.crc)
    if polar > threshold + _DRAW_DB:
        return f"A CRC-aided polar code would need about {polar:.1f} dB."
    verdict = "would serve better" if polar < threshold - _DRAW_DB else "would do about as well"
    if not code.sparse and polar >= threshold - _DRAW_DB:
        verdict += ", in far fewer symbols"
    return (
        f"A plain CRC-aided polar code {verdict}: about {polar:.1f} dB. "
        f"To compare, add polar:{code.k}:{symbols} to the sweep."
    )
