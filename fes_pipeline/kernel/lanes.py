"""Vectors for compiled code, with one lane for each of 32 pairs.

A vector is one row of a C-ordered array of shape (rows, LANES). Operators work lane by
lane, with a vector on the left and a vector or a number on the right. LLVM maps them to the
instructions that the processor has, so nothing here is specific to one.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable

from ..method.compiling.jit import inlined, intrinsic

LANES = 32  # Two of the widest registers, so that one works while the other waits for a division.
QUARTER = LANES // 4  # Long formulas take a row by quarters, so that their terms fit the registers.
PACKED_ROWS = 4  # Every table has a multiple of this many rows.

Vector: TypeAlias = Any


class VectorType(types.Type):
    """Numba's type for a vector of unsigned integers, float32 or booleans."""

    def __init__(self, dtype: Any, width: int = LANES) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(name=f"Vector({dtype} x {width})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


_FLOATS = VectorType(types.float32)


def _pick_lanes(builder: Any, vector: Any, lanes: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, indices)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: VectorType) -> Any:
    """Emit the cast of a number or a vector to a type of vector."""
    llvm_type = context.get_value_type(target)
    if not isinstance(source, VectorType):
        number = context.cast(builder, value, source, target.dtype)
        first = builder.insert_element(llvm_type(ir.Undefined), number, ir.IntType(32)(0))
        return _pick_lanes(builder, first, [0] * target.width)
    if source == target:
        return value
    if target.dtype == types.float32:
        # No count reaches 2^31, and most processors convert only signed numbers in one step.
        return (builder.sitofp if source.dtype == types.uint32 else builder.uitofp)(
            value, llvm_type
        )
    if source.dtype == types.float32:
        return builder.fptoui(value, llvm_type)
    widens = value.type.element.width < llvm_type.element.width
    return (builder.zext if widens else builder.trunc)(value, llvm_type)


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any, vector: VectorType) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.gep(array.data, [builder.mul(row, row.type(min(vector.width, LANES)))])
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def _loader(width: int) -> Any:
    """Make a function that loads so many consecutive numbers as one vector."""

    @intrinsic
    def load_rows(typing: Any, array: Any, row: Any) -> Any:
        vector = VectorType(array.dtype, width)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_row_pointer(context, builder, signature, args, vector), align=1)

        return vector(array, row), emit

    return load_rows


load = _loader(LANES)
load_packed = _loader(PACKED_ROWS * LANES)
load_quarter = _loader(QUARTER)  # Its index counts quarters of rows, as that of `store` then does.


@intrinsic
def load_lane(typing: Any, array: Any, row: Any, lane: Any) -> Any:
    """Load array[row, lane], without looking up the array's strides."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        at, inside = (context.cast(builder, args[k], signature.args[k], types.intp) for k in (1, 2))
        return builder.load(
            builder.gep(data, [builder.add(builder.mul(at, at.type(LANES)), inside)])
        )

    return array.dtype(array, row, lane), emit


@intrinsic
def prefetch(typing: Any, array: Any, row: Any) -> Any:
    """Start to bring a row into the cache, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _row_pointer(context, builder, signature, args, VectorType(array.dtype))
        place = builder.bitcast(place, ir.IntType(8).as_pointer())
        flag = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [place.type, flag, flag, flag])
        function = get_or_insert_function(builder.module, function_type, "llvm.prefetch")
        builder.call(function, [place, flag(0), flag(3), flag(1)])  # Data to read, and to keep.
        return context.get_dummy_value()

    return types.none(array, row), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Set one row to a number or a vector, or several to a packed vector."""
    vector = VectorType(array.dtype, getattr(value, "width", LANES))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        converted = _convert(context, builder, args[2], value, vector)
        builder.store(converted, _row_pointer(context, builder, signature, args, vector), align=1)
        return context.get_dummy_value()

    return types.none(array, row, value), emit


def _caster(dtype: Any) -> Any:
    """Make a function that converts a number or a vector to a vector of this type."""

    @intrinsic
    def cast(typing: Any, value: Any) -> Any:
        vector = VectorType(dtype, getattr(value, "width", LANES))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _convert(context, builder, args[0], value, vector)

        return vector(value), emit

    return cast


floats = _caster(types.float32)
integers = _caster(types.uint32)
octets = _caster(types.uint8)


@intrinsic
def count_bits(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function_type = ir.FunctionType(args[0].type, [args[0].type])
        function = get_or_insert_function(builder.module, function_type, f"llvm.ctpop.v{LANES}i8")
        return builder.call(function, args)

    return vector(vector), emit


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose lane by lane. `chosen` may be a number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        converted = _convert(context, builder, args[1], chosen, otherwise)
        return builder.select(args[0], converted, args[2])

    return otherwise(mask, chosen, otherwise), emit


@intrinsic
def increment(typing: Any, array: Any, starts: Any, row: Any) -> Any:
    """Add 1 in each lane, in the row that starts at that lane's place in a row of `starts`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        places = context.make_array(starts)(context, builder, args[1]).data
        index = ir.IntType(64)
        places = builder.gep(places, [builder.mul(args[2], index(LANES))])
        for lane in range(LANES):
            start = builder.zext(builder.load(builder.gep(places, [index(lane)])), index)
            cell = builder.gep(data, [builder.add(start, index(lane))])
            count = builder.load(cell)
            builder.store(builder.add(count, count.type(1)), cell)
        return context.get_dummy_value()

    return types.none(array, starts, types.int64), emit


@intrinsic
def square_root(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function_type = ir.FunctionType(args[0].type, [args[0].type])
        function = get_or_insert_function(builder.module, function_type, f"llvm.sqrt.v{LANES}f32")
        return builder.call(function, args)

    return _FLOATS(_FLOATS), emit


@intrinsic
def lane_bits(typing: Any, mask: Any) -> Any:
    """Return an integer whose bit k is set where lane k is true."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), emit


# For each byte, the positions of its set bits, packed with a byte for each.
_PACKED_PLACES = np.array(
    [
        sum(
            place << 8 * k
            for k, place in enumerate(np.flatnonzero(bits >> np.arange(8) & 1).tolist())
        )
        for bits in range(256)
    ],
    np.uint64,
)


@inlined
def append_lanes(numbers: np.ndarray, size: int, first: int, lanes: int) -> int:
    """Append `first` + lane for each lane whose bit is set, without a branch.

    Return the new size.
    """
    for half in range(0, LANES, 8):
        bits = lanes >> half & 255
        size += _store_eight(numbers, size, first + half, _PACKED_PLACES[np.uint64(bits)], bits)
    return size


@intrinsic
def _store_eight(typing: Any, numbers: Any, at: Any, first: Any, places: Any, bits: Any) -> Any:
    """Store `first` plus each byte of `places`, and return how many of `bits` are set."""
    vector = VectorType(types.uint32, 8)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offsets = builder.bitcast(args[3], ir.VectorType(ir.IntType(8), 8))
        start = _convert(context, builder, args[2], first, vector)
        target = builder.gep(context.make_array(numbers)(context, builder, args[0]).data, [args[1]])
        target = builder.bitcast(target, start.type.as_pointer())
        builder.store(builder.add(start, builder.zext(offsets, start.type)), target, align=4)
        return builder.ctpop(args[4])

    return types.int64(numbers, at, first, places, bits), emit


@intrinsic
def lowest_lane(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def node_level(typing: Any, node: Any) -> Any:
    """Return a node's level, which is the position of its highest set bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(63), builder.ctlz(args[0], ir.IntType(1)(1)))

    return types.int64(types.int64), emit


@intrinsic
def float_bits(typing: Any, vector: Any) -> Any:
    """Return the bit patterns of positive floats, read as integers and rounded to floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        patterns = builder.bitcast(args[0], ir.VectorType(ir.IntType(32), LANES))
        return builder.sitofp(patterns, args[0].type)

    return _FLOATS(_FLOATS), emit


def _define_operator(
    function: Any, emit: Callable[[Any, bool, Any, Any], Any], *, gives_mask: bool = False
) -> None:
    """Teach Numba an operator that has a vector on its left."""

    @type_callable(function)
    def make_typer(context: Any) -> Any:
        def result_type(left: Any, right: Any) -> Any:
            if not isinstance(left, VectorType):
                return None
            return VectorType(types.boolean, left.width) if gives_mask else left

        return result_type

    @lower_builtin(function, VectorType, VectorType)
    @lower_builtin(function, VectorType, types.Number)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = signature.args
        converted = _convert(context, builder, args[1], right, left)
        return emit(builder, left.dtype == types.float32, args[0], converted)


def _arithmetic(instruction: str) -> Callable[[Any, bool, Any, Any], Any]:
    def emit(builder: Any, is_float: bool, left: Any, right: Any) -> Any:
        if is_float:  # A fused product and sum only rounds less.
            return getattr(builder, f"f{instruction}")(left, right, flags=["contract"])
        return getattr(builder, instruction)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[[Any, bool, Any, Any], Any]:
    def emit(builder: Any, is_float: bool, left: Any, right: Any) -> Any:
        return (builder.fcmp_ordered if is_float else builder.icmp_unsigned)(symbol, left, right)

    return emit


for _function, _instruction in {
    operator.add: "add",
    operator.iadd: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
    operator.rshift: "lshr",
    operator.lshift: "shl",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
}.items():
    _define_operator(_function, _arithmetic(_instruction))

for _function, _symbol in {operator.eq: "==", operator.lt: "<", operator.ge: ">="}.items():
    _define_operator(_function, _comparison(_symbol), gives_mask=True)


@inlined
def minimum(left: Vector, right: Vector) -> Vector:
    return where(left < right, left, right)


@inlined
def maximum(left: Vector, right: Vector) -> Vector:
    return where(right < left, left, right)
