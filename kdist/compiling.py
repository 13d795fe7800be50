"""Tell the user when kernels are being compiled, since that makes a first run slow.

This is separate from `jit/`, so that `kdist --help` does not import numba.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_listener: list[Callable[[str], None]] = []


def announce_through(say: Callable[[str], None]) -> None:
    _listener[:] = [say]


def announce() -> None:
    """Tell the listener that compiling has begun, unless it has been told already."""
    while _listener:
        _listener.pop()("Compiling the kernels that this job needs. That takes some seconds, and only the first time.")


class _NotStored(Exception):
    pass


@contextmanager
def only_stored_kernels() -> Iterator[None]:
    """Run the block with cached kernels only. It ends, without an error, at the first one that is not cached."""

    def refuse(_: str) -> None:
        raise _NotStored

    announce_through(refuse)
    with suppress(_NotStored):
        yield
    _listener.clear()
