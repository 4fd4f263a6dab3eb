"""psilink design: a profile for any payload."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from psilink.blocks.support.checks import real_number
from psilink.blocks.support.errors import InputError
from psilink.blocks.support.paths import check_writable


def design(
    bits: Annotated[int, Argument(help="Payload bits, from 16 to 8192, or to 16384 for a sparse code.")],
    max_symbols: Annotated[int | None, Option(help="The most symbols that a frame may have.")] = None,
    refine: Annotated[float, Option(metavar="SECONDS", help="Compare designs by simulation for this long.")] = 0,
    crc: Annotated[
        int | None, Option(help="CRC bits. [default: 10; 16 from 48 bits up, 20 from 128, 24 from 512]")
    ] = None,
    name: Annotated[str | None, Option(help="The profile's name. [default: the file's, or designBITS]")] = None,
    output: Annotated[Path | None, Option(help="Where to write the profile. [default: NAME.toml]")] = None,
    force: Annotated[bool, Option("--force", help="Replace a file that exists.")] = False,
    seed: Annotated[int, Option(help="For the simulation.")] = 0,
    sparse: Annotated[
        bool, Option("--sparse", help="A sparse code, of 64 symbols a bit. A cap that no dense code meets implies it.")
    ] = False,
) -> None:
    """Design a profile, in seconds from theory or refined by simulation."""
    from psilink.blocks.codes.crc import crc_of_length
    from psilink.blocks.codes.design import families as designer
    from psilink.blocks.codes.design.dense import default_crc
    from psilink.blocks.codes.design.sparse import SparseLayout
    from psilink.blocks.simulation import open_workers
    from psilink.blocks.simulation.refine import refine_layout
    from psilink.blocks.simulation.sticking import unstick
    from psilink.tools.console.terminal import results, say

    from .report import advice, describe_sticking, outlook, print_levels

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
        checked = describe_sticking(sticking)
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
    print_levels(code)
    for line in filter(None, [*outlook(code, threshold), checked, measured, advice(code, threshold, max_symbols)]):
        results.print(line, soft_wrap=True)
    say(f"Saved in {output}. Measure it with: psilink sweep {output}")
