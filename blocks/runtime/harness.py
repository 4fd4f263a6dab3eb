"""Runs one block with no sockets or threads, for tests and notebooks."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .block import Block, as_outputs
from .frames import Frames


def drive(block: Block, *inputs: Any, batch: int | None = None) -> dict[str, Frames]:
    """Feed a block one array or `Frames` an input, `batch` frames at a time. Returns each output that gave any.

    >>> from psilink.blocks import BpskMapper
    >>> drive(BpskMapper(), [[0, 1]])["out"].data.tolist()
    [[1.0, -1.0]]
    """
    return {name: Frames.joined(batches) for name, batches in drive_batches(block, *inputs, batch=batch).items()}


def drive_stream(block: Block, samples: Any, piece: int | None = None) -> Any:
    """For a block of one stream in and one out: feed it `piece` samples at a time, and join what it gives."""
    stream = np.asarray(samples)
    size = piece or len(samples)
    pieces = [Frames.of(stream[first : first + size], first) for first in range(0, len(stream), size)]
    return np.concatenate([frames.data.ravel() for frames in _run(block, [("in", one) for one in pieces])["out"]])


def drive_batches(block: Block, *inputs: Any, batch: int | None = None) -> dict[str, list[Frames]]:
    """As `drive`, with the output's batches kept apart: for frames that differ in length."""
    streams = [item if isinstance(item, Frames) else Frames.of(item) for item in inputs]
    longest = max(map(len, streams), default=0)
    size = batch or max(longest, 1)
    ports = list(zip(block.inputs, streams, strict=True))
    return _run(
        block, [(name, stream[first : first + size]) for first in range(0, longest, size) for name, stream in ports]
    )


def _run(block: Block, feed: list[tuple[str, Frames]]) -> dict[str, list[Frames]]:
    def steps() -> Iterable[Any]:
        if not block.inputs:
            yield from block.generate()
        for name, frames in feed:
            if len(frames):
                yield from block.process(name, frames.carrying(block.inputs[name].conform(frames.data)))
        for name in block.inputs:
            yield from block.input_ended(name)
        yield from block.flush()

    outputs: dict[str, list[Frames]] = {}
    try:
        block.start()
        for name, frames in as_outputs(block, steps()):
            outputs.setdefault(name, []).append(frames)
    finally:
        block.stop()
    return outputs
