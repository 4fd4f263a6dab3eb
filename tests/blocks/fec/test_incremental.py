import numpy as np
import pytest

from psilink.blocks import Frames, IncrementalReceiver, IncrementalSender, InputError, RunError
from psilink.blocks.codes import load_code
from psilink.blocks.codes.incremental import prefix_codes
from support import noisy_frames

HALVING_DB = 10 * np.log10(2)
BOUNDS = [0, 250, 500, 1000, 2000, 4000]


@pytest.fixture(scope="module")
def code():
    return load_code("nb128:4000", list_size=4)


def answers(numbers, stop):
    return Frames(np.array(stop, np.uint8)[:, None], np.array(numbers))


def test_the_tries_share_one_risk(code):
    prefixes = prefix_codes(code, 0.5)
    assert 0.9e-5 < sum(prefix.decoder_settings.risk for prefix in prefixes) <= 1.0001e-5
    np.testing.assert_allclose(10 * np.diff(np.log10([prefix.n for prefix in prefixes])), 0.5, atol=0.03)


def test_the_sender_goes_on_only_with_the_frames_that_are_asked_for(code):
    sender = IncrementalSender(code, HALVING_DB)
    words = np.random.default_rng(0).integers(0, 2, (2, code.n), np.uint8)
    (first,) = sender.process("in", Frames.of(words, first=7))
    assert first.numbers.tolist() == [35, 40]
    np.testing.assert_array_equal(first.data, words[:, :250])
    (second,) = sender.process("answers", answers([35, 40], [1, 0]))
    assert second.numbers.tolist() == [41]
    np.testing.assert_array_equal(second.data, words[1:, 250:500])
    assert sender.awaits_feedback()
    with pytest.raises(RunError, match="stopped answering"):
        sender.input_ended("answers")
    assert list(sender.process("answers", answers([44, 36], [0, 0]))) == []  # the last piece, and a late answer
    assert (sender.awaits_feedback(), sender.report()) == (False, {"symbols_sent": 750})


def test_the_receiver_stops_each_frame_when_it_can_and_delivers_in_order(code):
    payload, weak = noisy_frames(code, 6, 3)
    llr = np.stack([weak[0], noisy_frames(code, 30, 3)[1][1], noisy_frames(code, -20, 3)[1][2]])
    receiver = IncrementalReceiver(code, HALVING_DB)
    delivered = []
    waiting = np.arange(3)
    for attempt in range(5):
        pieces = Frames(llr[waiting, BOUNDS[attempt] : BOUNDS[attempt + 1]], 5 * waiting + attempt)
        (_, answer), *outputs = receiver.process("in", pieces)
        waiting = waiting[answer.data[:, 0] == 0]
        delivered += [frames for _, frames in outputs]
    out = Frames.joined(delivered)
    assert (out.numbers.tolist(), out.ok.tolist()) == ([0, 1, 2], [True, True, False])
    assert out.tags["symbols"].tolist() == [2000, 250, 4000]
    np.testing.assert_array_equal(out.data[:2], payload[:2])


def test_a_frame_cut_short_is_lost_and_holds_back_no_other(code):
    payload, strong = noisy_frames(code, 30, 2)
    strong[0] = noisy_frames(code, -20, 1)[1][0]
    receiver = IncrementalReceiver(code, HALVING_DB)
    assert [port for port, _ in receiver.process("in", Frames(strong[:, :250], np.array([0, 5])))] == ["answers"]
    out = Frames.joined([frames for _, frames in receiver.flush()])
    assert (out.numbers.tolist(), out.ok.tolist()) == ([0, 1], [False, True])
    np.testing.assert_array_equal(out.data[1], payload[1])


def test_ends_that_do_not_match_and_codes_that_cannot_grow_are_refused(code):
    with pytest.raises(InputError, match="same profile and step"):
        list(IncrementalReceiver(code).process("in", Frames.of(np.ones((1, 17), np.float32))))
    with pytest.raises(InputError, match="use a sparse profile"):
        IncrementalSender(load_code("iot128"))
    with pytest.raises(InputError, match="no room for a second try"):
        IncrementalSender(code.with_length(260), 3)
