import numpy as np
import pytest

from psilink.blocks import (
    FrameReceiver,
    Frames,
    SignCheck,
    drive,
)
from psilink.blocks.codes import load_code
from support import check_block, noisy_frames

CODE, RATE = load_code("iot40"), 30_000


def test_frame_receiver_needs_no_gain_and_measures_ebn0():
    for code in (load_code("iot128"), load_code("turbo:256")):
        payload, llr = noisy_frames(code, 5, 6)
        llr[5] = 0
        out = check_block(lambda code=code: FrameReceiver(code), llr * np.float32([[1e-6], [1], [1e6], [1], [1], [1]]))
        np.testing.assert_array_equal(out.data[:5], payload[:5])
        assert out.ok.tolist() == [True] * 5 + [False]
        assert out.tags["ebn0_db"][:5].mean() == pytest.approx(5, abs=0.4)


@pytest.mark.parametrize(("sign", "ebn0_db", "warns"), [(1, 6, False), (-1, 6, True), (-1, -20, False)])
def test_sign_check(warnings, iot128, sign, ebn0_db, warns):
    llr = sign * noisy_frames(iot128, ebn0_db, 3)[1]
    np.testing.assert_array_equal(drive(SignCheck(iot128), llr)["out"].data, llr)
    assert ("opposite sign" in warnings.text) == warns


def test_every_frame_from_a_search_must_stand_clear_of_noise():
    receiver = FrameReceiver(CODE.with_decoder(risk=1, list_size=256))
    frames = Frames.of(np.random.default_rng(0).normal(size=(40, CODE.n)))
    assert drive(receiver, frames)["out"].ok.any()
    for certain in (True, False):
        assert not drive(receiver, frames.tagged(certain=[certain] * 40))["out"].ok.any()
