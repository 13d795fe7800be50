"""One solver set-up a job: the first worker stores its arrays, and every worker maps them."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator

from kdist.graph.graph import Graph
from kdist.runtime.files import Files
from kdist.runtime.mapped import read_mapped, write_mapped
from kdist.solvers.setup import Setup, set_up
from kdist.solvers.solver import Solver

LEAST_SIZE = 1_000_000  # nodes plus edges; a smaller set-up is about as quick as storing it
_SLOWEST_SET_UP = 300_000  # nodes plus edges a second; a worker that is slower than this may be frozen


def stored_solver(file: Files, graph: Graph, name: str) -> Solver:
    if (record := read_mapped(file)) is None:
        with _in_turn(f"{file.url}.lock", 10 + (graph.n + graph.m) / _SLOWEST_SET_UP):
            if (record := read_mapped(file)) is None:
                record = set_up(graph, name).to_arrays()
                if os.path.isdir(os.path.dirname(file.url)):  # or else the run has ended
                    write_mapped(file, record)
                    record = read_mapped(file) or record
    return Solver(Setup.from_arrays(record))


@contextlib.contextmanager
def _in_turn(path: str, patience: float) -> Iterator[None]:
    """A lock that only saves work: all who go on without it compute the same bytes."""
    with contextlib.ExitStack() as stack:
        deadline = time.monotonic() + patience
        with contextlib.suppress(OSError):
            lock = stack.enter_context(open(path, "a"))
            while sys.platform != "win32" and time.monotonic() < deadline:
                import fcntl

                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield
