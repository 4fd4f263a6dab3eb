import numpy as np

from psilink.blocks import (
    PackBits,
    UnpackBytes,
)
from support import check_block


def test_packing_is_most_significant_bit_first():
    bits = check_block(UnpackBytes, [[0x80, 3]]).data
    assert np.flatnonzero(bits).tolist() == [0, 14, 15]
    assert check_block(PackBits, bits).data.tolist() == [[0x80, 3]]
