"""What a method is asked."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from kdist.graph.graph import Graph, no_pairs, pair_keys
from kdist.problem.candidates import Candidates
from kdist.problem.classes import Among
from kdist.problem.new_edges import NewEdges
from kdist.problem.rule import EnumerableRule, Rule
from kdist.search.pair_search import affordable

_MASK_PAIRS = 1_000_000  # rules judge this many pairs at once, which bounds their temporaries


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose k admissible edges; under a finite budget, at most k.

    A pair is *allowed* if it keeps the rules. It is *admissible* if it is also not taken, both its ends
    have capacity, and it is affordable. A method meets the pairs in one of three forms:

    - listed, in `candidates`;
    - too many to list, and made from `reach` for one partition of nodes at a time;
    - neither, where so many pairs are allowed, and all alike, that it is better to search among nodes.
    """

    k: int
    graph: Graph  # before any new edge
    capacity: np.ndarray  # how many new edges each node may take
    new_edges: NewEdges = field(default_factory=NewEdges)
    rules: tuple[Rule, ...] = ()
    reinforce: bool = False  # whether the graph's own edges are allowed
    budget: float = np.inf
    added: np.ndarray = field(default_factory=no_pairs)
    candidates: Candidates | None = None  # all admissible
    reach: EnumerableRule | None = None
    pair_count: int = 0  # of the allowed pairs
    count_is_estimate: bool = False

    @property
    def is_of_nodes(self) -> bool:
        return self.candidates is None and self.reach is None

    @property
    def weight(self) -> float:
        """Every new edge's conductance, in a problem of nodes."""
        return self.new_edges.conductance

    @property
    def is_open(self) -> bool:
        if self.candidates is not None:
            return self.k > 0 and len(self.candidates) > 0
        return self.k > 0 and int(np.count_nonzero(self.capacity)) > 1

    def edges(self, pairs: np.ndarray) -> Candidates:
        """Admissible pairs, with their weights and costs."""
        if self.candidates is not None:
            return self.candidates[self.candidates.find(pairs)]
        return Candidates(pairs, self.new_edges.conductances(pairs), self.new_edges.costs(pairs))

    def after(self, pairs: np.ndarray) -> "Problem":
        """What is left once these edges are added."""
        capacity = self.capacity.copy()
        np.subtract.at(capacity, pairs.ravel(), 1)
        spent = float(self.edges(pairs).costs.sum())
        candidates = self.candidates
        if candidates is not None:
            admissible = (capacity[candidates.pairs] > 0).all(axis=1)
            admissible &= affordable(candidates.costs, spent, self.budget)
            admissible[candidates.find(pairs)] = False
            candidates = candidates[admissible]
        return replace(
            self,
            k=self.k - len(pairs),
            capacity=capacity,
            budget=self.budget - spent,
            added=np.concatenate([self.added, pairs]),
            candidates=candidates,
        )

    def keeps_rules(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """`u` and `v` broadcast."""
        kept = u != v
        for rule in self.rules:
            kept &= rule.allows(u, v)
        return kept

    def blocked(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Which of `rows` × `columns` are not allowed, or are taken."""
        blocked = rows[:, None] == columns if self.reinforce else self.graph.joined(rows, columns)
        for u, v in np.concatenate([self.added, self.added[:, ::-1]]):
            blocked[np.ix_(rows == u, columns == v)] = True
        step = max(1, _MASK_PAIRS // max(1, len(columns)))
        for start in range(0, len(rows) if self.rules else 0, step):
            blocked[start : start + step] |= ~self.keeps_rules(rows[start : start + step, None], columns[None, :])
        return blocked

    def admissible_among(self, pairs: np.ndarray) -> Candidates:
        """Those of these pairs of distinct nodes that are admissible."""
        pairs = pairs[(self.capacity[pairs[:, 0]] > 0) & (self.capacity[pairs[:, 1]] > 0)]
        for rule in self.rules:
            pairs = pairs[rule.allows(pairs[:, 0], pairs[:, 1])]
        if not self.reinforce:
            pairs = pairs[~self.graph.has_edges(pairs)]
        if len(self.added):
            pairs = pairs[~np.isin(pair_keys(*pairs.T), pair_keys(*self.added.T))]
        edges = Candidates(pairs, self.new_edges.conductances(pairs), self.new_edges.costs(pairs))
        return edges if np.isinf(self.budget) else edges[affordable(edges.costs, 0, self.budget)]

    def admissible_from(self, nodes: np.ndarray) -> Iterator[Candidates]:
        """The admissible pairs whose lower end is among `nodes`, in batches of bounded size."""
        if self.candidates is not None:
            yield self.candidates[np.isin(self.candidates.pairs[:, 0], nodes)]
            return
        reach = self.reach or Among(np.flatnonzero(self.capacity))
        for u, v in reach.partners(nodes[self.capacity[nodes] > 0]):
            once = u < v
            yield self.admissible_among(np.column_stack([u[once], v[once]]))

    def listed(self) -> "Problem":
        """The same problem, with all its pairs in one table."""
        candidates = Candidates.sorted_union(self.admissible_from(np.arange(self.graph.n)))
        return replace(self, candidates=candidates, reach=None, pair_count=len(candidates), count_is_estimate=False)
