"""What a gateway says on MQTT beside its readings: whether it is online, and any retained configs."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

ONLINE, OFFLINE = b"online", b"offline"

Messages = Iterable[tuple[str, bytes]]  # each as its topic and its payload


class Configs(Protocol):
    """They are not kept across a break, since each new connection makes them afresh."""

    pattern: str  # the topics on which the broker may have retained some
    topic: str  # on which their reader speaks

    def begin(self, retained: Sequence[tuple[str, bytes]]) -> Messages:
        """What to publish, given what the broker has. A RunError ends the connection for good."""

    def answer(self, payload: bytes) -> Messages:
        """To what their reader has just said."""


class Presence(NamedTuple):
    status_topic: str
    configs: Configs | None = None
