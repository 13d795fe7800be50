"""Projected coordinates in the store, and how they follow the growing graph without being rewritten."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from kdist.geometry.pairs import squared_norms
from kdist.methods.projection import biharmonic_coordinates, paper_dimensions, paper_tolerance
from kdist.runtime.arrays import MOST_PARTITION_ROWS, Chunked, Shared
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.settings import Settings
from kdist.solvers.blocks import currents, voltages

KEPT_VALUES = 40_000_000
_PILOT_DIMENSIONS = 32
_UPDATE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Points:
    """The coordinates X - C·shifts, where column i of C is L†b for the i-th edge `added` to `system`."""

    system: System
    x: Chunked
    columns: Chunked | None = None
    shifts: np.ndarray = field(default_factory=lambda: np.empty((0, 0), np.float32))
    added: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))

    def read(self, partition: range, rows: np.ndarray | None = None) -> np.ndarray:
        """A partition's coordinates, or those of some rows of the array that lie in it."""
        wanted = slice(None) if rows is None else rows - partition.start
        if self.x.rows * self.x.columns > KEPT_VALUES:
            return self._corrected(partition, wanted)
        # A hull makes dozens of passes, and on a small array opening the chunks would be most of their time.
        version = self.x.url, len(self.shifts)
        return self.system.keep(partition.start, version, partial(self._corrected, partition, slice(None)))[wanted]

    def _corrected(self, partition: range, wanted: slice | np.ndarray) -> np.ndarray:
        points = self.x.read(partition)[wanted]
        if self.columns is not None:
            points -= self.columns.read(partition, range(len(self.shifts)))[wanted] @ self.shifts
        return points


def project(run: Run, system: System, nodes: np.ndarray, settings: Settings) -> tuple[np.ndarray, Points]:
    """The nodes in the order of their rows, and their t coordinates.

    Rows are sorted by a cheap estimate of their norm, so the few that matter share a few partitions.
    """
    run.stage("project")
    if len(nodes) > MOST_PARTITION_ROWS:
        nodes = run.step("pilot", _by_falling_norm, run, system, nodes)["nodes"]
    dimensions, tolerance = paper_dimensions(system.n, settings), paper_tolerance(settings)
    return nodes, Points(system, biharmonic_coordinates(run, system, nodes, dimensions, tolerance, keep=True))


def _by_falling_norm(run: Run, system: System, nodes: np.ndarray) -> Record:
    pilot = biharmonic_coordinates(run, system, nodes, _PILOT_DIMENSIONS, 0.1)
    norms = np.concatenate(run.map(measure_rows, pilot.partitions, pilot))
    return {"nodes": nodes[np.argsort(-norms, kind="stable")]}


def measure_rows(partition: range, array: Chunked) -> np.ndarray:
    return squared_norms(array.read(partition))


class Updates:
    """Sherman–Morrison updates of coordinates: X ← X - y·(X_u - X_v)ᵀ / (1/w + bᵀy), with y = L†b.

    Every solve is on the first graph. The grown graph's y is a mixture of those solutions.
    """

    def __init__(self, run: Run, points: Points, nodes: np.ndarray, most: int) -> None:
        self._run, self._nodes = run, run.share("update-nodes", nodes=nodes)
        self._columns = run.array("updates", len(nodes), most, width=1)
        self._coupling = np.empty((0, 0))
        self.shifts = np.empty((0, points.x.columns))
        self.points = points

    def add(self, pair: np.ndarray, weight: float, difference: np.ndarray) -> np.ndarray:
        """Add an edge whose ends now differ by `difference`. Returns how `shifts` changed."""
        block, added = len(self.shifts), np.vstack([self.points.added, pair])
        task = partial(solve_update, self.points.system, self._nodes, self._columns, added)
        across = self._run.blocks(self._columns, {block: task}, solves=1)[0]["voltages"]
        mixture = np.append(-np.linalg.solve(self._coupling, across[:-1]), 1)
        change = np.outer(mixture, difference / (1 / weight + mixture @ across))
        self._coupling = np.block([[self._coupling, across[:-1, None]], [across[:-1], across[-1] + 1 / weight]])
        self.shifts = np.vstack([self.shifts, np.zeros_like(difference)]) + change
        self.points = replace(self.points, columns=self._columns, shifts=self.shifts.astype(np.float32), added=added)
        return change

    def newest_column(self) -> np.ndarray:
        return self._run.map(read_update, [len(self.shifts) - 1], self._columns)[0]


def solve_update(system: System, nodes: Shared, columns: Chunked, added: np.ndarray) -> Record:
    solver = system.solver()
    potentials = solver.solve(currents(system.n, added[-1:], solver.working_dtype), _UPDATE_TOLERANCE)
    columns.write(len(added) - 1, potentials[nodes.load()["nodes"], :1])
    return {"voltages": voltages(potentials, added)[:, 0].astype(np.float64)}


def read_update(block: int, columns: Chunked) -> np.ndarray:
    return columns.read(range(columns.rows), [block])[:, 0]
