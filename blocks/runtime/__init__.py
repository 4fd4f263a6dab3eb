"""Blocks, ports and flowgraphs over ZeroMQ. Knows nothing of coding."""

from .apply import Apply
from .block import Block, Endpoint, Output
from .composite import Composite, WiringError
from .flowgraph import Flowgraph
from .frames import Frames
from .harness import drive, drive_batches, drive_stream
from .ports import ANY, BITS, BYTES, IQ, LLR, REAL, STATUS, SYMBOLS, Port
from .replication import Replicated
from .stages import Stage
from .status import BlockError, BlockStatus, RunStatus
from .status_source import StatusSource
from .testing.checking import check_block

__all__ = [
    "ANY",
    "BITS",
    "BYTES",
    "IQ",
    "LLR",
    "REAL",
    "STATUS",
    "SYMBOLS",
    "Apply",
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
    "Stage",
    "StatusSource",
    "WiringError",
    "check_block",
    "drive",
    "drive_batches",
    "drive_stream",
]
