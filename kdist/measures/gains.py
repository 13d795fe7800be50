"""The true gain of each edge of a list, from fresh float64 solves."""

import hashlib
from functools import partial
from typing import NamedTuple

import numpy as np

from kdist.dense.woodbury import across, add_in_turn
from kdist.graph.graph import Graph
from kdist.measures.operator import TOLERANCE, gram_matrix
from kdist.objective.objective import Objective
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.run import Solves
from kdist.runtime.execution.system import System
from kdist.runtime.memory.footprint import Footprint
from kdist.runtime.memory.needs import DOUBLE, Needs, block_count, stored_bytes
from kdist.runtime.store.arrays import MOST_PARTITION_ROWS, Chunked
from kdist.runtime.store.mapped import release_pages
from kdist.solvers.blocks import currents, voltages
from kdist.solvers.dense import DENSE_NODES, pseudoinverse
from kdist.solvers.lanes import WIDTH
from kdist.solvers.recycling import borrow_buffer
from kdist.solvers.reduced import Reduced
from kdist.solvers.solver import Solver

SEGMENT = 128  # edges solved for at once, which bounds the scratch space at any k
_REDUCED_SEGMENT = 4 * SEGMENT  # the same, where only the reduced rows are stored
# The same for a task that keeps its segment in memory. A longer segment saves set-ups, and costs its square.
_MOST_IN_A_TASK = 256
_BYTES_OF_A_TASK = 400e6
# With fewer rows of potentials than this, storing them all is quicker than counting the reduced ones.
_MANY_ROWS = 100_000
# A gain's relative error is at most about the solves' tolerance, divided by the share of the edge's gradient that
# earlier edges leave. A segment ends where that would exceed this.
_MOST_ERROR = 1e-4
# Of many edges, few interact strongly. So their solves are looser, until that cuts a segment short.
_LOOSE_TOLERANCE = 1e-6


class _Segment(NamedTuple):
    gains: np.ndarray
    is_cut_short: bool = False


class _Solved(NamedTuple):
    voltages: np.ndarray  # across all edges of the segment


def true_gains(run: GraphRun, pairs: np.ndarray, weights: np.ndarray, start: System | None = None) -> np.ndarray:
    """How much each edge lowers the objective, after the edges before it. They are added to the system `start`."""
    run.stage("verify")
    start = start or run.system
    # The digest names the steps, so that no commit can describe other edges.
    digest = hashlib.sha256(pairs.tobytes() + weights.tobytes()).hexdigest()[:8]
    if size := _segment_of_a_task(run.objective, len(pairs)):
        tasks = {
            f"verify-{digest}-{done}": partial(
                verify_segment,
                start.with_edges(pairs[:done], weights[:done]),
                pairs[done : done + size],
                weights[done : done + size],
                size,
            )
            for done in reversed(range(0, len(pairs), size))  # The later ones take longer, so they start first.
        }
        segments = run.steps(_Segment, tasks, Solves(size, lambda: None))
        return run.objective.scale * np.concatenate([segment.gains for segment in reversed(segments)])
    gains = np.empty(0)
    tolerance = _LOOSE_TOLERANCE if len(pairs) > SEGMENT and start.n > DENSE_NODES else TOLERANCE
    while (done := len(gains)) < len(pairs):
        system = start.with_edges(pairs[:done], weights[:done])
        left = pairs[done:], weights[done:]
        segment = run.step(f"verify-{digest}-{done}", _Segment, _segment, run, system, *left, tolerance)
        gains = np.append(gains, segment.gains)
        tolerance = TOLERANCE if segment.is_cut_short else tolerance
    return run.objective.scale * gains


def _segment_of_a_task(objective: Objective, k: int) -> int:
    """Count the edges that one task verifies alone. It is 0 if they are few, or if their potentials would not fit."""
    size = min(_MOST_IN_A_TASK, WIDTH * int(_BYTES_OF_A_TASK / (DOUBLE * WIDTH * objective.rank)))
    if k <= SEGMENT or size < SEGMENT or objective.n <= DENSE_NODES:
        return 0
    return WIDTH * block_count(-(-k // (2 * -(-k // (2 * size)))))  # an even number of nearly equal segments


def verify_segment(system: System, pairs: np.ndarray, weights: np.ndarray, size: int) -> _Segment:
    """The edges before this segment are known, so the task sets up a solver of its own, and waits for no other."""
    objective = system.objective()
    # Fresh pages can cost as much as the solves. So this reuses the last task's, before a set-up would release them.
    space = borrow_buffer(int(DOUBLE) * objective.rank * size, zeroed=False).view(np.float64).reshape(-1, size)
    graph = system.grown_from(system.input_graph())
    gains = np.empty(0)
    while (done := len(gains)) < len(pairs):
        solver = Solver(graph.with_edges(pairs[:done], weights[:done]), system.solver_name)
        tolerance = TOLERANCE if done or solver.core_solver.is_exact else _LOOSE_TOLERANCE
        left = pairs[done:]
        resistances = np.empty((len(left), WIDTH * block_count(len(left))))
        measured = space[:, : resistances.shape[1]]
        for first in range(0, len(left), WIDTH):
            potentials = solver.solve(currents(graph.n, left[first : first + WIDTH], np.float64), tolerance)
            resistances[:, first : first + WIDTH] = voltages(potentials, left)
            measured[:, first : first + WIDTH] = objective.measure(potentials)
        gram = (measured.T @ measured)[: len(left), : len(left)]
        del solver
        gains = np.append(gains, _accurate_gains(resistances[:, : len(left)], gram, weights[done:], tolerance))
    return _Segment(gains)


def _segment(run: GraphRun, system: System, pairs: np.ndarray, weights: np.ndarray, tolerance: float) -> _Segment:
    """Compute the gains of as many of the first edges as the scratch space allows."""
    if system.n <= DENSE_NODES:
        columns = across(pseudoinverse(run.graph_of(system)), pairs[:SEGMENT])  # PB
        resistances = across(columns.T, pairs[:SEGMENT])
        measured = run.objective.measure(columns)
        gram = measured.T @ measured
    elif rows := _reduced_rows(run, system, pairs[:_REDUCED_SEGMENT]):
        resistances, gram = _from_reduced_rows(run, system, pairs[:_REDUCED_SEGMENT], rows, tolerance)
    else:
        resistances, gram = _from_potentials(run, system, pairs[:SEGMENT], tolerance)
    gains = _accurate_gains(resistances, gram, weights[: len(gram)], tolerance)
    return _Segment(gains, is_cut_short=len(gains) < len(gram))


def _block_width(columns: int) -> int:
    """Spread the columns evenly over their blocks, since the last block is stored whole."""
    return -(-columns // block_count(columns))


def _accurate_gains(resistances: np.ndarray, gram: np.ndarray, weights: np.ndarray, tolerance: float) -> np.ndarray:
    """Compute the gains of the first of some edges, up to where subtraction would cost accuracy."""
    coupling = np.diag(1 / weights) + (resistances + resistances.T) / 2
    # Gains beyond that may be garbage, and are dropped.
    with np.errstate(divide="ignore", invalid="ignore"):
        added = add_in_turn(coupling, gram)
    accurate = int(np.append(added.shares_left >= tolerance / _MOST_ERROR, False).argmin())
    return added.gains[: max(1, accurate)]


def _from_potentials(
    run: GraphRun, system: System, pairs: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return BᵀPB and BᵀPΛPB, where B has a column for each pair."""
    array = run.array("potentials", run.objective.rank, len(pairs), "float64", _block_width(len(pairs)))  # FPB
    tasks = {block: partial(solve_edges, system, array, pairs, tolerance, block) for block in array.blocks}
    solved = run.blocks_returning(_Solved, array, tasks, run.solves(system))
    return np.hstack([each.voltages for each in solved]), gram_matrix(run, array)


def solve_edges(system: System, array: Chunked, pairs: np.ndarray, tolerance: float, block: int) -> _Solved:
    batch = pairs[array.span(block)]
    potentials = system.solver().solve(currents(system.n, batch, np.float64), tolerance)
    array.write(block, system.objective().measure(potentials))
    return _Solved(voltages(potentials, pairs)[:, : len(batch)])


def _reduced_rows(run: GraphRun, system: System, pairs: np.ndarray) -> int:
    """Count the rows that `Reduced` would store. Return 0 unless that form is much smaller than all the potentials."""
    if run.objective.rank < _MANY_ROWS:
        return 0
    (rows,) = run.map(count_reduced_rows, [system], pairs, solves=run.solves(system, 0))
    return rows if 4 * rows <= run.objective.rank else 0


def count_reduced_rows(system: System, pairs: np.ndarray) -> int:
    """Count the rows that `Reduced` would store. Return 0 for an exact solver, whose accuracy that form would waste."""
    solver = system.solver()
    return 0 if solver.core_solver.is_exact else len(Reduced(solver, pairs).nodes)


def _from_reduced_rows(
    run: GraphRun, system: System, pairs: np.ndarray, rows: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """As `_from_potentials`. It takes two waves, so that no task holds CG's blocks beside all the potentials."""
    width = _block_width(len(pairs))
    left, right = (run.array(name, rows, len(pairs), "float64", width) for name in ("left", "right"))
    solves = {block: partial(solve_left_rows, system, left, pairs, tolerance, block) for block in left.blocks}
    run.blocks(left, solves, run.solves(system))
    tasks = {block: partial(sweep_right_rows, system, left, right, pairs, block) for block in right.blocks}
    swept = run.blocks_returning(_Solved, right, tasks, run.solves(system, 0))
    gram = gram_matrix(run, left, right)
    return np.hstack([each.voltages for each in swept]), (gram + gram.T) / 2


def solve_left_rows(system: System, left: Chunked, pairs: np.ndarray, tolerance: float, block: int) -> None:
    left.write(block, Reduced(system.solver(), pairs).solve(pairs[left.span(block)], tolerance))


def sweep_right_rows(system: System, left: Chunked, right: Chunked, pairs: np.ndarray, block: int) -> _Solved:
    solver = system.solver()
    release_pages(solver.reduction.masses)  # The core's part of a stored solver is not needed here.
    reduced = Reduced(solver, pairs)
    potentials = reduced.potentials((rows, left.read(rows, [block])) for rows in left.partitions)
    solved = _Solved(voltages(potentials, pairs)[:, : len(pairs[left.span(block)])])
    weighed = system.objective().weigh(potentials)
    reduced.sweep(weighed)
    right.write(block, weighed, reduced.nodes)
    return solved


def gain_needs(graph: Graph, objective: Objective, k: int) -> Needs:
    if size := _segment_of_a_task(objective, k):
        sizes = Footprint.of(graph, added=k)
        solving = sizes.solver + sizes.solving + objective.working_bytes
        in_a_task = 2 * sizes.graph + max(sizes.setting_up, solving) + DOUBLE * objective.rank * size
        return Needs(-(-k // size), task_bytes=in_a_task, shared_bytes=objective.nbytes)
    segments = -(-k // SEGMENT)
    if objective.n <= DENSE_NODES:
        return Needs(segments, solves=False)
    may_be_reduced = objective.rank >= _MANY_ROWS
    widest = min(k, _REDUCED_SEGMENT if may_be_reduced else SEGMENT)
    waves = 2 if may_be_reduced else 1
    # In float64: all the potentials, or two arrays with a quarter of their rows.
    stored = max(stored_bytes(objective.rank, min(k, SEGMENT)), 2 * stored_bytes(objective.rank // 4, widest))
    return Needs(
        steps=waves * block_count(k) + segments,
        task_bytes=max(objective.working_bytes, 2 * DOUBLE * min(objective.rank, MOST_PARTITION_ROWS) * widest),
        disk_bytes=2 * stored,
        shared_bytes=objective.nbytes,
    )
