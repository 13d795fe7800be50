"""Where a job's tasks run: in this process, on a new `LocalCluster`, or on the user's cluster."""

import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kdist.driver.plan import Plan, cores
from kdist.graph.graph import Graph
from kdist.methods.problem import Needs
from kdist.progress import Progress
from kdist.runtime.executor import Executor, ThreadExecutor
from kdist.runtime.files import Files
from kdist.runtime.run import Run
from kdist.runtime.tally import Tally
from kdist.runtime.threads import one_blas_thread
from kdist.settings import Compute, Settings
from kdist.sizes import parse_bytes

_WORTH_THREADS = 2_000  # nodes plus edges
_WORTH_A_CLUSTER = 1_000_000
_KEPT_IN_MEMORY = 500e6  # bytes of scratch arrays


@dataclass(frozen=True)
class Placement:
    plan: Plan
    compute: Compute
    client: Any  # of a cluster that we did not start
    stack: ExitStack
    progress: Progress

    @property
    def needs_store(self) -> bool:
        return self.plan.workers > 0 or self.plan.needs.disk_bytes > _KEPT_IN_MEMORY

    def temporary_store(self) -> Files | None:
        """Scratch space for a job that has no run folder, if it needs any. Nothing is written yet."""
        if not self.needs_store:
            return None
        store = Files.at(self.compute.scratch or tempfile.gettempdir()) / f"kdist-{uuid.uuid4().hex}"
        self.stack.callback(store.remove_scratch)
        return store

    def start(
        self, graph: Graph, settings: Settings, tally: Tally, store: Files | None, kept: Files | None = None
    ) -> Run:
        run = Run(graph, settings.solver, settings.seed, self._executor(store), tally, store, kept)
        self.stack.callback(run.close)
        return run

    def _executor(self, store: Files | None) -> Executor:
        if not self.plan.workers:
            return ThreadExecutor(self.plan.threads)
        from kdist.runtime import cluster
        from kdist.runtime.dask_executor import DaskExecutor

        assert store is not None
        client = self.client
        if client is None:
            client = self.stack.enter_context(cluster.local_cluster(self.plan.workers, self.plan.memory))
        else:
            marker = store / "marker.npz"
            marker.write_record({"token": uuid.uuid4().hex})
            cluster.check_workers(client, marker)
        if link := cluster.dashboard_link(client):
            self.progress.say(f"Dask dashboard: {link}")
        return DaskExecutor(client, self.progress)


@contextmanager
def place(graph: Graph, needs: Needs, compute: Compute, progress: Progress, wait: bool = True) -> Iterator[Placement]:
    """Decide, and join the user's cluster if there is one. A `LocalCluster` waits for `Placement.start`."""
    memory = None if compute.memory is None else parse_bytes(compute.memory)
    address, scheduler_file, client = compute.scheduler, compute.scheduler_file, compute.client
    with ExitStack() as stack:
        if compute.automatic and not (address or scheduler_file or compute.workers) and _dask_may_be_configured():
            from kdist.runtime.cluster import configured_scheduler

            address, scheduler_file = configured_scheduler()
        if address or scheduler_file or client is not None:
            from kdist.runtime import cluster

            client = client or stack.enter_context(cluster.join_cluster(address, scheduler_file))
            threads, limits = zip(*cluster.worker_sizes(client, progress, wait) or [(1, 0)], strict=True)
            plan = Plan(
                graph.n,
                graph.m,
                needs,
                len(threads),
                max(threads),
                False,
                memory,
                min(filter(None, limits), default=None),
            )
        elif compute.workers:
            plan = Plan(graph.n, graph.m, needs, compute.workers, 1, memory=memory)
        elif compute.automatic and needs.solves and graph.n + graph.m > _WORTH_A_CLUSTER:
            plan = Plan(graph.n, graph.m, needs, cores(), 1, memory=memory).shrunk_to_fit()
        else:
            threads_here = min(cores(), 8) if graph.n + graph.m > _WORTH_THREADS else 1
            plan = Plan(graph.n, graph.m, needs, 0, threads_here, memory=memory).shrunk_to_fit()
        yield Placement(plan, compute, client, stack, progress)


@contextmanager
def temporary_run(
    what: str, graph: Graph, needs: Needs, settings: Settings, compute: Compute, progress: Progress
) -> Iterator[Run]:
    """A run that leaves nothing behind, for a measurement."""
    with place(graph, needs, compute, progress) as placement:
        store = placement.temporary_store()
        placement.plan.check(what, store, remedies=lambda fits: [])
        placement.stack.callback(progress.close)
        run = placement.start(graph, settings, Tally(progress, needs.steps), store)
        with one_blas_thread():
            yield run


def _dask_may_be_configured() -> bool:
    """Importing Dask only to find no configuration would slow every small job."""
    folders = [Path(root, "dask").expanduser() for root in ("/etc", f"{sys.prefix}/etc", "~/.config")]
    return any(name.startswith("DASK_") for name in os.environ) or any(map(os.path.exists, folders))
