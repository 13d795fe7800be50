"""The search among listed pairs, each with a weight and a cost of its own."""

from dataclasses import dataclass

import numpy as np

from kdist.jit import interpreted_when_small, kernel
from kdist.search.distances import SWEEPS, TIE, WORTH_A_SWAP, Change
from kdist.search.pool_search import PoolSearch
from kdist.search.woodbury import across

COST_ROUNDING = 1 + 1e-12  # so that costs of 0.1 and 0.2 fit a budget of 0.3


def affordable(costs: np.ndarray, spent: float, budget: float) -> np.ndarray:
    return spent + costs <= budget * COST_ROUNDING


@dataclass(eq=False)
class PairSearch(PoolSearch):
    """Edges are rows of the list. A step costs O(pairs + edges·probes), and no inversion of their size."""

    probes: np.ndarray  # for each pair, the two probes whose difference is its b
    pairs: np.ndarray  # for each pair, its two places in `capacity`
    pair_weights: np.ndarray
    costs: np.ndarray
    budget: float

    def ends(self, edges: np.ndarray) -> np.ndarray:
        return self.probes[edges]

    def weights(self, edges: np.ndarray) -> np.ndarray:
        return self.pair_weights[edges]

    def complete(self, edges: np.ndarray, count: int) -> np.ndarray:
        plain = self._complete(edges, count, np.ones(len(self.costs)))
        if np.isinf(self.budget):
            return plain
        # Gain per cost is the rule for a budget, but loses when one dear edge, or the count, is what matters.
        return self.better(self._complete(edges, count, self._prices()), plain)

    def by_gain_per_cost(self, count: int) -> np.ndarray:
        """Greedy by gain per cost alone."""
        plan = _Plan(self, np.empty(0, np.int64))
        self._grow(plan, count, self._prices())
        return plan.edges

    def _prices(self) -> np.ndarray:
        return np.maximum(self.costs, 1e-12 * self.budget + 1e-300)

    def _complete(self, edges: np.ndarray, count: int, prices: np.ndarray) -> np.ndarray:
        plan = _Plan(self, edges)
        for _ in range(SWEEPS):  # a swap may free enough of the budget for one more edge
            self._grow(plan, count, prices)
            if not self._swap_each(plan):
                break
        return plan.edges

    def _grow(self, plan: "_Plan", count: int, prices: np.ndarray) -> None:
        floor = self._noise_floor()
        while len(plan.edges) < count and (best := plan.best(prices)) is not None:
            if len(plan.edges) and plan.gradients[best] < floor:
                break
            plan.add(best, len(plan.edges))

    def _swap_each(self, plan: "_Plan") -> bool:
        """Replace each edge by the best in its place. Returns whether any was."""
        removals = self._removals(plan.edges)
        no_prices = np.ones(len(self.costs))
        swapped = False
        for slot in range(len(plan.edges)):
            if (best := plan.best_instead(slot, removals[slot], no_prices)) is not None:
                plan.remove(slot, removals[slot])
                plan.add(best, slot)
                removals = self._removals(plan.edges)
                swapped = True
        return swapped


class _Plan:
    """Some chosen edges, and both halves of every pair's gain on top of them."""

    def __init__(self, search: PairSearch, edges: np.ndarray) -> None:
        self.search = search
        self.edges = np.empty(0, np.int64)
        self.gradients = _between(search.matrices.squared, search.probes)  # bᵀPΛPb
        self.denominators = _between(search.matrices.inverse, search.probes) + 1 / search.pair_weights  # 1/w + bᵀPb
        self.is_free = np.ones(len(search.costs), bool)
        self.room = search.capacity.astype(np.int64)
        for edge in edges:
            self.add(edge, len(self.edges))

    def add(self, edge: int, slot: int) -> None:
        self._apply(self._addition(edge))
        self.edges = np.insert(self.edges, slot, edge)
        self.is_free[edge] = False
        self.room[self.search.pairs[edge]] -= 1

    def remove(self, slot: int, removal: Change) -> None:
        edge = self.edges[slot]
        self._apply(removal)
        self.edges = np.delete(self.edges, slot)
        self.is_free[edge] = True
        self.room[self.search.pairs[edge]] += 1

    def best(self, prices: np.ndarray) -> int | None:
        """The admissible pair of most gain for its price."""
        nothing = np.zeros(len(self.search.matrices.inverse))
        return self._best(self.edges, self.room, Change(nothing, nothing, 0.0, 0.0), prices, -np.inf)

    def best_instead(self, slot: int, removal: Change, prices: np.ndarray) -> int | None:
        """The best pair to replace an edge, if it is better."""
        room = self.room.copy()
        room[self.search.pairs[self.edges[slot]]] += 1
        to_beat = max(removal.norm * removal.scale * WORTH_A_SWAP, 0.0)
        return self._best(np.delete(self.edges, slot), room, removal, prices, to_beat)

    def _best(self, kept: np.ndarray, room: np.ndarray, after: Change, prices: np.ndarray, beat: float) -> int | None:
        search = self.search
        left = search.budget * COST_ROUNDING - search.costs[kept].sum()
        state = (self.gradients, self.denominators, self.is_free)
        best = _best(search.probes, search.pairs, search.costs, prices, *state, room, left, after, beat)
        return None if best < 0 else best

    def _addition(self, edge: int) -> Change:
        """With Y = PB and M = coupling⁻¹, the grown graph has P′ = P - YMYᵀ, and the change is along y = P′b."""
        search = self.search
        together = np.append(self.edges, edge)
        coupling = search.coupling(together)
        gram = search.gram(together)
        old = coupling[:-1, :-1]
        mixture = np.append(-np.linalg.solve(old, coupling[:-1, -1]), 1)  # y = Y·mixture
        pulled = gram @ mixture  # YᵀΛy
        columns = across(search.matrices.inverse, search.ends(together))
        py = across(search.matrices.squared, search.ends(together)) @ mixture
        py -= columns[:, :-1] @ np.linalg.solve(old, pulled[:-1])
        return Change(columns @ mixture, py, float(mixture @ pulled), -1 / float(coupling[-1] @ mixture))

    def _apply(self, change: Change) -> None:
        _apply(self.search.probes, self.gradients, self.denominators, change)


def _between(matrix: np.ndarray, probes: np.ndarray) -> np.ndarray:
    u, v = probes.T
    return matrix[u, u] + matrix[v, v] - 2 * matrix[u, v]


@interpreted_when_small
@kernel
def _apply(probes: np.ndarray, gradients: np.ndarray, denominators: np.ndarray, change: Change) -> None:
    y, py, norm, scale = change
    for pair in range(len(probes)):
        u = probes[pair, 0]
        v = probes[pair, 1]
        step = scale * (y[u] - y[v])
        gradients[pair] += step * (2 * (py[u] - py[v]) + step * norm)
        denominators[pair] += step * (y[u] - y[v])


@interpreted_when_small
@kernel
def _best(
    probes: np.ndarray,
    pairs: np.ndarray,
    costs: np.ndarray,
    prices: np.ndarray,
    gradients: np.ndarray,
    denominators: np.ndarray,
    is_free: np.ndarray,
    room: np.ndarray,
    budget: float,
    change: Change,
    beat: float,
) -> int:
    y, py, norm, scale = change
    best = -1
    for pair in range(len(probes)):
        u = probes[pair, 0]
        v = probes[pair, 1]
        step = scale * (y[u] - y[v])
        gradient = gradients[pair] + step * (2 * (py[u] - py[v]) + step * norm)
        divisor = (denominators[pair] + step * (y[u] - y[v])) * prices[pair]
        if gradient <= beat * divisor or divisor <= 0 or not is_free[pair] or costs[pair] > budget:
            continue
        if room[pairs[pair, 0]] > 0 and room[pairs[pair, 1]] > 0:
            best = pair
            beat = (gradient + TIE * abs(gradient)) / divisor
    return best
