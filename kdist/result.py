"""What `optimize`, `evaluate` and `critical` return."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from kdist.io.apply import with_new_edges
from kdist.io.inputs import read
from kdist.io.loaded import LoadedGraph
from kdist.network import Network, unwrap
from kdist.options import ReadOptions, is_path


@dataclass(frozen=True)
class Evaluation:
    """The true effect of some new edges.

    Attributes:
        edges: Pairs of the user's labels, in order.
        decreases: How much each edge lowers the Kirchhoff index after those before it; None for an
            edge that joins components, since the index was infinite.
        decrease: Their sum.
    """

    edges: list[tuple[Hashable, Hashable]]
    decreases: list[float | None]
    decrease: float

    @property
    def k(self) -> int:
        return len(self.edges)


@dataclass(frozen=True)
class Result(Evaluation):
    """The chosen edges.

    Attributes:
        weights: Each new edge's weight, of the kind that `weight_is` names.
        kirchhoff_before: The index of the graph as given; None if it was disconnected.
        kirchhoff_after: The index with the new edges.
        kirchhoff_stderr: The standard error of both; 0 if they are exact. The decrease always is.
        summary: Everything that `result.json` holds.
    """

    weights: list[float] = field(repr=False)
    kirchhoff_before: float | None
    kirchhoff_after: float
    kirchhoff_stderr: float
    summary: dict[str, Any] = field(repr=False, compare=False)
    _options: ReadOptions = field(repr=False, compare=False)

    def apply(self, graph: Any) -> Any:
        """A copy of `graph`, of the same type, with the new edges added. A path gives a `Network`."""
        graph = read(graph, self._options) if is_path(graph) else unwrap(graph)
        grown = with_new_edges(graph, self.edges, np.array(self.weights), self._options)
        return Network(grown) if isinstance(grown, LoadedGraph) else grown


class CriticalEdge(NamedTuple):
    """An edge, and the objective's exact rise if it alone is lost."""

    source: Hashable
    target: Hashable
    increase: float


class Bridge(NamedTuple):
    """An edge whose loss splits the network, and the summed weight of the pairs that it would part."""

    source: Hashable
    target: Hashable
    separated: float


@dataclass(frozen=True)
class Critical:
    """The existing edges whose loss hurts most. Each list has its worst first."""

    edges: list[CriticalEdge]
    bridges: list[Bridge]
