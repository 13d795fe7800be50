"""A task's handle on the graph. Each process loads the graph and sets its solver up once."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from kdist.graph.graph import Graph
from kdist.runtime.arrays import Shared
from kdist.solvers.solver import Solver

_KEPT_RUNS = 2


@dataclass
class _Loaded:
    base: Graph
    added: bytes = b""
    grown: Graph | None = None
    solver: Solver | None = None
    kept: dict[Hashable, tuple[Hashable, np.ndarray]] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)


_loaded: dict[str, _Loaded] = {}
_loading = threading.Lock()


@dataclass(frozen=True, eq=False)
class System:
    """The run's graph, plus the edges added so far."""

    token: str
    base: Shared
    n: int
    solver_name: str
    pairs: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))

    def with_edges(self, pairs: np.ndarray, weights: np.ndarray | float) -> "System":
        pairs = np.reshape(pairs, (-1, 2)).astype(np.int64)
        weights = np.append(self.weights, np.broadcast_to(weights, len(pairs)))
        return replace(self, pairs=np.concatenate([self.pairs, pairs]), weights=weights)

    def graph(self) -> Graph:
        loaded, added = self._load(), self.pairs.tobytes() + self.weights.tobytes()
        with loaded.lock:
            if loaded.grown is None or loaded.added != added:
                loaded.grown = loaded.solver = None  # one version at a time bounds the memory
                loaded.added, loaded.grown = added, loaded.base.with_edges(self.pairs, self.weights)
            return loaded.grown

    def solver(self) -> Solver:
        loaded = self._load()
        with loaded.lock:
            graph = self.graph()
            if loaded.solver is None:
                loaded.solver = Solver(graph, self.solver_name)
            return loaded.solver

    def keep(self, slot: Hashable, version: Hashable, read: Callable[[], np.ndarray]) -> np.ndarray:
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
                arrays = self.base.load()
                weights = arrays["weights"] if "weights" in arrays else np.ones(len(arrays["indices"]))
                _loaded[self.token] = _Loaded(Graph(arrays["indptr"], arrays["indices"], weights))
            return _loaded[self.token]


def forget(token: str) -> None:
    _loaded.pop(token, None)
