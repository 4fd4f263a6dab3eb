"""Joining short native messages. Their headers differ only in a few numbers, so they are read against a template."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from ..runtime import BITS, Frames, Port, wire
from ..runtime.frames import pieces_of
from ..support.arrays import Indices
from ..support.errors import WireError
from ..support.kernels.jit import inline, kernel

Template = NDArray[np.int16]  # a header's bytes, with -1 - field in place of each field's number
Octets = NDArray[np.uint8]

_LENGTH, _NUMBER, _OFFSET = _FIELDS = range(3)
_MARK = 0xFEDCBA9876543200  # plus a field's index, it stands for that field while a template is made
_MARKED = re.compile(re.escape(msgpack.packb(_MARK)[:-1]) + b"([\0-\2])")
_VERSION_KEY = msgpack.packb("version")
_LARGEST, _LONGEST_HEADER = 1 << 60, 256


class NativeJoiner:
    """Joins messages that are like a valid one: one frame each, numbered in turn, and with no tag but `offset`.

    A stream's pieces may differ in length. They are then cut afresh, into as many equal ones.
    """

    def __init__(self, header: dict[str, Any], port: Port) -> None:
        self._port, self._dtype = port, np.dtype(header["dtype"]).newbyteorder("<")
        self._follows_on = header["tags"] == {"offset": [None]}
        self._has_offsets = bool(header["tags"]) and not self._follows_on
        marks: dict[str, Any] = {"shape": [1, _MARK + _LENGTH], "frames": [_MARK + _NUMBER]}
        marks |= {"tags": {"offset": [_MARK + _OFFSET]}} if self._has_offsets else {}
        self._texts = _MARKED.split(msgpack.packb(header | marks))  # between the fields, and each field's index in turn
        self.opening = self._texts[0]  # with which each such header begins

    @cached_property
    def _template(self) -> Template:
        """Made only once messages wait, since most lone ones have none behind them."""
        return np.array([-1 - one if i % 2 else one for i, text in enumerate(self._texts) for one in text], np.int16)

    @classmethod
    def like(cls, packed_header: Any, port: Port) -> "NativeJoiner | None":
        """Return a joiner, unless the message has other tags or shapes, or a dtype that might fail to convert."""
        if len(packed_header) > _LONGEST_HEADER:
            return None
        header = msgpack.unpackb(packed_header, strict_map_key=False)
        is_plain = header["shape"][:-1] == [1] and header["tags"].keys() <= {"offset"} and "clock" not in header
        return cls(header, port) if is_plain and port.dtype in (None, header["dtype"]) else None

    def join(self, headers: list[bytes], bodies: list[bytes]) -> Iterator[Frames | list[bytes]]:
        """Yield the frames of each run of messages. A message that is in no run is yielded as it is."""
        lengths, numbers, offsets = read_fields(self._template, headers)
        fits = (lengths > 0) & (lengths * self._dtype.itemsize == _sizes(bodies))
        if self._port.length:
            fits &= lengths == self._port.length
        follows = fits[1:] & fits[:-1] & (numbers[1:] == numbers[:-1] + 1)
        if self._has_offsets:
            follows &= offsets[1:] == offsets[:-1] + lengths[:-1]
        if not (self._has_offsets and self._port.is_stream):
            follows &= lengths[1:] == lengths[:-1]
        for first, end in pairwise([0, *(np.flatnonzero(~follows) + 1).tolist(), len(headers)]):
            items = np.frombuffer(b"".join(bodies[first:end]), self._dtype) if end > first + 1 else None
            if items is None or (self._port.kind == BITS.kind and items.max() > 1):
                yield from map(list, zip(headers[first:end], bodies[first:end], strict=True))
            elif self._has_offsets:
                yield from _even_pieces(items, end - first, int(numbers[first]), int(offsets[first]))
            else:
                frames = Frames.of(items.reshape(end - first, -1), int(numbers[first]))
                yield frames.tagged(offset=[None] * len(frames)) if self._follows_on else frames


def is_next_header(header: bytes, part: bytes) -> bool:
    """Whether a header came with no array, so that the part after it begins the next message."""
    if _VERSION_KEY not in part[:_LONGEST_HEADER]:
        return False
    try:
        wire.decode([header, part])  # an array may hold that word too
    except WireError:
        return True
    return False


def _even_pieces(items: NDArray[Any], count: int, number: int, offset: int) -> Iterator[Frames]:
    """Cut a stream into `count` equal pieces, of which the last takes any remainder. So the numbers go on as sent."""
    rows = count - (items.size % count > 0)
    size = items.size // count * rows
    yield pieces_of(items[:size], rows, number, offset)
    if rows < count:
        yield pieces_of(items[size:], 1, number + rows, offset + size)


def _sizes(parts: list[bytes]) -> Indices:
    return np.fromiter(map(len, parts), np.int64, len(parts))


def read_fields(template: Template, headers: list[bytes]) -> Indices:
    """Return the headers' lengths, numbers and offsets, as rows. One that does not match the template has length 0."""
    fields = np.zeros((len(_FIELDS), len(headers)), np.int64)
    _read_fields(template, np.frombuffer(b"".join(headers), np.uint8), _sizes(headers), fields)
    return fields


def load_joining_kernel() -> None:
    read_fields(np.zeros(1, np.int16), [b"\0"])


@kernel
def _read_fields(template: Template, headers: Octets, sizes: Indices, fields: Indices) -> None:
    end = 0
    for message, size in enumerate(sizes):
        if not _matches(template, headers[end : end + size], fields[:, message]):
            fields[_LENGTH, message] = 0
        end += size


@inline
def _matches(template: Template, header: Octets, fields: Indices) -> bool:
    at = 0
    for expected in template:
        if at >= header.size or 0 <= expected != header[at]:
            return False
        if expected < 0:
            fields[-1 - expected], at = _whole_number(header, at)
        else:
            at += 1
    return at == header.size


@inline
def _whole_number(header: Octets, at: int) -> tuple[int, int]:
    """Return the unsigned msgpack number at a place, and where it ends. That is past the header if there is none."""
    kind, value = int(header[at]), 0
    if kind < 0x80:
        return kind, at + 1
    end = at + 1 + (1 << kind - 0xCC) if 0xCC <= kind <= 0xCF else header.size + 1
    for byte in header[at + 1 : end]:
        value = value << 8 | int(byte)
    return value, end if 0 <= value < _LARGEST else header.size + 1
