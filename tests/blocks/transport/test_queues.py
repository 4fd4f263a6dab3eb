"""An input's queue is long for short messages, and short for large ones."""

import threading

import pytest
import zmq

from psilink.blocks.support.notices import Notices
from psilink.blocks.transport.addresses import parse_address
from psilink.blocks.transport.subscription import Subscription
from support import until
from support.peers import free_address

LARGE = bytes(1 << 20)


@pytest.fixture(params=["connect", "bind"])
def ends(request):
    """Give an input with a long queue, and a function that makes a sender to it."""
    endpoint, context = free_address(), zmq.Context()
    reader = Subscription(parse_address(f"{endpoint},{request.param}"), Notices("test"), threading.Event(), 256)

    def sender():
        made = context.socket(zmq.PUSH)
        made.sndhwm, made.sndbuf, made.immediate, made.sndtimeo = 1, 1 << 16, 1, 20_000
        (made.bind if request.param == "connect" else made.connect)(endpoint)
        return made

    yield reader, sender
    reader.socket.close()
    context.destroy(0)


def pass_on(sender, reader, message):
    sender.send(message)
    assert until(reader.receive) == [message]


def flood(sender):
    """Return how many large messages are taken before the sender is held back."""
    count = 0
    while count < 100 and sender.poll(300, zmq.POLLOUT):
        sender.send(LARGE)
        count += 1
    return count


@pytest.mark.parametrize("short_ones", [0, 6])
def test_a_stalled_reader_holds_few_large_messages_and_then_gets_them_all(ends, short_ones):
    reader, sender = ends[0], ends[1]()
    for message in [b"short"] * short_ones + [LARGE]:
        pass_on(sender, reader, message)
    assert (held := flood(sender)) < 50  # of which the kernel may have 32 MB
    assert all(until(reader.receive) == [LARGE] for _ in range(held))


@pytest.mark.parametrize("short_ones", [3, 4, 7, 8, 9, 100])
def test_large_messages_never_stop_a_stream_wherever_they_begin(ends, short_ones):
    reader, sender = ends[0], ends[1]()
    for message in [b"short"] * short_ones + [LARGE] * 20 + [b"short"] * 20:
        pass_on(sender, reader, message)


@pytest.mark.parametrize("ends", ["bind"], indirect=True)
def test_a_later_sender_of_large_messages_gets_a_short_queue_too(ends):
    reader, first = ends[0], ends[1]()
    for _ in range(20):
        pass_on(first, reader, b"short")
    first.close()
    until(lambda: not reader.receive() and reader.socket.departures)
    pass_on(second := ends[1](), reader, LARGE)
    assert flood(second) < 50
