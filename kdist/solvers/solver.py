"""The Laplacian solver: exact elimination around one of three solvers for the core that is left."""

import threading
from collections.abc import Callable
from typing import Protocol

import numpy as np

from kdist.errors import ConvergenceError, InputError
from kdist.graph.graph import Graph
from kdist.solvers.approximate_cholesky import approximate_cholesky
from kdist.solvers.blocks import centre
from kdist.solvers.cg import ConjugateGradients
from kdist.solvers.dense import DenseCore
from kdist.solvers.elimination import Reduction, eliminate
from kdist.solvers.factor import Factor, sweep_backward, sweep_forward
from kdist.solvers.preconditioners import FactorPreconditioner, MultigridPreconditioner

LARGEST_DIRECT_CORE = 8_000
_SINGLE_PRECISION_SPREAD = 1e3  # weights within this factor of 1 are safe in float32


def suits_float32(graph: Graph) -> bool:
    return bool(1 / _SINGLE_PRECISION_SPREAD <= graph.weights.min() <= graph.weights.max() <= _SINGLE_PRECISION_SPREAD)


class CoreSolver(Protocol):
    name: str

    def solve(self, currents: np.ndarray, tolerance: float, outer_energy: np.ndarray) -> np.ndarray:
        """Potentials for an n × 16 block of currents, or raise `ConvergenceError`.

        Each column's error has at most `tolerance`² of the solution's energy plus `outer_energy`.
        """


class Solver:
    """Applies L† to blocks. Set up once for a connected graph; `solve` may run in several threads."""

    def __init__(self, graph: Graph, name: str = "auto") -> None:
        reduction = eliminate(graph, dense_limit=LARGEST_DIRECT_CORE if name == "direct" else None)
        self.reduction = reduction
        if name == "auto":
            name = "direct" if reduction.core_is_dense else "cholesky"
        #: The precision that suits solves whose results only guide a choice.
        self.working_dtype: type = np.float32 if suits_float32(graph) and name == "cholesky" else np.float64
        self.name = name
        self._builders = self._attempts(name)
        self._built: list[CoreSolver] = [self._builders[0]()]
        self._lock = threading.Lock()

    @property
    def _core(self) -> Graph:
        return self.reduction.core

    def solve(self, block: np.ndarray, tolerance: float) -> np.ndarray:
        """Overwrite a block from `new_block` with L†·block, and return it.

        `tolerance` bounds each column's relative error in the energy norm √(xᵀLx), as estimated from
        the true residual. A solver that falls short hands over to the next; the last one raises.
        """
        factor = self.reduction.factor
        core_nodes = self.reduction.core_nodes
        centre(block)
        outer_energy = sweep_forward(factor, block)
        block[core_nodes] = self._solve_core(block.take(core_nodes, axis=0), tolerance, outer_energy)
        sweep_backward(factor, block)
        centre(block)
        if not np.isfinite(block[0]).all():  # centring spreads a NaN to every row
            raise ConvergenceError("a solve overflowed. Rescale the weights so that they are nearer to 1.")
        return block

    def _solve_core(self, currents: np.ndarray, tolerance: float, outer_energy: np.ndarray) -> np.ndarray:
        # Every block starts with the first solver, so no result depends on which blocks came before.
        for attempt, build in enumerate(self._builders):
            with self._lock:
                if attempt == len(self._built):
                    self._built.append(build())
            try:
                return self._built[attempt].solve(currents, tolerance, outer_energy)
            except ConvergenceError as error:
                failure = error
        raise ConvergenceError(f"{failure}. Try --solver direct, or narrow the range of the weights.")

    def _attempts(self, name: str) -> list[Callable[[], CoreSolver]]:
        def multigrid() -> CoreSolver:
            return ConjugateGradients("amg", self._core, MultigridPreconditioner(self._core), np.float64)

        def direct() -> CoreSolver:
            return DenseCore(self._core)

        last_resort = [direct] if self._core.n <= LARGEST_DIRECT_CORE else []
        if name == "direct" or self._core.n == 1:
            if not last_resort:
                raise InputError(
                    f"a direct factorisation of this graph fills in too much ({self._core.n:,} nodes would "
                    f"be dense; the limit is {LARGEST_DIRECT_CORE:,}). Use --solver auto."
                )
            return last_resort
        if name == "amg":
            return [multigrid, *last_resort]
        factor = self._renumber_core(approximate_cholesky(self._core))

        def cholesky(dtype: type) -> Callable[[], CoreSolver]:
            return lambda: ConjugateGradients(name, self._core, FactorPreconditioner(factor.astype(dtype)), dtype)

        precisions = dict.fromkeys([self.working_dtype, np.float64])
        return [*map(cholesky, precisions), multigrid, *last_resort]

    def _renumber_core(self, factor: Factor) -> Factor:
        """Number the core in the factor's order, so that its sweeps run through memory in order."""
        n = self._core.n
        rank = np.full(n, n - 1, np.int32)
        rank[factor.nodes] = np.arange(n - 1)
        order = np.argsort(rank)
        self.reduction = Reduction(self.reduction.factor, self._core.subgraph(order), self.reduction.core_nodes[order])
        return factor._replace(nodes=rank[factor.nodes], neighbours=rank[factor.neighbours])
