"""A first call of every kernel."""

import numpy as np

from psilink import blocks
from psilink.blocks.codes import CmCode, MultilevelCode, PolarCode, load_code
from psilink.blocks.codes.catalogue import warm_up
from psilink.blocks.codes.frame_starts import StartEvidence
from psilink.blocks.codes.multilevel.code import load_every_kernel
from psilink.blocks.io.native_joining import load_joining_kernel
from psilink.blocks.protocol import erasure
from psilink.blocks.radio.dsp.bpsk import bpsk
from psilink.blocks.radio.dsp.levels import measure_esn0_db
from psilink.blocks.radio.receiver.fixed import line_sums
from psilink.blocks.radio.receiver.hopping.search import HopSearch


def load_all() -> None:
    """Run each kernel on a few numbers, since it is compiled when it first runs."""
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
        blocks.Agc(),
        blocks.FirFilter([1] * 100),
        blocks.LteChannel(),
        blocks.NpuschReceiver("bits=16"),
    ):
        block.prepare()
    measure_esn0_db(bpsk([[0, 1]]), np.zeros((1, 2), np.uint8))
    StartEvidence(dense := MultilevelCode.load("iot40")).quick(np.ones(dense.n, np.float32))
    line_sums.load_kernels()
    HopSearch.load_kernels()
    load_joining_kernel()
    one = np.ones((1, 1), np.uint8)
    erasure.solve(one, erasure.multiply(one, one))
