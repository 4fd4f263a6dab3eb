"""Receiving frames from another program's ZeroMQ socket."""

import time
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..formats.gnuradio import gr_wire, pmt
from ..runtime import ANY, BITS, IQ, Block, Frames, Port, wire
from ..support.errors import WireError
from ..support.notices import Notices
from ..transport.addresses import parse_address
from ..transport.sockets import QUEUED_MESSAGES, PeerSocket, keys_of
from ..transport.subscription import Subscription
from .conversion import SampleConversion
from .framing import Framer
from .item_stream import ItemStream, StreamMessage
from .joining import join_bare, join_tagged
from .kept_input import KeptInput
from .native_joining import NativeJoiner, is_next_header, load_joining_kernel
from .timeline import Timeline

_SHORT_FRAME, _SHORT_MESSAGE_BYTES = 1 << 10, 32 << 10
_LONG_QUEUE = 256  # With 32, waking ZeroMQ's thread takes as long as the short messages themselves.
_LONG_RUN = 16  # If so many messages were waiting, the next ones probably are too.

# Reading a run of messages yields their frames, and returns the parts that it took of the message after them.
Run = Generator[Frames | None, None, list[bytes]]


class ZmqSource(Block):
    """Receives on PULL, SUB or REQ, in any wire format. `options` are those of an `Address`.

    If `port` has a length, the stream is cut into frames of it. A malformed message is counted, explained and
    skipped. The stream ends when a native sender's does, or after `timeout` seconds without a message.
    Where the sample rate is known, a radio's `rx_time`, `rx_freq` and `rx_rate` tags are followed.
    """

    own_thread = yields_new_arrays = True

    def __init__(self, address: str, port: Port = ANY, timeout: float | None = None, **options: Any) -> None:
        self.address = parse_address(address, **options)
        self.timeout = timeout
        self._port = port
        self.outputs = {"out": (port.dropping_when_full() if self.address.drop else port).in_any_order()}
        self._conversion = SampleConversion.for_address(self.address, port)
        self._notices = Notices(self.address.endpoint)
        self._framer = Framer(port.length, self._notices, self.address.skip)
        self._items = ItemStream(self._conversion, self._notices)
        self._timeline = Timeline(self._framer, self._notices, self.address.rate, port.kind == IQ.kind)
        self.kept = KeptInput()
        self.format = self._conversion.format
        self.has_bare_samples = self.address.wire in ("gr", "gr-tags")
        self._subscription: Subscription | None = None
        self._messages = self._pdus = 0
        self._next_number: int | None = None
        keys_of(self.address, bool(self.address.bind))

    def resolve(self, inputs: Mapping[str, Port]) -> dict[str, Port]:
        """Give the port as ordered. The sender's numbers may go back, but to a later socket that is a restart."""
        return {"out": replace(self._port, feedback=False)}

    def prepare(self) -> None:
        if self.address.wire == "native":
            load_joining_kernel()

    def start(self) -> None:
        has_long_frames = self.address.wire == "native" and (self._port.length or 0) > _SHORT_FRAME
        queued = QUEUED_MESSAGES if has_long_frames or self.address.wire == "gr-pdu" else _LONG_QUEUE
        self._subscription = Subscription(self.address, self._notices, self.stopping, queued)

    def stop(self) -> None:
        if self._subscription:
            self._subscription.socket.close()

    def losses(self) -> Mapping[str, int]:
        return self._notices.losses

    def report(self) -> dict[str, Any]:
        connected = bool(self._subscription and self._subscription.socket.peers)
        counts = {"messages": self._messages, "items_discarded": self._framer.discarded, **self._notices.counts}
        return counts | {"connected": connected}

    def generate(self) -> Iterable[Frames]:
        assert self._subscription
        socket = self._subscription.socket
        departures = 0
        heard = time.monotonic()
        while self.timeout is None or time.monotonic() - heard < self.timeout:
            left_before = socket.departures
            if (parts := self._subscription.receive()) is not None:
                for frames in self._read_with_those_waiting(parts):
                    if frames is None and not self.address.forever:
                        return
                    if frames:
                        yield frames.carrying(self._conversion.reordered(frames.data))
                heard = time.monotonic()
            elif left_before > departures:  # all that the peer sent before it left has now been read
                departures = left_before
                self._notices.count("departures", "the sender has gone; waiting for it to come back")
                if self.address.wire == "gr":
                    yield from self._end_of_stream()
            else:
                socket.tell_of_waiting()
        yield from self._end_of_stream()

    def _read_with_those_waiting(self, first: list[Any]) -> Iterator[Frames | None]:
        """Read a message. If that was short and valid, read those that wait behind it as one."""
        assert self._subscription
        socket, address = self._subscription.socket, self.address
        malformed = self._notices.losses["malformed messages"]
        yield from self.read(first)
        is_valid = self._notices.losses["malformed messages"] == malformed
        key, parts = gr_wire.without_key(first) if address.pattern == "pub" else (None, first)
        is_usual = len(parts) == 1 + (address.wire == "native") and address.pattern != "rep" and key != b""
        if not is_valid or not is_usual or len(parts[-1]) > _SHORT_MESSAGE_BYTES:
            return
        keys = [key] if key else []
        if address.wire != "native":
            read_run = partial(self._read_bare_run, socket, keys)
        elif joiner := NativeJoiner.like(parts[0], self._port):
            read_run = partial(self._read_native_run, socket, keys, joiner)
        else:
            return
        while True:
            before = self._messages
            begun = yield from read_run()
            if begun or self._messages < before + _LONG_RUN:
                break
            socket.watch()
        if begun and (last := socket.completed(begun)):
            yield from self.read(last)

    def _read_native_run(self, socket: PeerSocket, keys: list[bytes], joiner: NativeJoiner) -> Run:
        begun: list[bytes] = []
        headers, bodies = socket.waiting_pairs(b"".join(keys), joiner.opening, begun)
        alone = None
        if headers and not keys and is_next_header(headers[-1], bodies[-1]):  # its array would have ended the run
            alone, begun = headers.pop(), [bodies.pop(), *begun]
        for joined in joiner.join(headers, bodies) if headers else ():
            if isinstance(joined, Frames):
                self._messages += len(joined)
                yield self._admitted(joined)
            else:
                yield from self.read(keys + joined)
        if alone:
            yield from self.read([alone])
        return begun

    def _read_bare_run(self, socket: PeerSocket, keys: list[bytes]) -> Run:
        with_other_key: list[bytes] = []
        following = socket.waiting(b"".join(keys), with_other_key)
        size, only_bits = self._conversion.item_bytes, self._port.kind == BITS.kind and not self.address.packed
        if self.address.wire == "gr":
            joined = join_bare(following, size, only_bits)
        elif self.address.wire == "gr-tags" and (position := self._items.next_position) is not None:
            joined = join_tagged(following, size, only_bits, position)
        else:
            return []
        if joined.messages:
            self._messages += joined.messages - 1
            yield from self.read(keys + joined.parts)
        return keys + joined.stray if joined.stray else with_other_key

    def read(self, parts: list[Any]) -> Iterator[Frames | None]:
        """Yield the frames that one message holds. None stands for the end of the stream."""
        self._messages += 1
        try:
            if self.address.pattern == "pub":
                key, parts = gr_wire.without_key(parts)
                if self.address.key and key != self.address.key.encode():
                    raise WireError(f"its key is {key!r}, which only starts like {self.address.key!r}")
            if self.has_bare_samples:
                self._refuse_other_formats(parts)  # first, since anything would pass for samples
                yield from self._stream(parts[0] if len(parts) == 1 else b"".join(parts))
            else:
                yield self._parsed(parts)
        except WireError as error:
            self._notices.count_loss("malformed messages", f"skipped a message: {error}{self._hint(parts)}")

    def _parsed(self, parts: list[Any]) -> Frames | None:
        try:
            return self._native(parts) if self.address.wire == "native" else self._pdu(parts[0])
        except WireError:
            self._refuse_other_formats(parts)  # only now, since to recognise a message is to parse it
            raise

    def _refuse_other_formats(self, parts: list[Any]) -> None:
        if (found := gr_wire.recognise(parts)) not in (self.address.wire, "gr"):
            raise WireError(gr_wire.describe_mismatch(self.address.wire, found))

    def _hint(self, parts: list[Any]) -> str:
        bare = self.address.wire in ("native", "gr-pdu") and gr_wire.recognise(parts) == "gr"
        bare = bare and b"version" not in bytes(parts[0][:256])  # or else it is a header with a mistake
        return "; if the sender streams bare samples, use `wire` gr" if bare else ""

    def _native(self, parts: list[Any]) -> Frames | None:
        kind, frames, _ = wire.decode(parts)
        port = self._port
        if frames is None:
            self._next_number = None
            return None
        if not port.accepts(Port(kind, None, frames.data.shape[-1])) or (port.length and frames.data.ndim != 2):
            raise WireError(f"it carries {kind} of shape {frames.data.shape}, but {port} are wanted")
        if "ok" in frames.tags and not _is_flags(frames.tags["ok"]):
            raise WireError("its tag 'ok' is not true or false for each frame")
        return self._admitted(frames)

    def _admitted(self, frames: Frames) -> Frames:
        if len(frames) and self._port.ordered:
            self._follow(int(frames.numbers[0]), int(frames.numbers[-1]), "turn" in frames.tags)
        frames = frames.carrying(self._conversion.inward(frames.data))
        self._keep(frames.data)
        return frames

    def _keep(self, items: np.ndarray) -> None:
        """Add items to `kept`, as they would have come in the address's own sample type."""
        if self.format:
            arrived = self._conversion.swapped(self._conversion.inverted(items))
            self.kept.add(self.format.encode(arrived).view(np.uint8).data)

    def _follow(self, first: int, last: int, shared: bool) -> None:
        expected, self._next_number = self._next_number, last + 1
        if expected is not None and first < expected:
            self._notices.count("restarts", f"the sender went back from frame {expected:,} to {first:,}")
        elif expected is not None and first > expected and not shared:
            self._notices.count_loss("gaps", f"frames {expected:,} to {first - 1:,} are missing")

    def _pdu(self, message: Any) -> Frames:
        meta, vector = gr_wire.unpack_pdu(message)
        # Integer samples are scaled; any other vector states its own type.
        scaled = self.address.type and vector.dtype.kind in "iu"
        items = self._conversion.from_bytes(vector.tobytes()) if scaled else self._conversion.inward(vector)
        self._keep(items)
        length = self._port.length
        if length and (not items.size or items.size % length):
            raise WireError(f"the PDU holds {items.size} items, but a frame has {length}")
        frames = Frames.of(items.reshape(-1, length) if length else items, self._pdus)
        self._pdus += len(frames)
        try:
            return frames.tagged(gr_meta=[pmt.dumps(meta)] * len(frames))
        except WireError as error:
            self._notices.count("tags dropped", f"dropped a PDU's metadata: {error}")
            return frames

    def _stream(self, message: Any) -> Iterator[Frames]:
        if not len(message):
            return
        offset: int | None = None
        tags: list[gr_wire.Tag] = []
        if self.address.wire == "gr-tags":
            if bytes(message[:2]) != b"\xf0\x5f":
                raise WireError(gr_wire.describe_mismatch("gr-tags", "gr"))
            offset, tags, message = gr_wire.unpack_header(message)
        if len(message):
            for whole in self._items.add(message, offset, tags):
                yield from self._samples(whole)

    def _samples(self, message: StreamMessage) -> Iterator[Frames]:
        """Yield a message's samples, cut at each of a radio's tags so that it takes effect at its own sample."""
        items = self._conversion.from_bytes(message.body)
        self.kept.add(message.body)
        first = message.offset
        if self._items.recounted:
            self._timeline.rejoin(first)
        self._timeline.move_to(first)
        marks: dict[int, dict[str, Any]] = {first: {}}
        for tag in message.tags if self._conversion.format else ():
            if isinstance(tag.key, str) and tag.key in gr_wire.RADIO_TAGS and first <= tag.offset < first + items.size:
                marks.setdefault(tag.offset, {})[tag.key] = tag.value
        for start, end in pairwise([*sorted(marks), first + items.size]):
            yield from self._timeline.note(gr_wire.mark_of(marks[start]))
            tags = [tag for tag in message.tags if start <= tag.offset < end]
            yield from self._timeline.add(items[start - first : end - first], tags)

    def _end_of_stream(self) -> Iterator[Frames]:
        for message in self._items.end():
            yield from self._samples(message)
        yield from self._timeline.flush()
        self._framer.restart()


def _is_flags(column: Any) -> bool:
    if isinstance(column, np.ndarray):
        return column.dtype == bool and column.ndim == 1
    return all(isinstance(value, bool) for value in column)
