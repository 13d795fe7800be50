"""Telling the user why a first run is slow. Apart from `jit`, so that `--help` imports no numba."""

from collections.abc import Callable

_listener: list[Callable[[str], None]] = []


def announce_through(say: Callable[[str], None]) -> None:
    _listener[:] = [say]


def announce() -> None:
    """Once for each listener."""
    while _listener:
        _listener.pop()("Compiling the kernels that this job needs. That takes some seconds, and only the first time.")
