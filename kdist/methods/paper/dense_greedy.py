"""`deter` and `grad`, the paper's Algorithms 1 and 3: greedy on the dense L† and its square.

They run in the driver, on all its cores. Each round is a step; a resumed run inverts again.
"""

from functools import partial

import numpy as np

from kdist.geometry.distances import TIE, Distances
from kdist.graph.graph import Graph
from kdist.methods.problem import Choice, Method, Needs, Problem
from kdist.runtime.files import Record
from kdist.runtime.run import Run
from kdist.settings import Settings
from kdist.solvers.powers import inverse_and_square

_CANCELLATION = 1e-9  # invert again once ‖Pb‖² has fallen this far: updates would have lost its digits


def choose(run: Run, problem: Problem, settings: Settings) -> Choice:
    by_gradient = settings.method == "grad"
    choice, gain = _greedy(run, problem, "round", by_gradient, per_cost=np.isfinite(problem.budget))
    if np.isfinite(problem.budget):  # gain per cost loses when one dear edge, or k, is what matters
        rival, rival_gain = _greedy(run, problem, "plain-round", by_gradient, per_cost=False)
        return rival if rival_gain > gain * (1 + TIE) else choice
    return choice


def _greedy(run: Run, problem: Problem, name: str, by_gradient: bool, per_cost: bool) -> tuple[Choice, float]:
    choice, gain, tables = Choice(), 0.0, _Tables(run)
    while problem.is_open:
        chosen = run.step(f"{name}-{len(choice.pairs)}", partial(tables.best, problem, by_gradient, per_cost))
        if not len(chosen["pairs"]):
            break
        choice.add(chosen["pairs"], chosen["seconds"])
        gain += float(chosen["gain"])
        tables.add(chosen["pairs"], problem.weights(chosen["pairs"]), invert=bool(chosen["inverted"]))
        problem = problem.after(chosen["pairs"])
    return choice, gain


class _Tables:
    """The distances of the growing graph, computed only when a round needs them."""

    def __init__(self, run: Run) -> None:
        self.run, self.graph = run, run.graph
        self.distances: Distances | None = None
        self.added: list[tuple[np.ndarray, np.ndarray]] = []  # since the last inversion
        self.applied, self.scale = 0, 0.0

    def add(self, pairs: np.ndarray, weights: np.ndarray, invert: bool) -> None:
        if invert:  # only a resumed run has edges left to fold in here
            self._fold()
        self.added.append((pairs, weights))

    def best(self, problem: Problem, by_gradient: bool, per_cost: bool) -> Record:
        distances, inverted = self._current(), False
        pair = _best_pair(distances, problem, by_gradient, per_cost)
        if pair is not None and self.added and distances.biharmonic[pair] < _CANCELLATION * self.scale:
            del distances
            self._fold()
            distances, inverted = self._current(), True
            pair = _best_pair(distances, problem, by_gradient, per_cost)
        if pair is None:
            return {"pairs": np.empty((0, 2), np.int64)}
        pairs = np.array([pair], np.int64)
        gain = distances.biharmonic[pair] / (1 / problem.weights(pairs)[0] + distances.resistance[pair])
        return {"pairs": pairs, "gain": gain, "inverted": inverted, "seconds": self.run.tally.seconds()}

    def _fold(self) -> None:
        if self.added:
            self.graph = self.graph.with_edges(*map(np.concatenate, zip(*self.added, strict=True)))
            self.distances, self.added, self.applied = None, [], 0

    def _current(self) -> Distances:
        if self.distances is None:
            self.run.stage("invert")
            (inverse, squared), nodes = inverse_and_square(self.graph), np.arange(self.graph.n)
            self.scale = squared.diagonal().max()
            self.distances = Distances(inverse, squared, self.graph.joined(nodes, nodes))
        self.run.stage("rounds")
        for ((u, v),), (weight,) in self.added[self.applied :]:
            self.distances.apply(self.distances.addition(u, v, weight))
            self.distances.blocked[u, v] = True
        self.applied = len(self.added)
        return self.distances


def _best_pair(distances: Distances, problem: Problem, by_gradient: bool, per_cost: bool) -> tuple[int, int] | None:
    candidates = problem.candidates
    if candidates is None:
        return distances.best(0.0 if by_gradient else problem.weight, problem.capacity > 0)
    low, high = candidates.pairs.T
    scores = distances.biharmonic[low, high] / (1 / candidates.weights + distances.resistance[low, high])
    if per_cost:
        scores /= np.maximum(candidates.costs, 1e-12 * candidates.costs.max() + 1e-300)
    best = int((scores >= scores.max() - TIE * abs(scores.max())).argmax())
    return low[best], high[best]


def needs(graph: Graph, problem: Problem, settings: Settings) -> Needs:
    rules = 2 if np.isfinite(problem.budget) else 1
    return Needs(rules * problem.k, driver_bytes=17.5 * graph.n**2, solves=False)


DETER = Method(choose, needs, honours_constraints=True, all_cores=True)
GRAD = Method(choose, needs, all_cores=True)
