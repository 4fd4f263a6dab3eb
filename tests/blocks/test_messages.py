import numpy as np
import pytest

from psilink.blocks import (
    Depacketiser,
    Frames,
    InputError,
    PackBits,
    Packetiser,
    RawFileSink,
    RawFileSource,
    UnpackBytes,
    drive,
    drive_batches,
)
from support import check_block

MESSAGES = np.random.default_rng(0).integers(0, 256, (3, 20), np.uint8)


@pytest.mark.parametrize("bits", [40, 128])
def test_each_message_comes_out_whole_or_is_reported_whichever_frame_is_lost(bits):
    frames = check_block(lambda: Packetiser(bits), MESSAGES)
    each, sent = len(frames) // 3, [row.tobytes() for row in MESSAGES]
    for lost in range(-1, len(frames)):
        block = Depacketiser(bits)
        out = [batch.data.tobytes() for batch in drive_batches(block, frames.tagged(ok=frames.numbers != lost))["out"]]
        was_data = lost >= 0 and not frames.data[lost, :4].all()
        assert out == [message for index, message in enumerate(sent) if not (was_data and index == lost // each)]
        assert block.report().get("messages lost", 0) == was_data


def test_packing_is_most_significant_bit_first():
    bits = check_block(UnpackBytes, [[0x80, 3]]).data
    assert np.flatnonzero(bits).tolist() == [0, 14, 15]
    assert check_block(PackBits, bits).data.tolist() == [[0x80, 3]]


def test_raw_files(tmp_path):
    drive(RawFileSink(tmp_path / "raw"), Frames.of(MESSAGES).tagged(ok=[True, False, True]))
    np.testing.assert_array_equal(
        drive(RawFileSource(tmp_path / "raw", 160))["out"].data, np.unpackbits(MESSAGES[::2], axis=1)
    )
    with pytest.raises(InputError, match="ends in 8 bytes"):
        RawFileSource(tmp_path / "raw", 128)
