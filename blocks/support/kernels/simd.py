"""Several float32 lanes as one value, for the loops that the compiler does not vectorise well.

These are LLVM's generic vectors, and exist inside kernels only. Sixteen lanes are one AVX-512 register, two of AVX2,
or four of NEON. They take + - * / and abs, with each other or with a number.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
WIDE = 16

Lanes = Any  # in annotations

INDEX = ir.IntType(32)


class VectorType(types.Type):  # type: ignore[misc]
    count: int


class LanesType(VectorType):
    def __init__(self, count: int) -> None:
        super().__init__(f"psilink_lanes{count}")
        self.count = count


register_model(LanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.FloatType(), kind.count))
)


def operation(typing: Callable[..., Any]) -> Callable[..., Any]:
    """Define an intrinsic. `typing` takes the arguments' types, and gives a signature and a code generator."""
    compiled: Callable[..., Any] = intrinsic(typing)
    return compiled


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, count: int) -> Any:
    """Return a pointer to array[index : index + count], as one vector."""
    vector = ir.VectorType(context.get_data_type(array_type.dtype), count)
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(first, vector.as_pointer())


def shuffled(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    """Pick these lanes, counted through a and then b."""
    return builder.shuffle_vector(a, b, ir.VectorType(INDEX, len(lanes))(lanes))


def repeated(builder: Any, number: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, count)(None), number, INDEX(0))
    return shuffled(builder, first, first, [0] * count)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    suffix = f"v{kind.count}f32" if isinstance(kind, ir.VectorType) else "f32"
    signature = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), values)


def _loading(count: int) -> Callable[..., Any]:
    def load(_: Any, array: Any, index: Any) -> Any:
        """Load array[index : index + count] of a contiguous array of float32 or of signed integers."""

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = builder.load(address(context, builder, array, args[0], args[1], count), align=1)
            return (
                value if array.dtype == types.float32 else builder.sitofp(value, ir.VectorType(ir.FloatType(), count))
            )

        return LanesType(count)(array, types.intp), build

    return operation(load)


def _splatting(count: int) -> Callable[..., Any]:
    def splat(_: Any, number: Any) -> Any:
        """Put the same number in every lane."""
        return LanesType(count)(types.float32), lambda _, builder, __, args: repeated(builder, args[0], count)

    return operation(splat)


load, load_wide = _loading(LANES), _loading(WIDE)
splat, splat_wide = _splatting(LANES), _splatting(WIDE)


@operation
def load_rest(_: Any, array: Any, index: Any) -> Any:
    """Do a `load_wide` of float32, with zeros for what lies past the array's end. That is not read."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = builder.sub(context.make_array(array)(context, builder, args[0]).nitems, args[1])
        place = address(context, builder, array, args[0], args[1], WIDE)
        vector = ir.VectorType(ir.FloatType(), WIDE)
        value = cgutils.alloca_once(builder, vector)
        # NEON has no masked load, so only the last, partial vector takes one.
        with builder.if_else(builder.icmp_signed(">=", left, left.type(WIDE)), likely=True) as (whole, partial):
            with whole:
                builder.store(builder.load(place, align=1), value)
            with partial:
                operands = place, INDEX(1), _lanes_below(builder, left, WIDE), vector(None)
                kind = ir.FunctionType(vector, [operand.type for operand in operands])
                masked_load = cgutils.get_or_insert_function(builder.module, kind, "llvm.masked.load.v16f32.p0")
                builder.store(builder.call(masked_load, operands), value)
        return builder.load(value)

    return LanesType(WIDE)(array, types.intp), build


@operation
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Store the lanes into array[index:]. For an array of integers they are rounded, and must fit."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lanes = args[2]
        if array.dtype != types.float32:
            lanes = builder.fptosi(_call(builder, "rint", lanes), ir.VectorType(INDEX, value.count))
            lanes = builder.trunc(lanes, ir.VectorType(context.get_data_type(array.dtype), value.count))
        builder.store(lanes, address(context, builder, array, args[0], args[1], value.count), align=1)

    return types.void(array, types.intp, value), build


@operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the cache. It is only a hint, so the index may lie past the array's end."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.bitcast(address(context, builder, array, args[0], args[1], 1), ir.IntType(8).as_pointer())
        operands = place, INDEX(0), INDEX(2), INDEX(1)  # for reading, into the second cache, as data
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), operands)

    return types.void(array, types.intp), build


def _lanes_below(builder: Any, limit: Any, count: int) -> Any:
    numbers = ir.VectorType(INDEX, count)(list(range(count)))
    return builder.icmp_signed("<", numbers, repeated(builder, builder.trunc(limit, INDEX), count))


@operation
def only_first(_: Any, count: Any, value: Any) -> Any:
    """Set the lanes from `count` on to zero."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(_lanes_below(builder, args[0], value.count), args[1], args[1].type(None))

    return value(types.intp, value), build


@operation
def negatives(_: Any, value: Any) -> Any:
    """Return a bit mask of the lanes that are below zero, with the first lane in the lowest bit."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        below = builder.fcmp_ordered("<", args[0], args[0].type(None))
        return builder.zext(builder.bitcast(below, ir.IntType(value.count)), ir.IntType(64))

    return types.uint64(value), build


@operation
def negated_where(_: Any, bits: Any, value: Any) -> Any:
    """Negate each lane whose bit is set. The bits are as `negatives` gives them."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # By shifts, since only AVX-512 has a quick way from bits to a choice of lanes.
        words = ir.VectorType(INDEX, value.count)
        copies = repeated(builder, builder.trunc(args[0], INDEX), value.count)
        signs = builder.and_(builder.shl(copies, words([31 - lane for lane in range(value.count)])), words(1 << 31))
        return builder.bitcast(builder.xor(builder.bitcast(args[1], words), signs), args[1].type)

    return value(types.uint64, value), build


def _fold(builder: Any, value: Any, down_to: int, combine: Callable[..., Any] = ir.IRBuilder.fadd) -> Any:
    """Combine the upper half of the lanes with the lower, until so many are left."""
    while (half := value.type.count // 2) >= down_to:
        lower, upper = (shuffled(builder, value, value, list(range(first, first + half))) for first in (0, half))
        value = combine(builder, lower, upper)
    return value


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@operation
def least(_: Any, count: Any, value: Any) -> Any:
    """The smallest of the first `count` lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.select(_lanes_below(builder, args[0], value.count), args[1], args[1].type(math.inf))
        return builder.extract_element(_fold(builder, lanes, 1, _smaller), INDEX(0))

    return types.float32(types.intp, value), build


@operation
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_fold(builder, args[0], 1), INDEX(0))

    return types.float32(value), build


@operation
def total_of_every_other(_: Any, value: Any, first: Any) -> Any:
    """The sum of the even lanes (first = 0) or of the odd ones (first = 1)."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_fold(builder, args[0], 2), args[1])

    return types.float32(value, types.int32), build


# Lane by lane. A number among the operands stands for that number in every lane.


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def lowered(write: Callable[..., Any], element: Any = types.float32) -> Callable[..., Any]:
    """Make a code generator that gives `write` its operands, with each number as a vector of that `element` type."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def operand(value: Any, kind: Any) -> Any:
            if isinstance(kind, VectorType):
                return value
            number = context.cast(builder, value, kind, element)
            return repeated(builder, number, count) if count else number

        count = next((kind.count for kind in signature.args if isinstance(kind, VectorType)), 0)
        return write(builder, *map(operand, args, signature.args))

    return build


def _on_pairs(write: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function of two vectors, which also works on float32 numbers alone."""
    return operation(lambda _, a, b: ((_lanes_among(a, b) or types.float32)(a, b), lowered(write)))


smaller = _on_pairs(_smaller)
larger = _on_pairs(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
copy_sign = _on_pairs(lambda builder, magnitude, sign: _call(builder, "copysign", magnitude, sign))


@operation
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c."""
    return a(a, b, c), lowered(lambda builder, *operands: _call(builder, "fmuladd", *operands))


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in getattr(operator, name), getattr(operator, f"i{name}"):
            type_callable(function)(lambda _: lambda a, b: _lanes_among(a, b))
            for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
                lower_builtin(function, *kinds)(lowered(getattr(ir.IRBuilder, instruction)))
    for function, write in (operator.neg, ir.IRBuilder.fneg), (abs, lambda builder, a: _call(builder, "fabs", a)):
        type_callable(function)(lambda _: lambda a: _lanes_among(a))
        lower_builtin(function, LanesType)(lowered(write))


_define_operators()
