import numpy as np

from psilink.blocks import (
    BurstMeter,
    Frames,
    drive,
)

PAYLOADS = np.random.default_rng(0).integers(0, 2, (4, 40), np.uint8)


def test_burst_meter():
    arrived = Frames.of([PAYLOADS[2], PAYLOADS[0], 1 - PAYLOADS[1], PAYLOADS[3]]).tagged(ok=[True, True, True, False])
    drive(meter := BurstMeter(), arrived, PAYLOADS, batch=1)
    assert (meter.frames_ok, meter.frames_wrong, meter.frames_lost, meter.frames_undecoded) == (2, 1, 1, 1)
