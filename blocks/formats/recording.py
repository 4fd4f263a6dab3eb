"""What every recording format is read into."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from .sample_formats import SampleFormat


@dataclass
class Recording:
    """Where samples are, and what is known about them."""

    files: list[Path]
    format: SampleFormat
    open: Callable[[threading.Event], AbstractContextManager[IO[bytes]]]
    skip: int = 0  # bytes before the samples
    size: int | None = None  # bytes of samples, where the file declares that
    sample_rate: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # what a psilink transmitter noted
    frame_starts: list[int] = field(default_factory=list)
