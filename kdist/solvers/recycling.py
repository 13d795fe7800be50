"""Reuse large buffers. Having the system map and zero fresh pages for each solve would cost a tenth of a job."""

import ctypes
import sys
import threading
import weakref

import numpy as np

_LEAST_BYTES = 1_000_000

_spare: list[np.ndarray] = []
_taking = threading.Lock()


def borrow_buffer(size: int, zeroed: bool) -> np.ndarray:
    """Return `size` bytes. They go back to the spare buffers when the last view of them is gone."""
    if size < _LEAST_BYTES:
        return np.zeros(size, np.uint8)
    memory = _take_spare(size)
    if memory is None:
        # The buffer size has changed, so the old buffers would only add to the new peak.
        release_spare_buffers()
        memory = np.zeros(size, np.uint8)
    elif zeroed:
        memory.fill(0)
    lent = np.frombuffer(memory.data, np.uint8)  # views keep this alive, not `memory`
    weakref.finalize(lent, _spare.append, memory)
    return lent


def drop_spare_buffers() -> None:
    with _taking:
        _spare.clear()


def release_spare_buffers() -> None:
    """Drop the spare buffers, and also make glibc return the freed memory that it still holds."""
    drop_spare_buffers()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _take_spare(size: int) -> np.ndarray | None:
    with _taking:
        index = next((index for index, memory in enumerate(_spare) if len(memory) == size), None)
        return None if index is None else _spare.pop(index)
