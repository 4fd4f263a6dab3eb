import logging
import signal
import sys
from types import SimpleNamespace

import pytest
from hypothesis import settings

from psilink.blocks.codes import MultilevelCode
from psilink.tools.cli import main
from support.peers import Commands

# A shell ignores SIGINT in its background jobs, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def iot128():
    return MultilevelCode.load("iot128")


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    """So that no test writes into the checkout, or into the user's own state."""
    monkeypatch.setenv("XDG_STATE_HOME", f"{tmp_path}-state")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch, capfd):
    """Runs the psilink command in this process, and checks its exit status."""

    def run(*arguments, expect=0):
        monkeypatch.setattr(sys, "argv", ["psilink", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        captured = capfd.readouterr()
        assert end.value.code == expect, captured.err
        return SimpleNamespace(out=captured.out, err=captured.err)

    return run


@pytest.fixture
def no_diagnosis(monkeypatch):
    """For a test in which nothing is meant to decode. The receiver would spend seconds on guessing why."""
    monkeypatch.setattr("psilink.flowgraphs.receiving.diagnosis.SECONDS", 0.0)


@pytest.fixture
def commands():
    with Commands() as running:
        yield running


@pytest.fixture
def warnings(caplog, monkeypatch):
    """What blocks have logged. The command takes the logger over, so give it back."""
    monkeypatch.setattr(logging.getLogger("psilink"), "propagate", True)
    return caplog
