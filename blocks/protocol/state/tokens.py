"""Random names that a state folder keeps."""

import re
import secrets
from pathlib import Path

from ...support.errors import InputError
from ...support.paths import locked_folder, make_private
from ...support.text import read_text, write_text
from .database import make_folder


def kept_token(path: Path) -> str:
    """It is made when it is first asked for."""
    make_folder(path.parent)
    with locked_folder(path.parent):
        if not path.exists():
            write_text(path, f"{secrets.token_hex(24)}\n", private=True)
        make_private(path)
        if not re.fullmatch(r"[\w-]{16,}", token := read_text(path, 1 << 10).strip(), re.ASCII):
            raise InputError(f"{path} holds no token; remove it to get a new one")
    return token
