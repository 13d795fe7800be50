"""The plan: what a job will need, projected before it starts, against what there is."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from kdist.errors import DoesNotFit
from kdist.runtime.files import Files
from kdist.runtime.machine import machine_memory
from kdist.runtime.needs import Needs
from kdist.runtime.stored_solver import LEAST_SIZE
from kdist.sizes import format_bytes


@dataclass(frozen=True)
class _Bytes:
    """A size that grows with the graph. The figures are measured peaks, rounded up."""

    fixed: float = 0
    per_node: float = 0
    per_edge: float = 0

    def of(self, n: int, m: int) -> float:
        return self.fixed + self.per_node * n + self.per_edge * m


_PROCESS = 370e6  # Python with NumPy, numba, Arrow, Zarr and Dask loaded
_READING = _Bytes(per_node=60, per_edge=110)  # the text, its fields, the labels, and the graph in two numberings
_SOLVER = _Bytes(per_node=60, per_edge=90)  # the graph twice, its factors, and the peak of their set-up
_SOLVING = _Bytes(per_node=200, per_edge=15)  # one thread's blocks of 16 columns
_STORED_GRAPH = _Bytes(fixed=10e6, per_node=8, per_edge=24)  # its CSR arrays, and the run's small records
_STORED_SETUP = _Bytes(per_node=40, per_edge=70)  # the core, and both factors
_MOST_FILL = 200e6  # exact elimination's fill and its dense core take at most this,
_FILL_PER_EDGE = 3_000  # and on a small graph this for each edge
_MOST_SCRATCH_IN_MEMORY = 500e6  # a job without a folder or workers keeps its arrays in memory up to this


@dataclass(frozen=True)
class Plan:
    n: int
    m: int
    needs: Needs
    workers: int  # processes that run tasks; 0 if the driver does
    threads: int  # in each of those
    local: bool = True
    memory: int | None = None  # --memory
    worker_limit: int | None = None  # the least at which a joined cluster pauses a worker
    has_folder: bool = False

    @property
    def scratch_is_in_memory(self) -> bool:
        return not (self.has_folder or self.workers) and self.needs.disk_bytes <= _MOST_SCRATCH_IN_MEMORY

    @property
    def solver_bytes(self) -> float:
        """What a process that runs tasks holds."""
        setup = _SOLVER.of(self.n, self.m) + min(_MOST_FILL, _FILL_PER_EDGE * self.m)
        each_thread = max(_SOLVING.of(self.n, self.m), self.needs.task_bytes)
        return setup + self.needs.shared_bytes + self.threads * each_thread

    @property
    def worker_bytes(self) -> float:
        return _PROCESS + self.solver_bytes

    @property
    def driver_bytes(self) -> float:
        own = _PROCESS + _READING.of(self.n, self.m) + self.needs.driver_bytes + self.needs.shared_bytes
        if self.workers:
            return own
        return own + self.solver_bytes + self.scratch_is_in_memory * self.needs.disk_bytes

    @property
    def disk_bytes(self) -> float:
        stores_setup = self.workers and self.n + self.m >= LEAST_SIZE
        setup = _STORED_SETUP.of(self.n, self.m) + _MOST_FILL if stores_setup else 0
        return self.needs.disk_bytes + self.needs.shared_bytes + _STORED_GRAPH.of(self.n, self.m) + setup

    def describe(self) -> str:
        where = "this process"
        memory = f"{format_bytes(self.driver_bytes)} of memory"
        if self.workers:
            where = f"{self.workers} Dask worker{'s' * (self.workers > 1)}"
            memory += f" in the driver, {format_bytes(self.worker_bytes)} per worker"
        disk = format_bytes(self.disk_bytes)
        return f"about {self.needs.steps:,} steps on {where}; at most {memory}, and {disk} of disk"

    def memory_shortfall(self) -> tuple[str, str] | None:
        """What does not fit, and a remedy."""
        counted = self.workers * self.worker_bytes if self.workers else self.driver_bytes
        if not self.needs.solves:  # its memory is all in the driver
            counted = max(counted, self.driver_bytes)
        if self.memory is not None and counted > self.memory:
            enough = f"{counted / 1e9 + 0.05:.1f}GB"
            return (
                f"needs {format_bytes(counted)} of memory, and --memory allows {format_bytes(self.memory)}",
                f"--memory {enough}",
            )
        if self.worker_limit and self.worker_bytes > self.worker_limit:
            return (
                f"needs {format_bytes(self.worker_bytes)} of memory per worker, and Dask pauses a worker at "
                f"{format_bytes(self.worker_limit)}",
                "workers with a larger --memory-limit or fewer --nthreads",
            )
        here = self.driver_bytes + self.local * self.workers * self.worker_bytes
        if here > 2 * _PROCESS and here > (available := machine_memory()):
            return (
                f"needs {format_bytes(here)} of memory, and this machine has {format_bytes(available)} free",
                "a larger machine",
            )
        return None

    def shrunk_to_fit(self) -> "Plan":
        """With fewer workers or threads, if that is what it takes and one is enough."""
        counts = range(self.workers or self.threads, 0, -1)
        smaller = (replace(self, workers=count) if self.workers else replace(self, threads=count) for count in counts)
        return next((plan for plan in smaller if plan.memory_shortfall() is None), self)

    def check(self, what: str, store: Files | None, remedies: Callable[[Callable[[Needs], bool]], list[str]]) -> None:
        """Refuse a job that cannot fit. `remedies(fits)` names other flags under which it would."""
        free = _free_space(store)

        def fits(needs: Needs) -> bool:
            other = replace(self, needs=needs)
            return other.memory_shortfall() is None and other.disk_bytes <= free

        if shortfall := self.memory_shortfall():
            cause, *flags = shortfall
            if self.local and 0 < (fewer := self.shrunk_to_fit().workers) < self.workers:
                flags.append(f"--workers {fewer}")
        elif self.disk_bytes > free:
            cause = f"needs {format_bytes(self.disk_bytes)} of disk, and {format_bytes(free)} is free"
            flags = ["--out (or --scratch) on a larger disk"]
        else:
            return
        raise DoesNotFit(f"{what} on {self.n:,} nodes {cause}. Use {', or '.join([*remedies(fits), *flags])}.")


def _free_space(store: Files | None) -> float:
    """Free bytes for a scratch folder, counting what an earlier attempt has put there."""
    if store is None or not store.is_local:
        return float("inf")
    path = Path(store.url)
    used = sum(os.lstat(os.path.join(folder, name)).st_size for folder, _, names in os.walk(path) for name in names)
    return shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free + used
