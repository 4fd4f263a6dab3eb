"""The entry point of the psilink command."""

from typing import Annotated

from typer import Exit, Option, Typer

from psilink.flowgraphs import console
from psilink.flowgraphs.iq_link import iq_link
from psilink.flowgraphs.nbiot_link import link

from .bench import bench
from .block import block
from .design import design
from .grc import grc
from .keys import keys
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


def application() -> Typer:
    app = console.application(link, iq_link, tx, rx, block, probe, grc, keys, sweep, design, paper, bench)
    app.callback(no_args_is_help=True)(_options)
    return app


def main() -> None:
    console.run(application())


if __name__ == "__main__":
    main()
