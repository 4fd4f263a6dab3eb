"""Where compiled kernels are kept, and when they are out of date."""

import os
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, config

from .notices import Notices

_notices = Notices("the kernel cache")


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache of one kernel. Raises RuntimeError if no folder is writable."""

    has_failed = False  # to save

    def __init__(self, function: Callable[..., Any]) -> None:
        chosen_by_user = config.CACHE_DIR
        config.CACHE_DIR = chosen_by_user or default_folder(Path(__file__))
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = chosen_by_user

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first loads its whole compiler, and scipy.linalg with it. Finished code needs neither.
            return self._load_overload(signature, context)
        except Exception:  # a power cut can leave anything in these files; None has the kernel compiled again
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except OSError as error:
            self.has_failed = True
            _notices.count(
                "unsaved kernels", f"cannot write {self.cache_path} ({error.strerror}); the next run compiles again"
            )


def default_folder(source: Path) -> str:
    """Empty, which means beside the source, unless psilink is installed.

    pip would leave a cache in site-packages behind, and its folders would then hide an editable install.
    """
    if {"site-packages", "dist-packages"}.isdisjoint(source.parts):
        return ""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return str(Path(user_cache).expanduser() / "psilink")


@cache
def dependency_stamp(module: str) -> int:
    """A checksum of the files whose compiled helpers a module imports, directly or not.

    They become part of its kernels, but numba watches only a kernel's own file.
    """
    found = {f"{__package__}.jit", f"{__package__}.compilers"}
    _add_helper_modules(module, found)
    sources = [Path(sys.modules[name].__file__ or "").read_bytes() for name in sorted(found - {module})]
    return zlib.crc32(b"".join(sources))


def _add_helper_modules(module: str, found: set[str]) -> None:
    for value in list(getattr(sys.modules.get(module), "__dict__", {}).values()):
        if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            home = value.__wrapped__.__module__
            if home not in found and hasattr(sys.modules.get(home), "__file__"):
                found.add(home)
                _add_helper_modules(home, found)
