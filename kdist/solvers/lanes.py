"""A numba value of 16 floats in vector registers: one row of an n × 16 block.

Plain loops over 16 columns do not vectorise reliably, so these operations emit LLVM vectors. They
exist only inside compiled kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from kdist.jit.prefetching import emit_prefetch

WIDTH = 16
CACHE_LINE = 64  # bytes

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which mypy cannot know


class Lanes(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


def _vector_type(dtype: types.Float) -> ir.VectorType:
    return ir.VectorType(ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), WIDTH)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector_type(lanes.dtype))


def _splat(builder: Any, scalar: Any) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    vector = builder.insert_element(vector, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _coerce(context: Any, builder: Any, value: Any, given: Any, dtype: types.Float) -> Any:
    """A scalar or lanes of any precision, as lanes of `dtype`."""
    if not isinstance(given, Lanes):
        return _splat(builder, context.cast(builder, value, given, dtype))
    if given.dtype == dtype:
        return value
    convert = builder.fpext if dtype.bitwidth == 64 else builder.fptrunc
    return convert(value, _vector_type(dtype))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block, row = signature.args[:2]
    data = context.make_array(block)(context, builder, arguments[0]).data
    rows = builder.bitcast(data, _vector_type(block.dtype).as_pointer())
    return builder.gep(rows, [context.cast(builder, arguments[1], row, types.intp)])


@intrinsic
def load(_: Any, block: Any, row: Any) -> Any:
    """`block[row]`, of a C-contiguous block."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=4)

    return (Lanes(block.dtype)(block, row), emit) if block.layout == "C" else None


@intrinsic
def store(_: Any, block: Any, row: Any, value: Any) -> Any:
    """`block[row] = value`, for lanes of any precision or a scalar."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _coerce(context, builder, arguments[2], value, block.dtype)
        builder.store(vector, _row_pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(block, row, value), emit) if block.layout == "C" else None


@intrinsic
def prefetch(_: Any, block: Any, row: Any) -> Any:
    """Start loading `block[row]` into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.bitcast(_row_pointer(context, builder, signature, arguments), ir.IntType(8).as_pointer())
        for offset in range(0, WIDTH * block.dtype.bitwidth // 8, CACHE_LINE):
            emit_prefetch(builder, builder.gep(start, [ir.IntType(32)(offset)]))
        return context.get_dummy_value()

    return (types.none(block, row), emit) if block.layout == "C" else None


@intrinsic
def like(_: Any, block: Any, value: Any) -> Any:
    """A scalar or lanes, as lanes in the precision of `block`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _coerce(context, builder, arguments[1], value, block.dtype)

    return Lanes(block.dtype)(block, value), emit


@intrinsic
def wide(_: Any, value: Any) -> Any:
    """A scalar or lanes, as float64 lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _coerce(context, builder, arguments[0], value, types.float64)

    return Lanes(types.float64)(value), emit


@intrinsic
def signs(_: Any, bits: Any) -> Any:
    """The low 16 bits of an integer, as float32 lanes of +1 and -1."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        spread = _splat(builder, builder.trunc(arguments[0], ir.IntType(32)))
        masks = ir.Constant(spread.type, [1 << lane for lane in range(WIDTH)])
        is_set = builder.icmp_unsigned("==", builder.and_(spread, masks), masks)
        plus, minus = (_splat(builder, ir.FloatType()(value)) for value in (1, -1))
        return builder.select(is_set, plus, minus)

    return Lanes(types.float32)(bits), emit


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    """Give lanes an arithmetic operator. The result has the precision of the left operand."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            other = _coerce(context, builder, arguments[1], right, left.dtype)
            return getattr(builder, instruction)(arguments[0], other, flags=["contract"])

        return left(left, right), emit

    def implement(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  (numba compares signatures)
        return (lambda left, right: apply(left, right)) if isinstance(left, Lanes) else None

    for each in operators:
        overload(each)(implement)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
