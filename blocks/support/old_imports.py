"""Makes Python's imports follow the table of moved names."""

import importlib
import pkgutil
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, cast

from .moved import MOVED

_MODULES = {f"psilink.{old}": f"psilink.{new}" for old, new in MOVED.items() if ":" not in old}
_NAMES = {f"psilink.{old}": f"psilink.{new}" for old, new in MOVED.items() if ":" in old}
# The modules that have lost a name or a submodule, or are gone themselves.
_CHANGED = {*_MODULES, *(old.rpartition(".")[0] for old in _MODULES), *(old.partition(":")[0] for old in _NAMES)}


def install(package: ModuleType) -> None:
    """`package` is the one whose import is under way."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    _add_old_names(package)


class _Finder:
    """Without the base classes of importlib.abc, whose import would slow every start."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _CHANGED or name.count(".") < 2:  # the three top packages call `install` themselves
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:  # with no origin, it is only a folder that an upgrade left behind
            spec.loader = _ChangedModuleLoader(name, spec.origin)
            return spec
        if name not in _MODULES:
            return None
        is_package = any(old.startswith(f"{name}.") for old in _MODULES)
        return ModuleSpec(name, cast(Any, _GoneModuleLoader()), is_package=is_package)


class _ChangedModuleLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


class _GoneModuleLoader:
    def create_module(self, spec: ModuleSpec) -> None:
        pass

    def exec_module(self, module: ModuleType) -> None:
        _add_old_names(module)


def _add_old_names(module: ModuleType) -> None:
    """They are looked up on demand, so that a program that uses none imports nothing more."""
    own_lookup: Callable[[str], Any] | None = vars(module).get("__getattr__")
    here = module.__name__

    def look_up(name: str) -> Any:
        if f"{here}:{name}" in _NAMES:
            return pkgutil.resolve_name(_NAMES[f"{here}:{name}"])
        if f"{here}.{name}" in _MODULES:
            return importlib.import_module(f"{here}.{name}")
        if name == "__all__":
            return _public_names(module)
        # `from package import submodule` asks for the attribute first, and must not be given a namesake.
        if here in _MODULES and not name.startswith("__") and not _has_submodule(module, name):
            return getattr(importlib.import_module(_MODULES[here]), name)
        if own_lookup:
            return own_lookup(name)
        raise AttributeError(f"module {here!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up


def _has_submodule(module: ModuleType, name: str) -> bool:
    return PathFinder.find_spec(name, vars(module).get("__path__", [])) is not None


def _public_names(module: ModuleType) -> list[str]:
    """What `import *` gives."""
    here = module.__name__
    names = {*vars(module), *(old.partition(":")[2] for old in _NAMES if old.startswith(f"{here}:"))}
    if here in _MODULES:
        names |= vars(importlib.import_module(_MODULES[here])).keys()
    return sorted(name for name in names if not name.startswith("_"))
