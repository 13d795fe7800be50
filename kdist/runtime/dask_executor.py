"""Tasks on a Dask cluster."""

import contextlib
import queue
import uuid
from collections.abc import Generator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client, KilledWorker

from kdist.errors import RunError
from kdist.progress import Progress
from kdist.runtime.executor import Task, attempt

_PATIENCE = 10  # seconds of silence before the driver asks whether any worker is left
_LOST = "the connection to the Dask scheduler was lost. Start it again, then run the same command to resume."


class DaskExecutor:
    remote = True

    def __init__(self, client: Client, progress: Progress) -> None:
        self.client = client
        self.progress = progress

    def run(self, name: str, tasks: Mapping[int, Task]) -> Generator[tuple[int, Any], None, None]:
        self._check_connection()
        # The dashboard groups keys by the words before the token. A fresh token never finds a stale result.
        token = uuid.uuid4().hex
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        keys = [f"{name}-{token}-{number}" for number in tasks]
        futures = dict(zip(self.client.map(attempt, list(tasks.values()), key=keys), tasks, strict=True))
        for future in futures:
            future.add_done_callback(finished.put)
        try:
            while futures:
                future = self._next(finished)
                yield futures.pop(future), self._result(name, future)
                future.release()
        finally:
            for future in futures:
                future.release()

    def broadcast(self, task: Task) -> None:
        if self.client.status == "running":
            with contextlib.suppress(OSError):
                self.client.run(task, wait=True, on_error="ignore")

    def _next(self, finished: "queue.SimpleQueue[Any]") -> Any:
        silence = 0
        while True:
            with contextlib.suppress(queue.Empty):
                return finished.get(timeout=1)
            self._check_connection()
            silence += 1
            if silence == _PATIENCE and not self.client.nthreads():
                self.progress.warn("the cluster has no workers left; waiting for one to join")

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise RunError(_LOST)

    def _result(self, name: str, future: Any) -> Any:
        try:
            return future.result()
        except KilledWorker:
            raise RunError(
                f"workers died repeatedly in the task '{name}', most likely for lack of memory. Give them more "
                "(--memory) or use fewer (--workers), then run the same command to resume."
            ) from None
        except (CancelledError, OSError):
            raise RunError(_LOST) from None
