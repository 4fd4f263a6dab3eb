"""Blocks that carry a file in frames, through the packet layer."""

import itertools
import math
import os
import tempfile
import time
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from ..formats.packets import Delivery, Reassembler, frame_bytes, frame_count, split_file
from ..runtime import BITS, Block, Frames
from ..support.arrays import Bits
from ..support.paths import check_readable, check_writable, copy_out, is_ordinary, open_input

_BATCH_FRAMES = 64
_QUIET_SECONDS = 2.0


def as_frames(pieces: Iterable[bytes], length: int, batch: int = _BATCH_FRAMES) -> Iterable[Bits]:
    """Batches of `length` bits a frame. Bits beyond a piece's whole bytes are zero."""
    pieces = iter(pieces)
    while octets := b"".join(itertools.islice(pieces, batch)):
        yield np.unpackbits(np.frombuffer(octets, np.uint8).reshape(-1, length // 8), axis=1, count=length)


def good_payloads(frames: Frames) -> list[bytes]:
    """The whole bytes of each frame that is not marked bad."""
    return [row.tobytes() for row in np.packbits(frames.data[frames.ok], axis=1)[:, : frames.data.shape[1] // 8]]


class FileSource(Block):
    """Any file, or `-`, as frames of `length` bits. `frames` is how many, unless the file is a pipe."""

    def __init__(self, path: str | os.PathLike[str], length: int) -> None:
        self.path = Path(path)
        self.length = length
        self._size = frame_bytes(length)
        check_readable(self.path)
        self.frames = frame_count(self.path.stat().st_size, self._size) if is_ordinary(self.path) else None
        self.outputs = {"out": BITS.of(length)}

    def generate(self) -> Iterable[Bits]:
        with open_input(self.path, self.stopping) as file:
            yield from as_frames(split_file(file, self._size), self.length, _BATCH_FRAMES if file.seekable() else 1)


class FileSink(Block):
    """Puts the good frames from a `FileSource` back in place. Afterwards, `delivery` says what arrived.

    A file already at `path` is left alone until a first good frame arrives. With no path, it only checks.
    With `ends_run`, the sender's last frame ends the whole run: for streams that have no end of their own.
    """

    def __init__(self, path: str | os.PathLike[str] | None, length: int, ends_run: bool = False) -> None:
        self.path = None if path is None else Path(path)
        self._size = frame_bytes(length)
        self.ends_run = ends_run
        if self.path:
            check_writable(self.path)
        self.inputs = {"in": BITS.of(length)}
        self.delivery = Delivery(None, 0, [], intact=False)
        self._reassembler: Reassembler | None = None
        self._files = ExitStack()
        self._last_frame, self._interval = math.inf, 0.0

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        for payload in good_payloads(frames):
            self._reassembler = self._reassembler or Reassembler(self._open(), self._size)
            self._reassembler.add(payload)
            now = time.monotonic()
            self._last_frame, self._interval = now, max(0.0, now - self._last_frame)
        return self.idle()

    def idle(self) -> Iterable[Frames]:
        if self.ends_run and (file := self._reassembler):
            overdue = time.monotonic() - self._last_frame > _QUIET_SECONDS + 3 * self._interval
            self.done = file.ended or (overdue and (file.closing or file.complete))
        return ()

    def stop(self) -> None:
        with self._files:
            if self._reassembler:
                self.delivery = self._reassembler.finish()

    def _open(self) -> IO[bytes]:
        if self.path and is_ordinary(self.path):
            return self._files.enter_context(self.path.open("w+b"))
        # A pipe cannot seek, so the file is assembled elsewhere and copied at the end.
        spool = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        if self.path:
            self._files.callback(copy_out, spool, self.path)
        return spool
