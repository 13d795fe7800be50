"""Solves whose currents enter, or whose potentials are read, at only some nodes: the *terminals*.

Most nodes of a large graph are eliminated, and few of those lie between a terminal and the core. So one of
the two sweeps shrinks to those few. What the others add to the means follows from `Reduction.masses`.
"""

import numpy as np

from kdist.jit import kernel
from kdist.jit.prefetching import AHEAD, item_near
from kdist.solvers.blocks import currents, new_block, require_finite, voltages
from kdist.solvers.factor import Factor, steps_from, sweep_backward, sweep_forward
from kdist.solvers.lanes import WIDTH, like, load, prefetch, store, wide
from kdist.solvers.solver import Solver


class Terminals:
    """For results that only guide a choice: where `Solver.solve` centres its currents first, this subtracts later."""

    def __init__(self, solver: Solver, probes: np.ndarray) -> None:
        """`probes` are nodes, or pairs of nodes."""
        self.probes = probes
        self._solver = solver
        self._whole = solver.reduction.factor
        self._part = steps_from(self._whole, probes, solver.reduction.n)

    def potentials(self, rows: np.ndarray, tolerance: float) -> np.ndarray:
        """L†b at all nodes, for the b of up to 16 of the probes."""
        block = currents(self._solver.reduction.n, self.probes[rows], self._solver.working_dtype)
        self._solve(block, tolerance, forward=self._part, backward=self._whole)
        return block

    def voltages(self, block: np.ndarray, tolerance: float) -> np.ndarray:
        """bᵀL†·block for the b of each probe. This spoils the block."""
        self._solve(block, tolerance, forward=self._whole, backward=self._part)
        return voltages(block, self.probes)

    def _solve(self, block: np.ndarray, tolerance: float, forward: Factor, backward: Factor) -> None:
        reduction = self._solver.reduction
        nodes = reduction.core_nodes
        n = len(block)
        sweep_forward(forward, block)
        mean_current = _total(block, nodes) / n  # the sweep has brought all current to the core
        energy, outer_sum = _drain(self._whole, reduction.masses, block, mean_current)
        core_currents = new_block(len(nodes), block.dtype, zeroed=False)
        _take_drained(nodes, reduction.masses, block, mean_current, core_currents)
        potentials = self._solver.solve_core(core_currents, tolerance, energy)
        require_finite(_put_centred(nodes, reduction.masses, potentials, outer_sum, block))
        sweep_backward(backward, block)


@kernel
def _total(block: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    total = wide(0)
    for row in range(len(nodes)):
        prefetch(block, item_near(nodes, row + AHEAD))
        total += load(block, nodes[row])
    totals = np.empty(WIDTH)
    store(totals, 0, total)
    return totals


@kernel
def _drain(factor: Factor, masses: np.ndarray, block: np.ndarray, currents: np.ndarray) -> np.ndarray:
    """Correct a swept block as if `currents` had first left every node.

    Returns each column's energy in the removed nodes, and its sum of potentials if the core's were zero.
    """
    drained = like(block, load(currents, 0))
    energy = wide(0)
    total = wide(0)
    for step in range(len(factor.nodes)):
        prefetch(block, item_near(factor.nodes, step + AHEAD))
        node = factor.nodes[step]
        potential = load(block, node) - drained * (masses[node] * factor.resistances[step])
        store(block, node, potential)
        energy += potential * potential * (1 / factor.resistances[step])
        total += potential * masses[node]
    sums = np.empty((2, WIDTH))
    store(sums, 0, energy)
    store(sums, 1, total)
    return sums


@kernel
def _take_drained(
    nodes: np.ndarray, masses: np.ndarray, block: np.ndarray, currents: np.ndarray, rows: np.ndarray
) -> None:
    for row, node in enumerate(nodes):
        prefetch(block, item_near(nodes, row + AHEAD))
        store(rows, row, wide(load(block, node)) - load(currents, 0) * masses[node])


@kernel
def _put_centred(
    nodes: np.ndarray, masses: np.ndarray, potentials: np.ndarray, outer_sum: np.ndarray, block: np.ndarray
) -> np.ndarray:
    """Write the core's potentials, less the mean that all nodes would have. Returns that mean."""
    total = load(outer_sum, 0)
    for row, node in enumerate(nodes):
        total += wide(load(potentials, row)) * masses[node]
    mean = total * (1 / len(block))
    for row, node in enumerate(nodes):
        prefetch(block, item_near(nodes, row + AHEAD))
        store(block, node, wide(load(potentials, row)) - mean)
    means = np.empty(WIDTH)
    store(means, 0, mean)
    return means
