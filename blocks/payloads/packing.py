"""Bits to bytes, and back."""

from typing import Any

import numpy as np

from ..runtime import BITS, BYTES, Block
from ..support.array_checks import as_bits
from ..support.arrays import Bits
from ..support.checks import whole_number
from ..support.errors import InputError


def raw_frame_bytes(length: int) -> int:
    if whole_number(length, "length", 1) % 8:
        raise InputError(f"raw frames must be whole bytes, but this code has {length} bits; use packets instead")
    return length // 8


class PackBits(Block):
    """Eight bits to a byte, most significant first.

    >>> PackBits().work([[0, 1, 0, 0, 0, 0, 0, 1]]).tolist()
    [[65]]
    """

    stateless = yields_new_arrays = True
    inputs = {"in": BITS}
    outputs = {"out": BYTES}
    rate_change = 1 / 8

    def work(self, bits: Bits) -> Bits:
        checked = as_bits(bits, None)
        raw_frame_bytes(checked.shape[-1])
        return np.packbits(checked, axis=-1)


class UnpackBytes(Block):
    """A byte to eight bits, most significant first."""

    stateless = yields_new_arrays = True
    inputs = {"in": BYTES}
    outputs = {"out": BITS}
    rate_change = 8

    def work(self, octets: Any) -> Bits:
        return np.unpackbits(octets, axis=-1)
