"""A digest of all that a kernel's compiled code depends on."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numba

_PACKAGE = Path(__file__).parent.parent
# These define how kernels are compiled, and operators that no kernel calls by name.
_ALWAYS = ("solvers/lanes.py", "jit/__init__.py", "jit/prefetching.py")


@cache
def kernel_digest(function: Callable[..., Any]) -> str:
    """numba compiles a kernel's callees and constants into it, so their files and values count as well as its own."""
    files = {str(_PACKAGE / name) for name in _ALWAYS}
    constants: set[str] = set()
    seen: set[object] = set()
    waiting = [function]
    while waiting:
        caller = waiting.pop()
        files.add(inspect.getfile(caller))
        for name, value in _globals_used(caller):
            if isinstance(value, int | float | str | bytes | tuple):
                constants.add(f"{name} {value!r}")
            elif str(getattr(value, "__module__", "")).startswith("kdist."):
                defined = inspect.unwrap(value)
                if inspect.isfunction(defined) and defined not in seen:
                    seen.add(defined)
                    waiting.append(defined)
                elif inspect.isclass(defined):
                    files.add(inspect.getfile(defined))
    parts = [numba.__version__, sys.version, *sorted(constants), *sorted(map(_file_digest, files))]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:12]


def _globals_used(function: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
    """Yield the global names that a function uses, with their values. That includes attributes of kdist's modules."""
    names = set(_names(function.__code__))
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if not inspect.ismodule(value):
            yield name, value
        elif value.__name__.startswith("kdist."):
            yield from ((member, vars(value)[member]) for member in names & vars(value).keys())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _file_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
