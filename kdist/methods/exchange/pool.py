"""The pool: the probes whose columns of P = L† and of P² have been solved for."""

from functools import partial

import numpy as np

from kdist.geometry.sketch_scores import Rows
from kdist.geometry.woodbury import across
from kdist.runtime.arrays import Chunked, Shared
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.solvers.blocks import currents, voltages
from kdist.solvers.lanes import WIDTH

TOLERANCE = 1e-4
EXACT_NOISE = 1e-11


class Pool:
    """Holds P and P² among its probes. Their columns, at all probes of the space, are in the store.

    A second solve gives P², where a Gram matrix would need every column at every node.
    """

    def __init__(self, run: Run, system: System, probes: np.ndarray, most_blocks: int) -> None:
        self._run, self._system, self._probes = run, system, run.share("probes", probes=probes)
        self.columns = run.array("columns", len(probes), 2 * WIDTH * most_blocks, width=2 * WIDTH)
        self.rows = np.empty(0, np.int64)  # of the space
        self.slots = np.empty(0, np.int64)  # WIDTH·block + lane
        self.inverse = self.squared = np.empty((0, 0))
        self.noise = EXACT_NOISE

    def extend(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        first = int(self.slots[-1]) // WIDTH + 1 if len(self.slots) else 0
        self.rows = np.append(self.rows, rows)
        self.slots = np.append(self.slots, first * WIDTH + np.arange(len(rows)))
        task = partial(solve_pool_columns, self._system, self._probes, self.columns, self.rows)
        batches = enumerate(np.split(rows, range(WIDTH, len(rows), WIDTH)), first)
        solved = self._run.blocks(
            self.columns, {block: partial(task, block, batch) for block, batch in batches}, solves=2 * WIDTH
        )
        self.inverse = _bordered(self.inverse, np.hstack([record["inverse"] for record in solved]))
        self.squared = _bordered(self.squared, np.hstack([record["squared"] for record in solved]))
        self.noise = float(solved[0]["noise"])


def solve_pool_columns(
    system: System, shared: Shared, columns: Chunked, pooled: np.ndarray, block: int, batch: np.ndarray
) -> Record:
    solver, probes = system.solver(), shared.load()["probes"]
    potentials = currents(system.n, probes[batch], solver.working_dtype)
    once = voltages(solver.solve(potentials, TOLERANCE), probes)
    twice = voltages(solver.solve(potentials, TOLERANCE), probes)
    columns.write(block, np.concatenate([once, twice], axis=1, dtype=np.float32))
    return {
        "inverse": once[pooled, : len(batch)],
        "squared": twice[pooled, : len(batch)],
        "noise": EXACT_NOISE if solver.name == "direct" else TOLERANCE,
    }


def read_rows(partition: range, x: Chunked, z: Chunked, columns: Chunked, edge_slots: np.ndarray) -> Rows:
    """The sketch of a partition, and the columns of the edges whose probes have these slots."""
    if not len(edge_slots):
        nothing = np.empty((len(partition), 0), np.float32)
        return Rows(x.read(partition), z.read(partition), nothing, nothing)
    blocks, block_of = np.unique(edge_slots // WIDTH, return_inverse=True)
    stored, places = columns.read(partition, blocks), 2 * WIDTH * block_of + edge_slots % WIDTH
    return Rows(x.read(partition), z.read(partition), across(stored, places), across(stored, places + WIDTH))


def _bordered(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    old = len(matrix)
    corner = columns[old:].astype(np.float64)
    return np.block([[matrix, columns[:old]], [columns[:old].T, (corner + corner.T) / 2]])
