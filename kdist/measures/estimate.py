"""An estimate of tr A, by Nyström++ (Persson, Cortinovis and Kressner 2022).

Half the probes build a low-rank part, whose trace is exact. The other half sample what is left,
independently, so their spread is an honest standard error.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.store.arrays import Chunked
from kdist.solvers.blocks import node_signs
from kdist.solvers.lanes import WIDTH

_MOST_BLOCKS = 64  # of probes
_TOLERANCE = 1e-4  # the estimate's bias is of the order of its square
_ROUNDING = 1e-6  # of float32 probes, relative to the largest eigenvalue


class Trace(NamedTuple):
    trace: float
    stderr: float = 0.0


class _Solved(NamedTuple):
    forms: np.ndarray  # gᵀAg for each sampling probe g


class _Products(NamedTuple):
    """Of Y = A·(deflating probes)."""

    gram: np.ndarray  # YᵀY
    cross: np.ndarray  # Yᵀ[deflating probes, sampling probes]


def estimate_trace(run: GraphRun, system: System, relative_error: float | None) -> Trace:
    """Double the number of probes until the error is small enough.

    Even blocks build the low-rank part and odd blocks sample the rest, so no solve is wasted by doubling.
    """
    array = run.array("probes", run.objective.rank, _MOST_BLOCKS * WIDTH)
    keys = [run.key(f"probe-{block}") for block in array.blocks]
    forms: list[np.ndarray] = []
    count = 2 if relative_error is None else 4
    while True:
        tasks = {block: partial(solve_probes, system, array, block, keys[block]) for block in range(len(forms), count)}
        forms += [solved.forms for solved in run.blocks_returning(_Solved, array, tasks, run.solves(system))]
        parts = run.map(multiply_probes, array.partition_groups, array, keys[:count])
        products = _Products(*(np.sum(terms, axis=0) for terms in zip(*parts, strict=True)))
        found = _nystrom(products, np.concatenate(forms[1::2]))
        if relative_error is None or found.stderr <= relative_error * found.trace or count == _MOST_BLOCKS:
            return found
        count *= 2


def solve_probes(system: System, array: Chunked, block: int, key: int) -> _Solved:
    solver = system.solver()
    objective = system.objective()
    image = objective.measure(solver.solve(objective.random_currents(key, solver.working_dtype), _TOLERANCE))
    if block % 2 == 0:
        array.write(block, image)
        return _Solved(np.empty(0))
    forms = np.zeros(WIDTH)
    for rows in array.partitions:
        forms += np.einsum("ij,ij->j", image[rows.start : rows.stop], node_signs(rows, key, np.float64))
    return _Solved(forms)


def multiply_probes(partitions: list[range], array: Chunked, keys: list[int]) -> _Products:
    width = WIDTH * len(keys) // 2
    gram = np.zeros((width, width))
    cross = np.zeros((width, 2 * width))
    for partition in partitions:
        images = array.read(partition, range(0, len(keys), 2)).astype(np.float64)
        gram += images.T @ images
        cross += np.hstack([images.T @ node_signs(partition, key, np.float64) for key in keys[::2] + keys[1::2]])
    return _Products(gram, cross)


def _nystrom(products: _Products, forms: np.ndarray) -> Trace:
    """The low-rank part is Y·core⁻¹·Yᵀ."""
    core, samples = np.hsplit(products.cross, 2)
    values, vectors = np.linalg.eigh((core + core.T) / 2)
    sound = values > _ROUNDING * values[-1]  # dropping the rest leaves no bias
    whitening = vectors[:, sound] / np.sqrt(values[sound])
    low_rank = np.trace(whitening.T @ products.gram @ whitening)
    remainders = forms - np.square(whitening.T @ samples).sum(axis=0)
    trace = float(low_rank + remainders.mean())
    return Trace(trace, max(float(remainders.std(ddof=1)) / len(remainders) ** 0.5, 1e-7 * trace))
