"""The graph as the solvers want it: connected, numbered for locality, with weights near 1."""

import math
from dataclasses import dataclass

import numpy as np

from kdist.errors import InputError
from kdist.graph.graph import Graph
from kdist.graph.labels import Labels
from kdist.graph.network import Network
from kdist.measures.gains import DENSE_NODES
from kdist.solvers.solver import suits_float32

WIDEST_SPREAD = 1e15


@dataclass(frozen=True)
class Prepared:
    graph: Graph
    labels: Labels
    order: np.ndarray  # node i is the network's node order[i]
    scale: float  # true conductances are the graph's times this, and true indices the graph's over it

    def scaled(self, conductances: np.ndarray) -> np.ndarray:
        """New edges' conductances, in the graph's units."""
        scaled = conductances / self.scale
        _check_spread(np.concatenate([scaled, [self.graph.weights.min(), self.graph.weights.max()]]))
        return scaled


def prepare(graph: Graph, labels: Labels) -> Prepared:
    _check_spread(graph.weights)
    scale = 1.0
    if not suits_float32(graph):  # a power of 4 rescales without rounding, square roots included
        scale = 4.0 ** round((math.log2(graph.weights.min()) + math.log2(graph.weights.max())) / 4)
        graph = Graph(graph.indptr, graph.indices, graph.weights / scale)
    if graph.n <= DENSE_NODES:
        return Prepared(graph, labels, np.arange(graph.n), scale)
    order = graph.locality_order()
    return Prepared(graph.subgraph(order), labels.take(order), order, scale)


def prepare_connected(network: Network) -> Prepared:
    if network._components > 1:
        raise InputError(
            f"the graph has {network._components:,} components, so its Kirchhoff index is infinite. "
            "Use --components largest; only optimize and evaluate can connect them."
        )
    return prepare(network._graph, network._labels)


def _check_spread(weights: np.ndarray) -> None:
    if (spread := weights.max() / weights.min()) > WIDEST_SPREAD:
        raise InputError(
            f"the weights, those of new edges included, span a factor of {spread:.1e}, and float64 is reliable to "
            f"{WIDEST_SPREAD:.0e}. Drop the weakest edges, merge the most strongly tied nodes, or set --new-weight."
        )
