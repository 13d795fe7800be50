"""The memory that a graph and its solver take. The figures are measured peaks, rounded up.

They were taken on social graphs, roads, grids of two and three dimensions, and random regular graphs.
"""

from dataclasses import dataclass, replace

import numpy as np

from kdist.graph.graph import Graph
from kdist.solvers.elimination import eliminate

_MOST_FILL = 200e6  # bytes; exact elimination's fill and its dense core take at most this,
_FILL_PER_EDGE = 3_000  # and on a small graph this for each edge
_MARGIN = 1.1  # elimination may add edges


@dataclass(frozen=True)
class Footprint:
    """In bytes. Most of it grows with the *core*, which is what exact elimination leaves of the graph."""

    n: int
    m: int
    core_nodes: float
    core_edges: float
    is_weighted: bool = False
    is_measured: bool = False  # or else the core's size is a bound

    @classmethod
    def of(cls, graph: Graph) -> "Footprint":
        """Nodes of degree 1 and 2 leave the core, and about half of those of degree 3."""
        degrees = graph.degrees
        core_nodes = np.count_nonzero(degrees > 3) + _MARGIN * np.count_nonzero(degrees == 3) / 2
        return cls(graph.n, graph.m, float(core_nodes), _MARGIN * graph.m, bool(np.ptp(graph.weights)))

    def measured(self, graph: Graph) -> "Footprint":
        """This takes half as long as the solver's set-up."""
        core = eliminate(graph).core
        return replace(self, core_nodes=core.n, core_edges=core.m, is_measured=True)

    @property
    def graph(self) -> float:
        return 8 * self.n + 24 * self.m

    @property
    def reading(self) -> float:
        """The text, its fields, the labels, and the graph in two numberings."""
        return 60 * self.n + 110 * self.m

    @property
    def after_reading(self) -> float:
        """The labels, and the graph in two numberings, which share their weights if those are alike."""
        return 58 * self.n + (24 if self.is_weighted else 8) * self.m + self.graph

    @property
    def setting_up(self) -> float:
        """The peak of the solver's set-up, with a copy of the graph that has the new edges."""
        return self.graph + 70 * self.n + 40 * self.m + 280 * self.core_edges + self._fill

    @property
    def solver(self) -> float:
        """Both factors, and the core."""
        return 24 * self.n + 24 * self.m + 125 * self.core_edges + self._fill

    @property
    def solving(self) -> float:
        """One thread's float64 block of 16 columns, and CG's blocks on the core."""
        own_edges = 12 * self.core_edges * self.is_weighted  # CG's, if the weights need float64; those are not stored
        return 135 * self.n + 600 * self.core_nodes + own_edges

    @property
    def _fill(self) -> float:
        return min(_MOST_FILL, _FILL_PER_EDGE * self.m)
