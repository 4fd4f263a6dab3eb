"""A package's exports, imported when first used, so that a command can start before numpy and numba have loaded."""

import ast
import importlib
import importlib.util
from pathlib import Path
from types import ModuleType
from typing import Any


def export_lazily(package: ModuleType) -> None:
    """The exports are the imports under the package's `if TYPE_CHECKING`, so type checkers see the same names."""
    homes: dict[str, str] = {}
    for statement in ast.parse(Path(package.__file__ or "").read_bytes()).body:
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            for line in statement.body:
                assert isinstance(line, ast.ImportFrom)
                homes |= {alias.name: f".{line.module}" for alias in line.names}

    def look_up(name: str) -> Any:
        if name in homes:
            vars(package)[name] = getattr(importlib.import_module(homes[name], package.__name__), name)
            return vars(package)[name]
        if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f".{name}", package.__name__):
            return importlib.import_module(f".{name}", package.__name__)
        raise AttributeError(f"module {package.__name__!r} has no attribute {name!r}")

    vars(package)["__getattr__"] = look_up
    vars(package)["__dir__"] = lambda: sorted({*vars(package), *homes})
