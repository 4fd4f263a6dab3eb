"""psilink warm: every kernel, compiled ahead."""

import time

import numpy as np

from psilink import blocks
from psilink.blocks import RunError
from psilink.blocks.codes import CmCode, PolarCode, load_code
from psilink.blocks.codes.catalogue import warm_up
from psilink.blocks.codes.multilevel.code import load_every_kernel
from psilink.blocks.formats import erasure
from psilink.blocks.radio import bpsk, line_sums
from psilink.blocks.radio.levels import measure_esn0_db
from psilink.blocks.support.jit import kernels

from .console import say


def warm() -> None:
    """Compile every kernel now, for an image or a service."""
    started = time.monotonic()
    if any(kernel.stats.cache_path is None for kernel in kernels):
        raise RunError("no cache folder is writable, so nothing could be kept; set NUMBA_CACHE_DIR to one that is")
    load_all()
    if failed := next((kernel for kernel in kernels if kernel._cache.has_failed), None):
        raise RunError(f"cannot write {failed.stats.cache_path}; free some space, or set NUMBA_CACHE_DIR")
    compiled = sum(len(kernel.stats.cache_misses) for kernel in kernels)
    found = sum(len(kernel.stats.cache_hits) for kernel in kernels)
    say(f"Ready in {time.monotonic() - started:.0f} s: {compiled} kernels compiled, {found} already there.")


def load_all() -> None:
    """Each kernel is compiled when it first runs, so run each on a few numbers."""
    for sparse in (False, True):
        load_every_kernel(sparse)
    for list_size in (1, 2):
        PolarCode(2, [0]).decode([1.0, 1.0], list_size)
    for rival in ("turbo:16", "tbcc:16"):
        warm_up(load_code(rival))
    for block in (
        blocks.PsiSoftDemodulator(CmCode(2)),
        blocks.RandomSource(1),
        blocks.AwgnChannel(0),
        blocks.DcBlocker(1000),
    ):
        block.prepare()
    measure_esn0_db(bpsk([[0, 1]]), np.zeros((1, 2), np.uint8))
    line_sums.load_kernels()
    one = np.ones((1, 1), np.uint8)
    erasure.solve(one, erasure.multiply(one, one))
