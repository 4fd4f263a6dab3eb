"""What the tests share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from psilink.blocks.simulation.trial import channel_llrs, esn0_db_of

ROOT = Path(__file__).resolve().parents[2]
PSILINK = [sys.executable, "-m", "psilink.tools.cli"]


def outside_vectors(name):
    """Known answers from other implementations, which are not distributed with psilink."""
    path = Path(os.environ.get("PSILINK_VECTORS", ROOT.parent / "shared" / "vectors")) / f"{name}.json"
    if not path.exists():
        must_be_here = os.environ.get("PSILINK_REQUIRE_PEERS") and path.parent.is_dir()
        assert not must_be_here, f"{path.parent} is here, but {path.name} is missing from it"
        pytest.skip(f"{path.name} is not here; set PSILINK_VECTORS to the folder that holds it")
    return json.loads(path.read_text())


def bits_of(text):
    return np.array([int(digit) for digit in text], np.uint8)


def noisy_frames(code, ebn0_db, frames, seed=0):
    """Payloads and their LLRs."""
    payload = np.random.default_rng(seed).integers(0, 2, (frames, code.k), np.uint8)
    return payload, channel_llrs(code.encode(payload), esn0_db_of(code, ebn0_db), seed, np.arange(frames))


def curve_at(curve, ebn0_db):
    """A published curve's FER, interpolated on a log scale."""
    points = np.array(curve["points"])
    return float(np.exp(np.interp(ebn0_db, points[:, 0], np.log(points[:, 3]))))


def psilink(*arguments, expect=0, **options):
    """Run the command in a process of its own."""
    options.setdefault("text", True)
    done = subprocess.run([*PSILINK, *map(str, arguments)], capture_output=True, timeout=120, **options)
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in str(done.stderr)
    return done


def until(condition, seconds=30):
    """Poll for something that another process does and does not announce."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def alive(process):
    import psutil

    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
