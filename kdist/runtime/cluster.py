"""Starting a `LocalCluster`, joining a cluster, and checking that its workers can do the job."""

import importlib.util
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster

from kdist.errors import InputError
from kdist.progress import Progress
from kdist.runtime import spawning
from kdist.runtime.build import build_id
from kdist.runtime.files import Files

CONNECT_SECONDS = 5


@contextmanager
def local_cluster(workers: int, memory: int | None) -> Iterator[Client]:
    """Single-threaded worker processes that listen on loopback only."""
    settings: dict[str, object] = {
        # A worker holds no Dask data to spill, so a paused worker would never go on.
        "distributed.worker.memory.target": False,
        "distributed.worker.memory.spill": False,
        "distributed.worker.memory.pause": False,
        "distributed.scheduler.worker-ttl": None,
        "distributed.worker.profile.enabled": False,
        "distributed.admin.system-monitor.gil.enabled": False,
        "distributed.worker.multiprocessing-method": spawning.start_method(),
        "distributed.nanny.pre-spawn-environ": {},  # it would leave them set in our own process
    }
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="kdist-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set({**settings, "temporary-directory": folder}))
        stack.enter_context(spawning.main_script_hidden())
        with spawning.fit_for_workers():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=memory // workers if memory else 0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def join_cluster(address: str | None, scheduler_file: str | os.PathLike[str] | None) -> Iterator[Client]:
    """Connect with Dask's own configuration, which is where TLS certificates are set."""
    where = address or f"the address in {scheduler_file}"
    if scheduler_file is not None:
        address = (Files.at(scheduler_file).read_json() or {}).get("address")
        if address is None:
            raise InputError(f"{scheduler_file} is not a Dask scheduler file. Start the scheduler first.")
    patient = "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT" in os.environ
    try:
        timeout = dask.config.get("distributed.comm.timeouts.connect") if patient else CONNECT_SECONDS
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach the Dask scheduler at {where} ({error.__cause__ or error}). Check that it runs, "
            "and for tls:// that Dask's configuration names your certificate."
        ) from None
    try:
        yield client
    finally:
        client.close(timeout=CONNECT_SECONDS)


def configured_scheduler() -> tuple[str | None, str | None]:
    """The address or scheduler file that Dask's own configuration names."""
    return dask.config.get("scheduler-address", None), dask.config.get("scheduler-file", None)


def dashboard_link(client: Client) -> str | None:
    """Where to watch the tasks. A scheduler that we started serves a dashboard only if bokeh is here."""
    if client.cluster is not None and importlib.util.find_spec("bokeh") is None:
        return None
    try:
        return str(client.dashboard_link)
    except KeyError:
        return None


def worker_sizes(client: Client, progress: Progress, wait: bool) -> list[tuple[int, int]]:
    """Each worker's threads and memory limit (0 for none). With `wait`, once there is a worker."""
    if wait and not client.nthreads():
        progress.say("Waiting for a worker to join the cluster")
        client.wait_for_workers(1)
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    return [(worker["nthreads"], worker["memory_limit"] or 0) for worker in workers]


def check_workers(client: Client, marker: Files) -> None:
    """Refuse workers that run another kdist, or that cannot see the driver's file `marker`."""
    url = marker.url
    expected = marker.read()

    def inspect() -> tuple[str, bool] | None:  # pickled by value, so it runs where kdist is missing
        try:
            from kdist.runtime import build, files
        except ImportError:
            return None
        try:
            return build.build_id(), files.Files(url).read() == expected
        except Exception:  # no credentials, no s3fs, no permission: all mean that the store is not seen
            return build.build_id(), False

    ours = build_id()
    for worker, answer in client.run(inspect, on_error="ignore").items():
        if answer is None or answer[0] != ours:
            raise InputError(
                f"worker {worker} has {answer[0] if answer else 'no kdist'}, but the driver has {ours}. "
                "Install the same kdist on every worker, and restart them."
            )
        if not answer[1]:
            raise InputError(
                f"worker {worker} cannot see {url.rpartition('/')[0]}. Give --out (or --scratch) a folder that "
                "every worker mounts at the same path, or a URL such as s3://bucket/run that they can all open."
            )
