"""A socket to a program that may start late, stall, or restart."""

import errno
import math
import os
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import zmq

from ..formats.gnuradio.gr_wire import LONGEST_KEY
from ..support.errors import InputError, Stopped, Unavailable
from ..support.notices import Notices
from ..support.process import POLL_MS, POLL_SECONDS
from .addresses import Address
from .curve import Keys
from .ipc_relay import IpcRelay

MAX_MESSAGE_BYTES = 1 << 29  # above a frame of the largest code; ZeroMQ drops a peer that sends a larger part
DEAD_AFTER_SECONDS = 5

_TCP_INFO = struct.Struct("2xBB52xI")  # retransmissions, unanswered probes, and ms since the last acknowledgement
QUEUED_MESSAGES = 8
LARGE_BYTES = 1 << 19  # A larger message shortens the queue to QUEUED_MESSAGES.
PATIENCE_SECONDS = 5.0  # after which a socket that has had no peer says so
_WAITING_BYTES, _WAITING_SECONDS = 1 << 20, 0.005  # the most that are taken in one go
_DONTWAIT = zmq.DONTWAIT.value  # looked up once, since an enum is slow
_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH
_GIVEN_UP_SECONDS = 0.5
_INPUTS = (zmq.PULL, zmq.SUB, zmq.DEALER)
# Not ZeroMQ's heartbeats: a reader that holds its sender back does not answer those, and would be cut off.
_KEEPALIVE = {"tcp_keepalive": 1, "tcp_keepalive_idle": 2, "tcp_keepalive_intvl": 1, "tcp_keepalive_cnt": 3}


def keys_of(address: Address, binds: bool) -> Keys | None:
    return Keys(address.secret, address.allow, binds) if address.secret and address.allow else None


class PeerSocket:
    """One socket, with what is known of its peers."""

    def __init__(
        self, address: Address, kind: int, binds: bool, notices: Notices, stopping: threading.Event, **options: int
    ) -> None:
        self.address, self._binds, self._notices, self.stopping = address, binds, notices, stopping
        self.peers = self.departures = 0
        self._read = 0  # at least as many as the messages that have been read from any long queue
        self._descriptors: set[int] = set()
        self._silent_since: float | None = None
        self._context = zmq.Context()
        self._guard: Any = None
        self._bound = self._just_departed = False
        self._is_ipc = address.endpoint.startswith("ipc://")
        self._relay: IpcRelay | None = None
        self._checked_at = time.monotonic()
        self._tell_at = self._checked_at + PATIENCE_SECONDS
        self.raw: zmq.Socket[bytes] = self._context.socket(kind)
        self._events = self.raw.get_monitor_socket()
        try:
            defaults = {"linger": 0, "hwm": QUEUED_MESSAGES, "rcvtimeo": 1, "maxmsgsize": MAX_MESSAGE_BYTES}
            defaults["ipv6"] = "[" in address.endpoint
            for name, value in (defaults | _KEEPALIVE | options).items():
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
            if self._binds and _is_live_ipc(endpoint):  # ZeroMQ would take the path from its owner without a word
                raise zmq.ZMQError(zmq.EADDRINUSE)
            if self._is_ipc and self.raw.type in _INPUTS and hasattr(socket, "AF_UNIX"):
                self._relay = IpcRelay(endpoint.removeprefix("ipc://"), self._binds)
                self.raw.bind(self._relay.endpoint)
                self._relay.start()
            elif self._binds:
                self.raw.bind(endpoint)
            else:
                self.raw.connect(endpoint)
            self._bound = self._binds
        except zmq.ZMQError as error:
            in_use = "; another program has bound it: connect to it (add ',connect'), or choose another"
            hint = in_use if error.errno == zmq.EADDRINUSE else "; check the address"
            verb = "bind" if self._binds else "connect to"
            kind = Unavailable if error.errno in (zmq.EADDRINUSE, zmq.EADDRNOTAVAIL, errno.ENODEV) else InputError
            raise kind(f"cannot {verb} {endpoint}: {zmq.strerror(error.errno or 0)}{hint}") from None
        if self._binds and not (self.address.is_local or self.address.open or self._guard):
            self._notices.count("open ports", "anyone who can reach this port can use it; psilink keys restricts that")

    def watch(self) -> None:
        """Take in what has happened to the connections, and raise Stopped if the run is over."""
        from zmq.utils.monitor import recv_monitor_message  # it loads asyncio, which a run on files does without

        if self.stopping.is_set():
            raise Stopped
        while self._events.poll(0):
            event = recv_monitor_message(self._events)
            kind = event["event"]
            value = int(event["value"])
            self._silent_since = time.monotonic() if kind & (zmq.EVENT_DISCONNECTED | _REFUSED) else None
            self._just_departed = False
            if kind in (zmq.EVENT_CONNECTED, zmq.EVENT_ACCEPTED):
                self._descriptors.add(value)
            elif kind == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.peers += 1
            elif kind == zmq.EVENT_DISCONNECTED:
                self._descriptors.discard(value)
                if self.peers > len(self._descriptors):
                    self.departures += 1
                    self._just_departed = True
                    self.peers = len(self._descriptors)
            elif kind & _REFUSED:
                self._notices.count(
                    "refusals", "a peer's handshake failed: it has another kind of socket, or other keys"
                )
        self._drop_dead_peers()
        if not self._binds and not self._relay:
            self._connect_again()

    def tell_of_waiting(self) -> None:
        """Say once that no peer has come, since a silent wait looks like a hang."""
        if not (self.peers or self.departures) and time.monotonic() > self._tell_at:
            self._tell_at = math.inf
            self._notices.count("waits", f"waiting for a peer to {'connect' if self._binds else 'bind this address'}")

    def _drop_dead_peers(self) -> None:
        if self._is_ipc or time.monotonic() - self._checked_at < 0.5:
            return
        self._checked_at = time.monotonic()
        for descriptor in list(self._descriptors):
            had_data = unsent_bytes(descriptor) > 0
            if hang_up_if_dead(descriptor) and had_data:
                self._notices.count_loss(
                    "dead peers", f"a peer has not answered for {DEAD_AFTER_SECONDS} s; what was queued for it is lost"
                )

    def _connect_again(self) -> None:
        """Reconnect after a protocol error, such as an oversized message. ZeroMQ does not do so by itself."""
        given_up = self._silent_since and time.monotonic() - self._silent_since > _GIVEN_UP_SECONDS
        if given_up and not self.raw.poll(0):  # disconnecting discards what has not been read
            if self._just_departed:
                self._refuse_oversized("a message, which was malformed or")
            self._silent_since = None
            self.raw.disconnect(self.address.endpoint)
            self._attach()

    def receive(self) -> list[memoryview] | None:
        """Return the next message, or None after POLL_MS."""
        if not self.raw.poll(POLL_MS):
            if (self._binds or self._relay) and not self._descriptors:
                self._read = 0  # the next peer gets a new queue
            return None
        parts = [part.buffer for part in self.raw.recv_multipart(copy=False)]
        self._read += 1
        if len(parts[-1]) > LARGE_BYTES:
            self._shorten_queues()
        return self._within_the_limit(parts)

    def _shorten_queues(self) -> None:
        """Keep large messages from filling the memory. A queue counts messages, and each peer has its own.

        ZeroMQ's thread learns what was read only at every half queue. So once `QUEUED_MESSAGES` have been read from a
        long queue, to shorten it would make it look full for ever.
        """
        if self._read < QUEUED_MESSAGES:
            self.raw.rcvhwm, self._read = QUEUED_MESSAGES, 0

    def waiting(self, key: bytes, stray: list[bytes]) -> Iterator[bytes]:
        """Yield the first part, after any `key`, of each message that waits. While they come, wait 1 ms for more.

        Asking whether a part is the last would cost more than receiving it, so the caller must know. What has been read
        of a message with another key is left in `stray`.
        """
        first_part, flags, clock = self._first_parts(key, stray), _DONTWAIT, time.monotonic
        room, until = _WAITING_BYTES, clock() + _WAITING_SECONDS
        may_be_key = LONGEST_KEY if self.address.pattern == "pub" and self.address.wire == "gr" and not key else -1
        with suppress(zmq.Again):
            while room > 0 and clock() < until:
                part, flags = first_part(flags), 0
                self._read += 1
                if (size := len(part)) <= may_be_key and self.raw.rcvmore:
                    stray.append(part)
                    return
                yield part
                room -= size

    def waiting_pairs(self, key: bytes, opening: bytes, stray: list[bytes]) -> tuple[list[bytes], list[bytes]]:
        """Do as `waiting` for messages of two parts, which are known by their `opening`. Return both parts of each."""
        firsts: list[bytes] = []
        seconds: list[bytes] = []
        first_part, next_part, flags, clock = self._first_parts(key, stray), self.raw.recv, _DONTWAIT, time.monotonic
        room, until = _WAITING_BYTES, clock() + _WAITING_SECONDS
        with suppress(zmq.Again):
            while room > 0 and clock() < until:
                firsts.append(first := first_part(flags))
                if not first.startswith(opening):
                    break
                seconds.append(second := next_part())
                room, flags = room - len(second), 0
        self._read += len(firsts) + len(seconds)  # either may have been a whole message
        if len(firsts) > len(seconds):
            stray += [key, firsts.pop()] if key else [firsts.pop()]
        return firsts, seconds

    def _first_parts(self, key: bytes, stray: list[bytes]) -> Callable[[int], bytes]:
        def after_key(flags: int) -> bytes:
            if (part := self.raw.recv(flags)) == key and self.raw.rcvmore:
                return self.raw.recv()
            # What the subscription would not have let in is a further part of the last message.
            stray.extend([part] if part.startswith(self.address.key.encode()) else [key, part])
            self._read += 1
            raise zmq.Again

        return after_key if key else self.raw.recv

    def completed(self, parts: list[bytes]) -> list[memoryview] | None:
        """Return the whole of the message of which these parts have been read."""
        rest = [part.buffer for part in self.raw.recv_multipart(copy=False)] if self.raw.rcvmore else []
        return self._within_the_limit([memoryview(part) for part in parts] + rest)

    def _within_the_limit(self, parts: list[memoryview]) -> list[memoryview] | None:
        if sum(map(len, parts)) > MAX_MESSAGE_BYTES:  # ZeroMQ limits only each part
            self._refuse_oversized(f"a message of {len(parts)} parts, together")
            return None
        return parts

    def _refuse_oversized(self, what: str) -> None:
        self._notices.count_loss(
            "oversized messages", f"skipped {what} over the limit of {MAX_MESSAGE_BYTES >> 20} MB; send smaller ones"
        )

    def try_send(self, parts: list[Any]) -> bool:
        try:
            self.raw.send_multipart(parts, zmq.DONTWAIT, copy=False)
        except zmq.Again:
            return False
        return True

    def drain(self) -> None:
        """Wait until the peers have taken all that was sent, and close. Closing sooner costs a slow reader the tail."""
        empty_looks = 0
        while empty_looks < 5:
            self.watch()
            empty_looks = 0 if any(map(unsent_bytes, self._descriptors)) else empty_looks + 1
            self.stopping.wait(0.01)
        # Where the kernel cannot be asked, ZeroMQ still holds the tail. Its wait for that cannot be interrupted.
        self._close_sockets(linger=-1 if self.peers else 0)
        lingering = threading.Thread(target=self._context.term, daemon=True)
        lingering.start()
        while lingering.is_alive():
            lingering.join(POLL_SECONDS)
            if self.stopping.is_set():
                raise Stopped

    def close(self) -> None:
        if not self.raw.closed:
            self._close_sockets(linger=0)
            self._context.term()
        if self._relay:
            self._relay.close()
        if self._bound and self._is_ipc:
            Path(self.address.endpoint.removeprefix("ipc://")).unlink(missing_ok=True)

    def _close_sockets(self, linger: int) -> None:
        self.raw.disable_monitor()
        self._events.close(0)
        self.raw.close(linger)
        if self._guard:
            self._guard.stop()


def _is_live_ipc(endpoint: str) -> bool:
    path = endpoint.removeprefix("ipc://")
    if path == endpoint or not os.path.lexists(path):
        return False
    if not Path(path).is_socket():
        raise InputError(f"cannot bind {endpoint}: a file is there, and binding would delete it; choose another path")
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(path) == 0


def unsent_bytes(descriptor: int) -> int:
    """Count the bytes that Linux still holds for a connection. ZeroMQ refills them while it has anything queued."""
    if sys.platform != "linux":
        return 0

    import fcntl
    import termios

    try:
        count: int = struct.unpack("i", fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))[0]
    except OSError:
        return 0
    return count


def hang_up_if_dead(descriptor: int) -> bool:
    """Hang up on a peer that acknowledges nothing. With data under way, TCP would try for a quarter of an hour.

    A reader that is merely slow still answers TCP's probes, so unlike a heartbeat or a timeout this spares it.
    """
    if sys.platform != "linux":
        return False
    with suppress(OSError, struct.error), socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as connection:
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        retransmissions, probes, silent_ms = _TCP_INFO.unpack(info)
        if max(retransmissions, probes) >= 3 and silent_ms > 1000 * DEAD_AFTER_SECONDS:
            connection.shutdown(socket.SHUT_RDWR)
            return True
    return False
