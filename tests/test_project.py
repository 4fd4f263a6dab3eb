"""Rules for the tree as a whole."""

import ast
import doctest
import importlib
import importlib.util
import pkgutil
import subprocess
import sys

from support import ROOT

MODULES = [
    module.name
    for top in ("blocks", "flowgraphs", "tools")
    for module in pkgutil.walk_packages([str(ROOT / top)], f"psilink.{top}.")
]
PURE = ("psilink.blocks.codes", "psilink.blocks.theory", "psilink.blocks.radio")
BASICS = ("psilink.blocks.errors", "psilink.blocks.text", "psilink.blocks.paths")


def imports_of(name):
    spec = importlib.util.find_spec(name)
    for node in ast.walk(ast.parse(spec.loader.get_source(name))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield importlib.util.resolve_name("." * node.level + (node.module or ""), spec.parent)


def may_import(name, target):
    if target.split(".")[0] in ("zmq", "socket"):
        return name.startswith(("psilink.blocks.runtime", "psilink.blocks.interop"))
    if not target.startswith("psilink"):
        return not target.startswith(("gnuradio", "pmt"))
    if name.startswith(PURE):
        return target.startswith(PURE + BASICS)
    if name.startswith("psilink.blocks.runtime"):
        return target.startswith(("psilink.blocks.runtime", *BASICS))
    layers = ["blocks", "flowgraphs", "tools"]
    return target == "psilink" or layers.index(target.split(".")[1]) <= layers.index(name.split(".")[1])


def test_imports_run_one_way():
    assert [(name, target) for name in MODULES for target in imports_of(name) if not may_import(name, target)] == []


def test_docstring_examples():
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 30


def test_the_wrong_import_name_is_refused():
    done = subprocess.run([sys.executable, "-c", "import blocks"], cwd=ROOT, capture_output=True, text=True)
    assert "import this package as psilink.blocks" in done.stderr


def test_the_command_starts_without_the_heavy_libraries():
    loaded = subprocess.check_output(
        [sys.executable, "-c", "import sys, psilink.tools.cli; print(*sys.modules)"], text=True
    )
    assert {"matplotlib", "distributed", "sigmf", "scipy.signal"}.isdisjoint(loaded.split())
