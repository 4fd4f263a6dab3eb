"""samples/modules_VERSION.json lists what each module of a release defined."""

import importlib
import inspect
import json
import pkgutil
import subprocess
import sys

import pytest

from psilink import blocks
from psilink.blocks.support.moved import MOVED
from support import ROOT

RELEASES = [json.loads(path.read_text()) for path in sorted((ROOT / "tests" / "samples").glob("modules_*.json"))]
RELEASED = {
    module: " ".join(release.get(module, "") for release in RELEASES) for release in RELEASES for module in release
}


def test_every_released_module_still_gives_every_name():
    for module, names in RELEASED.items():
        everything = {}
        exec(f"from {module} import *", everything)
        for name in names.split():
            assert getattr(importlib.import_module(module), name) is not None
            assert name in everything, (module, name)


def test_an_exported_name_is_the_same_object_in_the_module_that_defined_it():
    exported = [
        (module, name)
        for module, names in RELEASED.items()
        if module.startswith("psilink.blocks.")
        for name in names.split()
        if name in blocks.__all__ and name != "Stage" and module != "psilink.blocks.radio.attempts"  # namesakes
    ]
    assert ("psilink.blocks.modem", "AwgnChannel") in exported
    for module, name in exported:
        assert getattr(importlib.import_module(module), name) is getattr(blocks, name)


def test_every_row_leads_somewhere():
    for new in MOVED.values():
        assert pkgutil.resolve_name(f"psilink.{new}") is not None


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("psilink.blocks.interop.recordings:open_recording", "path named_format default"),
        ("psilink.flowgraphs.nbiot_link:build", "link source sink meter symbol_rate seed workers"),
    ],
)
def test_released_parameters(name, parameters):
    assert " ".join(inspect.signature(pkgutil.resolve_name(name)).parameters).startswith(parameters)


def test_old_paths_work_as_a_programs_first_import():
    program = """
from psilink.flowgraphs.console import say
from psilink.blocks.interop import pmt
from psilink.blocks.codes.polar import PolarCode
import psilink.blocks.codes.design as designer
from psilink import blocks
print(pmt.loads(pmt.dumps(3)), blocks.errors.InputError.__name__, designer.default_crc(128).bits)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "3 InputError 20\n"


def test_programs_for_earlier_releases_still_give_their_results(tmp_path):
    for name, printed in (
        ("program_0.1.py", "3 frames ok; b'twelve bytes' by burst; 1, 2 from a PMT"),
        ("program_0.2.py", "7 21.5 C | 7 21.5 C | 21.5 C"),
    ):
        program = [sys.executable, ROOT / "tests" / "samples" / name]
        assert subprocess.check_output(program, cwd=tmp_path, text=True).strip() == printed


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        exec("from psilink.blocks.bursts import Nothing")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("psilink.blocks.interop.nothing")
