"""The graph as the solvers want it: connected, numbered for locality, with weights near 1."""

import math
from dataclasses import dataclass

import numpy as np

from kdist.driver.inputs.centres import star_of_centres
from kdist.errors import InputError
from kdist.graph.graph import Graph, no_pairs
from kdist.io.inputs import load
from kdist.io.loaded import LoadedGraph
from kdist.measures.operator import DENSE_NODES
from kdist.network import unwrap
from kdist.options import ReadRequest
from kdist.progress import Progress
from kdist.solvers.setup import suits_float32

WIDEST_SPREAD = 1e15


def load_request(request: ReadRequest, progress: Progress) -> LoadedGraph:
    return load(unwrap(request.graph), request, request, progress)


@dataclass(frozen=True)
class Prepared:
    loaded: LoadedGraph  # in the new numbering
    order: np.ndarray  # node i is the input's node order[i]
    renumbered: np.ndarray  # the reverse; -1 for a node that is not used
    scale: float  # true conductances are the graph's times this, and true indices the graph's over it
    #: Under `--components each`, *ties* join the components, so that one solver serves all. Each is a
    #: bridge, so it changes no resistance inside a component.
    helper_edges: np.ndarray
    component: np.ndarray | None  # of each node, if there are ties

    @property
    def graph(self) -> Graph:
        return self.loaded.graph

    def scaled(self, conductances: np.ndarray) -> np.ndarray:
        """New edges' conductances, in the graph's units."""
        scaled = conductances / self.scale
        check_spread(self.graph, scaled)
        return scaled

    def in_input_order(self, pairs: np.ndarray) -> np.ndarray:
        """The input's nodes, each pair with the one first that the input has first."""
        return np.sort(self.order[pairs], axis=1)


def prepare(loaded: LoadedGraph, joined: Graph | None = None) -> Prepared:
    """`joined` is the graph with the edges that `--components connect` added. Its largest piece is used."""
    graph = joined or loaded.graph
    check_spread(graph)
    helper_edges = no_pairs()
    component = None
    if loaded.components > 1 and loaded.options.components == "each":
        component = graph.components()
        helper_edges = star_of_centres(graph)
        graph = graph.with_edges(helper_edges, np.full(len(helper_edges), np.median(graph.weights)))
    elif loaded.components > 1 and joined is None:
        raise InputError(
            f"the graph has {loaded.components:,} components, so its Kirchhoff index is infinite. "
            "Use --components largest or --components each; only optimize and evaluate can connect them."
        )
    order = np.arange(graph.n)
    if joined is not None and (roots := graph.component_roots()).any():
        order = np.flatnonzero(roots == np.bincount(roots).argmax())
        graph = graph.subgraph(order)

    scale = 1.0
    if not suits_float32(graph):  # a power of 4 rescales without rounding, square roots included
        scale = 4.0 ** round((math.log2(graph.weights.min()) + math.log2(graph.weights.max())) / 4)
        graph = Graph(graph.indptr, graph.indices, graph.weights / scale)
    if graph.n > DENSE_NODES:
        local = graph.locality_order()
        graph = graph.subgraph(local)
        order = local if len(order) == loaded.graph.n else order[local]

    renumbered = np.full(loaded.graph.n, -1, np.int32)
    renumbered[order] = np.arange(len(order))
    component = None if component is None else component[order]
    return Prepared(
        loaded.take(order, graph), order, renumbered, scale, renumbered[helper_edges].astype(np.int64), component
    )


def check_spread(graph: Graph, new: np.ndarray | None = None) -> None:
    weights = np.append([graph.weights.min(), graph.weights.max()], [] if new is None else new)
    if (spread := weights.max() / weights.min()) > WIDEST_SPREAD:
        raise InputError(
            f"the weights, those of new edges included, span a factor of {spread:.1e}, and float64 is reliable to "
            f"{WIDEST_SPREAD:.0e}. Drop the weakest edges, merge the most strongly tied nodes, or set --new-weight."
        )
