"""What the measurements take, for the plan."""

from kdist.measures.gains import DENSE_NODES, SEGMENT
from kdist.measures.spectrum import is_dense, subspace_width
from kdist.methods.problem import Needs
from kdist.methods.projection import block_count, stored_bytes
from kdist.runtime.arrays import MOST_PARTITION_ROWS


def gain_needs(n: int, k: int) -> Needs:
    if n <= DENSE_NODES:
        return Needs(-(-k // SEGMENT), solves=False)
    return Needs(block_count(k) + -(-k // SEGMENT), disk_bytes=2 * stored_bytes(n, min(k, SEGMENT)))


def index_needs(n: int, largest_core: int, probe_blocks: int) -> Needs:
    if n <= DENSE_NODES:
        return Needs(1, solves=False)
    inversion = 13.0 * min(n, largest_core) ** 2 + 200.0 * n
    return Needs(2 + 2 * probe_blocks, task_bytes=inversion, disk_bytes=probe_blocks * stored_bytes(n, 1))


def spectrum_needs(n: int, k: int) -> Needs:
    if is_dense(n, k):
        return Needs(1, driver_bytes=32.0 * n**2, solves=False)
    width, typical_iterations = subspace_width(k), 8
    return Needs(
        steps=typical_iterations * block_count(width),
        driver_bytes=32.0 * width**2 * (8 + n / 65_536),
        task_bytes=1_000.0 * n + 32.0 * min(n, MOST_PARTITION_ROWS) * width,
        disk_bytes=typical_iterations * 2 * stored_bytes(n, 2 * width),
    )


def in_turn(*stages: Needs) -> Needs:
    """Of stages that run one after another, each freeing what it took."""
    return Needs(
        sum(stage.steps for stage in stages),
        max(stage.driver_bytes for stage in stages),
        max(stage.task_bytes for stage in stages),
        max(stage.disk_bytes for stage in stages),
        stages[0].solves,
    )
