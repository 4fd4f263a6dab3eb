"""When freed memory goes back to the system."""

import ctypes
import sys

import numpy as np


def keep_freed_memory() -> None:
    """Spares large temporary arrays their page faults.

    glibc maps each large block afresh, until it has freed one: it then keeps twice that size at hand.
    """
    np.empty(31 << 20, np.uint8)


def give_back_freed_memory() -> None:
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
