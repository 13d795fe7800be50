"""Digests of kdist's own source. They tell two builds apart, even if both have the same version number."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import kdist

_PACKAGE = Path(kdist.__file__).parent
_COMPUTING = ("graph", "solvers", "objective", "problem", "search", "landscape", "methods", "measures")
# These files decide the seeds, the partitions and the numbering of nodes.
_NUMBERING = ("runtime/execution/run.py", "runtime/store/arrays.py", "driver/inputs/prepare.py")


@cache
def build_id() -> str:
    """A driver and a worker can share a job only if this is equal for both."""
    return f"kdist {kdist.__version__} (source {_digest(_PACKAGE.rglob('*.py'))})"


@cache
def computing_digest() -> str:
    """Digest the code that computes. Two builds can use each other's steps if this is equal for both."""
    files = [file for folder in _COMPUTING for file in (_PACKAGE / folder).rglob("*.py")]
    return _digest([*files, *(_PACKAGE / name for name in _NUMBERING)])


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in sorted(files):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
