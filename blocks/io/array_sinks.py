"""Sinks for frames."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime import ANY, Block, Frames


class ArraySink(Block):
    """Keeps every frame. Afterwards, `data` has a row for each, and `ok` is False where one is known to be bad."""

    inputs = {"in": ANY}

    def __init__(self) -> None:
        self.batches: list[Frames] = []

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        self.batches.append(frames)
        return ()

    @property
    def frames(self) -> Frames:
        """All that arrived, with numbers and tags, if it has one shape. Otherwise read `batches`."""
        return Frames.joined(self.batches) if self.batches else Frames.of(np.empty((0, 0)))

    @property
    def data(self) -> NDArray[Any]:
        return self.frames.data

    @property
    def ok(self) -> NDArray[np.bool_]:
        return self.frames.ok


class NullSink(Block):
    """Discards its input."""

    inputs = {"in": ANY}

    def work(self, frames: NDArray[Any]) -> None:
        pass
