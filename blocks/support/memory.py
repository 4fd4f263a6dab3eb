"""Sparing large temporary arrays their page faults."""

import numpy as np


def keep_freed_memory() -> None:
    """glibc maps each large block afresh, until it has freed one: it then keeps twice that size at hand."""
    np.empty(31 << 20, np.uint8)
