"""Vectors of 64 bytes, for the loops that LLVM does not vectorise by itself.

It unrolls short loops to scalars, and gives up on those that touch many rows of one array. A
processor with narrower registers splits each vector. An index is flat, counts the array's own
elements, and is not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .target import processor

Vector = Any
DOUBLES, SINGLES = 8, 16
# Whether the registers hold 32 vectors, or 8. Only speed may depend on it.
MANY_REGISTERS = "+avx512f" in processor()[1]
# An array of this type holds complex64 with a vector's real parts in one half, and its imaginary
# parts in the other. Where each half is a register, exchanging them costs nothing.
HALVED = np.dtype(np.uint64)

_INDEX = ir.IntType(32)
_LOOSE = ("nsz", "contract")


class _VectorType(types.Type):
    def __init__(self, scalar: Any, halved: bool = False) -> None:
        self.scalar, self.lanes, self.halved = scalar, 512 // scalar.bitwidth, halved
        # The bit of a lane's number that is set in an imaginary part.
        self.imaginary = self.lanes // 2 if halved else 1
        super().__init__(f"vector({scalar}, {halved})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        lane = manager.lookup(vector.scalar).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def _vector_of(array: Any) -> _VectorType:
    assert array.layout == "C"
    if array.dtype == from_dtype(HALVED):
        return _VectorType(types.float32, halved=True)
    return _VectorType(getattr(array.dtype, "underlying_float", array.dtype))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(element, context.get_value_type(_vector_of(kind)).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, mask)


def _widen(context: Any, builder: Any, value: Any, kind: Any, vector: _VectorType) -> Any:
    """Return ``value`` as a vector: itself, or a scalar in every lane."""
    if isinstance(kind, _VectorType):
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    one = builder.insert_element(
        empty, context.cast(builder, value, kind, vector.scalar), _INDEX(0)
    )
    return _shuffle(builder, one, empty, [0] * vector.lanes)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector at ``index``. Complex numbers keep their parts in neighbouring lanes."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *args), align=1)

    return _vector_of(array)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write ``value``, a vector or a scalar for every lane, at ``index``."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = _widen(context, builder, args[2], value, _vector_of(array))
        builder.store(vector, _pointer(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, value), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return a vector with the float ``value`` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _widen(context, builder, args[0], value, signature.return_type)

    return _VectorType(value)(value), emit


@intrinsic
def splat_pair(_: Any, array: Any, index: Any) -> Any:
    """Return a vector with the complex number at ``index`` in every pair of lanes."""
    vector = _vector_of(array)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        lanes = context.get_value_type(vector)
        address = _pointer(context, builder, array, *args)
        address = builder.bitcast(address, ir.VectorType(lanes.element, 2).as_pointer())
        pair = builder.load(address, align=1)
        return _shuffle(builder, pair, pair, [lane & 1 for lane in range(vector.lanes)])

    return vector(array, types.intp), emit


def _add(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second, flags=_LOOSE)


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _define_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    def result(_: Any) -> Any:
        return lambda first, second: next(
            (kind for kind in (first, second) if isinstance(kind, _VectorType)), None
        )

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = (
            _widen(context, builder, value, kind, signature.return_type)
            for value, kind in zip(args, signature.args, strict=True)
        )
        return getattr(builder, instruction)(left, right, flags=_LOOSE)

    for symbol in symbols:
        type_callable(symbol)(result)
        lower_builtin(symbol, _VectorType, _VectorType)(emit)
        lower_builtin(symbol, _VectorType, types.Number)(emit)
        lower_builtin(symbol, types.Number, _VectorType)(emit)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul,), "fmul")


@intrinsic
def larger(_: Any, first: Any, second: Any) -> Any:
    """Return the larger of two vectors in each lane."""
    return first(first, second), lambda _, builder, __, args: _larger(builder, *args)


def _shuffled(result: Any, operands: tuple[Any, ...], *masks: Any) -> Any:
    """Return an intrinsic's signature and code, which picks one vector of lanes for each mask."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        picked = [_shuffle(builder, args[0], args[-1], mask) for mask in masks]
        return (
            context.make_tuple(builder, signature.return_type, picked) if masks[1:] else picked[0]
        )

    return (types.UniTuple(result, len(masks)) if masks[1:] else result)(*operands), emit


@intrinsic
def swap_parts(_: Any, vector: Any) -> Any:
    """Exchange the real and the imaginary part of each complex number."""
    return _shuffled(vector, (vector,), [lane ^ vector.imaginary for lane in range(vector.lanes)])


@intrinsic
def signs_of_i(_: Any, vector: Any) -> Any:
    """Return -1 for each real part and 1 for each imaginary one: with `swap_parts`, a factor i."""
    signs = [1.0 if lane & vector.imaginary else -1.0 for lane in range(vector.lanes)]
    return vector(vector), lambda _, __, ___, args: ir.Constant(args[0].type, signs)


@intrinsic
def halve(_: Any, vector: Any) -> Any:
    """Return a vector of complex64 in the order of `HALVED`."""
    lanes = sorted(range(SINGLES), key=lambda lane: lane & 1)
    return _shuffled(_VectorType(vector.scalar, halved=True), (vector,), lanes)


@intrinsic
def split_parts(_: Any, first: Any, second: Any) -> Any:
    """Return the real parts of two vectors of complex numbers, and their imaginary parts."""
    lanes = sorted(range(2 * first.lanes), key=lambda lane: lane & first.imaginary)
    masks = lanes[: first.lanes], lanes[first.lanes :]
    return _shuffled(_VectorType(first.scalar), (first, second), *masks)


@intrinsic
def spread_parts(_: Any, vector: Any) -> Any:
    """Return the real part of each complex number in both its lanes, and the imaginary part."""
    masks = [[lane & ~1 | part for lane in range(vector.lanes)] for part in (0, 1)]
    return _shuffled(vector, (vector,), *masks)


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        value, lanes = args[0], vector.lanes
        while lanes > 1:
            halves = range(lanes // 2), range(lanes // 2, lanes)
            value = _add(builder, *(_shuffle(builder, value, value, half) for half in halves))
            lanes //= 2
        return builder.extract_element(value, _INDEX(0))

    return vector.scalar(vector), emit


def _folding(prepare: Callable[..., Any], combine: Callable[..., Any]) -> Any:
    """Make a function that reduces 16 blocks of 16 float32, from block ``first``, each to a lane.

    Values are cut off at ``cap``. Past the array's end, its last block is repeated.
    """

    @intrinsic
    def fold(_: Any, array: Any, first: Any, cap: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            size = context.make_array(array)(context, builder, args[0]).nitems
            last, rows = builder.sub(size, size.type(SINGLES)), []
            limit = _widen(context, builder, args[2], cap, signature.return_type)
            for block in range(SINGLES):
                index = builder.mul(builder.add(args[1], size.type(block)), size.type(SINGLES))
                index = builder.select(builder.icmp_signed("<", index, last), index, last)
                row = builder.load(_pointer(context, builder, array, args[0], index), align=1)
                row = builder.select(builder.fcmp_ordered("<", row, limit), row, limit)
                rows.append(prepare(builder, row))
            evens, odds = range(0, 2 * SINGLES, 2), range(1, 2 * SINGLES, 2)
            while len(rows) > 1:
                rows = [
                    combine(builder, _shuffle(builder, *two, evens), _shuffle(builder, *two, odds))
                    for two in zip(rows[::2], rows[1::2], strict=True)
                ]
            return rows[0]

        return _vector_of(array)(array, types.intp, cap), emit

    return fold


def _bits(builder: Any, row: Any) -> Any:
    return builder.sitofp(builder.bitcast(row, ir.VectorType(_INDEX, SINGLES)), row.type)


block_sums = _folding(lambda _, row: row, _add)
block_tops = _folding(lambda _, row: row, _larger)
# A positive float's bits, read as an integer, are close to its logarithm.
block_bit_sums = _folding(_bits, _add)


@intrinsic
def to_boundary(_: Any, array: Any) -> Any:
    """Return how many elements to skip for vectors to lie each in one cache line."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        address = builder.ptrtoint(view.data, cgutils.intp_t)
        return builder.udiv(builder.and_(builder.neg(address), address.type(63)), view.itemsize)

    return types.intp(array), emit
