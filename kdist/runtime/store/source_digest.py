"""Names for the source itself, since two checkouts can carry one version number."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import kdist

_PACKAGE = Path(kdist.__file__).parent
_COMPUTING = ("graph", "solvers", "objective", "problem", "search", "methods", "measures")
# These files decide the seeds, the partitions and the numbering of nodes.
_NUMBERING = ("runtime/execution/run.py", "runtime/store/arrays.py", "driver/inputs/prepare.py")


@cache
def build_id() -> str:
    """Equal in two processes that can share a job."""
    return f"kdist {kdist.__version__} (source {_digest(_PACKAGE.rglob('*.py'))})"


@cache
def computing_digest() -> str:
    """Equal for two builds whose steps hold the same numbers."""
    files = [file for folder in _COMPUTING for file in (_PACKAGE / folder).rglob("*.py")]
    return _digest([*files, *(_PACKAGE / name for name in _NUMBERING)])


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in sorted(files):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
