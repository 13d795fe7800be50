"""What one stage of a job will need, for the plan."""

from dataclasses import dataclass

from kdist.runtime.store.arrays import MOST_PARTITION_ROWS
from kdist.solvers.lanes import WIDTH

SINGLE = 4.0  # bytes of a float32
DOUBLE = 8.0  # of a float64, or an int64


@dataclass(frozen=True)
class Needs:
    """The steps, memory and disk of a stage, beyond what the graph and its solver take."""

    steps: int
    driver_bytes: float = 0
    task_bytes: float = 0  # in each thread that runs tasks
    disk_bytes: float = 0
    shared_bytes: float = 0  # of inputs that the driver, the store and every worker hold
    solves: bool = True  # whether its tasks solve; dense methods work in the driver alone


def in_turn(*stages: Needs) -> Needs:
    """Combine stages that run one after another, each of which frees its memory. The first one decides `solves`."""
    return Needs(
        steps=sum(stage.steps for stage in stages),
        driver_bytes=max(stage.driver_bytes for stage in stages),
        task_bytes=max(stage.task_bytes for stage in stages),
        disk_bytes=max(stage.disk_bytes for stage in stages),
        shared_bytes=sum(stage.shared_bytes for stage in stages),
        solves=stages[0].solves,
    )


def block_count(columns: int) -> int:
    return -(-columns // WIDTH)


def stored_bytes(rows: int, columns: int) -> float:
    """Return the size of a float32 array in the store, where chunks at the edges take their full size."""
    return SINGLE * (rows + min(rows, MOST_PARTITION_ROWS)) * WIDTH * block_count(columns)
