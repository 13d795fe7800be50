"""All that a solver computes before its first solve, as plain arrays that can be stored."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kdist.errors import InputError
from kdist.graph.graph import Graph, inverse_permutation
from kdist.solvers.cores.approximate_cholesky import approximate_cholesky
from kdist.solvers.cores.cg import Edges
from kdist.solvers.dense import grounded_inverse
from kdist.solvers.elimination import Reduction, eliminate
from kdist.solvers.factor import Factor
from kdist.solvers.recycling import release_spare_buffers

LARGEST_DIRECT_CORE = 8_000
_SINGLE_PRECISION_SPREAD = 1e3  # weights within this factor of 1 are safe in float32
_GRAPH_FIELDS = ("indptr", "indices", "weights")


def suits_float32(graph: Graph) -> bool:
    return bool(1 / _SINGLE_PRECISION_SPREAD <= graph.weights.min() <= graph.weights.max() <= _SINGLE_PRECISION_SPREAD)


class Single(NamedTuple):
    """What CG reads in every iteration, in float32."""

    shares: np.ndarray  # of the core's approximate factor
    resistances: np.ndarray
    starts: np.ndarray  # of the core's `Edges`
    ends: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, core: Graph, factor: Factor) -> "Single":
        return cls(factor.shares.astype(np.float32), factor.resistances.astype(np.float32), *Edges.of(core, np.float32))

    @property
    def edges(self) -> Edges:
        return Edges(self.starts, self.ends, self.weights)


@dataclass(frozen=True)
class SolverSetup:
    name: str  # of the core's solver; never `auto`
    reduction: Reduction
    is_single: bool = False  # whether CG may iterate in float32
    approximate: Factor | None = None  # of the core, for `cholesky`
    inverse: np.ndarray | None = None  # of the core, for `direct`
    single: Single | None = None

    def to_arrays(self) -> dict[str, Any]:
        reduction = self.reduction
        return {
            "name": self.name,
            "is_single": self.is_single,
            "core_nodes": reduction.core_nodes,
            "masses": reduction.masses,
            **{f"core {name}": array for name, array in vars(reduction.core).items() if name in _GRAPH_FIELDS},
            **{f"exact {name}": array for name, array in reduction.factor._asdict().items()},
            **{
                f"approximate {name}": array
                for name, array in zip(Factor._fields, self.approximate or (), strict=False)
            },
            **{f"single {name}": array for name, array in zip(Single._fields, self.single or (), strict=False)},
            **({} if self.inverse is None else {"inverse": self.inverse}),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "SolverSetup":
        def factor(kind: str) -> Factor:
            return Factor(*(arrays[f"{kind} {name}"] for name in Factor._fields))

        core = Graph(*(arrays[f"core {name}"] for name in _GRAPH_FIELDS))
        return cls(
            str(arrays["name"]),
            Reduction(factor("exact"), core, arrays["core_nodes"], arrays["masses"]),
            bool(arrays["is_single"]),
            factor("approximate") if "approximate nodes" in arrays else None,
            arrays.get("inverse"),
            Single(*(arrays[f"single {name}"] for name in Single._fields)) if "single weights" in arrays else None,
        )


def set_up(graph: Graph, name: str) -> SolverSetup:
    release_spare_buffers()
    reduction = eliminate(graph, dense_limit=LARGEST_DIRECT_CORE if name == "direct" else None)
    core = reduction.core
    if name == "auto":
        name = "direct" if reduction.core_is_dense else "cholesky"
    is_single = suits_float32(graph) and name == "cholesky"
    if name == "direct" or core.n == 1:
        if core.n > LARGEST_DIRECT_CORE:
            raise InputError(
                f"a direct factorisation of this graph fills in too much ({core.n:,} nodes would "
                f"be dense; the limit is {LARGEST_DIRECT_CORE:,}). Use --solver auto."
            )
        return SolverSetup(name, reduction, is_single, inverse=grounded_inverse(core))
    if name == "amg":  # pyamg's hierarchy is no plain arrays, so each solver builds its own
        return SolverSetup(name, reduction)

    # Number the core in the factor's order, so that its sweeps run through memory in order.
    factor = approximate_cholesky(core)
    rank = np.full(core.n, core.n - 1, np.int32)
    rank[factor.nodes] = np.arange(core.n - 1)
    order = inverse_permutation(rank)
    reduction = replace(reduction, core=core.subgraph(order), core_nodes=reduction.core_nodes[order])
    factor = factor._replace(nodes=rank[factor.nodes], neighbours=rank[factor.neighbours])
    single = Single.of(reduction.core, factor) if is_single else None
    return SolverSetup(name, reduction, is_single, approximate=factor, single=single)
