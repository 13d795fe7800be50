"""Limit BLAS to one thread. Its sums then do not depend on the number of cores, and workers do not compete."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _controller(has_scipys_blas: bool) -> ThreadpoolController:
    """Finding the libraries takes longer than a tiny job, so it is done again only once SciPy has loaded its own."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit applies to the whole process, so only the last thread to leave this block lifts it."""
    with _lock:
        _limits.append(None if _limits else _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()
