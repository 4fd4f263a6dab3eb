import numpy as np
import pytest

from psilink.blocks import (
    BurstFinder,
    FrameReceiver,
    Frames,
    SignCheck,
    check_block,
    drive,
)
from psilink.blocks.codes import load_code
from psilink.blocks.codes.blind import decode_blind
from psilink.blocks.fec import frame_receiver
from support import noisy_frames
from support.air import Scene

CODE, RATE = load_code("iot40"), 30_000


def test_frame_receiver_needs_no_gain_and_measures_ebn0():
    for code in (load_code("iot128"), load_code("turbo:256")):
        payload, llr = noisy_frames(code, 5, 6)
        llr[5] = 0
        out = check_block(lambda code=code: FrameReceiver(code), llr * np.float32([[1e-6], [1], [1e6], [1], [1], [1]]))[
            "out"
        ]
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


def test_a_burst_is_decoded_once_and_a_payload_that_does_not_fit_its_symbols_is_refused(monkeypatch):
    scene = Scene("msk").add(6)
    code, decodings = scene.code, []
    found = drive(BurstFinder(code, waveform="msk"), (scene.signal + scene.noise)[None])["out"]
    monkeypatch.setattr(frame_receiver, "decode_blind", lambda *given: decodings.append(1) or decode_blind(*given))

    out = drive(FrameReceiver(code), found)["out"]
    assert (out.data.tobytes(), out.ok.tolist(), decodings) == (scene.sent[0], [True], [])
    assert not drive(FrameReceiver(code), found.tagged(payload=[bytes(16)]))["out"].ok.any()

    stricter = FrameReceiver(code.with_decoder(risk=1e-9))
    assert (drive(stricter, found)["out"].data.tobytes(), decodings) == (scene.sent[0], [1])
