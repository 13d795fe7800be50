"""A task's handle on the graph. Each process loads the graph and its solver once."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kdist.graph.graph import Graph, no_pairs
from kdist.objective.objective import Objective
from kdist.runtime.files import Files
from kdist.runtime.shared import Shared
from kdist.runtime.stored_solver import stored_solver
from kdist.solvers.solver import Solver

T = TypeVar("T")
_KEPT_RUNS = 2  # a worker may serve a second driver, or the same one's next job


class StoredGraph(NamedTuple):
    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray | None  # None if all are 1, which saves two thirds of the bytes

    def graph(self) -> Graph:
        return Graph(self.indptr, self.indices, np.ones(len(self.indices)) if self.weights is None else self.weights)


@dataclass
class _Loaded:
    base: Graph
    added: bytes = b""
    grown: Graph | None = None
    solver: Solver | None = None
    kept: dict[Hashable, tuple[Hashable, Any]] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)


_loaded: dict[str, _Loaded] = {}
_loading = threading.Lock()


@dataclass(frozen=True, eq=False)
class System:
    """The run's graph and objective, plus the edges added so far."""

    token: str
    base: Shared[StoredGraph]
    shared_objective: Shared[Objective]
    n: int
    solver_name: str
    stored_setup: Files | None = None  # of the solver, before any edge is added
    pairs: np.ndarray = field(default_factory=no_pairs)
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))

    def with_edges(self, pairs: np.ndarray, weights: np.ndarray | float) -> "System":
        pairs = np.reshape(pairs, (-1, 2)).astype(np.int64)
        weights = np.append(self.weights, np.broadcast_to(weights, len(pairs)))
        return replace(self, pairs=np.concatenate([self.pairs, pairs]), weights=weights)

    def input_graph(self) -> Graph:
        return self._load().base

    def graph(self) -> Graph:
        loaded = self._load()
        added = self.pairs.tobytes() + self.weights.tobytes()
        with loaded.lock:
            if loaded.grown is None or loaded.added != added:
                loaded.grown = loaded.solver = None  # one version at a time bounds the memory
                loaded.added = added
                loaded.grown = loaded.base.with_edges(self.pairs, self.weights)
            return loaded.grown

    def solver(self) -> Solver:
        loaded = self._load()
        with loaded.lock:
            graph = self.graph()
            if loaded.solver is None and self.stored_setup is not None and not len(self.pairs):
                loaded.solver = stored_solver(self.stored_setup, graph, self.solver_name)
            elif loaded.solver is None:
                loaded.solver = Solver(graph, self.solver_name)
            return loaded.solver

    def objective(self) -> Objective:
        return self.keep("objective", self.shared_objective.token, self.shared_objective.load)

    def keep(self, slot: Hashable, version: Hashable, read: Callable[[], T]) -> T:
        """`read()`, which this process keeps until the slot is asked for another version."""
        kept = self._load().kept
        if (entry := kept.get(slot)) is None or entry[0] != version:
            entry = kept[slot] = version, read()
        return entry[1]

    def _load(self) -> _Loaded:
        with _loading:
            if self.token not in _loaded:
                for token in list(_loaded)[: 1 - _KEPT_RUNS]:
                    del _loaded[token]
                _loaded[self.token] = _Loaded(self.base.load().graph())
            return _loaded[self.token]


def forget(token: str) -> None:
    _loaded.pop(token, None)
