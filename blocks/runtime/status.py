"""What a run says of itself, while it lasts and afterwards."""

from dataclasses import dataclass, field
from typing import Any

from ..errors import RunError


class BlockError(RunError):
    """A block failed, and the graph was stopped."""

    def __init__(self, block: str, reason: str) -> None:
        super().__init__(f"block {block} failed: {reason}")
        self.block = block
        self.reason = reason

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockError, (self.block, self.reason), self.__dict__


@dataclass
class BlockStatus:
    name: str
    frames_in: int = 0
    frames_out: int = 0
    cpu_seconds: float = 0.0
    messages: int = 0  # sent and received
    waiting_for: str | None = None  # "input", or the edge that is full; None while working
    finished: bool = False
    report: dict[str, Any] = field(default_factory=dict)


@dataclass
class RunStatus:
    blocks: dict[str, BlockStatus]
    seconds: float = 0.0

    def load(self, block: str) -> float:
        """The share of one core that a block has used."""
        return self.blocks[block].cpu_seconds / self.seconds if self.seconds else 0.0
