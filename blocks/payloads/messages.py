"""Blocks that carry a stream of messages of any length, each as a small file of the packet layer."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..formats.packets import Reassembler, frame_bytes, split_file
from ..runtime import BITS, BYTES, Block, Frames
from ..support.arrays import Bits
from ..support.errors import InputError
from ..support.notices import BAD_FRAMES, Notices
from .files import as_frames, good_payloads

MAX_MESSAGE_BYTES = 16 << 20


class Packetiser(Block):
    """Each frame of bytes becomes as many frames of `length` bits as it needs."""

    inputs = {"in": BYTES}
    stateless = False

    def __init__(self, length: int) -> None:
        self.length = length
        self._size = frame_bytes(length)
        self._count = self._bad_frames = 0
        self.outputs = {"out": BITS.of(length)}

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        self._bad_frames += int((~frames.ok).sum())
        for message in frames.data[frames.ok]:
            bits: Bits
            for bits in as_frames(split_file(io.BytesIO(message.tobytes()), self._size), self.length):
                yield Frames.of(bits, self._count)
                self._count += len(bits)

    def losses(self) -> Mapping[str, int]:
        return {BAD_FRAMES: self._bad_frames}


class Depacketiser(Block):
    """Gives each message that arrives whole as one frame of bytes. The others are counted and explained."""

    outputs = {"out": BYTES}
    stateless = False

    def __init__(self, length: int) -> None:
        self.inputs = {"in": BITS.of(length)}
        self._size = frame_bytes(length)
        self._notices = Notices("Depacketiser")
        self._buffer = io.BytesIO()
        self._message: Reassembler | None = None
        self._delivered = False
        self._count = 0

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        for payload in good_payloads(frames):
            if self._message and (self._message.ended or self._message.belongs_to_next_file(payload)):
                yield from self.flush()
            if not self._message:
                self._buffer = io.BytesIO()
                self._delivered = False
                self._message = Reassembler(self._buffer, self._size, MAX_MESSAGE_BYTES)
            try:
                self._message.add(payload)
            except InputError as error:
                self._notices.count_loss("foreign frames", str(error))
            if not self._delivered and self._message.complete and self._message.finish().intact:
                self._delivered = True
                yield Frames.of(np.frombuffer(self._buffer.getvalue(), np.uint8), self._count)
                self._count += 1

    def flush(self) -> Iterable[Frames]:
        if self._message and not self._delivered:
            self._notices.count_loss("messages lost", f"a message is incomplete: {self._message.finish()}")
        self._message = None
        return ()

    def losses(self) -> Mapping[str, int]:
        return self._notices.losses

    def report(self) -> dict[str, Any]:
        return {"messages": self._count, **self._notices.counts}
