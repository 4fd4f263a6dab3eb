import json
import threading
from xml.etree import ElementTree

import numpy as np
import pytest

from psilink import blocks
from psilink.blocks import Apply, ArraySink, BlockError, Flowgraph, InputError, NullSink, RandomSource, SignalSource
from psilink.blocks.runtime.control import answer
from psilink.blocks.runtime.taps import GLIMPSE_ITEMS
from psilink.blocks.transport.control import ControlSocket, ask
from psilink.blocks.transport.curve import make_keys


def endless():
    """A graph, and an event that is set once the level at its end has risen."""
    is_loud = threading.Event()
    listener = Apply(lambda x: x if abs(x).max() < 5 else is_loud.set() or x)
    return Flowgraph().connect(SignalSource(8, 1), blocks.Gain(0).named("gain"), listener, NullSink()), is_loud


def test_a_run_in_the_background_can_be_changed_waited_for_and_stopped():
    graph, is_loud = endless()
    graph.start(stages="auto")
    with pytest.raises(TimeoutError):
        graph.wait(0.01)
    graph.set("gain", db=20)
    assert is_loud.wait(20)
    assert graph.is_running
    graph.stop()
    assert graph.wait().blocks["gain"].frames_out > 0
    assert not graph.is_running


def test_with_stops_the_run_and_its_threads():
    with endless()[0] as graph:
        assert graph.is_running
    assert not {thread.name for thread in threading.enumerate()} & graph.status.blocks.keys()
    assert all(block.finished for block in graph.status.blocks.values())


def test_wait_raises_a_blocks_failure_and_start_a_mistake_in_the_wiring():
    graph = Flowgraph().connect(RandomSource(1), Apply(lambda x: 1 / 0), NullSink()).start()
    with pytest.raises(BlockError, match="ZeroDivisionError"):
        graph.wait()
    with pytest.raises(blocks.WiringError):
        Flowgraph().connect(RandomSource(1), blocks.BpskMapper()).start()
    with pytest.raises(InputError, match="has not been started"):
        Flowgraph().wait()


def test_a_composite_takes_a_change_for_the_block_inside_it():
    receiver = blocks.BurstReceiver(blocks.codes.load_code("iot40"), 240_000)
    graph = Flowgraph().connect(SignalSource(240_000, 0), receiver, NullSink())
    graph.set(receiver, centre_hz=5000)
    assert receiver.tuner.centre_hz == 5000
    with pytest.raises(InputError, match=r"Tuner cannot change 'centre' \(did you mean centre_hz"):
        graph.set(receiver, centre=1)


def test_jupyter_gets_a_picture_in_which_names_stay_text():
    graph = Flowgraph().connect(RandomSource(4).named("<b> & co"), blocks.BpskMapper(), NullSink())
    words = [text.text for text in ElementTree.fromstring(graph._repr_svg_()).findall("{*}text")]
    assert words == ["4 bits", "4 symbols", "<b> & co", "BpskMapper", "NullSink"]
    assert Flowgraph()._repr_svg_() is None


@pytest.mark.parametrize("transport", ["inproc", "ipc"])
def test_only_a_watched_output_is_tapped_and_the_stream_is_unchanged(transport):
    sink = ArraySink()
    graph = Flowgraph().connect(SignalSource(8, 1, samples=200_000), blocks.Gain(20), sink)
    graph.watch([("Gain", "out")])
    status = graph.run(transport)
    assert [name for name, block in status.blocks.items() if block.glimpses] == ["Gain"]
    assert np.allclose(abs(status.blocks["Gain"].glimpses["out"].items), np.full(GLIMPSE_ITEMS, 10))
    assert sink.samples.size == 200_000


def test_the_control_socket_takes_changes_and_gives_status():
    graph, is_loud = endless()
    with ControlSocket(graph, "tcp://127.0.0.1:*") as socket, graph:
        ask(socket.endpoint, "set", block="gain", parameters={"db": 20})
        assert is_loud.wait(20)
        assert ask(socket.endpoint, "status")["blocks"]["gain"]["tunable"] == {"db": 20}
        with pytest.raises(InputError, match="between -200 and 200"):
            ask(socket.endpoint, "set", block="gain", parameters={"db": 1000})
        ask(socket.endpoint, "drain")
        assert all(block.completed for block in graph.wait(20).blocks.values())


@pytest.mark.parametrize(
    "request_",
    [
        b"", b"\xff", b"[]", b"[" * 50_000, b'{"command": []}', b'{"command": "set"}',
        b'{"version": 2, "command": "stop"}',
        b'{"command": "set", "block": "gain", "parameters": {"db": NaN}}',
        b'{"command": "set", "block": "gain", "parameters": {"db": "3"}}',
        b'{"command": "set", "block": "gain", "parameters": {"self": 1, "done": 1}}',
        b'{"command": "set", "block": "gain", "parameters": {"block": 1}}',
    ],
    ids=lambda request: request[-30:].decode(errors="replace"),
)  # fmt: skip
def test_a_bad_request_is_refused_and_changes_nothing(request_):
    graph, _ = endless()
    reply = json.loads(answer(graph, request_))
    assert (reply["ok"], graph["gain"].db, graph.was_stopped) == (False, 0, False)
    assert reply["error"]


def test_beyond_loopback_control_needs_keys_and_only_the_right_key_is_heard(tmp_path):
    graph, _ = endless()
    with pytest.raises(InputError, match="anyone on the way"):
        ControlSocket(graph, "tcp://0.0.0.0:5600")
    (run, run_secret), (user, user_secret), (_, other_secret) = (make_keys(tmp_path / name) for name in "abc")
    with ControlSocket(graph, f"tcp://127.0.0.1:*,secret={run_secret},allow={user}") as socket:
        for keys in "", f",secret={other_secret},allow={run}":
            with pytest.raises(blocks.RunError, match="nothing answers"):
                ask(socket.endpoint + keys, "stop", 0.3)
        assert not graph.was_stopped
        ask(f"{socket.endpoint},secret={user_secret},allow={run}", "stop")
        assert graph.was_stopped
