"""psilink grc: install the block definitions for GNU Radio Companion."""

import shutil
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Option

from psilink.blocks import InputError
from psilink.blocks.support.paths import check_writable

from .console import say


def grc(
    folder: Annotated[Path, Option(help="A folder that Companion searches.")] = Path("~/.grc_gnuradio"),
    example: Annotated[Path | None, Option(help="Also copy the example flowgraph to this file.")] = None,
) -> None:
    """Install psilink's blocks for GNU Radio Companion."""
    shipped = Path(str(files("psilink.flowgraphs") / "companion"))
    folder = folder.expanduser()
    if example:
        check_writable(example)
        if example.exists():
            raise InputError(f"{example} exists; choose another name for the example")
    folder.mkdir(parents=True, exist_ok=True)
    for definition in shipped.glob("*.block.yml"):
        shutil.copyfile(definition, folder / definition.name)
    if example:
        shutil.copyfile(shipped / "noisy_channel.grc", example)
    say(f"Installed in {folder}. In Companion, reload the blocks and look under psilink.")
