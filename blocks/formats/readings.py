"""A received message as a line of JSON. docs/formats.md gives the format."""

import json
import re
from datetime import UTC, datetime
from typing import NamedTuple

VERSION = 1
OPENING = b'{"version": '  # of every line

_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


class Reading(NamedTuple):
    """None is what the sender did not say, or the receiver did not measure."""

    data: bytes
    time: datetime
    sender: int | None = None
    sequence: int | None = None
    ebn0_db: float | None = None
    frequency_hz: float | None = None
    seconds: float | None = None

    def line(self) -> bytes:
        """In ASCII, with no line end, so that it is safe on a terminal and in any log."""
        record = {
            "version": VERSION,
            "time": self.time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "sender": self.sender,
            "sequence": self.sequence,
            **payload_field(self.data),
            "ebn0_db": _rounded(self.ebn0_db, 1),
            "frequency_hz": _rounded(self.frequency_hz, 1),
            "seconds": _rounded(self.seconds, 3),
        }
        return json.dumps(record).encode()


def payload_field(data: bytes) -> dict[str, str]:
    """Text if it is UTF-8 with no control characters but tabs and line ends. Either form gives the bytes back.

    >>> payload_field("21 °C".encode()), payload_field(b"\\x1b[2J")
    ({'text': '21 °C'}, {'hex': '1b5b324a'})
    """
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return {"hex": data.hex()}
    return {"hex": data.hex()} if _CONTROLS.search(text) else {"text": text}


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits) + 0.0  # never -0.0
