import numpy as np
import pytest

from psilink import blocks
from psilink.blocks import IQ, LLR, ArraySink, ArraySource, Flowgraph, Frames, FramesToStream, StreamToFrames


def test_frames_are_joined_and_cut_again_and_a_bad_one_keeps_its_place():
    frames = Frames.of(np.arange(1, 13).reshape(4, 3)).tagged(ok=[True, False, True, True])
    graph = Flowgraph().connect(
        ArraySource(frames, LLR), FramesToStream(), StreamToFrames(5, skip=1), sink := ArraySink()
    )
    assert graph.run().losses == {"bad frames left out": 1, "truncations": 1}
    assert sink.data.tolist() == [[2, 3, 0, 0, 0], [7, 8, 9, 10, 11]]


def test_a_frame_that_holds_any_of_a_bad_piece_is_bad():
    pieces = Frames.of(np.ones((4, 3))).tagged(ok=[True, False, True, True])
    batches = blocks.drive_batches(StreamToFrames(2), pieces)["out"]
    assert [ok for frames in batches for ok in frames.ok] == [True, False, False, True, True, True]


@pytest.mark.parametrize("inputs", [1, 2])
def test_a_block_that_changes_the_rate_of_a_stream_makes_no_gaps_in_it(inputs):
    class Decimator(blocks.Block):
        outputs = {"out": IQ}

        def work(self, samples, *_):
            return samples[:, ::2]

    decimator, gain = Decimator(), blocks.Gain(0)
    decimator.inputs = dict.fromkeys("ab"[:inputs], IQ)
    graph = Flowgraph().connect(ArraySource(np.arange(40).reshape(5, 8), IQ), gain)
    for port in decimator.inputs:
        graph.connect(gain, decimator[port])
    graph.connect(decimator, blocks.Gain(0), sink := ArraySink()).run()
    assert sink.samples.real.tolist() == list(range(0, 40, 2))
