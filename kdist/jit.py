"""The one place that configures numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    # Serial kernels give the same sums on any machine size; without the GIL, heartbeats keep going.
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk."""
    return _compile(function)


def reordering_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered, which lets their loops vectorise."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
