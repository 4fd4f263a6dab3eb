"""A plain function as a block."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ..support.errors import InputError
from .block import Block
from .ports import ANY, Port


class Apply(Block):
    """Calls `function` on each batch, which has a row for each frame. It must return as many rows.

    `takes` and `gives` are the port types. With neither, it gives the type that it takes. Give `stateless` if
    the function remembers nothing between calls, so that the block may have workers.

    >>> import numpy as np
    >>> from psilink.blocks import IQ, REAL, drive
    >>> drive(Apply(np.abs, IQ, REAL), [[3 + 4j]])["out"].data.tolist()
    [[5.0]]
    """

    def __init__(
        self, function: Callable[[NDArray[Any]], Any], takes: Port = ANY, gives: Port = ANY, stateless: bool = False
    ) -> None:
        if not callable(function):
            raise InputError(f"Apply takes a function, such as np.conj, not {function!r}")
        self.function, self.stateless = function, stateless
        self.inputs, self.outputs = {"in": takes}, {"out": gives}
        name = getattr(function, "__name__", "")
        self.block_name = name if name.isidentifier() else None

    def work(self, batch: NDArray[Any]) -> Any:
        return self.function(batch)
