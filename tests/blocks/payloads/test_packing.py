import numpy as np

from psilink.blocks import (
    PackBits,
    UnpackBytes,
    check_block,
)


def test_packing_is_most_significant_bit_first():
    bits = check_block(UnpackBytes, [[0x80, 3]])["out"].data
    assert np.flatnonzero(bits).tolist() == [0, 14, 15]
    assert check_block(PackBits, bits)["out"].data.tolist() == [[0x80, 3]]
