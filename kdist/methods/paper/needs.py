"""Memory and disk of the paper's projected methods. Pruning is not counted on: it may keep every node."""

from kdist.methods.paper.points import KEPT_VALUES
from kdist.methods.problem import Needs
from kdist.methods.projection import block_count, stored_bytes
from kdist.runtime.arrays import MOST_PARTITION_ROWS


def scan_needs(n: int, k: int, dimensions: int) -> Needs:
    rows = min(n, MOST_PARTITION_ROWS)
    return Needs(
        steps=k * (2 * block_count(dimensions) + 1),
        driver_bytes=48.0 * n,
        task_bytes=4.0 * (6 * rows * dimensions + 4 * min(n, 2_048) ** 2) + _kept(n, dimensions),
        disk_bytes=2 * stored_bytes(n, dimensions) + 16.0 * n,
    )


def hull_needs(n: int, dimensions: int, cap: int, updates: int, steps: int) -> Needs:
    rows, vertices = min(n, MOST_PARTITION_ROWS), min(n, cap)
    return Needs(
        steps=steps,
        driver_bytes=100.0 * n + 4.0 * dimensions * (8 * vertices + 3 * min(n, 40_000)),
        task_bytes=4.0 * (3 * rows * dimensions + vertices * (rows + 4 * dimensions + 3 * vertices))
        + _kept(n, dimensions),
        disk_bytes=stored_bytes(n, dimensions + updates) + 48.0 * n + 16.0 * vertices * dimensions,
    )


def _kept(n: int, dimensions: int) -> float:
    return 4.0 * min(n * dimensions, KEPT_VALUES)
