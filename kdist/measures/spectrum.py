"""A true bound on the sum of A's largest eigenvalues.

With Ritz vectors V, values Θ and residual R, and in a basis that begins with V, A is [[Θ, Rᵀ], [R, C]].
If τ is a ceiling on C's eigenvalues, A is at most [[Θ, Rᵀ], [R, τI]], whose eigenvalues are those of a
small matrix, and τ. That holds whatever V has missed, and is tight if it has missed nothing.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from kdist.measures.lanczos import Bracket, Lanczos
from kdist.measures.operator import TOLERANCE, in_blocks, operator_columns, times_operator
from kdist.measures.subspace import Ritz, Vectors, subspace_width, top_subspace
from kdist.objective.objective import Objective
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.memory.needs import DOUBLE, Needs, block_count, stored_bytes
from kdist.runtime.store.arrays import MOST_PARTITION_ROWS, Chunked
from kdist.solvers.blocks import currents
from kdist.solvers.dense import pseudoinverse
from kdist.solvers.lanes import WIDTH

_DENSE_NODES = 1_000
# The bound aims to exceed the eigenvalues found by this share. Twice that is accepted.
_SLACK = 5e-4
_ATTEMPTS = 5  # each adds a block of the vectors that the last one missed
_ERROR = 10 * TOLERANCE  # of a product with A, over ‖A‖: the solver's own error is only an estimate
_GRAM_ROUNDING = 1e-7  # of R, over ‖A‖: it comes from the root of a difference of squares
_BISECTIONS = 12
_KEPT_BYTES = 400e6  # of V, in the task that steps


class _Bound(NamedTuple):
    value: float


class _Rest(NamedTuple):
    floor: float
    ceiling: float


def top_sum_bound(run: GraphRun, count: int) -> float:
    """At least the sum of the `count` largest eigenvalues."""
    run.stage("spectrum")
    return run.step(f"spectral-bound-{count}", _Bound, _bound, run, count).value


def largest_eigenvalue(run: GraphRun, system: System, objective: Objective) -> Bracket:
    """Bracket the largest eigenvalue of A. `objective` is the one that `system` has."""
    run.stage("spectrum")
    if system.n <= _DENSE_NODES:
        value = float(_dense_eigenvalues(pseudoinverse(run.graph), objective.weigh(np.eye(system.n)))[0])
        return Bracket(value, value * (1 + TOLERANCE))
    return run.map(bracket_largest, [system], run.key("largest"))[0]


def _bound(run: GraphRun, count: int) -> _Bound:
    values = _all_eigenvalues(run, count)
    if values is not None:
        return _Bound(float(values[:count].sum() + min(count, len(values)) * _rounding(run) * values[0]))

    starts: list[Vectors | int] = [run.key(f"start-{block}") for block in range(subspace_width(count) // WIDTH)]
    best = math.inf
    for attempt in range(_ATTEMPTS):
        subspace = top_subspace(run, f"subspace-{attempt}", count, starts)
        found = float(subspace.values[:count].sum())
        ritz = _most_helpful(subspace, count, (1 + _SLACK) * found)
        enough = _highest_ceiling(ritz, count, (1 + _SLACK) * found)
        missed = run.array(f"missed-{attempt}", run.objective.rank, WIDTH, "float64")
        task = partial(
            probe_rest, run.system, ritz.vectors, ritz.values[0], enough, run.key(f"probe-{attempt}"), missed
        )
        (rest,) = run.blocks_returning(_Rest, missed, {0: task}, run.solves(run.system))
        best = min(best, _sum_under(ritz, count, rest.ceiling))
        if best <= (1 + 2 * _SLACK) * found or rest.floor <= enough:
            break
        starts = [*subspace.vectors.in_blocks(), Vectors(missed, np.eye(WIDTH))]
    return _Bound(best)


def _most_helpful(ritz: Ritz, count: int, wanted: float) -> Ritz:
    """Choose how many Ritz vectors to keep. Each further one lowers C's eigenvalues, but adds its residual to R."""
    width = len(ritz.values)

    def room(size: int) -> float:
        return _highest_ceiling(ritz.leading(size), count, wanted) - float(ritz.values[min(size, width - 1)])

    return ritz.leading(max(np.linspace(min(count, width), width, 5).astype(int).tolist(), key=room))


def _sum_under(ritz: Ritz, count: int, ceiling: float) -> float:
    """Compute the bound, given an upper bound on C's eigenvalues."""
    residual = ritz.residual
    width = len(ritz.values)
    small = np.block([[np.diag(ritz.values), residual.T], [residual, ceiling * np.eye(width)]])
    values = np.sort(np.append(np.linalg.eigvalsh(small), np.full(count, ceiling)))[-count:]
    error = (_ERROR * ritz.amplification * math.sqrt(width) + _GRAM_ROUNDING) * values[-1]
    return float(values.sum() + count * error)  # Weyl's inequality


def _highest_ceiling(ritz: Ritz, count: int, wanted: float) -> float:
    """Find, by bisection, the largest upper bound on C's eigenvalues that keeps the whole bound at `wanted`."""
    low = 0.0
    high = wanted / count  # Each of the eigenvalues that are summed is at least the ceiling.
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _sum_under(ritz, count, middle) <= wanted:
            low = middle
        else:
            high = middle
    return low


def probe_rest(system: System, found: Vectors, norm: float, enough: float, key: int, missed: Chunked) -> _Rest:
    """Bracket C's largest eigenvalue. If it is above `enough`, store vectors that lie near it."""
    array = found.array
    fits = DOUBLE * array.rows * found.mixture.shape[1] <= _KEPT_BYTES
    kept = {partition: found.rows(partition) for partition in array.partitions} if fits else {}

    def deflate(vectors: np.ndarray) -> np.ndarray:
        """(I - VVᵀ)·vectors, in place."""

        def basis(rows: range) -> np.ndarray:
            return kept[rows] if fits else found.rows(rows)

        overlap = sum(basis(rows).T @ vectors[rows.start : rows.stop] for rows in array.partitions)
        for rows in array.partitions:
            vectors[rows.start : rows.stop] -= basis(rows) @ overlap
        return vectors

    lanczos = Lanczos(partial(times_operator, system), deflate, array.rows, key, _ERROR, norm)
    noise = _noise(array.rows) * norm
    rest = lanczos.bracket(lambda rest: rest.ceiling <= max(enough, rest.floor * (1 + _SLACK / 2) + noise))
    if rest.floor > enough:
        missed.write(0, np.linalg.qr(lanczos.top_vectors())[0])
    return _Rest(*rest)


def bracket_largest(system: System, key: int) -> Bracket:
    rows = system.objective().rank
    lanczos = Lanczos(partial(times_operator, system), lambda vectors: vectors, rows, key, _ERROR, norm=0)
    return lanczos.bracket(lambda found: found.ceiling <= found.floor * (1 + 1e-6 + _noise(rows)))


def _noise(rows: int) -> float:
    """The smallest width of a bracket that the solves' errors allow, as a share of ‖A‖."""
    return 20 * math.sqrt(rows) * _ERROR


def _dense_size(count: int) -> int:
    return max(_DENSE_NODES, 4 * subspace_width(count))


def _rounding(run: GraphRun) -> float:
    return 1e-12 if run.graph.n <= _DENSE_NODES else _ERROR * math.sqrt(_DENSE_NODES)


def _all_eigenvalues(run: GraphRun, count: int) -> np.ndarray | None:
    """Compute all eigenvalues, in descending order, if a small dense matrix has them. Otherwise return None."""
    objective = run.objective
    if run.graph.n <= _dense_size(count):
        return _dense_eigenvalues(pseudoinverse(run.graph), objective.weigh(np.eye(run.graph.n)))
    if objective.rank <= _dense_size(count):
        operator = np.hstack(
            run.map(operator_columns, range(block_count(objective.rank)), run.system, solves=run.solves(run.system))
        )
        return np.linalg.eigvalsh((operator + operator.T) / 2)[::-1]
    support = np.flatnonzero(objective.diagonal())
    if len(support) <= _dense_size(count):
        parts = run.map(columns_among, in_blocks(support), run.system, support, solves=run.solves(run.system))
        return _dense_eigenvalues(*(np.hstack(columns) for columns in zip(*parts, strict=True)))
    return None


def columns_among(nodes: np.ndarray, system: System, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return these columns of P and of FᵀF, at the nodes of `support`. P is grounded at the first, which PΛ ignores."""
    block = currents(system.n, nodes, np.float64)
    weighed = system.objective().weigh(block.copy())
    block[support[0], : len(nodes)] -= 1
    potentials = system.solver().solve(block, TOLERANCE)[support, : len(nodes)]
    return potentials - potentials[0], weighed[support, : len(nodes)]


def _dense_eigenvalues(inverse: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """Return the eigenvalues of inverse·demand, in descending order."""
    if not np.array_equal(demand, np.eye(len(demand))):
        values, vectors = np.linalg.eigh(demand)
        root = vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0))
        inverse = root.T @ inverse @ root
    return np.maximum(np.linalg.eigvalsh((inverse + inverse.T) / 2)[::-1], 0)


def spectrum_needs(objective: Objective, count: int) -> Needs:
    rows = objective.rank
    if objective.n <= _dense_size(count):
        return Needs(1, driver_bytes=6 * DOUBLE * objective.n**2, solves=False)
    width = subspace_width(count)
    typical_iterations = 9
    grams = 8 + rows / (4 * MOST_PARTITION_ROWS)  # one from each task, and the driver's own tables
    blocks = 8 * DOUBLE * WIDTH * max(rows, objective.n)
    return Needs(
        steps=typical_iterations * block_count(width),
        driver_bytes=DOUBLE * max((2 * width) ** 2 * grams, 6 * min(rows, _dense_size(count)) ** 2),
        task_bytes=blocks
        + min(_KEPT_BYTES, DOUBLE * rows * width)
        + 4 * DOUBLE * min(rows, MOST_PARTITION_ROWS) * width,
        disk_bytes=typical_iterations * 2 * stored_bytes(rows, 2 * width),
    )
