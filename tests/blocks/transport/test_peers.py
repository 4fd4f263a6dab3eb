"""Peers that leave, die or send too much."""

import ctypes
import socket
import struct
import subprocess
import sys
import threading

import numpy as np
import pytest
import zmq

from psilink.blocks import BYTES, LLR, ArraySource, InputError, ZmqSink, ZmqSource
from psilink.blocks.transport import sockets
from support import until
from support.peers import free_address
from support.threads import QueueSink, QueueSource, running


@pytest.fixture
def context():
    made = zmq.Context()
    made.rcvtimeo = made.sndtimeo = 20_000
    yield made
    made.destroy(0)


def test_a_keyed_publisher_outlives_a_visitor():
    sink = ZmqSink("tcp://127.0.0.1:1,pub,key=iq")
    states = []
    for message in (b"\1iq", b"\1", b"\0", b"\1other", b"\0iq"):
        sink._note_subscription(message)
        states.append(sink._subscribed)
    assert states == [True, True, True, True, False]


@pytest.mark.parametrize("side", ["connect", "bind"])
def test_a_stalled_ipc_input_gets_the_tail_of_a_sender_that_has_gone(tmp_path, side):
    address = f"ipc://{tmp_path}/s"
    release = threading.Event()

    class Stalled(QueueSink):
        def wants(self, port):
            return release.is_set()

    with running(ZmqSource(f"{address},{side}", BYTES, wire="gr"), sink := Stalled()):
        # A little more than the edge and ZeroMQ's queue hold, so that the rest waits in the kernel.
        with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
            sender.linger = 20_000
            (sender.bind if side == "connect" else sender.connect)(address)
            for _ in range(430):
                sender.send(bytes(1024))
        release.set()
        total = 0
        while total < 430 * 1024:
            total += sink.take().data.size
    assert total == 430 * 1024


def test_off_linux_the_sink_waits_for_its_reader(context, monkeypatch):
    monkeypatch.setattr(sockets, "unsent_bytes", lambda _: 0)
    reader = context.socket(zmq.SUB)
    reader.rcvhwm = 1
    reader.subscribe("")
    reader.connect(address := free_address())
    with running(ArraySource(np.ones((120, 60_000)), LLR), sink := ZmqSink(f"{address},pub,wait,wire=gr")) as graph:
        until(lambda: sink._socket and sink._socket.raw.closed)
        assert not graph.outcome.done()
        assert sum(len(reader.recv()) for _ in range(120)) == 120 * 240_000
        assert not graph.outcome.result(20).losses


@pytest.mark.parametrize("parts", [[bytes(600)] * 2, [bytes(1200)]], ids=len)
def test_the_size_limit_holds_for_a_whole_message(context, monkeypatch, parts):
    monkeypatch.setattr(sockets, "MAX_MESSAGE_BYTES", 1000)
    pusher = context.socket(zmq.PUSH)
    pusher.bind(address := free_address())
    with running(source := ZmqSource(address, BYTES, wire="gr"), sink := QueueSink()):
        pusher.send_multipart(parts)
        assert until(source.losses) == {"oversized messages": 1}
    assert sink.queue.empty()


def go_deaf(descriptor):
    """The socket drops every packet, as a host without power does."""
    until(lambda: not sockets.unsent_bytes(descriptor))  # or it would go on sending that again
    drop_all = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0))
    with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 0)
        connection.setsockopt(socket.SOL_SOCKET, 26, struct.pack("HP", 1, ctypes.addressof(drop_all)))


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's socket filters")
def test_a_dead_peer_is_noticed_in_seconds_by_an_input_and_by_an_output(context):
    pusher, puller = context.socket(zmq.PUSH), context.socket(zmq.PULL)
    events = [peer.get_monitor_socket(zmq.EVENT_ACCEPTED) for peer in (pusher, puller)]
    pusher.bind(upstream := free_address())
    puller.bind(downstream := free_address())
    source, sink = ZmqSource(upstream, BYTES, wire="gr"), ZmqSink(f"{downstream},connect", wire="gr")
    with running(source, taken := QueueSink()), running(feed := QueueSource(BYTES), sink):
        pusher.send(b"a")
        feed.put([1])
        assert (len(taken.take()), puller.recv()) == (1, b"\1")
        for monitor in events:
            go_deaf(struct.unpack("=HI", monitor.recv_multipart()[0])[1])
        feed.put([2])
        until(lambda: source.report().get("departures") and sink.losses().get("dead peers"), seconds=15)


def test_an_ipc_path_that_is_too_long():
    with pytest.raises(InputError, match="too long"):
        ZmqSource(f"ipc:///{'x' * 200}")


def test_curve_needs_no_event_loop(tmp_path):
    program = """
import sys, pathlib, zmq
from psilink.blocks.transport.curve import Keys, make_keys
public, secret = make_keys(pathlib.Path("a"))
Keys(str(secret), str(public), binds=True).secure(zmq.Context.instance().socket(zmq.PULL)).stop()
print({"tornado", "zmq.asyncio", "zmq.auth.thread"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True, timeout=60) == "set()\n"
