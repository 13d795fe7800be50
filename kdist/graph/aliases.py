"""Other labels by which nodes are known: those of fused buses, of zones, or a GIS layer's own node ids."""

from dataclasses import dataclass

import numpy as np

from kdist.graph.labels import Labels


@dataclass(frozen=True, eq=False)
class Aliases:
    labels: Labels
    nodes: np.ndarray  # -1 for a node that is left out

    def find(self, wanted: Labels) -> tuple[np.ndarray, np.ndarray]:
        """Return which of the labels are aliases, and the nodes of those."""
        rows = self.labels.find(wanted)
        return rows >= 0, self.nodes[rows[rows >= 0]]

    def among(self, nodes: np.ndarray, n: int) -> "Aliases":
        """Renumber, so that node i is the old `nodes[i]` of n."""
        renumbered = np.full(n + 1, -1)
        renumbered[nodes] = np.arange(len(nodes))
        return Aliases(self.labels, renumbered[self.nodes])
