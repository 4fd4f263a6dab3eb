"""Thirty-two 16-bit lanes as one value, in the room of sixteen floats.

They take + - and *, which wrap round. A number among the operands stands for that number in every lane.
"""

import operator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .simd import INDEX, VectorType, address, lowered, operation, repeated

SHORTS = 32

_NARROW, _WIDENED = ir.VectorType(ir.IntType(16), SHORTS), ir.VectorType(INDEX, SHORTS)


class _ShortsType(VectorType):
    count = SHORTS


_shorts = _ShortsType("psilink_shorts")
register_model(_ShortsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _NARROW))


_lowered = partial(lowered, element=types.int16)
for _name in "add", "sub", "mul":
    type_callable(getattr(operator, _name))(lambda _: lambda a, b: _shorts if a == _shorts else None)
    for _other in _ShortsType, types.Integer:
        lower_builtin(getattr(operator, _name), _ShortsType, _other)(_lowered(getattr(ir.IRBuilder, _name)))


@operation
def load_shorts(_: Any, array: Any, index: Any) -> Any:
    """Load array[index : index + 32] of a contiguous array of int16."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, array, args[0], args[1], SHORTS), align=1)

    return _shorts(array, types.intp), build


@operation
def store_shorts(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, array, args[0], args[1], SHORTS), align=1)

    return types.void(array, types.intp, _shorts), build


@operation
def add_into(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Add `value` to array[index : index + 32]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = address(context, builder, array, args[0], args[1], SHORTS)
        builder.store(builder.add(builder.load(place, align=1), args[2]), place, align=1)

    return types.void(array, types.intp, _shorts), build


@operation
def high_product(_: Any, a: Any, b: Any) -> Any:
    """Return a * b / 2^16, rounded down."""

    def write(builder: Any, *factors: Any) -> Any:
        product = builder.mul(*(builder.sext(factor, _WIDENED) for factor in factors))
        return builder.trunc(builder.ashr(product, _WIDENED(16)), _NARROW)

    return _shorts(a, b), _lowered(write)


@operation
def where_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes where a > b, and `otherwise` in the rest."""

    def write(builder: Any, a: Any, b: Any, *choices: Any) -> Any:
        return builder.select(builder.icmp_signed(">", a, b), *choices)

    return _shorts(a, b, then, otherwise), _lowered(write)


@operation
def shifted_down(_: Any, value: Any, bits: Any) -> Any:
    """Return value / 2^bits, rounded to the nearest. There must be room to add half of 2^bits."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shift = repeated(builder, args[1], SHORTS)
        half = builder.lshr(builder.shl(_NARROW(1), shift), _NARROW(1))
        return builder.ashr(builder.add(args[0], half), shift)

    return _shorts(_shorts, types.int16), build
