"""The entry point of the psilink command."""

from collections.abc import Callable
from typing import Annotated

from typer import Exit, Option, Typer

from . import console
from .bench import bench
from .block import block
from .design import design
from .grc import grc
from .iq_link import iq_link
from .keys import keys
from .link import link
from .paper import paper
from .probe import probe
from .rx import rx
from .sweep import sweep
from .tx import tx


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"psilink {version('psilink')}")
        raise Exit


def _options(
    version: Annotated[bool, Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Carry short messages over links far below the noise."""


COMMANDS: tuple[Callable[..., None], ...] = (
    link,
    iq_link,
    tx,
    rx,
    block,
    probe,
    grc,
    keys,
    sweep,
    design,
    paper,
    bench,
)


def application() -> Typer:
    app = console.application(*COMMANDS)
    app.callback(no_args_is_help=True)(_options)
    return app


def main() -> None:
    console.run(application())


def run_command(name: str) -> None:
    """One command as a program of its own, as a flowgraph's file is."""
    command = next(command for command in COMMANDS if command.__name__.replace("_", "-") == name)
    console.run(console.application(command))


if __name__ == "__main__":
    main()
