"""The components of a graph whose solver sees them joined by helper edges."""

from typing import NamedTuple

import numpy as np


class Components(NamedTuple):
    of_node: np.ndarray
    helper_edges: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The size of each node's component."""
        return np.bincount(self.of_node)[self.of_node]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each node, sum the values over its component."""
        return np.bincount(self.of_node, values)[self.of_node]

    def references(self, nodes: np.ndarray) -> np.ndarray:
        """For each of these nodes, find the first of them that lies in its component."""
        _, firsts, which = np.unique(self.of_node[nodes], return_index=True, return_inverse=True)
        return nodes[firsts][which]
