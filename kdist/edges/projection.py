"""Random projections of P = L†. Squared distances between their rows estimate an edge's gradient and its resistance."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kdist.dense.diversity import squared_norms
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.memory.needs import block_count
from kdist.runtime.store.arrays import Chunked
from kdist.runtime.store.shared import Shared
from kdist.solvers.blocks import edge_signs


class Sketch(NamedTuple):
    x: Chunked
    z: Chunked


def gradient_coordinates(
    run: GraphRun, system: System, probes: np.ndarray, dimensions: int, tolerance: float, keep: bool = False
) -> Chunked:
    """X = PQ with E[QQᵀ] = Λ, so that ‖X_u - X_v‖² ≈ bᵀPΛPb. For the plain index, this is the paper's BDComp.

    It has a row for each probe: a node, or a pair. With `keep`, these are the coordinates that
    `--keep-coordinates` asks for.
    """
    kept = run.coordinates(probes, dimensions) if keep and not len(system.pairs) else None
    array = kept or run.array("x", len(probes), dimensions)
    _project(run, system, probes, {"x": array}, tolerance)
    return array


def resistance_coordinates(
    run: GraphRun, system: System, probes: np.ndarray, dimensions: int, tolerance: float
) -> Chunked:
    """Z = PB√W·Q, so that ‖Z_u - Z_v‖² ≈ bᵀPb. This is ERComp (Spielman and Srivastava)."""
    array = run.array("z", len(probes), dimensions)
    _project(run, system, probes, {"z": array}, tolerance)
    return array


def sketch(
    run: GraphRun, system: System, probes: np.ndarray, dimensions: int, tolerance: float, needs_z: bool = True
) -> Sketch:
    """X and Z, in one wave. A Z that is not needed has no columns."""
    columns = {"x": dimensions, "z": dimensions if needs_z else 0}
    arrays = {half: run.array(half, len(probes), count) for half, count in columns.items()}
    _project(run, system, probes, arrays, tolerance)
    return Sketch(**arrays)


def squared_lengths(
    run: GraphRun, system: System, probes: np.ndarray, dimensions: int, tolerance: float, name: str = ""
) -> dict[str, np.ndarray]:
    """Return the squared lengths of the rows of X and of Z, under the names "x" and "z". Neither matrix is stored."""
    by_block = lengths_by_block(run, system, probes, dimensions, tolerance, name)
    return {half: sum(parts, np.zeros(len(probes), np.float32)) for half, parts in by_block.items()}


def lengths_by_block(
    run: GraphRun, system: System, probes: np.ndarray, dimensions: int, tolerance: float, name: str = ""
) -> dict[str, list[np.ndarray]]:
    """As `squared_lengths`, with each block's part apart."""
    blocks = [
        Block(half, number, run.key(f"{name}{half}-{number}"), dimensions, tolerance)
        for half in Sketch._fields
        for number in range(block_count(dimensions))
    ]
    parts = run.map(solve_for_lengths, blocks, system, _share(run, f"{name}probes", probes), solves=run.solves(system))
    return {"x": parts[: len(parts) // 2], "z": parts[len(parts) // 2 :]}


class Block(NamedTuple):
    """16 columns of X or of Z."""

    half: str
    number: int
    key: int
    dimensions: int
    tolerance: float

    def solve(self, system: System, probes: Shared[np.ndarray] | None) -> np.ndarray:
        """Return a row for each probe, or for each node if `probes` is None."""
        solver = system.solver()
        currents = self.currents(system, solver.working_dtype)
        if probes is None:
            return solver.solve(currents, self.tolerance)  # which takes no copy
        return system.probe_solver(probes).voltages(currents, self.tolerance)

    def currents(self, system: System, dtype: type) -> np.ndarray:
        """Draw this block's columns of Q for X, or of B√W·Q for Z."""
        if self.half == "x":
            return system.objective().sketch_currents(self.number, self.key, self.dimensions, dtype)
        return edge_signs(system.graph(), self.key, dtype, self.dimensions**-0.5, system.release_graph)


def _project(run: GraphRun, system: System, probes: np.ndarray, arrays: dict[str, Chunked], tolerance: float) -> None:
    shared = _share(run, f"{''.join(arrays)}-probes", probes)

    def task(half: str, array: Chunked, number: int) -> partial[None]:
        block = Block(half, number, run.key(f"{half}-{number}"), array.columns, tolerance)
        return partial(solve_signs, block, system, shared, array)

    writers = {array: {number: task(half, array, number) for number in array.blocks} for half, array in arrays.items()}
    run.wave(writers, run.solves(system))


def solve_signs(block: Block, system: System, probes: Shared[np.ndarray] | None, array: Chunked) -> None:
    array.write(block.number, block.solve(system, probes))


def solve_for_lengths(block: Block, system: System, probes: Shared[np.ndarray] | None) -> np.ndarray:
    return squared_norms(block.solve(system, probes)).astype(np.float32, copy=False)


def _share(run: GraphRun, name: str, probes: np.ndarray) -> Shared[np.ndarray] | None:
    """Share the probes with the tasks. Returns None if they are all nodes, in order."""
    are_all_nodes = probes.shape == (run.graph.n,) and (probes[1:] > probes[:-1]).all()
    return None if are_all_nodes else run.share(name, probes)
