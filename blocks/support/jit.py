"""How kernels are compiled.

A kernel releases the GIL, is cached on disk, allocates nothing and checks no bounds:
the Python function next to it checks shapes and hands it every array that it needs.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .kernel_cache import KernelCache, dependency_stamp

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    # Without reference counting, slicing an array in a hot loop is free.
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    function.__qualname__ += f"_{dependency_stamp(function.__module__):08x}"  # the cache is filed under this name
    compiled = numba.njit(**_OPTIONS)(function)
    compiled.is_kernel = True
    with suppress(RuntimeError):  # no folder is writable: compile on every run instead
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def subroutine(function: Function, **options: bool) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return subroutine(function, forceinline=True)


@contextmanager
def on_first_compile(
    announce: Callable[[], None], announce_uncached: Callable[[], None] | None = None
) -> Iterator[None]:
    """Call `announce` once if any kernel has to be compiled, rather than loaded from the cache.

    `announce_uncached` is called in its place if the result cannot be kept.
    """

    class Listener(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, compilation: Any) -> None:
            function = compilation.data["dispatcher"]
            if self.announced or not getattr(function, "is_kernel", False):
                return
            self.announced = True
            if announce_uncached and not isinstance(function._cache, KernelCache):
                announce_uncached()
            else:
                announce()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def clock_without_compilation() -> Iterator[Callable[[], float]]:
    """Seconds from now on, on a clock that stands still while anything is compiled."""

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
