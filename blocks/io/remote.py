"""A block that runs on another host."""

from ..runtime import Block, Composite
from .zmq_sink import ZmqSink
from .zmq_source import ZmqSource


class Remote(Composite):
    """Stands in for a `psilink block` that takes its input from `to` and sends its output to `back`.

    `like` is a block of the same kind, which gives the port types. A list of these can be `Replicated`.
    """

    def __init__(self, like: Block, to: str, back: str) -> None:
        (takes,) = like.inputs.values()
        (gives,) = like.outputs.values()
        self.stands_for = like
        self.expose(inputs={"in": ZmqSink(to, takes)}, outputs={"out": ZmqSource(back, gives)})
