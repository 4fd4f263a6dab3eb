"""Blocks, ports and flowgraphs over ZeroMQ. Knows nothing of coding."""

from .block import Block, Endpoint, Output
from .composite import Composite, WiringError
from .flowgraph import Flowgraph
from .frames import Frames
from .harness import drive, drive_batches, drive_stream
from .ports import ANY, BITS, BYTES, IQ, LLR, SYMBOLS, Port
from .replication import Replicated
from .status import BlockError, BlockStatus, RunStatus

__all__ = [
    "ANY",
    "BITS",
    "BYTES",
    "IQ",
    "LLR",
    "SYMBOLS",
    "Block",
    "BlockError",
    "BlockStatus",
    "Composite",
    "Endpoint",
    "Flowgraph",
    "Frames",
    "Output",
    "Port",
    "Replicated",
    "RunStatus",
    "WiringError",
    "drive",
    "drive_batches",
    "drive_stream",
]
