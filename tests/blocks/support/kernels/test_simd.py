import numpy as np

from psilink.blocks.support.kernels import simd
from psilink.blocks.support.kernels.jit import kernel
from psilink.blocks.support.kernels.simd import load_rest, load_wide, store
from psilink.blocks.support.kernels.simd_shorts import (
    add_into,
    high_product,
    load_shorts,
    shifted_down,
    store_shorts,
    where_above,
)
from psilink.blocks.support.kernels.simd_tiles import transpose_tile


@kernel
def every_operation(x, y, out, whole):
    simd.prefetch(x, 1 << 40)  # far outside the array, where a load would fault
    a, b = load_wide(x, 0), load_rest(y, 0)
    store(out[0], 0, (a + b) * 2 - abs(b) / a)
    store(out[1], 0, simd.smaller(a, b) + simd.larger(-a, 0.5))
    store(out[2], 0, simd.copy_sign(a, b))
    store(out[3], 0, simd.only_first(5, simd.negated_where(simd.negatives(b), a)))
    out[4, 0], out[4, 1] = simd.total(a), simd.least(3, a)
    store(whole, 0, 10 * a)
    transpose_tile(x, 1, 17, out[5:], 0, 16)


def test_operations_are_numpys():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal(17 * 16, np.float32), rng.standard_normal(16, np.float32)
    out, whole = np.zeros((21, 16), np.float32), np.zeros(16, np.int8)
    every_operation(x, y[:11], out, whole)
    a, b = x[:16], np.where(np.arange(16) < 11, y, 0)
    plain = [
        (a + b) * 2 - abs(b) / a,
        np.minimum(a, b) + np.maximum(-a, 0.5),
        np.copysign(a, b),
        np.where(b < 0, -a, a) * (np.arange(16) < 5),
        [a.sum(), a[:3].min(), *[0] * 14],
    ]
    np.testing.assert_allclose(out[:5], plain, atol=1e-5)
    np.testing.assert_array_equal(whole, np.rint(10 * a))
    np.testing.assert_array_equal(out[5:], x.reshape(16, 17)[:, 1:].T)


@kernel
def every_short_operation(x, out):
    a, b = load_shorts(x, 1), load_shorts(x, 40)
    add_into(out[0], 0, high_product(a, b))
    add_into(out[1], 0, shifted_down(a + b, 3))
    store_shorts(out[2], 0, where_above(a, b, a * 2 - 5, high_product(b, -300)) + 1)


def test_short_operations_are_numpys():
    x, out = np.random.default_rng(0).integers(-16_000, 16_000, 72, np.int16), np.ones((3, 32), np.int16)
    every_short_operation(x, out)
    a, b = x[1:33].astype(int), x[40:].astype(int)
    np.testing.assert_array_equal(
        out, 1 + np.floor([a * b / 2**16, (a + b) / 8 + 0.5, np.where(a > b, 2 * a - 5, -300 * b / 2**16)])
    )
