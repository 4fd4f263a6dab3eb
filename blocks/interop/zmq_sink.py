"""Frames to another program's ZeroMQ socket."""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import zmq

from ..runtime import ANY, Block, Frames, Port, wire
from ..runtime.notices import Notices
from ..runtime.wire import WireError
from . import gr_wire, pmt
from .addresses import parse_address
from .border import Border
from .framing import stream_tags
from .gr_wire import LENGTH_TAG, Tag
from .sockets import POLL_MS, Peering, keys_of

_SOCKETS = {"push": zmq.PUSH, "pub": zmq.XPUB, "rep": zmq.REP}  # an XPUB can see its subscribers
_MESSAGE_BYTES = 1 << 18
_PUBLISHED_MESSAGES = 128
# Tags that mean something inside a flowgraph only.
_PRIVATE = ("ok", "offset", "gr_tags", "gr_meta", "sent_at", "turn")


class ZmqSink(Block):
    """Sends on PUSH, PUB or REP, in any wire format. `options` are those of an `Address`.

    It waits for its peer, except on PUB without `wait`, where what nobody takes is dropped and counted.
    GNU Radio's formats cannot mark a frame as bad, so on those a bad frame is counted and left out.
    """

    rebatch = False  # the decoder loop's messages must arrive as they were sent

    def __init__(self, address: str, port: Port = ANY, **options: Any) -> None:
        self.address, self.inputs = parse_address(address, **options), {"in": port}
        self.frames_sent = self.frames_withheld = 0
        self._framed = False
        self._notices = Notices(self.address.endpoint)
        self._peering: Peering | None = None
        self._port, self._position, self._subscribed = port, 0, False
        self._border = Border(self.address, port) if port.kind != ANY.kind and port.length else None
        keys_of(self.address, self.address.bind is not False)

    def resolve(self, inputs: Mapping[str, Port]) -> dict[str, Port]:
        self._port = inputs["in"] if self._port.kind == ANY.kind else self._port
        self._border = Border(self.address, self._port)
        return {}

    def start(self) -> None:
        pattern = self.address.pattern
        options = {"xpub_nodrop": 1, "hwm": 8 if self.address.wire == "native" else _PUBLISHED_MESSAGES}
        options = options if pattern == "pub" else {"immediate": 1}
        binds = self.address.bind is not False
        self._peering = Peering(self.address, _SOCKETS[pattern], binds, self._notices, self.stopping, **options)

    def stop(self) -> None:
        if self._peering:
            self._peering.close()

    def report(self) -> dict[str, Any]:
        return {"frames_sent": self.frames_sent, "frames_withheld": self.frames_withheld, **self._notices.counts}

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        native = self.address.wire == "native"
        self._framed |= "offset" not in frames.tags  # then the pieces between frames are only gaps
        for batch in [frames] if native else (frames[row : row + 1] for row in np.flatnonzero(frames.ok)):
            for message in self.messages(batch, self._await_turn):
                self._send(message)
            self.frames_sent += len(batch) * ("offset" not in frames.tags or not self._framed)
        self.frames_withheld += 0 if native else int(np.sum(~frames.ok))
        return ()

    def idle(self) -> Iterable[Frames]:
        assert self._peering
        self._peering.watch()
        return ()

    def flush(self) -> Iterable[Frames]:
        assert self._peering
        # A receiver that has all it wanted may have left. There is then nobody to tell.
        if self.address.wire == "native" and self._await_turn(patient=not self.frames_sent) is not None:
            self._send(wire.END_OF_STREAM, patient=not self.frames_sent)
        self._peering.drain()
        return ()

    def messages(self, frames: Frames, room: Callable[[], int | None]) -> Iterator[list[Any]]:
        """The messages for a batch. `room` is called before each, and gives the most items that it may hold."""
        border = self._border or Border(self.address, self._port)
        if self.address.wire == "native":
            room()
            yield wire.encode(frames.carrying(border.reordered(border.inverted(frames.data))), self._port.kind)
            return
        for row in np.flatnonzero(frames.ok).tolist():
            items = border.outward(frames.data[row])
            if self.address.wire == "gr-pdu":
                message = gr_wire.pack_pdu(self._meta(frames, row), items)
                room()
                yield [message]
            else:
                yield from self._stream(frames, row, items.view(np.uint8).data, border, room)

    def _stream(
        self, frames: Frames, row: int, body: memoryview, border: Border, room: Callable[[], int | None]
    ) -> Iterator[list[Any]]:
        size, first = border.item_bytes, self._position
        end = first + len(body) // size
        tags = (
            self._tags(frames, row, first, end - first, border.items_each) if self.address.wire == "gr-tags" else None
        )
        while self._position < end:
            start, most = self._position, room()
            self._position = min(end, start + min(_MESSAGE_BYTES // size, end if most is None else most))
            piece = body[(start - first) * size : (self._position - first) * size]
            if tags is None:
                yield [piece]
            else:
                yield [
                    gr_wire.pack_header(start, [tag for tag in tags if start <= tag.offset < self._position]) + piece
                ]

    def _tags(self, frames: Frames, row: int, first: int, length: int, each: int) -> list[Tag]:
        tags = [Tag(first, key, value) for key, value in self._own_tags(frames, row).items()]
        if "offset" not in frames.tags:
            tags.insert(0, Tag(first, LENGTH_TAG, length))
        try:
            carried = stream_tags(frames, row, first, length)
        except WireError as error:
            self._drop(error)
            carried = []
        for tag in carried:
            if not isinstance(tag.key, str):
                self._drop("its key is not a symbol")
            elif self._is_sendable(tag[1:]):
                tags.append(
                    tag._replace(value=tag.value // each) if tag.key == LENGTH_TAG and type(tag.value) is int else tag
                )
        return tags

    def _meta(self, frames: Frames, row: int) -> Any:
        own = self._own_tags(frames, row)
        if "gr_meta" not in frames.tags:
            return {"frame": int(frames.numbers[row])} | own
        stored = frames.tags["gr_meta"][row]
        try:
            pmt.dumps(meta := pmt.loads(stored))
        except (WireError, TypeError) as error:
            self._drop(error)
            meta = None
        return meta if isinstance(meta, pmt.Entries) else (meta if isinstance(meta, dict) else {}) | own

    def _own_tags(self, frames: Frames, row: int) -> dict[str, Any]:
        values = {key: column[row] for key, column in frames.tags.items() if key not in (*_PRIVATE, LENGTH_TAG)}
        return {key: value for key, value in values.items() if isinstance(key, str) and self._is_sendable((key, value))}

    def _is_sendable(self, value: Any) -> bool:
        try:
            pmt.dumps(value)
        except WireError as error:
            self._drop(error)
            return False
        return True

    def _drop(self, reason: object) -> None:
        self._notices.count("tags dropped", f"dropped a tag: {reason}")

    def _await_turn(self, patient: bool = True) -> int | None:
        """Wait for a request, or a subscriber. Returns the most items wanted; None if the peer has left."""
        assert self._peering
        peering, pattern = self._peering, self.address.pattern
        peering.watch()
        while pattern == "rep":
            if request := peering.receive():
                # srsRAN asks with one byte, and takes any number of samples.
                return int(struct.unpack_from("<I", request[0])[0]) if len(request[0]) >= 4 else _MESSAGE_BYTES
            peering.watch()
            if not patient and not peering.peers:
                return None
        while pattern == "pub":
            if peering.socket.poll(POLL_MS if self._must_wait(patient) else 0):
                self._note_subscription(peering.socket.recv())
            elif not self._must_wait(patient):
                break
            peering.watch()
        return _MESSAGE_BYTES

    def _must_wait(self, patient: bool) -> bool:
        return patient and self.address.wait and not self._subscribed

    def _note_subscription(self, message: bytes) -> None:
        if self.address.key.encode().startswith(message[1:]) or not self.address.key:
            self._subscribed = message[:1] == b"\x01"

    def _send(self, parts: list[Any], patient: bool = True) -> None:
        assert self._peering
        peering, may_drop = self._peering, self.address.pattern == "pub" and not self.address.wait
        parts = [self.address.key.encode(), *parts] if self.address.key else parts
        if may_drop and not (self._subscribed and peering.try_send(parts)):
            cause = "a subscriber is too slow" if self._subscribed else "nobody has subscribed"
            self._notices.count("messages dropped", f"{cause}; add ',wait' to the address to wait instead of dropping")
        while not may_drop and not peering.try_send(parts) and (patient or peering.peers):
            if self.address.pattern == "pub":
                self.stopping.wait(0.002)  # a PUB socket always polls as writable
            else:
                peering.socket.poll(POLL_MS, zmq.POLLOUT)
            peering.watch()
