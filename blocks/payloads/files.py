"""Blocks that carry a file in frames, through the packet layer."""

import itertools
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..formats.packets import Delivery, Reassembler, frame_bytes, frame_count, manifest_parts, split_file
from ..runtime import BITS, Block, Frames
from ..support.arrays import Bits
from ..support.errors import InputError
from ..support.notices import Notices
from ..support.paths import check_readable, is_ordinary, open_input
from .destination import Destination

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


class ReceivedFile(NamedTuple):
    number: int  # from 1
    delivery: Delivery
    path: Path | None  # None if it was written nowhere


class FileSink(Block):
    """Puts the good frames from a `FileSource` back in place, for every file in the stream.

    The files go in turn to a pipe, or under numbers into a folder. With any other `path` the first goes there, and
    the rest beside it. Only a whole file replaces an older one. With no path, it only checks.

    Afterwards, `delivery` says what arrived of the last file. `on_file` is called for each as it is finished.
    With `ends_run`, a silence after a file ends the whole run: for streams that have no end of their own.
    """

    stateless = False
    slow_stop = True

    def __init__(self, path: str | os.PathLike[str] | None, length: int, ends_run: bool = False) -> None:
        self.path = None if path is None else Path(path)
        self._size = frame_bytes(length)
        self._destination = Destination(self.path)
        self.ends_run = ends_run and not self._destination.is_folder
        self.quiet_seconds = _QUIET_SECONDS
        self.on_file: Callable[[ReceivedFile], None] | None = None
        self.inputs = {"in": BITS.of(length)}
        self.delivery = Delivery(None, 0, [], intact=False)
        self.files = self.files_intact = 0
        self._notices = Notices("FileSink")
        self._reassembler: Reassembler | None = None
        self._draft: IO[bytes] | None = None  # until the present file is finished
        self._bad_frames = 0  # since the last good one
        self._last_frame = math.inf
        self._interval = 0.0

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        payloads = iter(good_payloads(frames))
        for ok in frames.ok:
            if ok:
                self._add(next(payloads))
            else:
                self._bad_frames += 1
        return self.idle()

    def idle(self) -> Iterable[Frames]:
        if self.ends_run and (file := self._reassembler):
            overdue = time.monotonic() - self._last_frame > self.quiet_seconds + 3 * self._interval
            self.done = overdue and (file.closing or file.complete)
        return ()

    def stop(self) -> None:
        if self._reassembler:
            self._end_file()

    def losses(self) -> Mapping[str, int]:
        return {"incomplete files": self.files - self.files_intact, **self._notices.losses}

    def _add(self, payload: bytes) -> None:
        if self._reassembler and self._reassembler.is_repeat(payload):
            return
        if not self._reassembler or self._reassembler.ended or self._reassembler.belongs_to_next_file(payload):
            self._end_file()
            self._draft = self._destination.open_draft()
            self._reassembler = Reassembler(self._draft, self._size)
        self._bad_frames = 0
        try:
            self._reassembler.add(payload)
        except InputError as error:
            if not self.files_intact:
                raise
            self._notices.count_loss("foreign frames", str(error))
        if self._reassembler.complete or self._reassembler.ended:
            self._finish_file()
        now = time.monotonic()
        self._interval = max(0.0, now - self._last_frame)
        self._last_frame = now

    def _end_file(self) -> None:
        """Between two files, only manifests may be lost without harm."""
        self._finish_file()
        manifests = 1 if not self._reassembler or self._reassembler.ended else 3
        if self._bad_frames > manifests * manifest_parts(self._size):
            self._notices.count_loss("runs of lost frames", "enough frames were lost in a row to hold a whole file")

    def _is_worth_keeping(self, delivery: Delivery) -> bool:
        """Frames that are not packets at all look like an endless row of files, each of a stray piece or two."""
        is_stray = delivery.length is None and bool(delivery.lost) and delivery.received < 4 * self._size
        return delivery.intact or (delivery.received > 0 and not (is_stray and self.files > 1))

    def _finish_file(self) -> None:
        draft = self._draft
        if not draft or not self._reassembler:
            return
        self._draft = None
        self.delivery = self._reassembler.finish()
        self.files += 1
        self.files_intact += self.delivery.intact
        place = None
        if self._is_worth_keeping(self.delivery):
            place = self._destination.keep(draft, self.delivery.intact)
        else:
            self._destination.discard(draft)
        if self.on_file:
            self.on_file(ReceivedFile(self.files, self.delivery, place))
        elif place and place != self.path and not self._destination.is_folder:
            self._notices.count("other names", f"a file was written to {place}, so as not to replace {self.path}")
