"""The entry point of the psilink command. A command is imported only when it is needed."""

import importlib
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from . import interrupts

if TYPE_CHECKING:
    from typer import Typer

# Each is the function of this name, in the file of this name.
COMMANDS = (
    "link",
    "iq_link",
    "tx",
    "rx",
    "block",
    "probe",
    "firmware",
    "grc",
    "keys",
    "sweep",
    "design",
    "paper",
    "bench",
)


def _command(name: str) -> Callable[..., None]:
    name = name.replace("-", "_")
    function: Callable[..., None] = getattr(importlib.import_module(f"psilink.tools.{name}"), name)
    return function


def application(only: str = "") -> "Typer":
    """With every command, unless `only` is the name of one."""
    from typer import Exit, Option

    from . import console

    def print_version(asked: bool) -> None:
        if asked:
            from importlib.metadata import version

            print(f"psilink {version('psilink')}")
            raise Exit

    def options(
        version: Annotated[bool, Option("--version", help="Print the version.", callback=print_version)] = False,
    ) -> None:
        """Carry short messages over links far below the noise."""

    names = [name for name in COMMANDS if name.replace("_", "-") == only] or COMMANDS
    app = console.application(*map(_command, names))
    app.callback(no_args_is_help=True)(options)
    return app


def main() -> None:
    interrupts.exit_at_once()
    from . import console

    console.run(application(*sys.argv[1:2]))


def run_command(name: str) -> None:
    """One command as a program of its own, as a flowgraph's file is."""
    interrupts.exit_at_once()
    from . import console

    console.run(console.application(_command(name)))


if __name__ == "__main__":
    main()
