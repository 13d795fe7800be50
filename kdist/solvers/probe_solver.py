"""Solves in which currents enter, or potentials are read, at only a few probes. A probe is a node or a pair of
nodes.

Most nodes of a large graph are eliminated, and few of those lie between a probe and the core. So one of the two
sweeps needs only those few. What the other nodes add to the mean follows from `Reduction.masses`.
"""

import numpy as np

from kdist.jit import kernel
from kdist.jit.prefetching import AHEAD, item_near
from kdist.solvers.blocks import currents, new_block, require_finite, voltages
from kdist.solvers.factor import Factor, steps_from, sweep_backward_and_drain, sweep_forward_and_sum
from kdist.solvers.lanes import WIDTH, load, prefetch, store, wide
from kdist.solvers.solver import Solver


class ProbeSolver:
    """Use it only for results that guide a choice. It subtracts the mean current late, which rounds worse than
    `Solver`.
    """

    def __init__(self, solver: Solver, probes: np.ndarray) -> None:
        """`probes` are nodes, or pairs of nodes."""
        self.probes = probes
        self._solver = solver
        self._whole = solver.reduction.factor
        self._part = steps_from(self._whole, probes, solver.reduction.n)
        # Σ m²r: both the energy and the sum of potentials, if a unit entered at all nodes and the core's were zero.
        self._load_of_all = np.sum(solver.reduction.masses[self._whole.nodes] ** 2 * self._whole.resistances)

    def potentials(self, batch: np.ndarray, tolerance: float) -> np.ndarray:
        """Return L†b at all nodes, for up to 16 of the probes, or of pairs among their nodes."""
        block = currents(self._solver.reduction.n, batch, self._solver.working_dtype)
        self._solve(block, tolerance, forward=self._part, backward=self._whole)
        return block

    def voltages(self, block: np.ndarray, tolerance: float) -> np.ndarray:
        """Return bᵀL†·block for each probe b. It overwrites the block."""
        self._solve(block, tolerance, forward=self._whole, backward=self._part)
        return voltages(block, self.probes)

    def _solve(self, block: np.ndarray, tolerance: float, forward: Factor, backward: Factor) -> None:
        masses = self._solver.reduction.masses
        nodes = self._solver.reduction.core_nodes
        energy, outer_sum = sweep_forward_and_sum(forward, block, masses)
        drain = _total(block, nodes) / len(block)  # the mean current, all of which has reached the core
        energy = np.maximum(energy - 2 * drain * outer_sum + drain**2 * self._load_of_all, 0)
        outer_sum = outer_sum - drain * self._load_of_all
        core_currents = new_block(len(nodes), block.dtype, zeroed=False)
        _take_drained(nodes, masses, block, drain, core_currents)
        potentials = self._solver.solve_core(core_currents, tolerance, energy)
        require_finite(_put_centred(nodes, masses, potentials, outer_sum, block))
        sweep_backward_and_drain(backward, block, masses, drain)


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
