import numpy as np
import pytest

from psilink.blocks import (
    InputError,
    Repeat,
    SoftCombiner,
    check_block,
    drive,
)

BITS = np.random.default_rng(0).integers(0, 2, (7, 10), np.uint8)


def test_repeat():
    np.testing.assert_array_equal(check_block(lambda: Repeat(3), BITS)["out"].data, np.hstack([BITS] * 3))


def test_soft_combiner():
    llr = np.arange(24.0).reshape(4, 6)
    np.testing.assert_array_equal(check_block(lambda: SoftCombiner(2), llr)["out"].data, llr[:, :3] + llr[:, 3:])
    with pytest.raises(InputError, match="not 4 copies"):
        drive(SoftCombiner(4), llr)
