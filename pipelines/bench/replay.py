"""A run's measured tasks, played again on any number of workers."""

import heapq
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np


@contextmanager
def traced(file: Path) -> Iterator[Path]:
    """Have the runs that start in this block write their tasks' times to `file`."""
    file.unlink(missing_ok=True)
    preload = str(Path(__file__).with_name("tracing.py"))
    with mock.patch.dict(os.environ, KDIST_TRACE=str(file), DASK_DISTRIBUTED__SCHEDULER__PRELOAD=repr([preload])):
        yield file


class Task(NamedTuple):
    number: int
    worker: str
    start: float
    stop: float


class Trace(NamedTuple):
    seconds: float  # of the whole run
    waves: list[list[float]]  # each task's seconds
    driver_seconds: float  # in which no task ran
    worker_start: float  # seconds to load the kernels and map the solver
    dispatch: float  # seconds from a worker's task to its next

    @classmethod
    def read(cls, file: Path, seconds: float) -> "Trace":
        """From the lines that `tracing.py` wrote in a run of this many seconds."""
        named = defaultdict(list)
        for line in map(json.loads, file.read_text().splitlines()):
            named[line["wave"]].append(Task(*(line[field] for field in Task._fields)))
        waves = [sorted(wave) for wave in named.values()]
        busy = sum(max(task.stop for task in wave) - min(task.start for task in wave) for wave in waves)
        durations = [[task.stop - task.start for task in wave] for wave in waves]
        # The first solves are the second wave, and come after the set-up. What the slowest adds is a worker's start.
        worker_start = max(durations[1]) - min(durations[1])
        return cls(seconds, durations, seconds - busy, worker_start, float(np.median(_pauses(waves))))

    @property
    def serial_seconds(self) -> float:
        """The time in which a second worker has nothing to do: the driver's own, and waves of one task."""
        return self.driver_seconds + sum(wave[0] for wave in self.waves if len(wave) == 1)

    def uncrowded(self, crowding: float) -> "Trace":
        """With each task as long as it would be alone, if one beside another takes `crowding` times that."""
        return self._replace(
            waves=[[task / crowding for task in wave] if len(wave) > 1 else wave for wave in self.waves]
        )

    def seconds_on(self, workers: int) -> float:
        """Each task goes to the worker that is free first, and each wave waits for the one before."""
        clock = 0.0
        started = 1  # the one that set the solver up
        for wave in self.waves:
            used = min(workers, len(wave))
            free_at = [clock + self.worker_start * (worker >= started) for worker in range(used)]
            started = max(started, used)
            for seconds in wave:
                heapq.heapreplace(free_at, free_at[0] + self.dispatch + seconds)
            clock = max(free_at)
        return self.driver_seconds + clock


def _pauses(waves: list[list[Task]]) -> list[float]:
    pauses = []
    for wave in waves:
        last_stop: dict[str, float] = {}
        for task in sorted(wave, key=lambda task: task.start):
            if task.worker in last_stop:
                pauses.append(max(task.start - last_stop[task.worker], 0))
            last_stop[task.worker] = task.stop
    return pauses
