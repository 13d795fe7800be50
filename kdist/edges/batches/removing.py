"""Remove lines in batches that one sketch each chooses. No batch splits the graph."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kdist.edges.batches.schedule import Chosen
from kdist.edges.batches.sketched import sketched_batch
from kdist.edges.search.rows import Room, Rows
from kdist.graph.forest import Forest
from kdist.graph.graph import Graph
from kdist.graph.removable import Removable
from kdist.runtime.execution.graph_run import GraphRun

CYCLE_SHARE = 1 / 8  # A batch removes this share of the cycles that are left.
_MOST_SKETCHES = 24  # Near a tree that share would take very many, so batches are at least k over this.


@dataclass(frozen=True)
class Removing:
    """An item is the number of a line."""

    overshoots: ClassVar[bool] = True

    run: GraphRun
    lines: Removable
    k: int
    removed_before: np.ndarray

    def start(self) -> Chosen:
        return Chosen(self.removed_before)

    def take(self, chosen: Chosen, most: int) -> Chosen:
        lines = self.lines
        graph = lines.graph_without(chosen.items)
        is_present = np.ones(len(lines.ends), bool)
        is_present[chosen.items] = False
        is_bridge = np.zeros(lines.graph.m, bool)
        is_bridge[lines.graph.edge_numbers(Forest.spanning(graph).bridges(graph))] = True
        is_bridge &= np.bincount(lines.edges, is_present, lines.graph.m) == 1
        numbers = np.flatnonzero(lines.may_go & is_present & ~is_bridge[lines.edges])
        if not len(numbers):
            return chosen
        cycles = int(is_present.sum()) - graph.n + 1
        count = min(most, math.ceil(max(CYCLE_SHARE * cycles, self.k / _MOST_SKETCHES)))
        taken = self._batch(graph, numbers, -1, count)
        return Chosen(np.append(chosen.items, lines.keeping_connected(chosen.items, taken)))

    def give_up(self, chosen: Chosen, count: int) -> Chosen:
        returned = self._batch(self.lines.graph_without(chosen.items), chosen.items, 1, count)
        return Chosen(chosen.items[~np.isin(chosen.items, returned)])

    def _batch(self, graph: Graph, numbers: np.ndarray, sign: int, count: int) -> np.ndarray:
        """A batch takes at most one of several parallel lines, since the sketch cannot tell how those interact."""
        lines = self.lines
        rows = Rows.free(lines.ends[numbers], sign * lines.conductances[numbers], lines.edges[numbers])
        system = self.run.system_on("graph", graph)
        return numbers[sketched_batch(self.run, system, graph, rows, Room.unlimited(graph.n), count)]
