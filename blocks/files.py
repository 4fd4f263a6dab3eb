"""Blocks that carry a file in frames, through the packet layer."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from .errors import InputError
from .packets import Delivery, Reassembler, frame_bytes, frame_count, split_file
from .runtime import BITS, Block, Frames

_BATCH_FRAMES = 64


class FileSource(Block):
    """Any file, as frames of `length` bits. `frames` is how many, unless the file is a pipe."""

    def __init__(self, path: str | os.PathLike[str], length: int) -> None:
        self.path, self.length, self._size = Path(path), length, frame_bytes(length)
        if self.path.is_dir() or not os.access(self.path, os.R_OK):
            cause = (
                "it is a folder" if self.path.is_dir() else "no permission" if self.path.exists() else "no such file"
            )
            raise InputError(f"cannot read {self.path}: {cause}; give the path of a file to send")
        self.frames = frame_count(self.path.stat().st_size, self._size) if self.path.is_file() else None
        self.outputs = {"out": BITS.of(length)}

    def generate(self) -> Iterable[np.ndarray]:
        with self.path.open("rb") as file:
            frames = split_file(file, self._size)
            while batch := b"".join(itertools.islice(frames, _BATCH_FRAMES if file.seekable() else 1)):
                octets = np.frombuffer(batch, np.uint8).reshape(-1, self._size)
                yield np.unpackbits(octets, axis=1, count=self.length)


class FileSink(Block):
    """Puts the good frames from a `FileSource` back in place. Afterwards, `delivery` says what arrived.

    A file already at `path` is left alone until a first good frame arrives. With no path, it only checks.
    """

    def __init__(self, path: str | os.PathLike[str] | None, length: int) -> None:
        self.path, self._size = None if path is None else Path(path), frame_bytes(length)
        if self.path:
            check_writable(self.path)
        self.inputs = {"in": BITS.of(length)}
        self.delivery = Delivery(None, 0, [], intact=False)
        self._reassembler: Reassembler | None = None
        self._files = ExitStack()

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        for payload in np.packbits(frames.data[frames.ok], axis=1):
            self._reassembler = self._reassembler or Reassembler(self._open(), self._size)
            self._reassembler.add(payload[: self._size].tobytes())
        return ()

    def stop(self) -> None:
        with self._files:
            if self._reassembler:
                self.delivery = self._reassembler.finish()

    def _open(self) -> IO[bytes]:
        if self.path and (self.path.is_file() or not self.path.exists()):
            return self._files.enter_context(self.path.open("w+b"))
        # A pipe or a device cannot seek, so the file is assembled elsewhere and copied at the end.
        spool = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        if self.path:
            self._files.callback(_copy, spool, self.path)
        return spool


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it first")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: no permission; choose another place")


def _copy(spool: IO[bytes], path: Path) -> None:
    spool.seek(0)
    with path.open("wb") as target:
        shutil.copyfileobj(spool, target)
