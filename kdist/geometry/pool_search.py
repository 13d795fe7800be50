"""Local search for the best edges within a pool, where every gain is exact.

A pool is a set of probes: nodes, whose pairs are the possible edges, or the allowed pairs themselves.
It is known through P and P², restricted to its probes.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from kdist.geometry.distances import TIE, Change, Distances
from kdist.geometry.woodbury import across, among, sequential_gains, total_gain

_SWEEPS = 20
_WORTH_A_SWAP = 1 + 1e-7


@dataclass(eq=False)
class PoolSearch(ABC):
    inverse: np.ndarray
    squared: np.ndarray
    capacity: np.ndarray  # how many more edges each node may take
    noise: float  # the relative error of the matrices

    @abstractmethod
    def weights(self, edges: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def complete(self, edges: np.ndarray, count: int) -> np.ndarray:
        """Add edges greedily up to `count`, then replace each by the best in its place until none improves.

        Fewer come back if no more are admissible, or if the next gain would be lost in the noise.
        """

    def small_matrices(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.diag(1 / self.weights(edges)) + among(self.inverse, edges), among(self.squared, edges)

    def gain(self, edges: np.ndarray) -> float:
        return total_gain(*self.small_matrices(edges))

    def best_first(self, edges: np.ndarray) -> np.ndarray:
        return edges[sequential_gains(*self.small_matrices(edges), greedy=True)[0]]

    def better(self, edges: np.ndarray, rival: np.ndarray) -> np.ndarray:
        return rival if self.gain(rival) > self.gain(edges) * (1 + TIE) else edges

    def polish(self, edges: np.ndarray, count: int, kicks: int, random: np.random.Generator) -> np.ndarray:
        """Leave local optima: search afresh, then drop a few edges at random and search again."""
        for kick in range(kicks):
            dropped = random.integers(2, max(4, len(edges) // 4), endpoint=True) if kick else len(edges)
            if dropped < len(edges) or not kick:
                edges = self.better(edges, self.complete(random.permutation(edges)[dropped:], count))
        return edges

    def _noise_floor(self) -> float:
        return self.noise * float(self.squared.diagonal().max())


@dataclass(eq=False)
class NodeSearch(PoolSearch):
    """Edges are rows (u, v) of places in the pool."""

    joined: np.ndarray
    weight: float

    def weights(self, edges: np.ndarray) -> np.ndarray:
        return np.full(len(edges), self.weight)

    def complete(self, edges: np.ndarray, count: int) -> np.ndarray:
        distances = self._distances(edges)
        room = self.capacity - np.bincount(edges.ravel(), minlength=len(self.capacity))
        chosen = edges.tolist()

        def add(u: int, v: int) -> None:
            distances.apply(distances.addition(u, v, self.weight))
            distances.blocked[u, v] = True
            room[[u, v]] -= 1

        floor = self._noise_floor()
        while len(chosen) < count and (pair := distances.best(self.weight, room > 0)):
            if chosen and distances.biharmonic[pair] < floor:
                break
            add(*pair)
            chosen.append(pair)
        edges = np.array(chosen, np.int64).reshape(-1, 2)

        removals, settled = self._removals(edges), 0
        for turn in range(_SWEEPS * len(edges)):
            place = turn % len(edges)
            removal, (u, v) = removals[place], edges[place]
            room[[u, v]] += 1
            pair = distances.best(self.weight, room > 0, removal.norm * removal.scale * _WORTH_A_SWAP, removal)
            if pair is None:
                room[[u, v]] -= 1
                settled += 1
                if settled == len(edges):
                    break
                continue
            distances.apply(removal)
            distances.blocked[u, v] = False
            add(*pair)
            edges[place] = pair
            removals, settled = self._removals(edges), 0
        return edges

    def _distances(self, edges: np.ndarray) -> Distances:
        coupling, gram = self.small_matrices(edges)
        columns = across(self.inverse, edges)
        solved = np.linalg.solve(coupling, columns.T).T
        cross = (across(self.squared, edges) - solved @ gram / 2) @ solved.T
        blocked = self.joined.copy()
        blocked[edges[:, 0], edges[:, 1]] = True
        return Distances(self.inverse - solved @ columns.T, self.squared - cross - cross.T, blocked)

    def _removals(self, edges: np.ndarray) -> list[Change]:
        """What removing each edge does. Adding it with a negative weight would cancel badly."""
        coupling, gram = self.small_matrices(edges)
        mixing = np.linalg.inv(coupling)
        norms = mixing @ gram @ mixing
        columns = across(self.inverse, edges).T
        y, py = mixing @ columns, mixing @ across(self.squared, edges).T - norms @ columns
        return [Change(y[e], py[e], norms[e, e], 1 / mixing[e, e]) for e in range(len(edges))]


@dataclass(eq=False)
class CandidateSearch(PoolSearch):
    """Edges are places in a pool of allowed pairs."""

    pairs: np.ndarray
    pair_weights: np.ndarray
    costs: np.ndarray
    budget: float

    def weights(self, edges: np.ndarray) -> np.ndarray:
        return self.pair_weights[edges]

    def complete(self, edges: np.ndarray, count: int) -> np.ndarray:
        plain = self._complete(edges, count, per_cost=False)
        if np.isinf(self.budget):
            return plain
        # Gain per cost is the rule for a budget, but loses when one dear edge, or the count, is what matters.
        return self.better(self._complete(edges, count, per_cost=True), plain)

    def thrifty(self, count: int) -> np.ndarray:
        """Greedy by gain per cost alone."""
        return self._complete(np.empty(0, int), count, per_cost=True, swap=False)

    def _complete(self, edges: np.ndarray, count: int, per_cost: bool, swap: bool = True) -> np.ndarray:
        prices = np.maximum(self.costs, 1e-12 * self.budget) if per_cost else 1
        floor = self._noise_floor()
        for _ in range(_SWEEPS):
            while len(edges) < count:
                numerators, gains = self._gains(edges)
                best = int((gains / prices).argmax())
                if np.isinf(gains[best]) or (len(edges) and numerators[best] < floor):
                    break
                edges = np.append(edges, best)
            before, edges = edges, edges.copy()
            for place in range(len(edges) if swap else 0):
                _, gains = self._gains(np.delete(edges, place))
                if gains.max() > gains[edges[place]] * _WORTH_A_SWAP:
                    edges[place] = gains.argmax()
            if np.array_equal(before, edges):
                break
        return edges

    def _gains(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every pair's ‖Pb‖² and gain on top of `edges`; the gain is -∞ for a pair that is not admissible."""
        coupling, gram = self.small_matrices(edges)
        columns = self.inverse[edges]
        solved = np.linalg.inv(coupling) @ columns
        numerators = self.squared.diagonal() - np.einsum("ep,ep->p", solved, 2 * self.squared[edges] - gram @ solved)
        gains = numerators / (1 / self.pair_weights + self.inverse.diagonal() - np.einsum("ep,ep->p", solved, columns))
        room = self.capacity - np.bincount(self.pairs[edges].ravel(), minlength=len(self.capacity))
        admissible = (room[self.pairs] > 0).all(axis=1) & affordable(self.costs, self.costs[edges].sum(), self.budget)
        admissible[edges] = False
        return numerators, np.where(admissible, gains, -np.inf)


def affordable(costs: np.ndarray, spent: float, budget: float) -> np.ndarray:
    """Allows for rounding, so that costs of 0.1 and 0.2 fit a budget of 0.3."""
    return spent + costs <= budget * (1 + 1e-12)
