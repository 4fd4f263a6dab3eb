"""samples/modules.json lists what each module of release 0.1.0 defined."""

import importlib
import inspect
import json
import pkgutil
import subprocess
import sys

import pytest

from psilink import blocks
from psilink.blocks import ANY, BITS, ArraySource, Block, Flowgraph, NullSink, WiringError
from psilink.blocks.support.moved import MOVED
from support import ROOT

RELEASED = json.loads((ROOT / "tests" / "samples" / "modules.json").read_text())


def test_every_released_module_still_gives_every_name():
    for module, names in RELEASED.items():
        everything = {}
        exec(f"from {module} import *", everything)
        for name in names.split():
            assert getattr(importlib.import_module(module), name) is not None
            assert name in everything, (module, name)


def test_an_exported_name_is_the_same_object_in_the_module_that_defined_it():
    exported = [
        (module, name) for module, names in RELEASED.items() for name in names.split() if name in blocks.__all__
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


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        exec("from psilink.blocks.bursts import Nothing")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("psilink.blocks.interop.nothing")


def test_a_block_may_still_declare_stretch():
    class Doubler(Block):
        inputs = outputs = {"x": ANY}
        stretch = 2

    sink = NullSink()
    sink.inputs = {"in": BITS.of(3)}
    with pytest.raises(WiringError, match="6 bits"):
        Flowgraph().connect(ArraySource([[0, 1, 0]], BITS), Doubler(), sink).check()
    assert blocks.Repeat(3).stretch == 3
