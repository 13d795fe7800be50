"""What `exchange` pools: nodes, when any two may be joined, or else the allowed pairs themselves."""

from dataclasses import dataclass, replace

import numpy as np

from kdist.geometry.pool_search import CandidateSearch, NodeSearch, PoolSearch
from kdist.graph.graph import Graph
from kdist.methods.problem import Candidates, Problem


@dataclass(frozen=True, eq=False)
class NodeSpace:
    graph: Graph
    problem: Problem
    probes: np.ndarray  # sorted nodes

    @classmethod
    def of(cls, graph: Graph, problem: Problem) -> "NodeSpace":
        return cls(graph, problem, np.flatnonzero(problem.capacity))

    def __len__(self) -> int:
        return len(self.probes)

    def __getitem__(self, rows: np.ndarray) -> "NodeSpace":
        return replace(self, probes=self.probes[rows])

    def resistances(self) -> np.ndarray:
        """Of a new edge at each probe."""
        return np.full(len(self), 1 / self.problem.weight)

    def prices(self, turn: int) -> np.ndarray:
        return np.ones(len(self))

    def blocked_by(self, pairs: np.ndarray) -> np.ndarray:
        """Which probes these edges rule out. Their own ends are in the pool already, so none."""
        return np.zeros(len(self), bool)

    def no_edges(self) -> np.ndarray:
        return np.empty((0, 2), np.int64)

    def pairs(self, edges: np.ndarray) -> np.ndarray:
        return self.probes[edges]

    def search(self, inverse: np.ndarray, squared: np.ndarray, noise: float, count: int) -> PoolSearch:
        """The search for `count` edges, with all of this space as its pool."""
        joined = self.graph.joined(self.probes, self.probes)
        return NodeSearch(inverse, squared, self.problem.capacity[self.probes], noise, joined, self.problem.weight)


@dataclass(frozen=True, eq=False)
class CandidateSpace:
    problem: Problem
    candidates: Candidates

    @classmethod
    def of(cls, graph: Graph, problem: Problem) -> "CandidateSpace":
        assert problem.candidates is not None
        return cls(problem, problem.candidates)

    @property
    def probes(self) -> np.ndarray:
        return self.candidates.pairs

    def __len__(self) -> int:
        return len(self.candidates)

    def __getitem__(self, rows: np.ndarray) -> "CandidateSpace":
        return replace(self, candidates=self.candidates[rows])

    def resistances(self) -> np.ndarray:
        return 1 / self.candidates.weights

    def prices(self, turn: int) -> np.ndarray:
        """What gains are divided by: the cost, and every other turn at least an edge's share of the budget."""
        if np.isinf(self.problem.budget):
            return np.ones(len(self))
        share = self.problem.budget / self.problem.k
        return np.maximum(self.candidates.costs / share, 1.0 if turn % 2 else 1e-6)

    def blocked_by(self, pairs: np.ndarray) -> np.ndarray:
        room = self.problem.capacity - np.bincount(pairs.ravel(), minlength=len(self.problem.capacity))
        return (room[self.probes] <= 0).any(axis=1)

    def no_edges(self) -> np.ndarray:
        return np.empty(0, np.int64)

    def pairs(self, edges: np.ndarray) -> np.ndarray:
        return self.probes[edges]

    def search(self, inverse: np.ndarray, squared: np.ndarray, noise: float, count: int) -> PoolSearch:
        problem, candidates = self.problem, self.candidates
        ends, pairs = np.unique(candidates.pairs, return_inverse=True)
        search = CandidateSearch(
            inverse, squared, problem.capacity[ends], noise, pairs, candidates.weights, candidates.costs, problem.budget
        )
        if 0 < count < problem.k and np.isfinite(problem.budget) and len(thrifty := search.thrifty(count)) == count:
            # More edges will follow these, so swaps must not spend their part of the budget.
            search.budget = max(candidates.costs[thrifty].sum(), problem.budget * count / problem.k)
        return search


Space = NodeSpace | CandidateSpace
