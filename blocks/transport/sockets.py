"""A socket to a program that may start late, stall, or restart."""

import os
import socket as posix_socket
import struct
import sys
import threading
import time
from pathlib import Path
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..support.errors import InputError, Stopped
from ..support.notices import Notices
from ..support.polling import POLL_MS
from .addresses import Address
from .curve import Keys

MAX_MESSAGE_BYTES = 1 << 29  # above a frame of the largest code; ZeroMQ drops a peer that sends more

_QUEUED_MESSAGES = 8
_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH
_GIVEN_UP_SECONDS = 0.5


def keys_of(address: Address, binds: bool) -> Keys | None:
    return Keys(address.secret, address.allow, binds) if address.secret and address.allow else None


class PeerSocket:
    """One socket, with what is known of its peers."""

    def __init__(
        self, address: Address, kind: int, binds: bool, notices: Notices, stopping: threading.Event, **options: int
    ) -> None:
        self.address, self._binds, self._notices, self._stopping = address, binds, notices, stopping
        self.peers = self.departures = 0
        self._descriptors: set[int] = set()
        self._silent_since: float | None = None
        self._context = zmq.Context()
        self._guard: Any = None
        self._bound = False
        self.raw: zmq.Socket[bytes] = self._context.socket(kind)
        self._events = self.raw.get_monitor_socket()
        try:
            defaults = {"linger": 0, "hwm": _QUEUED_MESSAGES, "maxmsgsize": MAX_MESSAGE_BYTES, "tcp_keepalive": 1}
            keepalive = {"tcp_keepalive_idle": 10, "tcp_keepalive_intvl": 5, "ipv6": "[" in address.endpoint}
            for name, value in (defaults | keepalive | options).items():
                setattr(self.raw, name, value)
            if keys := keys_of(address, binds):
                self._guard = keys.secure(self.raw)
            self._attach()
        except BaseException:
            self.close()
            raise

    def _attach(self) -> None:
        endpoint = self.address.endpoint
        try:
            if not self._binds:
                self.raw.connect(endpoint)
                return
            if _is_live_ipc(endpoint):  # ZeroMQ would take the path from its owner without a word
                raise zmq.ZMQError(zmq.EADDRINUSE)
            self.raw.bind(endpoint)
            self._bound = True
        except zmq.ZMQError as error:
            in_use = "; another program has bound it: connect to it (add ',connect'), or choose another"
            hint = in_use if error.errno == zmq.EADDRINUSE else "; check the address"
            verb = "bind" if self._binds else "connect to"
            raise InputError(f"cannot {verb} {endpoint}: {zmq.strerror(error.errno or 0)}{hint}") from None
        if not self.address.is_local and not self._guard:
            self._notices.count("open ports", "anyone who can reach this port can use it; psilink keys restricts that")

    def watch(self) -> None:
        """Take in what has happened to the connections, and raise Stopped if the run is over."""
        if self._stopping.is_set():
            raise Stopped
        while self._events.poll(0):
            event = recv_monitor_message(self._events)
            kind = event["event"]
            value = int(event["value"])
            self._silent_since = time.monotonic() if kind & (zmq.EVENT_DISCONNECTED | _REFUSED) else None
            if kind in (zmq.EVENT_CONNECTED, zmq.EVENT_ACCEPTED):
                self._descriptors.add(value)
            elif kind == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.peers += 1
            elif kind == zmq.EVENT_DISCONNECTED:
                self._descriptors.discard(value)
                if self.peers > len(self._descriptors):
                    self.departures += 1
                    self.peers = len(self._descriptors)
            elif kind & _REFUSED:
                self._notices.count(
                    "refusals", "a peer's handshake failed: it has another kind of socket, or other keys"
                )
        # After a protocol error, such as an oversized message, ZeroMQ does not connect again by itself.
        if not self._binds and self._silent_since and time.monotonic() - self._silent_since > _GIVEN_UP_SECONDS:
            self._silent_since = None
            self.raw.disconnect(self.address.endpoint)
            self._attach()

    def receive(self) -> list[memoryview] | None:
        """The next message, or None after POLL_MS."""
        if not self.raw.poll(POLL_MS):
            return None
        return [part.buffer for part in self.raw.recv_multipart(copy=False)]

    def try_send(self, parts: list[Any]) -> bool:
        try:
            self.raw.send_multipart(parts, zmq.DONTWAIT, copy=False)
        except zmq.Again:
            return False
        return True

    def drain(self) -> None:
        """Wait until the peers have taken all that was sent. Closing sooner can cost a slow reader the tail."""
        empty_looks = 0
        while empty_looks < 5:
            self.watch()
            empty_looks = 0 if any(map(_unsent_bytes, self._descriptors)) else empty_looks + 1
            self._stopping.wait(0.01)
        self.raw.linger = 1000 if sys.platform == "linux" else 30_000

    def close(self) -> None:
        self.raw.disable_monitor()
        self._events.close(0)
        self.raw.close()
        if self._guard:
            self._guard.stop()
        self._context.term()
        if self._bound and self.address.endpoint.startswith("ipc://"):
            Path(self.address.endpoint.removeprefix("ipc://")).unlink(missing_ok=True)


def _unsent_bytes(descriptor: int) -> int:
    """What the kernel still holds for a connection. ZeroMQ refills that for as long as it has anything queued."""
    if sys.platform != "linux":
        return 0

    import fcntl
    import termios

    try:
        count: int = struct.unpack("i", fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))[0]
    except OSError:
        return 0
    return count


def _is_live_ipc(endpoint: str) -> bool:
    path = endpoint.removeprefix("ipc://")
    if path == endpoint or not os.path.lexists(path):
        return False
    if not Path(path).is_socket():
        raise InputError(f"cannot bind {endpoint}: a file is there, and binding would delete it; choose another path")
    with posix_socket.socket(posix_socket.AF_UNIX) as probe:
        return probe.connect_ex(path) == 0
