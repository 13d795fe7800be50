"""Compute inner products with potentials from far fewer rows than the graph has nodes.

Let x = L†b, and let a hat mark currents after the forward sweep. Then for any w,

    xᵀw = Σ x_c·ŵ_c over the core's nodes c + Σ b̂_s·(r_s·ŵ_s) over the steps s,

where r_s is the step's resistance. If b is a pair of nodes, b̂ is zero at all but a few steps. The factors x_c and
b̂_s are called the left rows, and the others the right rows, so XᵀW = leftᵀ·right.
"""

import numpy as np

from kdist.solvers.blocks import currents, new_block
from kdist.solvers.factor import steps_from, sweep_forward
from kdist.solvers.solver import Solver


class Reduced:
    def __init__(self, solver: Solver, pairs: np.ndarray) -> None:
        self._solver = solver
        self._reduction = solver.reduction
        self._part = steps_from(self._reduction.factor, pairs, self._reduction.n)
        self.nodes = np.concatenate([self._reduction.core_nodes, self._part.nodes])  # one for each row

    def solve(self, batch: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the float64 block L†b for up to 16 of the pairs, and its left rows."""
        block = currents(self._reduction.n, batch, np.float64)
        energy = sweep_forward(self._part, block)
        passing = block[self._part.nodes] / self._part.resistances[:, None]  # b̂
        self._solver.solve_swept(block, tolerance, energy)
        left = self._rows_of(block)
        left[self._reduction.core.n :] = passing
        return block, left

    def right(self, block: np.ndarray) -> np.ndarray:
        """Return the right rows of currents that sum to zero. It overwrites the block."""
        sweep_forward(self._reduction.factor, block)
        return self._rows_of(block)

    def _rows_of(self, block: np.ndarray) -> np.ndarray:
        rows = new_block(len(self.nodes), np.float64, zeroed=False)  # which frees the solve's spare blocks
        return block.take(self.nodes, axis=0, out=rows, mode="clip")
