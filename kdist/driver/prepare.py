"""The graph as the solvers want it: connected, numbered for locality, with weights near 1."""

import math
from dataclasses import dataclass

import numpy as np

from kdist.errors import InputError
from kdist.graph.graph import Graph
from kdist.graph.labels import Labels
from kdist.graph.network import Network
from kdist.measures.gains import DENSE_NODES
from kdist.solvers.blocks import currents, edge_signs
from kdist.solvers.dense import pseudoinverse
from kdist.solvers.lanes import WIDTH
from kdist.solvers.selected_inverse import inverse_diagonal
from kdist.solvers.solver import Solver, suits_float32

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


def joining_edges(graph: Graph) -> np.ndarray:
    """A star from the largest component's centre to each other's. A centre has the least diag L†."""
    roots = graph.component_roots()
    order = np.argsort(roots, kind="stable")
    grouped, sizes = graph.subgraph(order), np.unique(roots, return_counts=True)[1]
    starts = np.cumsum(sizes) - sizes
    centres = starts.copy()
    for component in np.flatnonzero(sizes > 2):
        start, indptr = starts[component], grouped.indptr[starts[component] :][: sizes[component] + 1]
        slots = slice(indptr[0], indptr[-1])
        centres[component] += _centre(
            Graph(indptr - indptr[0], grouped.indices[slots] - int(start), grouped.weights[slots])
        )
    centres = order[centres[np.argsort(-sizes, kind="stable")]]
    return np.column_stack([np.full(len(centres) - 1, centres[0]), centres[1:]])


def _centre(graph: Graph) -> int:
    if graph.n <= DENSE_NODES:
        return _least(pseudoinverse(graph).diagonal())
    solver = Solver(graph)
    if solver.reduction.core.n <= 4_000:
        return _least(inverse_diagonal(solver.reduction))
    # Too large to invert: a sketch finds the likely centres, and solves tell them apart.
    sketches = (solver.solve(edge_signs(graph, key, np.float64), 1e-3) for key in range(8))
    likely = np.argsort(sum(np.square(sketch).sum(axis=1) for sketch in sketches))[: 2 * WIDTH]
    solved = (
        solver.solve(currents(graph.n, nodes, np.float64), 1e-6)[nodes].diagonal() for nodes in np.split(likely, 2)
    )
    return int(likely[_least(np.concatenate(list(solved)))])


def _least(values: np.ndarray) -> int:
    return int((values <= values.min() * (1 + 1e-9)).argmax())
