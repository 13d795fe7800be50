"""The true gain of each edge of a list, from fresh float64 solves."""

import hashlib
from functools import partial

import numpy as np

from kdist.geometry.woodbury import across, sequential_gains
from kdist.runtime.arrays import Chunked
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.solvers.blocks import currents, voltages
from kdist.solvers.dense import pseudoinverse
from kdist.solvers.lanes import WIDTH

TOLERANCE = 1e-9
SEGMENT = 128  # edges solved for at once, which bounds the scratch space at any k
DENSE_NODES = 300
_LEAST_SHARE = 1e-5


def true_gains(run: Run, pairs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How much each edge lowers the Kirchhoff index, after the edges before it."""
    run.stage("verify")
    digest = hashlib.sha256(pairs.tobytes()).hexdigest()[:8]  # no commit can then describe other edges
    gains = np.empty(0)
    while (done := len(gains)) < len(pairs):
        system = run.system.with_edges(pairs[:done], weights[:done])
        segment = slice(done, done + SEGMENT)
        record = run.step(f"verify-{digest}-{done}", _segment, run, system, pairs[segment], weights[segment])
        gains = np.append(gains, record["gains"])
    return run.graph.n * gains


def _segment(run: Run, system: System, pairs: np.ndarray, weights: np.ndarray) -> Record:
    """The gains of a leading part of these edges: it ends where cancellation would cost accuracy."""
    if system.n <= DENSE_NODES:
        columns = across(pseudoinverse(run.graph_of(system)), pairs)
        resistances, gram = across(columns.T, pairs), columns.T @ columns
    else:
        array = run.array("potentials", system.n, len(pairs), "float64")
        tasks = {block: partial(solve_edges, system, array, pairs, block) for block in array.blocks}
        resistances = np.hstack([record["voltages"] for record in run.blocks(array, tasks)])
        gram = gram_matrix(run, array)
    with np.errstate(divide="ignore", invalid="ignore"):  # past the cut, anything may happen
        _, gains, shares = sequential_gains(np.diag(1 / weights) + (resistances + resistances.T) / 2, gram)
    return {"gains": gains[: max(1, int(np.append(shares >= _LEAST_SHARE, False).argmin()))]}


def solve_edges(system: System, array: Chunked, pairs: np.ndarray, block: int) -> Record:
    batch = pairs[block * WIDTH : (block + 1) * WIDTH]
    potentials = system.solver().solve(currents(system.n, batch, np.float64), TOLERANCE)
    array.write(block, potentials)
    return {"voltages": voltages(potentials, pairs)[:, : len(batch)]}


def gram_matrix(run: Run, array: Chunked) -> np.ndarray:
    """AᵀA, summed over partitions in a fixed order."""
    return np.sum(run.map(multiply_partitions, array.partition_groups, array), axis=0)


def multiply_partitions(partitions: list[range], array: Chunked) -> np.ndarray:
    gram = np.zeros((array.columns, array.columns))
    for partition in partitions:
        rows = array.read(partition).astype(np.float64, copy=False)
        gram += rows.T @ rows
    return gram
