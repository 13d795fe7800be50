"""Prefetch memory before it is used. On a large graph, kernels spend most of their time waiting for memory.

A prefetch changes no result, and an address that is out of bounds does no harm. Large arrays are best
made outside a kernel: NumPy asks for huge pages, which makes scattered reads cheaper, and numba does not.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import overload

# Iterations of a loop. Fewer do not hide the wait, and more gain nothing.
AHEAD = 64

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which mypy cannot know


def emit_prefetch(builder: Any, address: Any) -> None:
    integer = ir.IntType(32)
    pointer = ir.IntType(8).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
    name = "llvm.prefetch.p0"
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    for_reading, into_all_levels, of_data = integer(0), integer(3), integer(1)
    builder.call(function, [builder.bitcast(address, pointer), for_reading, into_all_levels, of_data])


@intrinsic
def _prefetch_item(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        emit_prefetch(builder, builder.gep(data, [context.cast(builder, arguments[1], index, types.intp)]))
        return context.get_dummy_value()

    return types.none(array, index), emit


def prefetch_item(array: np.ndarray, index: int) -> None:
    """Start loading `array.flat[index]` into the cache. Plain Python does nothing."""


@extending.register_jitable
def item_near(array: np.ndarray, index: int) -> Any:
    """`array[index]`, or the item at the nearer end if that is outside."""
    return array[np.uint64(max(0, min(index, len(array) - 1)))]


overload(prefetch_item)(lambda array, index: lambda array, index: _prefetch_item(array, index))
