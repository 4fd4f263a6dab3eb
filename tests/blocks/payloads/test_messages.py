import numpy as np
import pytest

from psilink.blocks import (
    Depacketiser,
    Packetiser,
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
