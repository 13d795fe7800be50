"""`--solver amg`: conjugate gradients, preconditioned by pyamg's algebraic multigrid."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from kdist.graph.graph import Graph
from kdist.solvers.cores.cg import ConjugateGradients, Edges
from kdist.solvers.cores.core import Attempt, CoreBytes, CoreSolver
from kdist.solvers.cores.direct import Direct


class Multigrid(CoreSolver):
    """It stores nothing: pyamg's hierarchy is not made of plain arrays, so each process builds its own."""

    name = "amg"

    @classmethod
    def set_up(cls, core: Graph, allow_float32: bool) -> tuple[Self, Graph, np.ndarray]:
        return cls(), core, np.arange(core.n)

    def attempts(self, core: Graph) -> list[Callable[[], Attempt]]:
        def multigrid() -> Attempt:
            return ConjugateGradients(self.name, core, _VCycle(core), Edges.of(core, np.float64))

        return [multigrid, *Direct.as_last_resort(core)]

    def to_arrays(self) -> dict[str, Any]:
        return {}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        return cls()

    @staticmethod
    def memory(nodes: float, edges: float, allow_float32: bool) -> CoreBytes:
        hierarchy = 200 * nodes + 150 * edges  # at its peak, while it is built
        return CoreBytes(setting_up=0, stored=0, in_each_process=hierarchy, in_each_solve=1_000 * nodes)


class _VCycle:
    """Applies one V-cycle of pyamg to each column. One node is grounded, which makes the system definite."""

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
