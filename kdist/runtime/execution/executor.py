"""The interface through which a run executes tasks, and its implementation with threads."""

from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, Protocol

from kdist.errors import KdistError
from kdist.runtime.execution.threads import one_blas_thread
from kdist.runtime.store.arrays import Damaged

Task = Callable[[], Any]


class Executor(Protocol):
    remote: bool  # whether tasks run in other processes

    def run(self, name: str, tasks: Mapping[int, Task]) -> Generator[tuple[int, Any], None, None]:
        """Yield each task's number and the outcome of `attempt`, as they finish."""

    def broadcast(self, task: Task) -> None:
        """Run a task once in every process that runs tasks, if that is still possible."""


def attempt(task: Task) -> Any:
    """Run a task. An error that the driver can handle is returned and not raised."""
    try:
        with one_blas_thread():
            return task()
    except (Damaged, KdistError, OSError, MemoryError) as error:
        return error


class ThreadExecutor:
    """Runs tasks in this process. The kernels release the GIL, so threads use several cores."""

    remote = False

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def run(self, name: str, tasks: Mapping[int, Task]) -> Generator[tuple[int, Any], None, None]:
        if min(self.threads, len(tasks)) <= 1:
            yield from ((number, attempt(task)) for number, task in tasks.items())
            return
        pool = ThreadPoolExecutor(self.threads, f"kdist-{name}")
        try:
            futures = {pool.submit(attempt, task): number for number, task in tasks.items()}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def broadcast(self, task: Task) -> None:
        task()
