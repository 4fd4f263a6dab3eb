import numpy as np
import pytest

from psilink.blocks import ANY, ArraySource, Block, Flowgraph, Frames, NullSink


class Pair(Block):
    inputs = {"a": ANY, "b": ANY}
    outputs = {"out": ANY}

    def work(self, a, b):
        return np.hstack([a, b])


def numbered(*values):
    """The tens are the sender's run, and the units the frame's number."""
    return Frames(np.array(values)[:, None], np.array(values) % 10)


@pytest.mark.parametrize("joined", [False, True])
def test_frames_from_before_a_restart_meet_none_from_after_it(joined):
    block = Pair()
    first = [numbered(0, 1, 2, 3), numbered(10, 11, 12, 13)]
    feed = [("a", batch) for batch in ([Frames.joined(first)] if joined else first)]
    feed += [("b", numbered(0, 1)), ("b", numbered(10, 12, 13))]
    pairs = [row for port, batch in feed for _, out in block.process(port, batch) for row in out.data.tolist()]
    assert pairs == [[0, 0], [1, 1], [10, 10], [12, 12], [13, 13]]
    assert block.losses() == {"unmatched frames": 3}


def test_what_is_left_at_the_end_is_counted():
    graph = Flowgraph().connect(ArraySource(numbered(0, 1, 2)), block := Pair(), NullSink())
    assert graph.connect(ArraySource(numbered(0)), block["b"]).run().losses == {"unmatched frames": 2}
