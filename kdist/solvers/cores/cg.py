"""Preconditioned conjugate gradients (CG) on 16 columns at once, each with its own step sizes.

See Saad, "Iterative Methods for Sparse Linear Systems", algorithm 9.1.
"""

from typing import NamedTuple, Protocol

import numpy as np

from kdist.errors import ConvergenceError
from kdist.graph.graph import Graph
from kdist.jit import kernel
from kdist.jit.prefetching import AHEAD, item_near
from kdist.solvers.blocks import new_block
from kdist.solvers.lanes import WIDTH, like, load, prefetch, store, wide

MAX_ITERATIONS = 500
_RESTARTS = 6
_SINGLE_PRECISION_REACH = 1e-5  # how far one float32 run is asked to lower the error
# From this tolerance up, the true residual of a float32 block says no more than CG's own.
_ROUGH = 1e-3


class Preconditioner(Protocol):
    """Overwrites residuals r with z ≈ L†r, in two steps. A solve that has converged skips the second step."""

    def begin(self, block: np.ndarray) -> np.ndarray:
        """Do the first step, and return each column's rᵀz."""

    def finish(self, block: np.ndarray) -> None: ...


class Edges(NamedTuple):
    """Each edge of a graph once, in the row of its lower node."""

    starts: np.ndarray
    ends: np.ndarray
    weights: np.ndarray  # in the precision to iterate in

    @classmethod
    def of(cls, graph: Graph, dtype: type) -> "Edges":
        edges = cls(np.zeros(graph.n + 1, np.int64), np.empty(graph.m, np.int32), np.empty(graph.m, dtype))
        _fill_edges(graph.indptr, graph.indices, graph.weights, *edges)
        return edges


class ConjugateGradients:
    """Iterates in the precision of `edges`, and restarts from the true float64 residual until that is small enough."""

    def __init__(self, name: str, core: Graph, preconditioner: Preconditioner, edges: Edges) -> None:
        self.name = name
        self.core = core
        self.preconditioner = preconditioner
        self.edges = edges
        self.dtype = edges.weights.dtype

    def solve(self, currents: np.ndarray, tolerance: float, outer_energy: np.ndarray) -> np.ndarray:
        """Return the n × 16 potentials for n × 16 currents, or raise `ConvergenceError`.

        A column has converged when rᵀz ≤ tolerance²·(bᵀz₀ + outer_energy). Here z is the preconditioned residual r, and
        z₀ the preconditioned right-hand side b.
        """
        core = self.core
        residual = new_block(core.n, self.dtype, zeroed=False)
        smoothed = new_block(core.n, self.dtype, zeroed=False)
        residual[:] = smoothed[:] = currents
        # With a good preconditioner, rᵀz is the energy of the error, and at the start that of the solution.
        error = self.preconditioner.begin(smoothed)
        target = tolerance**2 * (error + outer_energy)
        reach = _SINGLE_PRECISION_REACH**2 if self.dtype == np.float32 else 0.0
        solution = None
        for _ in range(_RESTARTS):
            correction = self._iterate(residual, smoothed, error, np.maximum(0.9 * target, reach * error))
            if currents.dtype == np.float32 and tolerance >= _ROUGH:
                return correction
            solution = correction if solution is None else _wide_sum(solution, correction)
            _residual(core.indptr, core.indices, core.weights, currents, solution, residual)
            smoothed[:] = residual
            error = self.preconditioner.begin(smoothed)
            if (error <= target).all():
                return solution
        raise ConvergenceError(f"the {self.name} solver stalled above a relative error of {tolerance:g}")

    def _iterate(self, residual: np.ndarray, smoothed: np.ndarray, error: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Run CG from zero until each column's rᵀz is at most `target`. It overwrites `residual` and `smoothed`, which
        is z.
        """
        core = self.core
        solution = new_block(core.n, self.dtype)
        direction = new_block(core.n, self.dtype)
        momentum = np.zeros(WIDTH)
        for _ in range(MAX_ITERATIONS):
            active = ~(error <= target)  # so that a NaN never passes for converged
            if not active.any():
                return solution
            self.preconditioner.finish(smoothed)
            curvature = _turn_and_multiply(self.edges, direction, smoothed, momentum)
            step = np.divide(error, curvature, out=np.zeros(WIDTH), where=active & (curvature > 0))
            _advance(solution, residual, direction, smoothed, step)
            previous = error
            error = self.preconditioner.begin(smoothed)
            momentum = np.divide(error, previous, out=np.zeros(WIDTH), where=active)
        raise ConvergenceError(f"the {self.name} solver did not converge in {MAX_ITERATIONS} iterations")


def _wide_sum(solution: np.ndarray, correction: np.ndarray) -> np.ndarray:
    total = solution if solution.dtype == np.float64 else new_block(len(solution), np.float64, zeroed=False)
    return np.add(solution, correction, out=total, dtype=np.float64)


@kernel
def _fill_edges(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    edge_weights: np.ndarray,
) -> None:
    count = 0
    for node in range(len(indptr) - 1):
        for slot in range(indptr[node], indptr[node + 1]):
            if indices[slot] > node:
                ends[count] = indices[slot]
                edge_weights[count] = weights[slot]
                count += 1
        starts[node + 1] = count


@kernel
def _turn_and_multiply(edges: Edges, direction: np.ndarray, smoothed: np.ndarray, momentum: np.ndarray) -> np.ndarray:
    """Set d = smoothed + momentum·d, overwrite `smoothed` with Ld, and return each column's dᵀLd.

    Nodes go from last to first, so an edge's higher end is ready. Those ends are mostly hubs, and in the cache.
    """
    starts, ends, weights = edges
    kept = like(direction, load(momentum, 0))
    energy = wide(0)
    for node in range(len(direction) - 1, -1, -1):
        potential = load(smoothed, node) + load(direction, node) * kept
        store(direction, node, potential)
        current = like(direction, 0)
        power = like(direction, 0)
        for slot in range(starts[node + 1] - 1, starts[node] - 1, -1):
            soon = item_near(ends, slot - AHEAD // 2)
            prefetch(direction, soon)
            prefetch(smoothed, soon)
            end = ends[np.uint64(slot)]
            voltage = potential - load(direction, end)  # differences come first: they are small
            flow = voltage * weights[np.uint64(slot)]
            store(smoothed, end, load(smoothed, end) - flow)
            current += flow
            power += voltage * flow
        store(smoothed, node, current)
        energy += power
    energies = np.empty(WIDTH)
    store(energies, 0, energy)
    return energies


@kernel
def _residual(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    currents: np.ndarray,
    solution: np.ndarray,
    residual: np.ndarray,
) -> None:
    for node in range(len(solution)):
        potential = wide(load(solution, node))
        excess = wide(load(currents, node))
        for slot in range(indptr[node], indptr[node + 1]):
            prefetch(solution, item_near(indices, slot + AHEAD))
            excess -= (potential - load(solution, indices[np.uint64(slot)])) * weights[np.uint64(slot)]
        store(residual, node, excess)


@kernel
def _advance(
    solution: np.ndarray, residual: np.ndarray, direction: np.ndarray, product: np.ndarray, step: np.ndarray
) -> None:
    """Step along `direction`, and overwrite `product` with the new residual."""
    length = like(solution, load(step, 0))
    for node in range(len(solution)):
        store(solution, node, load(solution, node) + load(direction, node) * length)
        remaining = load(residual, node) - load(product, node) * length
        store(residual, node, remaining)
        store(product, node, remaining)
