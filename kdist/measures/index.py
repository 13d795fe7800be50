"""The Kirchhoff index n·tr L†: exact where the graph's core can be inverted, else estimated."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kdist.measures.gains import DENSE_NODES
from kdist.runtime.arrays import Chunked
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.solvers.blocks import node_signs
from kdist.solvers.dense import pseudoinverse
from kdist.solvers.lanes import WIDTH
from kdist.solvers.selected_inverse import inverse_diagonal

MOST_PROBE_BLOCKS = 32  # for deflation, and as many for sampling
_TOLERANCE = 1e-4  # the estimate's bias is of the order of its square


class Index(NamedTuple):
    """A Kirchhoff index and its standard error, which is 0 when the value is exact."""

    kirchhoff: float
    stderr: float


def exact_index(run: Run, system: System, largest_core: int) -> Index | None:
    """None if more than `largest_core` nodes are left after exact elimination."""
    run.stage("index")

    def compute() -> Record:
        if system.n <= DENSE_NODES:
            return {"trace": pseudoinverse(run.graph_of(system)).trace()}
        return {"trace": run.map(invert_selectively, [system], largest_core)[0]}

    trace = float(run.step(f"exact-index-{len(system.pairs)}", compute)["trace"])
    return None if np.isnan(trace) else Index(system.n * trace, 0.0)


def invert_selectively(system: System, largest_core: int) -> float:
    reduction = system.solver().reduction
    return float(inverse_diagonal(reduction).sum()) if reduction.core.n <= largest_core else np.nan


def estimated_index(run: Run, system: System, relative_error: float | None = None) -> Index:
    """Nyström++ (Persson, Cortinovis and Kressner 2022), doubling the probes until the error is met.

    Half the probes build a low-rank part, whose trace is exact. The other half sample what is left,
    independently, so their spread is an honest standard error. With no target, one small round is made.
    """
    run.stage("index")
    record = run.step(f"estimated-index-{len(system.pairs)}", _estimate, run, system, relative_error)
    return Index(system.n * float(record["trace"]), system.n * float(record["stderr"]))


def _estimate(run: Run, system: System, relative_error: float | None) -> Record:
    # Even blocks deflate and odd blocks sample, so that doubling keeps every solve.
    array = run.array("probes", system.n, 2 * MOST_PROBE_BLOCKS * WIDTH)
    keys = [run.key(f"probe-{block}") for block in array.blocks]
    solved, count, forms = 0, 2 if relative_error is None else 4, []
    while True:
        tasks = {block: partial(solve_probes, system, array, block, keys[block]) for block in range(solved, count)}
        forms += [record["forms"] for record in run.blocks(array, tasks)]
        parts = run.map(multiply_probes, array.partition_groups, array, keys[:count])
        gram, cross = (np.sum(terms, axis=0) for terms in zip(*parts, strict=True))
        trace, stderr = _nystrom(gram, cross, np.concatenate(forms[1::2]))
        if relative_error is None or stderr <= relative_error * trace or count == len(keys):
            return {"trace": trace, "stderr": stderr}
        solved, count = count, 2 * count


def solve_probes(system: System, array: Chunked, block: int, key: int) -> Record:
    solver, nodes = system.solver(), range(system.n)
    solution = solver.solve(node_signs(nodes, key, solver.working_dtype), _TOLERANCE)
    if block % 2 == 0:
        array.write(block, solution)
        return {"forms": np.empty(0)}
    return {"forms": np.einsum("ij,ij->j", solution, node_signs(nodes, key, np.float32), dtype=np.float64)}


def multiply_probes(partitions: list[range], array: Chunked, keys: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """YᵀY and Yᵀ[deflating probes, sampling probes], where Y solves the deflating probes."""
    width = WIDTH * len(keys) // 2
    gram, cross = np.zeros((width, width)), np.zeros((width, 2 * width))
    for partition in partitions:
        solved = array.read(partition, range(0, len(keys), 2)).astype(np.float64)
        gram += solved.T @ solved
        cross += solved.T @ np.hstack([node_signs(partition, key, np.float64) for key in keys[::2] + keys[1::2]])
    return gram, cross


def _nystrom(gram: np.ndarray, cross: np.ndarray, forms: np.ndarray) -> tuple[float, float]:
    core, samples = np.hsplit(cross, 2)
    values, vectors = np.linalg.eigh((core + core.T) / 2)
    sound = values > 1e-6 * values[-1]  # the rest is float32 rounding; dropping it leaves no bias
    whitening = vectors[:, sound] / np.sqrt(values[sound])
    remainders = forms - np.square(whitening.T @ samples).sum(axis=0)
    trace = float(np.trace(whitening.T @ gram @ whitening) + remainders.mean())
    return trace, max(float(remainders.std(ddof=1)) / len(remainders) ** 0.5, 1e-7 * trace)
