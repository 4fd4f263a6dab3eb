"""Warnings from a block that runs for months: every event is counted, and ever fewer are logged."""

import logging
from collections import Counter

from ..text import printable

_log = logging.getLogger("psilink")


class Notices:
    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.counts: Counter[str] = Counter()

    def count(self, kind: str, explanation: str) -> None:
        """Logs the 1st, 2nd, 4th, 8th, ... of each kind."""
        count = self.counts[kind] = self.counts[kind] + 1
        if count & (count - 1) == 0:
            so_far = f" ({count:,} {kind} so far)" if count > 1 else ""
            _log.warning("%s: %s%s", self.subject, printable(explanation[:400]), so_far)
