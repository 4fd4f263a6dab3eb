"""How kernels are compiled.

A kernel releases the GIL, is cached on disk, allocates nothing and checks no bounds:
the Python function next to it checks shapes and hands it every array that it needs.
Index an array's rows by number: numba does not vectorise a loop over a row that came from iterating.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from .compile_progress import CompileProgress
from .kernel_cache import dependency_stamp, in_own_folder

Function = TypeVar("Function", bound=Callable[..., Any])

STOCK_VARIABLE = "PSILINK_STOCK_NUMBA"

_NEWEST_TRIED = (0, 68)
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def _internals_that_fit() -> ModuleType | None:
    if os.environ.get(STOCK_VARIABLE, "0") not in ("", "0") or numba.version_info.short > _NEWEST_TRIED:
        return None
    try:
        from . import numba_internals

        numba_internals.check_fit()
    except Exception:
        return None
    return numba_internals


_internals = _internals_that_fit()
uses_stock_numba = _internals is None
KERNEL_OPTIONS: dict[str, Any] = _OPTIONS | (_internals.KERNEL_OPTIONS if _internals else {})
_HELPER_OPTIONS = _OPTIONS | (_internals.HELPER_OPTIONS if _internals else {})

kernels: list[Any] = []  # those of the modules imported so far


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # The cache is filed under this name.
    function.__qualname__ += f"_{dependency_stamp(function.__module__):08x}{'_stock' if uses_stock_numba else ''}"
    compiled = numba.njit(**KERNEL_OPTIONS)(function)
    with in_own_folder(), suppress(RuntimeError):  # no folder is writable: compile on every run instead
        if _internals:
            _internals.enable_caching(compiled, function)
        else:
            compiled = numba.njit(cache=True, **KERNEL_OPTIONS)(function)
    compiled.is_kernel = True
    kernels.append(compiled)
    return cast(Function, compiled)


def subroutine(function: Function, **options: bool) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**options, **_HELPER_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return subroutine(function, forceinline=True)


def by_first_argument(versions: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Make a function for kernels, which compiles to the version for the class of its first argument."""

    def chosen(*arguments: Any) -> Any:
        return versions[type(arguments[0])](*arguments)

    @overload(chosen, jit_options=_HELPER_OPTIONS | {"forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
    def _(*arguments: Any) -> Callable[..., Any]:
        version = versions[arguments[0].instance_class]
        return lambda *arguments: version(*arguments)

    return chosen


_progress = CompileProgress()


class _ShowProgress(event.Listener):  # type: ignore[misc]
    """A listener to each function whose compilation starts. One that comes from the cache is not heard of."""

    def on_start(self, compilation: Any) -> None:
        function = compilation.data["dispatcher"]
        if getattr(function, "is_kernel", False):
            name = f"{function.__module__}.{function.__name__}".removeprefix("psilink.blocks.")
            _progress.kernel_started(name, is_kept=function.stats.cache_path is not None)
        _progress.step_started()

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _ShowProgress())


@contextmanager
def clock_without_compilation() -> Iterator[Callable[[], float]]:
    """Give a clock of the seconds from now on, which stands still while anything is compiled."""

    class Listener(event.Listener):  # type: ignore[misc]
        depth = 0
        started = paused_at = time.monotonic()

        def on_start(self, _: object) -> None:
            if not self.depth:
                self.paused_at = time.monotonic()
            self.depth += 1

        def on_end(self, _: object) -> None:
            if self.depth == 1:
                self.started += time.monotonic() - self.paused_at
            self.depth = max(0, self.depth - 1)

        def seconds(self) -> float:
            return (self.paused_at if self.depth else time.monotonic()) - self.started

    listener = Listener()
    with event.install_listener("numba:compile", listener):
        yield listener.seconds
