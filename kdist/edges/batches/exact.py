"""Choose from a short list with exact gains. The steps are too quick for tasks, so they run in the driver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from kdist.edges.batches.schedule import Chosen
from kdist.edges.search.list_columns import MOST_HELD, MOST_SOLVED, TOLERANCE, ListColumns
from kdist.edges.search.list_greedy import Forms, switch_best
from kdist.edges.search.rows import Room, Rows
from kdist.graph.graph import Graph
from kdist.measures.operator import in_blocks
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System
from kdist.runtime.memory.footprint import Footprint
from kdist.runtime.memory.needs import DOUBLE, Needs
from kdist.solvers.blocks import currents, voltages
from kdist.solvers.lanes import WIDTH
from kdist.solvers.solver import Solver

MOST_VISITS = 4e9  # of nodes, edges and rows, in all solves together; that takes about half a minute
BATCH = 512  # edges between two checkpoints
_SOLVES_PER_EDGE = 8  # with those for rows that are solved for in vain, and for the revisions
_WIDEST_SPREAD = 1e6  # of the conductances; beyond it, updating r and g loses too many digits
_TASKS = 16


def is_affordable(graph: Graph, weights: np.ndarray, k: int) -> bool:
    """Whether to choose k rows exactly from a list with these conductances."""
    size = graph.n + graph.m
    visits = len(weights) * size + _SOLVES_PER_EDGE * k * (size + len(weights))
    spread = max(graph.weights.max(), weights.max()) / min(graph.weights.min(), weights.min())
    return bool(visits <= MOST_VISITS and spread <= _WIDEST_SPREAD)


@dataclass(frozen=True)
class ExactList:
    """An item is the number of a row."""

    overshoots: ClassVar[bool] = True

    run: GraphRun
    system: System
    rows: Rows
    room: Room
    graph_with: Callable[[np.ndarray], Graph]  # the graph in which these rows are switched

    def start(self) -> Chosen:
        ends = self.rows.ends
        parts = np.array_split(ends, min(_TASKS, -(-len(ends) // (8 * WIDTH))))
        forms = self.run.map(solve_forms, parts, self.system, solves=self.run.solves(self.system, len(parts[0])))
        resistances, gradients = map(np.concatenate, zip(*forms, strict=True))
        return Chosen(np.empty(0, np.int64), resistances, gradients)

    def take(self, chosen: Chosen, most: int) -> Chosen:
        return self._switch(chosen, min(most, BATCH), undoes=False)

    def give_up(self, chosen: Chosen, count: int) -> Chosen:
        return self._switch(chosen, count, undoes=True)

    def _switch(self, chosen: Chosen, count: int, undoes: bool) -> Chosen:
        items, gain = chosen.items, chosen.gain
        forms = Forms(chosen.resistances, chosen.gradients)
        rows = self.rows._replace(weights=-self.rows.weights, costs=0 * self.rows.costs) if undoes else self.rows
        while count:
            is_chosen = np.bincount(items, minlength=len(rows.ends)) > 0
            is_open = is_chosen if undoes else np.bincount(rows.groups, is_chosen)[rows.groups] == 0
            room = Room.unlimited(self.system.n) if undoes else self._room_after(items)
            graph = self.graph_with(items)
            self._columns.start_from(Solver(graph, self.system.solver_name))
            found = switch_best(graph, self._columns, rows, is_open, forms, room, count)
            self.run.tally.solves += self._columns.solves
            items = items[~np.isin(items, found.rows)] if undoes else np.append(items, found.rows)
            gain += found.gain
            forms = found.forms
            count = 0 if found.is_exhausted else count - len(found.rows)
        return Chosen(items, *forms, gain)

    @cached_property
    def _columns(self) -> ListColumns:
        return ListColumns(self.run.objective, self.rows.ends)

    def _room_after(self, items: np.ndarray) -> Room:
        used = np.bincount(self.rows.ends[items].ravel(), minlength=self.system.n)
        return Room(self.room.capacity - used, self.room.budget - float(self.rows.costs[items].sum()))


def solve_forms(pairs: np.ndarray, system: System) -> Forms:
    resistances = []
    gradients = []
    for batch in in_blocks(pairs):
        potentials = system.solver().solve(currents(system.n, batch, np.float64), TOLERANCE)
        resistances.append(voltages(potentials, batch).diagonal())
        measured = system.objective().measure(potentials)
        gradients.append(np.einsum("ij,ij->j", measured, measured)[: len(batch)])
    return Forms(np.concatenate(resistances), np.concatenate(gradients))


def exact_needs(graph: Graph, rows: int, k: int, revisions: int) -> Needs:
    sizes = Footprint.of(graph, added=k)
    steps = 1 + -(-k // BATCH) + 2 * revisions
    driver = sizes.setting_up + sizes.solving + 2 * DOUBLE * rows * (MOST_HELD + MOST_SOLVED + WIDTH)
    return Needs(steps, driver_bytes=driver, disk_bytes=3 * DOUBLE * rows * steps)
