"""The two ends of an edge: a ZeroMQ PAIR socket with back-pressure counted in bytes.

ZeroMQ's own limit counts messages, and a message may be 100 bytes or 100 MB. So the receiver grants
credit instead, and the sender may send while it has any: an edge holds its window and one message more.
"""

import struct
import threading
from collections.abc import Callable
from typing import Any

import zmq

from ..support.errors import Stopped
from ..support.polling import POLL_MS
from . import wire
from .frames import Frames
from .ports import Port

WINDOW_BYTES = 4 << 20

# What ZeroMQ spends on a queued message, charged so that tiny ones are bounded too.
_MESSAGE_BYTES = 16 << 10
_CREDIT = struct.Struct("<q")
_FAREWELL = 0  # the credit that acknowledges the end of the stream

Socket = zmq.Socket[bytes]


def _socket(context: zmq.Context[Socket]) -> Socket:
    socket = context.socket(zmq.PAIR)
    socket.copy_threshold = 1 << 18  # below this, a copy is cheaper than pyzmq's tracking of the buffer
    socket.hwm = socket.linger = 0
    socket.rcvtimeo = socket.sndtimeo = POLL_MS
    return socket


def _charge(parts: list[Any]) -> int:
    return _MESSAGE_BYTES + sum(len(part) for part in parts)


class Outlet:
    """The sending end, which binds."""

    def __init__(self, context: zmq.Context[Socket], address: str, port: Port, stopping: threading.Event) -> None:
        self.socket = _socket(context)
        self.socket.bind(address)
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.port = port
        self.messages = self.frames = 0
        self.waiting = False
        self._stopping = stopping
        self._credit = 0

    def send(self, parts: list[Any], frames: int = 0) -> None:
        while self._credit <= 0:
            self._credit += self._next_credit()
        self._credit -= _charge(parts)
        for part in parts[:-1]:
            self._patiently(self.socket.send, part, zmq.SNDMORE)
        self._patiently(self.socket.send, parts[-1], copy=False)
        self.messages += 1
        self.frames += frames

    def has_room(self) -> bool:
        while self._credit <= 0 and self.socket.poll(0 if self.messages else 20 * POLL_MS):
            self._credit += self._next_credit()
        return self._credit > 0

    def await_farewell(self) -> None:
        """Closing earlier would discard what is still queued."""
        while self._next_credit() != _FAREWELL:
            pass

    def _next_credit(self) -> int:
        credit: int = _CREDIT.unpack(self._patiently(self.socket.recv))[0]
        return credit

    def _patiently(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """If the other end has died, the run is about to be stopped, with that block named as the cause."""
        self.waiting = True
        while not self._stopping.is_set():
            try:
                result = call(*arguments, **options)
            except zmq.Again:
                continue
            self.waiting = False
            return result
        raise Stopped


class Inlet:
    """The receiving end, which connects."""

    def __init__(self, context: zmq.Context[Socket], address: str, port: Port) -> None:
        self.socket = _socket(context)
        self.socket.connect(address)
        self.messages = self.frames = 0
        self.ended = False
        self.clock = 0.0  # when the latest message was sent
        self._owed = 0
        # A loop's return edge must never block, or the loop could lock itself.
        self._grant(1 << 62 if port.feedback else WINDOW_BYTES)
        self._grants = not port.feedback

    def receive(self, wait: bool = False) -> Frames | None:
        """The next batch, or None if the stream has ended or nothing came. It waits for POLL_MS at most."""
        try:
            header = self.socket.recv(0 if wait else zmq.DONTWAIT, copy=False)
        except zmq.Again:
            return None
        parts = [header.buffer, self.socket.recv(copy=False).buffer] if header.more else [header.buffer]
        self.messages += 1
        self._owed += _charge(parts)
        _, frames, clock = wire.decode(parts)
        self.clock = clock or self.clock
        self.frames += 0 if frames is None else len(frames)
        if frames is None:
            self.ended = True
            self._grant(_FAREWELL)
        elif self._grants and self._owed >= WINDOW_BYTES // 2:
            self._grant(self._owed)
            self._owed = 0
        return frames

    def _grant(self, credit: int) -> None:
        self.socket.send(_CREDIT.pack(credit))
