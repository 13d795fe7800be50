"""Random projections of P = L†: coordinates whose squared distances are the two halves of an edge's gain."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kdist.runtime.arrays import Chunked
from kdist.runtime.run import Run
from kdist.runtime.shared import Shared
from kdist.runtime.system import System
from kdist.solvers.blocks import edge_signs, voltages


def gradient_coordinates(
    run: Run, system: System, probes: np.ndarray, dimensions: int, tolerance: float, keep: bool = False
) -> Chunked:
    """X = PQ with E[QQᵀ] = Λ, so that ‖X_u - X_v‖² ≈ bᵀPΛPb. For the plain index, this is the paper's BDComp.

    It has a row for each probe: a node, or a pair. With `keep`, these are the coordinates that
    `--keep-coordinates` asks for.
    """
    kept = run.coordinates(probes, dimensions) if keep and not len(system.pairs) else None
    array = kept or run.array("x", len(probes), dimensions)
    return _project(run, solve_node_signs, "x", system, probes, array, tolerance)


def resistance_coordinates(run: Run, system: System, probes: np.ndarray, dimensions: int, tolerance: float) -> Chunked:
    """Z = PB√W·Q, so that ‖Z_u - Z_v‖² ≈ bᵀPb. This is ERComp (Spielman and Srivastava)."""
    return _project(run, solve_edge_signs, "z", system, probes, run.array("z", len(probes), dimensions), tolerance)


def _project(
    run: Run,
    solve: Callable[..., None],
    name: str,
    system: System,
    probes: np.ndarray,
    array: Chunked,
    tolerance: float,
) -> Chunked:
    task = partial(solve, system, array, run.share(f"{name}-probes", probes), tolerance)
    run.blocks(array, {block: partial(task, block, run.key(f"{name}-{block}")) for block in array.blocks})
    return array


def solve_node_signs(
    system: System, array: Chunked, probes: Shared[np.ndarray], tolerance: float, block: int, key: int
) -> None:
    solver = system.solver()
    currents = system.objective().sketch_currents(block, key, array.columns, solver.working_dtype)
    array.write(block, voltages(solver.solve(currents, tolerance), probes.load()))


def solve_edge_signs(
    system: System, array: Chunked, probes: Shared[np.ndarray], tolerance: float, block: int, key: int
) -> None:
    solver = system.solver()
    currents = edge_signs(system.graph(), key, solver.working_dtype, array.columns**-0.5)
    array.write(block, voltages(solver.solve(currents, tolerance), probes.load()))
