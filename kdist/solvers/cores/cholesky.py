"""`--solver cholesky`: conjugate gradients, preconditioned by an approximate Cholesky factor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from kdist.graph.graph import Graph, inverse_permutation
from kdist.solvers.cores.approximate_cholesky import approximate_cholesky
from kdist.solvers.cores.cg import ConjugateGradients, Edges
from kdist.solvers.cores.core import Attempt, CoreBytes, CoreSolver
from kdist.solvers.cores.multigrid import Multigrid
from kdist.solvers.factor import Factor, sweep_backward, sweep_forward


class _Float32Copy(NamedTuple):
    """The arrays that CG reads in every iteration, in float32, which halves the memory traffic."""

    shares: np.ndarray  # of the factor
    resistances: np.ndarray
    starts: np.ndarray  # of the core's `Edges`
    ends: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Cholesky(CoreSolver):
    """It iterates in float32 if the weights allow that, and falls back to float64 and then to multigrid."""

    factor: Factor
    float32: _Float32Copy | None

    name = "cholesky"

    @classmethod
    def set_up(cls, core: Graph, allow_float32: bool) -> tuple[Self, Graph, np.ndarray]:
        factor = approximate_cholesky(core)
        # Number the core in the order of elimination, so that the sweeps run through memory in order.
        rank = np.full(core.n, core.n - 1, np.int32)
        rank[factor.nodes] = np.arange(core.n - 1)
        order = inverse_permutation(rank)
        core = core.subgraph(order)
        factor = factor._replace(nodes=rank[factor.nodes], neighbours=rank[factor.neighbours])
        if not allow_float32:
            return cls(factor, None), core, order
        shares = factor.shares.astype(np.float32)
        resistances = factor.resistances.astype(np.float32)
        return cls(factor, _Float32Copy(shares, resistances, *Edges.of(core, np.float32))), core, order

    @property
    def working_dtype(self) -> type:
        return np.float64 if self.float32 is None else np.float32

    def attempts(self, core: Graph) -> list[Callable[[], Attempt]]:
        def in_float64() -> Attempt:
            return ConjugateGradients(self.name, core, _Sweeps(self.factor), Edges.of(core, np.float64))

        careful = [in_float64, *Multigrid().attempts(core)]
        if (copy := self.float32) is None:
            return careful
        sweeps = _Sweeps(self.factor._replace(shares=copy.shares, resistances=copy.resistances))
        edges = Edges(copy.starts, copy.ends, copy.weights)
        return [lambda: ConjugateGradients(self.name, core, sweeps, edges), *careful]

    def to_arrays(self) -> dict[str, Any]:
        copy = {} if self.float32 is None else self.float32._asdict()
        return {**self.factor._asdict(), **{f"float32 {name}": array for name, array in copy.items()}}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        factor = Factor(*(arrays[name] for name in Factor._fields))
        if "float32 weights" not in arrays:
            return cls(factor, None)
        return cls(factor, _Float32Copy(*(arrays[f"float32 {name}"] for name in _Float32Copy._fields)))

    @staticmethod
    def memory(nodes: float, edges: float, allow_float32: bool) -> CoreBytes:
        return CoreBytes(
            setting_up=100 * nodes + 150 * edges,
            stored=32 * nodes + 80 * edges,
            in_each_process=0 if allow_float32 else 12 * edges,  # CG's edges in float64, which are not stored
            in_each_solve=(600 if allow_float32 else 900) * nodes,
        )


class _Sweeps:
    """Applies the factor as a preconditioner. It removes every node but the last, which is grounded."""

    def __init__(self, factor: Factor) -> None:
        self.factor = factor

    def begin(self, block: np.ndarray) -> np.ndarray:
        return sweep_forward(self.factor, block)

    def finish(self, block: np.ndarray) -> None:
        block[-1] = 0
        sweep_backward(self.factor, block)
