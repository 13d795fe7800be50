"""The memory that a graph and its solver take.

The figures are measured peaks, rounded up. They were taken on social graphs, roads, grids of two and three
dimensions, and random regular graphs. Each core solver gives the figures for its own part.
"""

from dataclasses import dataclass, replace

import numpy as np

from kdist.graph.graph import Graph
from kdist.solvers.cores import CORE_SOLVERS
from kdist.solvers.cores.core import CoreBytes
from kdist.solvers.elimination import DENSE_CORE, eliminate
from kdist.solvers.setup import suits_float32

# The fill of exact elimination, with a dense core, takes at most the smaller of these two.
_MOST_FILL = 200e6  # bytes
_FILL_PER_EDGE = 3_000  # bytes
_BYTES_A_FACTOR_ENTRY = 12
_MARGIN = 1.1  # Elimination may add edges.


@dataclass(frozen=True)
class Footprint:
    """Sizes in bytes. Most of them grow with the core, which is what exact elimination leaves of the graph."""

    n: int = 0
    m: int = 0
    core_nodes: float = 0
    core_edges: float = 0
    is_weighted: bool = False
    is_measured: bool = False  # If not, the core's size is an upper bound.
    core_solver: str = "cholesky"
    allows_float32: bool = True
    most_kept_fill: float = np.inf  # bytes of fill that outlast the set-up, if they have been measured

    @classmethod
    def of(cls, graph: Graph, solver: str = "auto", added: int = 0) -> "Footprint":
        """Bound the core from the degrees.

        Nodes of degree 1 and 2 are eliminated, and each takes an edge with it. So are half of those of degree 3.
        Each of the edges that will be `added` may keep both its ends in the core.
        """
        degrees = graph.degrees
        core_nodes = np.count_nonzero(degrees > 3) + _MARGIN * np.count_nonzero(degrees == 3) / 2
        core_edges = _MARGIN * max(graph.m - int(np.count_nonzero(degrees < 3)), 0)
        return cls(
            graph.n,
            graph.m + added,
            float(min(core_nodes + 2 * added, max(core_nodes, graph.n))),
            float(core_edges + _MARGIN * 3 * added),
            is_weighted=bool(np.ptp(graph.weights)),
            core_solver="cholesky" if solver == "auto" else solver,  # The dense core of `auto` counts as fill.
            allows_float32=suits_float32(graph),
        )

    def measured(self, graph: Graph) -> "Footprint":
        """Find the core's true size by eliminating, which takes half as long as the solver's set-up."""
        reduction = eliminate(graph)
        core = reduction.core
        fill = _BYTES_A_FACTOR_ENTRY * max(len(reduction.factor.neighbours) - graph.m, 0)
        kept = fill if core.n > DENSE_CORE else np.inf  # New edges can make a small core's inverse far larger.
        return replace(self, core_nodes=core.n, core_edges=core.m, is_measured=True, most_kept_fill=kept)

    @property
    def graph(self) -> float:
        return 8 * self.n + 24 * self.m

    @property
    def reading(self) -> float:
        """The text, its fields, the labels, and the graph in two numberings."""
        return 60 * self.n + 110 * self.m

    @property
    def after_reading(self) -> float:
        """The labels, and the graph in two numberings. The two share their weights if all are equal."""
        return 58 * self.n + (24 if self.is_weighted else 8) * self.m + self.graph

    @property
    def eliminating(self) -> float:
        """The peak of exact elimination, which holds the graph before and after a round."""
        return 40 * self.n + 50 * self.m + 50 * self.core_edges + self._fill

    @property
    def setting_up(self) -> float:
        """The peak of the solver's set-up. The core solver starts when elimination has freed its temporaries."""
        return max(self.eliminating, self._reduction + self._core.setting_up)

    @property
    def solver(self) -> float:
        """What is stored of a solver, and shared by the workers of one host."""
        return self._reduction + self._core.stored

    @property
    def solver_in_each_process(self) -> float:
        return self._core.in_each_process

    @property
    def solving(self) -> float:
        """One thread's float64 block of 16 columns, and the core solver's own blocks."""
        return 135 * self.n + self._core.in_each_solve

    @property
    def _reduction(self) -> float:
        """The exact factor and the core."""
        return 28 * self.n + 14 * self.m + 24 * self.core_edges + min(self._fill, self.most_kept_fill)

    @property
    def _core(self) -> CoreBytes:
        return CORE_SOLVERS[self.core_solver].memory(self.core_nodes, self.core_edges, self.allows_float32)

    @property
    def _fill(self) -> float:
        return min(_MOST_FILL, _FILL_PER_EDGE * self.m)
