"""Bounds on eccentricities, after IFECC (Li, Qiao, Qin, Chang, Zhang and Lin 2022)."""

import numpy as np

from kdist.graph.graph import Graph


def bounds_from(graph: Graph, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Search from each source, and return the lower and upper bounds that this gives for every node's eccentricity."""
    lower = np.zeros(graph.n, np.int32)
    upper = np.full(graph.n, 2 * graph.n, np.int32)
    for source in sources:
        order, hops = graph.breadth_first([source])
        eccentricity = hops[order[-1]]
        np.maximum(lower, np.maximum(hops, eccentricity - hops), out=lower)
        np.minimum(upper, eccentricity + hops, out=upper)
    return lower, upper


def tighten(lower: np.ndarray, upper: np.ndarray, hops: np.ndarray, unsearched: int) -> np.ndarray:
    """Upper bounds, once every node more than `unsearched` hops from the reference node was a source.

    A node's farthest node is either a source, and counted in `lower`, or that close to the reference.
    """
    return np.minimum(upper, np.maximum(lower, hops + unsearched))


def proven_central(graph: Graph, nodes: range, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Tell which of `nodes` are certain to have a neighbour of greater eccentricity."""
    starts = graph.indptr[nodes.start : nodes.stop + 1]
    outermost = np.maximum.reduceat(lower[graph.indices[starts[0] : starts[-1]]], starts[:-1] - starts[0])
    return upper[nodes.start : nodes.stop] < outermost
