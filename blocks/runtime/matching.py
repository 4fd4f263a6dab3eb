"""Lining up a block's inputs by frame number."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..support.notices import Notices
from .frames import Frames

# How far one input may run ahead of another before it is left to wait.
_LEAD_BYTES = 16 << 20

_in_both = partial(np.intersect1d, assume_unique=True)  # between restarts, numbers only rise


class _Batch(NamedTuple):
    run: int  # how often its sender had restarted
    frames: Frames


class InputMatcher:
    """Holds each input's frames until the other inputs have theirs.

    Numbers that go back show a restart. Frames from before one are never paired with frames from after it.
    """

    def __init__(self, ports: Iterable[str], name: str = "a block") -> None:
        self.notices = Notices(name)
        self._queues: dict[str, deque[_Batch]] = {port: deque() for port in ports}
        self._bytes = dict.fromkeys(self._queues, 0)
        self._runs = dict.fromkeys(self._queues, 0)
        self._last_numbers: dict[str, int] = {}

    def has_room(self, port: str) -> bool:
        return self._bytes[port] < _LEAD_BYTES

    def add(self, port: str, frames: Frames) -> Iterator[list[Frames]]:
        """Yield a batch for every input, with equal frame numbers."""
        self._enqueue(port, frames)
        while all(self._queues.values()):
            heads = {name: queue[0] for name, queue in self._queues.items()}
            latest = max(head.run for head in heads.values())
            stale = [name for name, head in heads.items() if head.run < latest]
            if stale:
                self._drop(stale[0], len(self._take(stale[0])))
                continue
            reach = min(int(head.frames.numbers[-1]) for head in heads.values())
            taken = {name: self._take(name, reach) for name in heads}
            shared = reduce(_in_both, (batch.numbers for batch in taken.values()))
            for name, batch in taken.items():
                self._drop(name, len(batch) - shared.size)
            if shared.size:
                yield [batch[batch.numbers.searchsorted(shared)] for batch in taken.values()]

    def drop_all(self) -> None:
        for port, queue in self._queues.items():
            while queue:
                self._drop(port, len(self._take(port)))

    def _enqueue(self, port: str, frames: Frames) -> None:
        if not len(frames):
            return
        self._bytes[port] += frames.data.nbytes
        restarts = (np.flatnonzero(np.diff(frames.numbers) <= 0) + 1).tolist() if len(frames) > 1 else []
        for start, end in pairwise([0, *restarts, len(frames)]):
            if port in self._last_numbers and frames.numbers[start] <= self._last_numbers[port]:
                self._runs[port] += 1
            self._last_numbers[port] = int(frames.numbers[end - 1])
            self._queues[port].append(_Batch(self._runs[port], frames[start:end]))

    def _take(self, port: str, reach: int | None = None) -> Frames:
        """From an input's oldest batch, the frames up to this number."""
        run, frames = self._queues[port].popleft()
        count = len(frames) if reach is None else int(frames.numbers.searchsorted(reach, "right"))
        if count < len(frames):
            self._queues[port].appendleft(_Batch(run, frames[count:]))
        self._bytes[port] -= frames.data[:count].nbytes
        return frames[:count]

    def _drop(self, port: str, count: int) -> None:
        for _ in range(count):
            self.notices.count_loss("unmatched frames", f"dropped a frame on {port!r} that another input lacks")
