"""What a solver computes before its first solve, as plain arrays that can be stored."""

from dataclasses import dataclass, replace
from typing import Any

from kdist.graph.graph import Graph
from kdist.solvers.cores import CORE_SOLVERS, direct
from kdist.solvers.cores.core import CoreSolver
from kdist.solvers.elimination import Reduction, eliminate
from kdist.solvers.factor import Factor
from kdist.solvers.recycling import release_spare_buffers

_SINGLE_PRECISION_SPREAD = 1e3  # Weights within this factor of 1 are safe in float32.
_GRAPH_FIELDS = ("indptr", "indices", "weights")


def suits_float32(graph: Graph) -> bool:
    return bool(1 / _SINGLE_PRECISION_SPREAD <= graph.weights.min() <= graph.weights.max() <= _SINGLE_PRECISION_SPREAD)


@dataclass(frozen=True)
class SolverSetup:
    reduction: Reduction
    core_solver: CoreSolver

    def to_arrays(self) -> dict[str, Any]:
        reduction = self.reduction
        return {
            "name": self.core_solver.name,
            "core_nodes": reduction.core_nodes,
            "masses": reduction.masses,
            **{f"core {name}": getattr(reduction.core, name) for name in _GRAPH_FIELDS},
            **{f"exact {name}": array for name, array in reduction.factor._asdict().items()},
            **self.core_solver.to_arrays(),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "SolverSetup":
        factor = Factor(*(arrays[f"exact {name}"] for name in Factor._fields))
        core = Graph(*(arrays[f"core {name}"] for name in _GRAPH_FIELDS))
        reduction = Reduction(factor, core, arrays["core_nodes"], arrays["masses"])
        return cls(reduction, CORE_SOLVERS[str(arrays["name"])].from_arrays(arrays))


def set_up(graph: Graph, name: str) -> SolverSetup:
    """Eliminate what is cheap to eliminate, and set up the solver `name` for the core that is left."""
    release_spare_buffers()
    reduction = eliminate(graph, dense_limit=direct.LARGEST_DIRECT_CORE if name == "direct" else None)
    if name == "auto":
        name = "direct" if reduction.core_is_dense else "cholesky"
    kind = direct.Direct if reduction.core.n == 1 else CORE_SOLVERS[name]
    core_solver, core, order = kind.set_up(reduction.core, suits_float32(graph))
    return SolverSetup(replace(reduction, core=core, core_nodes=reduction.core_nodes[order]), core_solver)
