"""Lining up a block's inputs by frame number."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from .frames import Frames

# How far one input may run ahead of another before it is left to wait.
_LEAD_BYTES = 16 << 20


class InputMatcher:
    """Holds each input's frames until the other inputs have theirs."""

    def __init__(self, ports: Iterable[str]) -> None:
        self._queues: dict[str, deque[Frames]] = {port: deque() for port in ports}
        self._bytes = dict.fromkeys(self._queues, 0)

    def has_room(self, port: str) -> bool:
        return self._bytes[port] < _LEAD_BYTES

    def add(self, port: str, frames: Frames) -> Iterator[list[Frames]]:
        """Yield a batch for every input, with equal frame numbers. A frame that one input skips is dropped."""
        queues = self._queues
        queues[port].append(frames)
        self._bytes[port] += frames.data.nbytes
        while all(queues.values()):
            heads = [queue.popleft() for queue in queues.values()]
            reach = min(head.numbers[-1] for head in heads)
            shared = heads[0].numbers
            for head in heads[1:]:
                shared = np.intersect1d(shared, head.numbers)
            for name, head in zip(queues, heads, strict=True):
                used = int(head.numbers.searchsorted(reach, "right"))
                self._bytes[name] -= head.data[:used].nbytes
                if used < len(head):
                    queues[name].appendleft(head[used:])
            if shared.size:
                yield [head[head.numbers.searchsorted(shared)] for head in heads]
