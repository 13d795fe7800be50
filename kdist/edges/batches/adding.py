"""Add edges in batches that one sketch each chooses."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kdist.choices.budget import affordable
from kdist.edges.batches.ends import pairs_of_best_ends
from kdist.edges.batches.schedule import Chosen
from kdist.edges.batches.sketched import sketched_batch
from kdist.edges.exchange.top_pairs import TopPairs, find_top_pairs
from kdist.edges.problem.problem import GeneratedProblem, NodeProblem, Problem
from kdist.edges.search.rows import Room, Rows, prices_of
from kdist.graph.candidates import Candidates
from kdist.runtime.execution.graph_run import GraphRun
from kdist.runtime.execution.system import System

GROWTH = 0.4  # A batch has this many edges for each that has been added before it.
LEAST_BATCH = 32
TOP_PAIRS = 131_072  # the shortlist of a problem whose pairs are generated


@dataclass(frozen=True)
class Adding:
    """An item is a row (u, v, variant)."""

    overshoots: ClassVar[bool] = False  # An edge that noise drops wrongly can then come back.

    run: GraphRun
    system: System
    problem: Problem

    def start(self) -> Chosen:
        return Chosen(np.empty((0, 3), np.int64))

    def take(self, chosen: Chosen, most: int) -> Chosen:
        edges = self._edges(chosen)
        problem = self.problem.after(edges)
        if not problem.is_open:
            return chosen
        system = self.system.with_edges(edges.pairs, edges.weights)
        count = min(most, max(LEAST_BATCH, math.ceil(GROWTH * len(problem.added))))
        if isinstance(problem, NodeProblem):
            new = self._among_nodes(system, problem, count)
        else:
            new = self._among_pairs(system, problem, count)
        return Chosen(np.vstack([chosen.items, np.column_stack([new.pairs, new.variants])]))

    def give_up(self, chosen: Chosen, count: int) -> Chosen:
        edges = self._edges(chosen)
        system = self.system.with_edges(edges.pairs, edges.weights)
        rows = Rows.free(edges.pairs, -edges.weights)._replace(prices=self._prices(edges))
        batch = sketched_batch(self.run, system, self.run.graph_of(system), rows, Room.unlimited(system.n), count)
        return Chosen(np.delete(chosen.items, batch, axis=0))

    def _edges(self, chosen: Chosen) -> Candidates:
        return self.problem.edges(chosen.items[:, :2], chosen.items[:, 2])

    def _prices(self, edges: Candidates) -> np.ndarray:
        return prices_of(edges.costs, self.problem.k, self.problem.budget)

    def _among_pairs(self, system: System, problem: Problem, count: int) -> Candidates:
        if isinstance(problem, GeneratedProblem):
            size = max(TOP_PAIRS, 16 * count)
            found = self.run.step("leaders", TopPairs, find_top_pairs, self.run, system, problem, size)
            edges = problem.edges(found.pairs)
        else:
            edges = problem.listed().candidates
        if not len(edges):
            return edges
        rows = Rows(edges.pairs.astype(np.int64), edges.weights, edges.costs, self._prices(edges), edges.groups())
        room = Room(problem.capacity, problem.budget)
        new = edges[sketched_batch(self.run, system, self.run.graph_of(system), rows, room, count)]
        return new[np.sort(np.unique(new.keys, return_index=True)[1])]  # Two parts may take variants of one pair.

    def _among_nodes(self, system: System, problem: NodeProblem, count: int) -> Candidates:
        edges = problem.edges(pairs_of_best_ends(self.run, system, problem, count))
        return edges[affordable(np.cumsum(edges.costs), 0, problem.budget)]
