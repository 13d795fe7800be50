"""Call SciPy's BLAS from a kernel. numba's own `@` cannot add to a part of a matrix in place."""

from typing import Any

from llvmlite import binding, ir
from numba import extending, types

intrinsic: Any = extending.intrinsic  # Callers leave out the first argument, which mypy cannot know.

# BLAS takes its options as letters.
NO_TRANSPOSE, TRANSPOSE, LOWER, RIGHT, NOT_UNIT = map(ord, "NTLRN")


def _routine(name: str) -> Any:
    """Wrap a routine, which then takes a tuple of its Fortran arguments. An array stands for its first element."""
    # Compiled code refers to the symbol and not to its address, so it can be cached.
    symbol = f"kdist_{name}"
    binding.add_symbol(symbol, extending.get_cython_function_address("scipy.linalg.cython_blas", name))

    @intrinsic
    def call(_: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = [
                _pointer_to(context, builder, builder.extract_value(values[0], number), kind)
                for number, kind in enumerate(arguments)
            ]
            prototype = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
            builder.call(builder.module.globals.get(symbol) or ir.Function(builder.module, prototype, symbol), pointers)
            return context.get_dummy_value()

        return types.none(arguments), emit

    return call


def _pointer_to(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    value = context.cast(builder, value, kind, types.int32 if isinstance(kind, types.Integer) else types.float64)
    with builder.goto_entry_block():
        slot = builder.alloca(value.type)
    builder.store(value, slot)
    return slot


dgemm = _routine("dgemm")
dsyrk = _routine("dsyrk")
dtrsm = _routine("dtrsm")
