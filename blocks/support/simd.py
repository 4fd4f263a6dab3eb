"""Eight float32 lanes as one value, for the loops that the compiler does not vectorise well.

These are LLVM's generic vectors: one AVX2 register on x86, two NEON registers on ARM.
They exist inside kernels only.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("psilink_lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(typing: Callable[..., Any]) -> Callable[..., Any]:
    operation: Callable[..., Any] = intrinsic(typing)
    return operation


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> tuple[Any, Any]:
    vector = ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(first, vector.as_pointer()), vector


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + 8] of a contiguous float32 or int8 array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, vector = _address(context, builder, array, *args)
        value = builder.load(address, align=1)
        return value if vector == _VECTOR else builder.sitofp(value, _VECTOR)

    return _lanes(array, types.intp), build


@_operation
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index : index + 8] = value."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2])[0], align=1)

    return types.void(array, types.intp, _lanes), build


@_operation
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return _lanes(types.float32), build


@_operation
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v8f32"), args)

    return _lanes(_lanes, _lanes, _lanes), build


def _fold(builder: Any, value: Any, distances: tuple[int, ...]) -> Any:
    for distance in distances:
        swap = ir.VectorType(_INDEX, LANES)([lane ^ distance for lane in range(LANES)])
        value = builder.fadd(value, builder.shuffle_vector(value, value, swap))
    return value


@_operation
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_fold(builder, args[0], (4, 2, 1)), _INDEX(0))

    return types.float32(_lanes), build


@_operation
def total_of_every_other(_: Any, value: Any, first: Any) -> Any:
    """The sum of the even lanes (first = 0) or of the odd ones (first = 1)."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_fold(builder, args[0], (4, 2)), args[1])

    return types.float32(_lanes, types.int32), build
