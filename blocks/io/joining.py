"""Joining GNU Radio's short messages that wait behind one into one that means the same, which is far cheaper to read.

Each function takes the first part of each message that follows. It returns the joined message, how many it stands for,
and what it has read of the first message that was not as expected. With `only_bits`, a byte above 1 is unexpected: the
reader would refuse the whole joined message for it.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from ..formats.gnuradio.gr_wire import MAGIC, OPENINGS

_TAG_HEADER = struct.Struct("<3sQQ")  # with the position, and the number of tags


class Joined(NamedTuple):
    parts: list[bytes]
    messages: int
    stray: list[bytes]


def join_bare(following: Iterator[bytes], item_bytes: int, only_bits: bool) -> Joined:
    """A message that is not whole items, or might be of another format, is left to be told apart."""
    bodies, stray = [], []
    for part in following:
        if len(part) % item_bytes or part.startswith(OPENINGS) or (only_bits and _has_other_bytes(part)):
            stray = [part]
            break
        bodies.append(part)
    return Joined([b"".join(bodies)], len(bodies), stray)


def join_tagged(following: Iterator[bytes], item_bytes: int, only_bits: bool, position: int) -> Joined:
    """The messages must have no tags, and go on from `position`."""
    pack, size = _TAG_HEADER.pack, _TAG_HEADER.size
    bodies, stray = [pack(MAGIC, position, 0)], []
    for part in following:
        body = part[size:]
        is_next = body and not len(body) % item_bytes and part.startswith(pack(MAGIC, position, 0))
        if not is_next or (only_bits and _has_other_bytes(body)):
            stray = [part]
            break
        bodies.append(body)
        position += len(body) // item_bytes
    return Joined([b"".join(bodies)], len(bodies) - 1, stray)


def _has_other_bytes(body: bytes) -> bool:
    return bool(body.translate(None, b"\0\1"))
