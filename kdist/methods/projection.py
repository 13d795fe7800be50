"""Random projections of L†: coordinates whose distances are the two halves of an edge's gain."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from kdist.runtime.arrays import MOST_PARTITION_ROWS, Chunked, Shared
from kdist.runtime.run import Run
from kdist.runtime.system import System
from kdist.settings import Settings
from kdist.solvers.blocks import edge_signs, node_signs, voltages
from kdist.solvers.lanes import WIDTH


def biharmonic_coordinates(
    run: Run, system: System, probes: np.ndarray, dimensions: int, tolerance: float, keep: bool = False
) -> Chunked:
    """BDComp: X = L†Q, so that ‖X_u - X_v‖² ≈ ‖L†b‖². One row for each probe (a node or a pair).

    With `keep`, these are the coordinates that `--keep-coordinates` asks for.
    """
    array = run.coordinates(probes, dimensions) if keep and not len(system.pairs) else None
    return _project(run, solve_node_signs, "x", system, probes, dimensions, tolerance, array)


def resistance_coordinates(run: Run, system: System, probes: np.ndarray, dimensions: int, tolerance: float) -> Chunked:
    """ERComp (Spielman and Srivastava): Z = L†B√W·Q, so that ‖Z_u - Z_v‖² ≈ bᵀL†b."""
    return _project(run, solve_edge_signs, "z", system, probes, dimensions, tolerance, None)


def _project(
    run: Run,
    solve: Callable[..., None],
    name: str,
    system: System,
    probes: np.ndarray,
    dimensions: int,
    tolerance: float,
    array: Chunked | None,
) -> Chunked:
    array = array or run.array(name, len(probes), dimensions)
    task = partial(solve, system, array, run.share(f"{name}-probes", probes=probes), tolerance)
    run.blocks(array, {block: partial(task, block, run.key(f"{name}-{block}")) for block in array.blocks})
    return array


def solve_node_signs(system: System, array: Chunked, probes: Shared, tolerance: float, block: int, key: int) -> None:
    solver = system.solver()
    currents = node_signs(range(system.n), key, solver.working_dtype, array.columns**-0.5)
    array.write(block, voltages(solver.solve(currents, tolerance), probes.load()["probes"]))


def solve_edge_signs(system: System, array: Chunked, probes: Shared, tolerance: float, block: int, key: int) -> None:
    solver = system.solver()
    currents = edge_signs(system.graph(), key, solver.working_dtype, array.columns**-0.5)
    array.write(block, voltages(solver.solve(currents, tolerance), probes.load()["probes"]))


def paper_dimensions(n: int, settings: Settings) -> int:
    """The paper's t = ⌈ln n / β²⌉."""
    assert settings.beta is not None
    return settings.dimensions or math.ceil(math.log(n) / settings.beta**2)


def paper_tolerance(settings: Settings) -> float:
    """The paper's experiments use γ = 0.1. The γ of its theorems is beyond float64, and float32 stores 1e-6."""
    return 1e-6 if settings.epsilon else 0.1


def block_count(columns: int) -> int:
    return -(-columns // WIDTH)


def stored_bytes(rows: int, columns: int) -> float:
    """Chunks at the edges are stored whole."""
    return 4.0 * (rows + min(rows, MOST_PARTITION_ROWS)) * WIDTH * block_count(columns)
