"""The two preconditioners of CG. Both ground one node, which makes the system definite."""

import numpy as np

from kdist.graph.graph import Graph
from kdist.solvers.factor import Factor, sweep_backward, sweep_forward


class FactorPreconditioner:
    """Sweeps over a factor that removes every node but the last."""

    def __init__(self, factor: Factor) -> None:
        self.factor = factor

    def begin(self, block: np.ndarray) -> np.ndarray:
        return sweep_forward(self.factor, block)

    def finish(self, block: np.ndarray) -> None:
        block[-1] = 0
        sweep_backward(self.factor, block)


class MultigridPreconditioner:
    """One V-cycle of pyamg for each column."""

    def __init__(self, core: Graph) -> None:
        import pyamg
        import scipy.sparse

        adjacency = scipy.sparse.csr_array((core.weights, core.indices, core.indptr.astype(np.int32)))
        totals = adjacency.sum(axis=1)
        self.free = np.arange(core.n) != totals.argmax()
        laplacian = (scipy.sparse.diags_array(totals) - adjacency).tocsr()[self.free][:, self.free]
        # Smoothing fills in explosively around hubs. Local weighting needs no random numbers.
        has_hubs = core.degrees.max() > 5 * core.degrees.mean()
        smooth = None if has_hubs else ("jacobi", {"weighting": "local"})
        hierarchy = pyamg.smoothed_aggregation_solver(laplacian, smooth=smooth, coarse_solver="splu")
        self.cycle = hierarchy.aspreconditioner()

    def begin(self, block: np.ndarray) -> np.ndarray:
        energy = np.zeros(block.shape[1])
        for lane, residual in enumerate(np.ascontiguousarray(block[self.free].T)):
            if residual.any():
                smoothed = self.cycle @ residual
                block[self.free, lane] = smoothed
                energy[lane] = abs(residual @ smoothed)
        return energy

    def finish(self, block: np.ndarray) -> None:
        block[~self.free] = 0
