"""Compute inner products with potentials from far fewer rows than the graph has nodes.

Let x = L†b, and let a hat mark currents after the forward sweep. Then for any w,

    xᵀw = Σ x_c·ŵ_c over the core's nodes c + Σ b̂_s·(r_s·ŵ_s) over the steps s,

where r_s is the step's resistance. If b is a pair of nodes, b̂ is zero at all but a few steps. The factors x_c and
b̂_s are called the left rows, and the others the right rows, so XᵀW = leftᵀ·right.
"""

from collections.abc import Iterable

import numpy as np

from kdist.solvers.blocks import centre, currents, new_block, require_finite
from kdist.solvers.factor import steps_from, sweep_backward, sweep_forward
from kdist.solvers.solver import Solver


class Reduced:
    def __init__(self, solver: Solver, pairs: np.ndarray) -> None:
        """`pairs` are all those whose potentials will be asked for."""
        self._solver = solver
        self._reduction = solver.reduction
        self._part = steps_from(self._reduction.factor, pairs, self._reduction.n)
        self.nodes = np.concatenate([self._reduction.core_nodes, self._part.nodes])  # one for each row

    def solve(self, batch: np.ndarray, tolerance: float) -> np.ndarray:
        """Return the left rows of L†b for up to 16 of the pairs. It needs no block with a row for each node."""
        row_of = np.empty(self._reduction.n, np.int32)
        row_of[self.nodes] = np.arange(len(self.nodes))
        part = self._part._replace(nodes=row_of[self._part.nodes], neighbours=row_of[self._part.neighbours])
        core = self._reduction.core.n
        left = currents(len(self.nodes), row_of[batch], np.float64)
        energy = sweep_forward(part, left)
        left[core:] /= part.resistances[:, None]  # b̂
        left[:core] = self._solver.solve_core(left[:core], tolerance, energy)
        return left

    def potentials(self, left: Iterable[tuple[range, np.ndarray]]) -> np.ndarray:
        """Return the float64 block L†b, given its left rows in ranges."""
        block = new_block(self._reduction.n, np.float64)
        for rows, values in left:
            block[self.nodes[rows.start : rows.stop], : values.shape[1]] = values
        block[self._part.nodes] *= self._part.resistances[:, None]
        sweep_backward(self._reduction.factor, block)
        centre(block)
        require_finite(block[0])  # centring spreads a NaN to every row
        return block

    def sweep(self, block: np.ndarray) -> None:
        """Overwrite currents that sum to zero, so that the block has their right rows at `nodes`."""
        sweep_forward(self._reduction.factor, block)
