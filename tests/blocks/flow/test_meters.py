import numpy as np
import pytest

from psilink.blocks import (
    AwgnChannel,
    ErrorMeter,
    Frames,
    InputError,
    RandomSource,
    Repeat,
    Throttle,
    drive,
)

BITS = np.random.default_rng(0).integers(0, 2, (7, 10), np.uint8)


@pytest.mark.parametrize("batch", [None, 1, 3])
def test_error_meter(batch):
    received = BITS.copy()
    received[1, :2] ^= 1  # wrong
    received[2, 0] ^= 1  # lost, and so marked
    frames = Frames.of(received).tagged(ok=np.arange(7) // 2 != 1)[np.arange(7) != 5]  # 3 is marked, 5 is missing
    drive(meter := ErrorMeter(), frames, BITS, batch=batch)
    expected = {"frames_sent": 7, "frames_ok": 3, "frames_lost": 3, "frames_wrong": 1, "bits": 60, "bit_errors": 3}
    assert meter.report() == expected


@pytest.mark.parametrize(
    "make",
    [
        lambda: AwgnChannel(np.nan),
        lambda: AwgnChannel(0, -1),
        lambda: Repeat(0),
        lambda: Throttle(-1),
        lambda: RandomSource(0),
    ],
)
def test_impossible_parameters(make):
    with pytest.raises(InputError, match="must"):
        make()
