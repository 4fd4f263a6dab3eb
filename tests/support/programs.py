"""Other programs that tests use."""

import os
import shutil

import pytest


def require(program):
    """Its path. Without it the test skips, except in CI."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    if not path:
        assert not os.environ.get("PSILINK_REQUIRE_PEERS"), f"{program} is required here, and is missing"
        pytest.skip(f"{program} is not installed")
    return path
