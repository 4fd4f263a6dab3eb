"""A command's options and help, read from its source without running it.

Importing a command loads numpy and numba, which takes ten times as long as printing help or refusing a typing mistake.
So its signature is evaluated alone, with only the constants that it names.
"""

import ast
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import psilink.blocks
import psilink.tools

_FOLDERS = {package.__name__: Path(package.__path__[0]) for package in (psilink.blocks, psilink.tools)}


class Accepted(Exception):
    """What an outline raises when it is called: the real command takes these options, which are its one argument."""


def outline(module: str, name: str, with_options: bool = True) -> Callable[..., None]:
    """A stand-in for a function, with its name, docstring and signature."""
    real = _definitions(module)[name]
    assert isinstance(real, ast.FunctionDef)
    [stand_in] = ast.parse(f"def {name}(): {ast.get_docstring(real)!r}; raise Accepted(locals())").body
    assert isinstance(stand_in, ast.FunctionDef)
    if with_options:
        stand_in.args = real.args
    function: Callable[..., None] = _run(module, stand_in, Accepted=Accepted)[name]
    return function


@cache
def _value(module: str, name: str) -> Any:
    """What `from module import name` would give. A dict keeps only its literal values: help lists no others."""
    match _definitions(module).get(name):
        case ast.ImportFrom() as line:
            source = resolve_name("." * line.level + (line.module or ""), _package(module))
            [original] = (alias.name for alias in line.names if (alias.asname or alias.name) == name)
            return _value(source, original)
        case ast.Assign(value=ast.Dict() as table) | ast.AnnAssign(value=ast.Dict() as table) if _is_listable(table):
            return dict(zip(map(_literal, table.keys), map(_literal, table.values), strict=True))
        case ast.Assign() | ast.AnnAssign() | ast.ClassDef() as statement:
            return _run(module, statement)[name]
    return getattr(__import__(module, fromlist=[name]), name)


def _is_listable(table: ast.Dict) -> bool:
    return all(isinstance(key, ast.Constant) for key in table.keys)


def _literal(expression: ast.expr | None) -> object:
    return expression.value if isinstance(expression, ast.Constant) else None


def _run(module: str, statement: ast.stmt, **given: Any) -> dict[str, Any]:
    """Run one statement of a module, after those that define the names in it. Returns its namespace."""
    named = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
    namespace = {name: _value(module, name) for name in named & _definitions(module).keys() - _bound(statement)}
    namespace |= given | {"__name__": module}
    exec(compile(ast.Module([statement], []), module, "exec"), namespace)
    return namespace


@cache
def _definitions(module: str) -> dict[str, ast.stmt]:
    """The statement that defines each name of a module of psilink's. Empty for any other module."""
    path = _source(module)
    statements = ast.parse(path.read_bytes()).body if path else []
    lazy_exports = [line for block in statements if isinstance(block, ast.If) for line in block.body]
    return {name: statement for statement in lazy_exports + statements for name in _bound(statement)}


def _bound(statement: ast.stmt) -> set[str]:
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.AnnAssign(target=ast.Name(id=name)):
            return {name}
        case ast.Assign(targets=targets):
            return {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
        case ast.Import(names=aliases) | ast.ImportFrom(names=aliases):
            return {alias.asname or alias.name for alias in aliases}
    return set()


def _source(module: str) -> Path | None:
    """Found by hand, because Python would run the packages above it."""
    parts = module.split(".")
    if folder := _FOLDERS.get(".".join(parts[:2])):
        path = folder.joinpath(*parts[2:])
        return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return None


def _package(module: str) -> str:
    path = _source(module)
    return module if path and path.name == "__init__.py" else module.rpartition(".")[0]
