"""The edges that `--components connect` spends on making a graph connected."""

import numpy as np

from kdist.graph.graph import Graph
from kdist.measures.gains import DENSE_NODES
from kdist.solvers.blocks import currents, edge_signs
from kdist.solvers.dense import pseudoinverse
from kdist.solvers.lanes import WIDTH
from kdist.solvers.selected_inverse import inverse_diagonal
from kdist.solvers.solver import Solver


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
