"""The centres of a graph's components. A centre has the least diag L†: it is nearest to all other nodes."""

import numpy as np

from kdist.graph.graph import Graph
from kdist.measures.operator import DENSE_NODES
from kdist.solvers.blocks import currents, edge_signs
from kdist.solvers.dense import pseudoinverse
from kdist.solvers.lanes import WIDTH
from kdist.solvers.selected_inverse import inverse_diagonal
from kdist.solvers.solver import Solver

LARGEST_INVERTED_CORE = 4_000
_SKETCH_BLOCKS = 8


def star_of_centres(graph: Graph) -> np.ndarray:
    """An edge from the largest component's centre to each other's, the larger ones first."""
    component = graph.components()
    order = np.argsort(component, kind="stable")
    grouped = graph.subgraph(order)
    sizes = np.bincount(component)
    starts = np.cumsum(sizes) - sizes
    centres = starts.copy()
    for number in np.flatnonzero(sizes > 2):
        centres[number] += _centre(_consecutive(grouped, int(starts[number]), int(sizes[number])))
    hub, *others = order[centres[np.argsort(-sizes, kind="stable")]]
    return np.column_stack([np.full(len(others), hub), others])


def _consecutive(graph: Graph, start: int, size: int) -> Graph:
    """A component whose nodes are consecutive."""
    indptr = graph.indptr[start : start + size + 1]
    slots = slice(indptr[0], indptr[-1])
    return Graph(indptr - indptr[0], graph.indices[slots] - start, graph.weights[slots])


def _centre(graph: Graph) -> int:
    if graph.n <= DENSE_NODES:
        return _least(pseudoinverse(graph).diagonal())
    solver = Solver(graph)
    if solver.reduction.core.n <= LARGEST_INVERTED_CORE:
        return _least(inverse_diagonal(solver.reduction))
    # Too large to invert: a sketch finds the likely centres, and solves tell them apart.
    sketches = (solver.solve(edge_signs(graph, key, np.float64), 1e-3) for key in range(_SKETCH_BLOCKS))
    likely = np.argsort(sum(np.square(sketch).sum(axis=1) for sketch in sketches))[: 2 * WIDTH]
    solved = [
        solver.solve(currents(graph.n, nodes, np.float64), 1e-6)[nodes].diagonal() for nodes in np.split(likely, 2)
    ]
    return int(likely[_least(np.concatenate(solved))])


def _least(values: np.ndarray) -> int:
    """The first that is least but for rounding."""
    return int((values <= values.min() * (1 + 1e-9)).argmax())
