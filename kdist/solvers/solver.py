"""The Laplacian solver: exact elimination around one of three solvers for the core that is left."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from kdist.errors import ConvergenceError
from kdist.graph.graph import Graph
from kdist.solvers.blocks import centre, require_finite
from kdist.solvers.cores.cg import ConjugateGradients, Edges
from kdist.solvers.dense import DenseCore, grounded_inverse
from kdist.solvers.factor import Factor, sweep_backward, sweep_forward
from kdist.solvers.preconditioners import FactorPreconditioner, MultigridPreconditioner
from kdist.solvers.setup import LARGEST_DIRECT_CORE, SolverSetup, set_up


class CoreSolver(Protocol):
    name: str

    def solve(self, currents: np.ndarray, tolerance: float, outer_energy: np.ndarray) -> np.ndarray:
        """Potentials for an n × 16 block of currents, or raise `ConvergenceError`.

        Each column's error has at most `tolerance`² of the solution's energy plus `outer_energy`.
        """


class Solver:
    """Applies L† to blocks. Set up once for a connected graph; `solve` may run in several threads."""

    def __init__(self, graph: Graph | SolverSetup, name: str = "auto") -> None:
        setup = graph if isinstance(graph, SolverSetup) else set_up(graph, name)
        self.name = setup.name
        self.reduction = setup.reduction
        #: The precision that suits solves whose results only guide a choice.
        self.working_dtype: type = np.float32 if setup.is_single else np.float64
        self._builders = self._attempts(setup)
        self._built: list[CoreSolver] = [self._builders[0]()]
        self._lock = threading.Lock()

    def solve(self, block: np.ndarray, tolerance: float) -> np.ndarray:
        """Overwrite a block from `new_block` with L†·block, and return it.

        `tolerance` bounds each column's relative error in the energy norm √(xᵀLx), as estimated from
        the true residual. A solver that falls short hands over to the next; the last one raises.
        """
        centre(block)
        outer_energy = sweep_forward(self.reduction.factor, block)
        return self.solve_swept(block, tolerance, outer_energy)

    def solve_swept(self, block: np.ndarray, tolerance: float, outer_energy: np.ndarray) -> np.ndarray:
        """The rest of `solve`, after the forward sweep."""
        core_nodes = self.reduction.core_nodes
        block[core_nodes] = self.solve_core(block.take(core_nodes, axis=0), tolerance, outer_energy)
        sweep_backward(self.reduction.factor, block)
        centre(block)
        require_finite(block[0])  # centring spreads a NaN to every row
        return block

    def solve_core(self, currents: np.ndarray, tolerance: float, outer_energy: np.ndarray) -> np.ndarray:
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

    def _attempts(self, setup: SolverSetup) -> list[Callable[[], CoreSolver]]:
        core = self.reduction.core

        def multigrid() -> CoreSolver:
            return ConjugateGradients("amg", core, MultigridPreconditioner(core), Edges.of(core, np.float64))

        def direct() -> CoreSolver:
            return DenseCore(grounded_inverse(core) if setup.inverse is None else setup.inverse)

        def cholesky(factor: Factor, edges: Edges | None = None) -> CoreSolver:
            edges = edges or Edges.of(core, np.float64)
            return ConjugateGradients("cholesky", core, FactorPreconditioner(factor), edges)

        if setup.inverse is not None:
            return [direct]
        fallbacks = [multigrid, direct] if core.n <= LARGEST_DIRECT_CORE else [multigrid]
        if setup.approximate is None:
            return list(fallbacks)
        double = partial(cholesky, setup.approximate)
        if setup.single is None:
            return [double, *fallbacks]
        factor = setup.approximate._replace(shares=setup.single.shares, resistances=setup.single.resistances)
        return [partial(cholesky, factor, setup.single.edges), double, *fallbacks]
