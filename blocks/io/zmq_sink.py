"""Sending frames to another program's ZeroMQ socket."""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import zmq

from ..formats.gnuradio import gr_wire, pmt
from ..formats.gnuradio.gr_wire import LENGTH_TAG, Tag
from ..runtime import ANY, Block, Frames, Port, wire
from ..support.errors import WireError
from ..support.notices import BAD_FRAMES, Notices
from ..support.process import POLL_MS
from ..transport.addresses import parse_address
from ..transport.sockets import LARGE_BYTES, PeerSocket, keys_of
from .conversion import SampleConversion
from .framing import stream_tags

_SOCKETS = {"push": zmq.PUSH, "pub": zmq.XPUB, "rep": zmq.REP}  # an XPUB can see its subscribers
_MESSAGE_BYTES = 1 << 18
_PUBLISHED_MESSAGES = 128
# Tags that mean something inside a flowgraph only.
_PRIVATE = ("ok", "offset", "gr_tags", "gr_meta", "sent_at", "turn", "payload", "decoder")


class ZmqSink(Block):
    """Sends on PUSH, PUB or REP, in any wire format. `options` are those of an `Address`.

    It waits for its peer, except on PUB without `wait`, where what nobody takes is dropped and counted.
    GNU Radio's formats cannot mark a frame as bad, so on those a bad frame is counted and left out.
    """

    own_thread = True

    def __init__(self, address: str, port: Port = ANY, **options: Any) -> None:
        self.address = parse_address(address, **options)
        self.inputs = {"in": port.as_sent()}  # as the decoder loop's messages must be
        self.frames_sent = self.frames_withheld = 0
        self._framed = False
        self._notices = Notices(self.address.endpoint)
        self._socket: PeerSocket | None = None
        self._position = 0
        self._subscribed = False
        self._topics: set[bytes] = set()
        self._port = port
        if port.kind != ANY.kind and port.length:  # enough is known to refuse the address's options now
            self.resolve(self.inputs)
        keys_of(self.address, self.address.bind is not False)

    def resolve(self, inputs: Mapping[str, Port]) -> dict[str, Port]:
        if self._port.kind == ANY.kind:
            self._port = inputs["in"]
        self._conversion = SampleConversion.for_address(self.address, self._port)  # or it raises
        return {}

    @cached_property
    def _conversion(self) -> SampleConversion:
        return SampleConversion.for_address(self.address, self._port)

    def start(self) -> None:
        pattern = self.address.pattern
        options = {"xpub_nodrop": 1, "hwm": 8 if self.address.wire == "native" else _PUBLISHED_MESSAGES}
        options = {"immediate": 1} | (options if pattern == "pub" else {})
        binds = self.address.bind is not False
        self._socket = PeerSocket(self.address, _SOCKETS[pattern], binds, self._notices, self.stopping, **options)

    def stop(self) -> None:
        if self._socket:
            self._socket.close()

    def losses(self) -> Mapping[str, int]:
        return {BAD_FRAMES: self.frames_withheld, **self._notices.losses}

    def report(self) -> dict[str, Any]:
        return {"frames_sent": self.frames_sent, "frames_withheld": self.frames_withheld, **self._notices.counts}

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        native = self.address.wire == "native"
        self._framed |= "offset" not in frames.tags  # then the pieces between frames are only gaps
        if not native and self._is_one_piece(frames):
            self._send_batch(frames[:1].carrying(frames.data.reshape(1, -1)), len(frames))
            return ()
        for batch in (
            self._native_batches(frames) if native else (frames[row : row + 1] for row in np.flatnonzero(frames.ok))
        ):
            self._send_batch(batch, len(batch))
        if not native:
            self.frames_withheld += int(np.sum(~frames.ok))
        return ()

    def _native_batches(self, frames: Frames) -> list[Frames]:
        """Split a large batch, since a reader's queue counts messages. PUB would drop more, and a loop's are whole."""
        if self.address.pattern != "push" or self._port.keeps_batches or "turn" in frames.tags or len(frames) < 2:
            return [frames]
        rows = max(1, LARGE_BYTES // max(1, frames.data[0].nbytes))
        return [frames[first : first + rows] for first in range(0, len(frames), rows)]

    def _send_batch(self, batch: Frames, frames: int) -> None:
        for message in self.messages(batch, self._await_peer):
            self._send(message)
        if "offset" not in batch.tags or not self._framed:
            self.frames_sent += frames

    def _is_one_piece(self, frames: Frames) -> bool:
        """Whether a batch is pieces of a stream that nothing on the wire would tell apart."""
        if self.address.wire == "gr" and self._port.is_stream and not frames.tags:
            return frames.is_unbroken
        return (
            self.address.wire != "gr-pdu"
            and not self.address.bitrev
            and frames.tags.keys() == {"offset"}
            and frames.is_unbroken
        )

    def idle(self) -> Iterable[Frames]:
        assert self._socket
        self._socket.watch()
        return ()

    def flush(self) -> Iterable[Frames]:
        assert self._socket
        # A receiver that has all it wanted may have left. There is then nobody to tell.
        if self.address.wire == "native" and self._await_peer(patient=not self.frames_sent) is not None:
            self._send(wire.END_OF_STREAM, patient=not self.frames_sent)
        self._socket.drain()
        return ()

    def messages(self, frames: Frames, room: Callable[[], int | None]) -> Iterator[list[Any]]:
        """Yield the messages for a batch. `room` is called before each, and gives the most items that it may hold."""
        conversion = self._conversion
        if self.address.wire == "native":
            room()
            data = conversion.reordered(conversion.inverted(conversion.swapped(frames.data)))
            yield wire.encode(frames.carrying(data), self._port.kind)
            return
        for row in np.flatnonzero(frames.ok).tolist():
            items = conversion.outward(frames.data[row])
            if self.address.wire == "gr-pdu":
                message = gr_wire.pack_pdu(self._meta(frames, row), items)
                room()
                yield [message]
            else:
                yield from self._stream(frames, row, items.view(np.uint8).data, conversion, room)

    def _stream(
        self, frames: Frames, row: int, body: memoryview, conversion: SampleConversion, room: Callable[[], int | None]
    ) -> Iterator[list[Any]]:
        size, first = conversion.item_bytes, self._position
        end = first + len(body) // size
        has_tags = self.address.wire == "gr-tags"
        tags = self._tags(frames, row, first, end - first, conversion.items_each) if has_tags else []
        while self._position < end:
            start = self._position
            most = room()
            self._position = min(end, start + min(_MESSAGE_BYTES // size, end if most is None else most))
            piece = body[(start - first) * size : (self._position - first) * size]
            inside = [tag for tag in tags if start <= tag.offset < self._position]
            yield [gr_wire.pack_header(start, inside) + piece if has_tags else piece]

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

    def _await_peer(self, patient: bool = True) -> int | None:
        """Wait for a request, or a subscriber. Returns the most items wanted; None if the peer has left."""
        assert self._socket
        socket, pattern = self._socket, self.address.pattern
        socket.watch()
        while pattern == "rep":
            if request := socket.receive():
                # srsRAN asks with one byte, and takes any number of samples.
                return int(struct.unpack_from("<I", request[0])[0]) if len(request[0]) >= 4 else _MESSAGE_BYTES
            socket.watch()
            socket.tell_of_waiting()
            if not patient and not socket.peers:
                return None
        while pattern == "pub":
            if socket.raw.poll(POLL_MS if self._must_wait(patient) else 0):
                self._note_subscription(socket.raw.recv())
            elif not self._must_wait(patient):
                break
            socket.watch()
            socket.tell_of_waiting()
        return _MESSAGE_BYTES

    def _must_wait(self, patient: bool) -> bool:
        return patient and self.address.wait and not self._subscribed

    def _note_subscription(self, message: bytes) -> None:
        """Track the subscribed topics. ZeroMQ tells of a topic's first subscriber, and of its last one's leaving."""
        if message[:1] == b"\x01":
            self._topics.add(message[1:])
        else:
            self._topics.discard(message[1:])
        key = self.address.key.encode()
        self._subscribed = any(key.startswith(topic) or not key for topic in self._topics)

    def _send(self, parts: list[Any], patient: bool = True) -> None:
        assert self._socket
        socket, may_drop = self._socket, self.address.pattern == "pub" and not self.address.wait
        parts = [self.address.key.encode(), *parts] if self.address.key else parts
        if may_drop and not (self._subscribed and socket.try_send(parts)):
            cause = "a subscriber is too slow" if self._subscribed else "nobody has subscribed"
            self._notices.count_loss(
                "messages dropped", f"{cause}; add ',wait' to the address to wait instead of dropping"
            )
        while not may_drop and not socket.try_send(parts) and (patient or socket.peers):
            if self.address.pattern == "pub":
                self.stopping.wait(0.002)  # a PUB socket always polls as writable
            else:
                socket.raw.poll(POLL_MS, zmq.POLLOUT)
                socket.tell_of_waiting()
            socket.watch()
