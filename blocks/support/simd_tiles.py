"""Vector operations on small tiles of a matrix."""

from typing import Any

from llvmlite import ir
from llvmlite.binding import llvm_version_info
from numba import types
from numba.core import cgutils

from .simd import INDEX, WIDE, LanesType, address, operation, repeated, shuffled

_SUMS = ir.VectorType(INDEX, WIDE)


@operation
def transpose_tile(_: Any, source: Any, first: Any, stride: Any, target: Any, start: Any, step: Any) -> Any:
    """target[start + j * step + i] = source[first + i * stride + j], for i and j below `WIDE`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row(kind: Any, array: Any, origin: Any, distance: Any, number: int) -> Any:
            index = builder.add(origin, builder.mul(distance, distance.type(number)))
            return address(context, builder, kind, array, index, WIDE)

        half = WIDE // 2
        rows = [builder.load(row(source, args[0], args[1], args[2], i), align=1) for i in range(WIDE)]
        zips = [[first + lane // 2 + lane % 2 * WIDE for lane in range(WIDE)] for first in (0, half)]
        for _ in range(half.bit_length()):  # each perfect shuffle rotates the bits of (row, lane) by one
            rows = [shuffled(builder, rows[i], rows[i + half], lanes) for i in range(half) for lanes in zips]
        for j in range(WIDE):
            builder.store(rows[j], row(target, args[3], args[4], args[5], j), align=1)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), build


# Sums of products in 32-bit integers. They share the lanes' type, but only these two functions can read them.


@operation
def add_pair_products(_: Any, sums: Any, weights: Any, first: Any, values: Any, at: Any) -> Any:
    """Lane i gains weights[first + 2i] * values[at] + weights[first + 2i + 1] * values[at + 1], int8 by int16.

    Processors have an instruction for this shape, which does twice the products of one on floats.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shorts = ir.VectorType(ir.IntType(16), 2 * WIDE)
        left = builder.sext(
            builder.load(address(context, builder, weights, args[1], args[2], 2 * WIDE), align=1), shorts
        )
        pair = builder.bitcast(builder.load(address(context, builder, values, args[3], args[4], 2), align=1), INDEX)
        right = builder.bitcast(repeated(builder, pair, WIDE), shorts)
        products = builder.mul(*(builder.sext(side, ir.VectorType(INDEX, 2 * WIDE)) for side in (left, right)))
        even, odd = (shuffled(builder, products, products, list(range(member, 2 * WIDE, 2))) for member in (0, 1))
        gained = builder.add(builder.bitcast(args[0], _SUMS), _fenced(builder, builder.add(even, odd)))
        return builder.bitcast(gained, args[0].type)

    return LanesType(WIDE)(sums, weights, types.intp, values, types.intp), build


def _fenced(builder: Any, sums: Any) -> Any:
    """Unchanged, but no longer regrouped with other sums, after which an older LLVM would not know their shape."""
    if llvm_version_info >= (22,):
        return sums
    floats = ir.VectorType(ir.FloatType(), WIDE)
    kind = ir.FunctionType(floats, [floats])
    fence = cgutils.get_or_insert_function(builder.module, kind, f"llvm.arithmetic.fence.v{WIDE}f32")
    return builder.bitcast(builder.call(fence, [builder.bitcast(sums, floats)]), _SUMS)


@operation
def sums_as_floats(_: Any, sums: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(builder.bitcast(args[0], _SUMS), args[0].type)

    return sums(sums), build
