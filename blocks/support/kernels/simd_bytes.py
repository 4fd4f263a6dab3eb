"""Sixty-four unsigned bytes as one value, in the room of sixteen floats."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from .simd import address, operation, repeated

BYTES = 64

_NARROW, _WIDENED = (ir.VectorType(ir.IntType(bits), BYTES) for bits in (8, 16))


class _BytesType(types.Type):  # type: ignore[misc]
    pass


_bytes = _BytesType("psilink_bytes")
register_model(_BytesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _NARROW))


@operation
def load_bytes(_: Any, array: Any, index: Any) -> Any:
    """Load array[index : index + 64] of a contiguous array of uint8."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, array, args[0], args[1], BYTES), align=1)

    return _bytes(array, types.intp), build


@operation
def mean_of(_: Any, a: Any, b: Any) -> Any:
    """Return (a + b) / 2, rounded up. Processors have an instruction for it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = builder.add(*(builder.zext(one, _WIDENED) for one in args))
        return builder.trunc(builder.lshr(builder.add(total, _WIDENED(1)), _WIDENED(1)), _NARROW)

    return _bytes(_bytes, _bytes), build


@operation
def any_reaches(_: Any, value: Any, least: Any) -> Any:
    """Whether any byte is `least` or more."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reaching = builder.icmp_unsigned(">=", args[0], repeated(builder, args[1], BYTES))
        return builder.icmp_unsigned("!=", builder.bitcast(reaching, ir.IntType(BYTES)), ir.IntType(BYTES)(0))

    return types.boolean(_bytes, types.uint8), build


@operation
def next_reaching(_: Any, value: Any, least: Any, first: Any) -> Any:
    """Return the first place from `first` on whose byte is `least` or more, or 64 if there is none."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reaching = builder.icmp_unsigned(">=", args[0], repeated(builder, args[1], BYTES))
        start = repeated(builder, builder.trunc(args[2], _NARROW.element), BYTES)
        late = builder.icmp_unsigned(">=", _NARROW(list(range(BYTES))), start)
        return builder.cttz(builder.bitcast(builder.and_(reaching, late), ir.IntType(BYTES)), ir.IntType(1)(0))

    return types.int64(_bytes, types.uint8, types.intp), build
