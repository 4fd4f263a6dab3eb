import numpy as np
import pytest

from psilink import blocks
from psilink.blocks import AwgnChannel, Composite, Flowgraph, InputError, Replicated, drive
from support import noisy_frames


class Line(Composite):
    def __init__(self, *chain):
        self.connect(*chain)
        self.expose(inputs={"in": chain[0]}, outputs={"out": chain[-1]})


def test_drive_runs_a_composite_even_with_a_loop_or_replicas(iot128):
    payload, llr = noisy_frames(iot128, 4, 40)
    for block in (blocks.DecoderLoop(iot128), Replicated(blocks.MultilevelDecoder(iot128), 3)):
        np.testing.assert_array_equal(drive(block, llr, batch=7)["out"].data, payload)


def test_drive_names_a_missing_input():
    with pytest.raises(InputError, match="nothing is given for 'sent'"):
        drive(blocks.ErrorMeter(), [[0]])


def test_state_inside_a_composite_forbids_replicas():
    with pytest.raises(InputError, match="cannot be replicated"):
        Replicated(Line(blocks.BpskMapper(), Line(AwgnChannel(0), blocks.Throttle(0))))


@pytest.mark.parametrize(("seed", "warned"), [(0, True), (1, False)])
def test_two_channels_with_one_seed_are_warned_of_but_replicas_are_not(warnings, seed, warned):
    channels = Replicated(Line(AwgnChannel(0), AwgnChannel(0, seed)))
    Flowgraph().connect(blocks.RandomSource(8, 2), blocks.BpskMapper(), channels, blocks.NullSink()).run()
    assert ("same noise" in warnings.text) == warned
