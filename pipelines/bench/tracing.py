"""A preload for Dask's scheduler, which writes when each task ran, and where, to the file `KDIST_TRACE`."""

import json
import os
from typing import Any

from distributed import Scheduler, SchedulerPlugin


class Trace(SchedulerPlugin):
    def transition(self, key: Any, start: str, finish: str, *arguments: Any, **details: Any) -> None:
        if (start, finish) == ("processing", "memory"):
            span = next(span for span in details["startstops"] if span["action"] == "compute")
            wave, _, number = key.rpartition("-")
            task = {"wave": wave, "number": int(number), "worker": details["worker"], **span}
            with open(os.environ["KDIST_TRACE"], "a") as file:
                print(json.dumps(task), file=file)


def dask_setup(scheduler: Scheduler) -> None:
    scheduler.add_plugin(Trace())
