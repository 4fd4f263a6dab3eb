"""Remote receivers' frames, kept from before their receipt until their readings have been stored."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from ..copies import NUMBERED_SECONDS, UNNUMBERED_SECONDS
from ..forwarding import Forwarded, Report
from ..inbox import PATIENCE_SECONDS
from ..messages import is_sealed, label_of, read_piece
from ..sealing import SENT_BITS
from .archive import Archive
from .database import Database
from .history import NO_SENDER, Selection, milliseconds

_KEPT_SECONDS = PATIENCE_SECONDS + 120  # for which a piece may wait for its copies, and then for the other pieces
_SAME_MOMENT_SECONDS = 62.0  # A reading is timed after its frame has waited for copies, a minute at most.

# Whether what an earlier run left has been passed on. Of a gateway's several sockets, the first takes it.
_passed_on: WeakKeyDictionary[Database, bool] = WeakKeyDictionary()
_taking = threading.Lock()


def forget_reports(archive: Archive) -> None:
    """Once all that they held has been dealt with."""
    if _passed_on.get(archive.database):
        archive.database.rows("DELETE FROM reports")


class KeptReports:
    def __init__(self, folder: Path) -> None:
        self._archive = Archive(folder, is_gateway=False)
        self._kept: deque[tuple[float, int]] = deque()  # the monotonic time and the number of each
        [(self._last_stored, self._stored_until)] = self._archive.database.rows(
            "SELECT coalesce((SELECT max(id) FROM readings), 0), coalesce((SELECT max(time) FROM readings), 0) / 1000.0"
        )
        with _taking:
            database, query = self._archive.database, "SELECT id, time, report FROM reports ORDER BY id"
            self._left = None if database in _passed_on else database.rows(query)
            _passed_on.setdefault(database, False)

    def left(self) -> Iterator[Report]:
        """Those that a run had acknowledged when it was killed, with their frames' ages as they are now."""
        for number, kept_at, packed in self._left or ():
            report, ago = Report.unpack(packed), max(time.time() - kept_at / 1000, 0.0)
            self._kept.append((time.monotonic(), number))
            yield report._replace(frames=[frame._replace(age=frame.age + ago) for frame in report.frames])
        if self._left is not None:
            _passed_on[self._archive.database], self._left = True, None

    def keep(self, report: Report) -> None:
        with self._archive.database.transaction() as sql:
            row = milliseconds(time.time()), report.pack()
            self._kept.append(
                (time.monotonic(), sql.execute("INSERT INTO reports VALUES (NULL, ?, ?)", row).lastrowid or 0)
            )
            while self._kept[0][0] < time.monotonic() - _KEPT_SECONDS:
                sql.execute("DELETE FROM reports WHERE id = ?", [self._kept.popleft()[1]])

    def was_stored(self, frame: Forwarded, receiver: str, is_left: bool) -> bool:
        """Whether an earlier run stored this frame's message: from another receiver, or from it if it `is_left`."""
        payload, decoded_at = frame.payload, time.time() - frame.age
        if not payload or len(payload) < 5 or decoded_at > self._stored_until + NUMBERED_SECONDS:
            return False
        if is_sealed(payload):  # its counter refuses any other copy
            low = int.from_bytes(payload[3:5]) % (1 << SENT_BITS)
            near = self._near(int.from_bytes(payload[1:3]), decoded_at, NUMBERED_SECONDS) if is_left else []
            return any(one["authentic"] and one["sequence"] % (1 << SENT_BITS) == low for one in near)
        if not label_of(payload):
            return False
        piece = read_piece(payload)
        is_numbered = piece.sender is not None and bool(piece.sequence)
        seconds = NUMBERED_SECONDS if is_numbered else _SAME_MOMENT_SECONDS if is_left else UNNUMBERED_SECONDS
        return any(
            (piece.sender is None or one["sequence"] == piece.sequence)
            and (one["hex"] == piece.data.hex() if piece.position is None else piece.sender is not None)
            and (is_left or all(heard["receiver"] != receiver for heard in one["heard_by"]))
            for one in self._near(piece.sender, decoded_at, seconds)
        )

    def close(self) -> None:
        self._archive.close()

    def _near(self, sender: int | None, moment: float, seconds: float) -> list[dict[str, Any]]:
        selection = Selection(None, NO_SENDER if sender is None else sender, moment - seconds, moment + seconds)
        return self._archive.records_until(selection, self._last_stored)
