"""Runs one block with no sockets or threads, for tests and notebooks."""

from collections.abc import Iterable
from typing import Any

from .block import Block, as_outputs
from .frames import Frames


def drive(block: Block, *inputs: Any, batch: int | None = None) -> dict[str, Frames]:
    """Feed a block one array or `Frames` an input, `batch` frames at a time. Returns each output that gave any.

    >>> from psilink.blocks import BpskMapper
    >>> drive(BpskMapper(), [[0, 1]])["out"].data.tolist()
    [[1.0, -1.0]]
    """
    streams = [item if isinstance(item, Frames) else Frames.of(item) for item in inputs]
    longest = max(map(len, streams), default=0)
    size = batch or max(longest, 1)

    def steps() -> Iterable[Any]:
        if not block.inputs:
            yield from block.generate()
        for first in range(0, longest, size):
            for (name, port), stream in zip(block.inputs.items(), streams, strict=True):
                if len(frames := stream[first : first + size]):
                    yield from block.process(name, frames.carrying(port.conform(frames.data)))
        yield from block.flush()

    outputs: dict[str, list[Frames]] = {}
    try:
        block.start()
        for name, frames in as_outputs(block, steps()):
            outputs.setdefault(name, []).append(frames)
    finally:
        block.stop()
    return {name: Frames.joined(batches) for name, batches in outputs.items()}
