"""Products of potentials, from far fewer rows than there are nodes.

With hats for currents after the forward sweep, and x = L†b, elimination gives for any w

    xᵀw = Σ x_c·ŵ_c over the core + Σ b̂_s·(r_s·ŵ_s) over the steps s,

and where b is a pair, b̂ is zero at all but a few steps. So XᵀW = leftᵀ·right.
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
        """The float64 block L†b for up to 16 of the pairs, and its left rows."""
        block = currents(self._reduction.n, batch, np.float64)
        energy = sweep_forward(self._part, block)
        passing = block[self._part.nodes] / self._part.resistances[:, None]  # b̂
        self._solver.solve_swept(block, tolerance, energy)
        left = self._rows_of(block)
        left[self._reduction.core.n :] = passing
        return block, left

    def right(self, block: np.ndarray) -> np.ndarray:
        """The right rows of currents that sum to zero. This spoils the block."""
        sweep_forward(self._reduction.factor, block)
        return self._rows_of(block)

    def _rows_of(self, block: np.ndarray) -> np.ndarray:
        rows = new_block(len(self.nodes), np.float64, zeroed=False)  # which frees the solve's spare blocks
        return block.take(self.nodes, axis=0, out=rows, mode="clip")
