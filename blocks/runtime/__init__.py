"""Blocks, ports and flowgraphs over ZeroMQ. Knows nothing of coding."""

from .block import Block, Composite, Endpoint, Output, WiringError
from .flowgraph import Flowgraph
from .frames import Frames
from .harness import drive
from .ports import ANY, BITS, LLR, SYMBOLS, Port
from .replication import Replicated
from .status import BlockError, BlockStatus, RunStatus

__all__ = [
    "ANY",
    "BITS",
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
]
