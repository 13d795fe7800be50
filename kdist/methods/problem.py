"""What a method is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kdist.geometry.pool_search import affordable
from kdist.graph.graph import Graph, pair_keys
from kdist.runtime.run import Run
from kdist.settings import Settings


@dataclass(frozen=True, eq=False)
class Candidates:
    """The allowed new edges, lower node first, in the order of their `pair_keys`."""

    pairs: np.ndarray
    weights: np.ndarray
    costs: np.ndarray

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, rows: np.ndarray) -> "Candidates":
        return Candidates(self.pairs[rows], self.weights[rows], self.costs[rows])

    def find(self, pairs: np.ndarray) -> np.ndarray:
        return np.searchsorted(pair_keys(*self.pairs.T), pair_keys(*pairs.T))


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose k edges; under a finite budget, at most k."""

    k: int
    weight: float  # of a new edge, unless the candidates say otherwise
    capacity: np.ndarray  # how many new edges each node may take
    candidates: Candidates | None = None
    budget: float = np.inf

    def weights(self, pairs: np.ndarray) -> np.ndarray:
        if self.candidates is None:
            return np.full(len(pairs), self.weight)
        return self.candidates.weights[self.candidates.find(pairs)]

    def costs(self, pairs: np.ndarray) -> np.ndarray:
        if self.candidates is None:
            return np.zeros(len(pairs))
        return self.candidates.costs[self.candidates.find(pairs)]

    def after(self, pairs: np.ndarray) -> "Problem":
        """What is left once these edges are added. Its candidates are all still admissible."""
        capacity, candidates = self.capacity.copy(), self.candidates
        np.subtract.at(capacity, pairs.ravel(), 1)
        spent = float(self.costs(pairs).sum())
        if candidates is not None:
            admissible = (capacity[candidates.pairs] > 0).all(axis=1)
            admissible &= affordable(candidates.costs, spent, self.budget)
            admissible[candidates.find(pairs)] = False
            candidates = candidates[admissible]
        return Problem(self.k - len(pairs), self.weight, capacity, candidates, self.budget - spent)

    @property
    def is_open(self) -> bool:
        if self.candidates is not None:
            return self.k > 0 and len(self.candidates) > 0
        return self.k > 0 and int(np.count_nonzero(self.capacity)) > 1


@dataclass
class Choice:
    pairs: list[list[int]] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # into the run, at which each edge was settled
    details: dict[str, Any] = field(default_factory=dict)  # for result.json
    warnings: list[str] = field(default_factory=list)

    def add(self, pairs: np.ndarray, seconds: float) -> None:
        added = np.reshape(pairs, (-1, 2)).tolist()
        self.pairs += added
        self.seconds += [float(seconds)] * len(added)

    def array(self) -> np.ndarray:
        return np.array(self.pairs, np.int64).reshape(-1, 2)


@dataclass(frozen=True)
class Needs:
    """A projection of what a method takes, beyond the graph and its solver."""

    steps: int
    driver_bytes: float = 0
    task_bytes: float = 0
    disk_bytes: float = 0
    solves: bool = True  # whether its tasks solve; dense methods work in the driver alone


@dataclass(frozen=True)
class Method:
    choose: Callable[[Run, Problem, Settings], Choice]
    needs: Callable[[Graph, Problem, Settings], Needs]
    honours_constraints: bool = False
    all_cores: bool = False  # for dense algebra in the driver, which otherwise has one BLAS thread
