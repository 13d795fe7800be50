"""A spanning forest: sums over its subtrees, and with them the graph's bridges."""

from dataclasses import dataclass

import numpy as np

from kdist.graph.graph import Graph
from kdist.jit import interpreted_when_small, kernel


@dataclass(frozen=True, eq=False)
class Forest:
    order: np.ndarray  # all nodes, each after its parent
    parents: np.ndarray  # a root is its own
    depths: np.ndarray

    @classmethod
    def spanning(cls, graph: Graph) -> "Forest":
        order, depths = graph.breadth_first(np.unique(graph.component_roots()))
        return cls(order, _parents(graph.indptr, graph.indices, depths), depths)

    def subtree_sums(self, values: np.ndarray) -> np.ndarray:
        """For each node, sum the values of the node and of all its descendants."""
        return _subtree_sums(self.order, self.parents, values.astype(np.float64))

    def crossing(self, pairs: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """For each node, sum the amounts of the pairs that have exactly one end in its subtree."""
        n = len(self.order)
        meeting = _common_ancestors(self.order, self.parents, self.depths, pairs.astype(np.int64))
        # A pair counts from each end upwards, until both ends are inside.
        changes = np.bincount(pairs.ravel(), np.repeat(amounts, 2), n) - 2 * np.bincount(meeting, amounts, n)
        counts = np.bincount(pairs.ravel(), minlength=n) - 2 * np.bincount(meeting, minlength=n)
        return np.where(self.subtree_sums(counts) > 0, self.subtree_sums(changes), 0.0)  # no rounding where none cross

    def below_bridges(self, graph: Graph) -> np.ndarray:
        """The nodes whose edge to their parent is a bridge: no other edge leaves their subtree."""
        edges = graph.edge_list()[0]
        return np.flatnonzero(self.crossing(edges, np.ones(len(edges))) == 1)

    def bridges(self, graph: Graph) -> np.ndarray:
        """Each row has a bridge's lower end in the forest, and that end's parent."""
        below = self.below_bridges(graph)
        return np.column_stack([below, self.parents[below]])


@interpreted_when_small
@kernel
def _parents(indptr: np.ndarray, indices: np.ndarray, depths: np.ndarray) -> np.ndarray:
    parents = np.arange(len(depths))
    for node in range(len(depths)):
        for slot in range(indptr[node], indptr[node + 1]):
            if depths[indices[slot]] < depths[node]:
                parents[node] = indices[slot]
                break
    return parents


@interpreted_when_small
@kernel
def _subtree_sums(order: np.ndarray, parents: np.ndarray, sums: np.ndarray) -> np.ndarray:
    for node in order[::-1]:
        if parents[node] != node:
            sums[parents[node]] += sums[node]
    return sums


@interpreted_when_small
@kernel
def _common_ancestors(order: np.ndarray, parents: np.ndarray, depths: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Find each pair's lowest common ancestor; both ends must lie in one tree. Jump pointers (Myers 1983) take O(log
    n).
    """
    jumps = parents.copy()
    for node in order:
        parent = parents[node]
        if depths[parent] - depths[jumps[parent]] == depths[jumps[parent]] - depths[jumps[jumps[parent]]]:
            jumps[node] = jumps[jumps[parent]]
    ancestors = np.empty(len(pairs), np.int64)
    for row in range(len(pairs)):
        u = pairs[row, 0]
        v = pairs[row, 1]
        if depths[u] < depths[v]:
            u, v = v, u
        while depths[u] > depths[v]:
            u = jumps[u] if depths[jumps[u]] >= depths[v] else parents[u]
        while u != v and depths[u]:
            step = parents if jumps[u] == jumps[v] else jumps
            u = step[u]
            v = step[v]
        ancestors[row] = u
    return ancestors
