"""The entry point of the psilink command. A command is imported only when it is needed."""

import gc
import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from psilink.blocks.codes.profiles.names import RIVAL_FORMS, profile_path
from psilink.blocks.support.errors import InputError
from psilink.blocks.support.memory import share_one_heap
from psilink.blocks.support.text import printable

from . import interrupts
from .outline import Accepted, outline

if TYPE_CHECKING:
    from typer import Typer

# Each is the function of this name, in the file of this name.
COMMANDS = (
    "link",
    "iq_link",
    "incremental",
    "tx",
    "rx",
    "gateway",
    "block",
    "probe",
    "firmware",
    "grc",
    "keys",
    "sweep",
    "design",
    "budget",
    "paper",
    "bench",
    "warm",
)
_NAMES = {name.replace("_", "-"): name for name in COMMANDS}  # as they are typed


def _command(name: str) -> Callable[..., None]:
    function: Callable[..., None] = getattr(importlib.import_module(f"psilink.tools.{name}"), name)
    return function


def application(only: str = "") -> "Typer":
    """With every command, unless `only` is the name of one."""
    from .applications import program

    return program(*map(_command, [_NAMES[only]] if only in _NAMES else COMMANDS))


def main() -> None:
    interrupts.exit_at_once()
    from .applications import program

    words = sys.argv[2:] if sys.argv[1:2] == ["--"] else sys.argv[1:]
    if words and words[0] in _NAMES:
        run_command(words[0], words[1:], f"psilink {words[0]}")
    else:  # help, the version, or a mistake
        with _loading():
            outlines = [outline(f"psilink.tools.{name}", name, with_options=False) for name in COMMANDS]
            program(*outlines)(words, "psilink")


def run_command(name: str, arguments: list[str] | None = None, called: str | None = None) -> None:
    """One command. By default it is a program of its own, as a flowgraph's file is."""
    interrupts.exit_at_once()
    from .applications import application

    name = name.replace("-", "_")
    with _loading():
        try:  # help and usage errors exit here, before anything slow is imported
            application(outline(f"psilink.tools.{name}", name))(arguments, called)
        except Accepted as accepted:
            _refuse_unknown_profile(accepted.args[0].get("profile"))
        share_one_heap()
        from . import console

        command = application(_command(name))
    console.run(partial(command, arguments, called))


def _refuse_unknown_profile(name: str | None) -> None:
    """The commonest mistake. Rivals and lengths are left to the command."""
    try:
        if name and ":" not in name and name not in RIVAL_FORMS:
            profile_path(name)
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)


@contextmanager
def _loading() -> Iterator[None]:
    """Libraries last as long as the program, so the garbage collector need not search them: now, later, or at exit."""
    is_first_command = "numpy" not in sys.modules
    gc.disable()
    try:
        yield
    except OSError as error:  # such as help written to a full disk
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    finally:
        if is_first_command:
            gc.freeze()
        gc.enable()


if __name__ == "__main__":
    main()
