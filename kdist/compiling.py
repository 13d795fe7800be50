"""Telling the user why a first run is slow. Apart from `jit`, so that `--help` imports no numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_listener: list[Callable[[str], None]] = []


def announce_through(say: Callable[[str], None]) -> None:
    _listener[:] = [say]


def announce() -> None:
    """Once for each listener."""
    while _listener:
        _listener.pop()("Compiling the kernels that this job needs. That takes some seconds, and only the first time.")


class _NotStored(Exception):
    pass


@contextmanager
def only_stored_kernels() -> Iterator[None]:
    """Leave the block, quietly, at the first kernel that would have to be compiled."""

    def refuse(_: str) -> None:
        raise _NotStored

    announce_through(refuse)
    with suppress(_NotStored):
        yield
    _listener.clear()
