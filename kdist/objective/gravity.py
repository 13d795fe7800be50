"""Pair weights that are a product of their ends' masses: importance, and supply × load."""

from collections.abc import Callable

import numpy as np

from kdist.graph.forest import Forest
from kdist.jit import interpreted_when_small, kernel
from kdist.objective.objective import Objective

_FEW_COMPONENTS = 64  # `trace_from_diagonal` takes a solve for each


class Gravity(Objective):
    """The ordered pair i, j of one component counts supply_i·load_j.

    Let S and T be a component's total supply and load, s and t its nodes' shares of them,
    c = (s + t)/2 and δ = (s - t)/2. Its Λ is 2ST·(diag c - ccᵀ + δδᵀ). So F has a row √c_i·(e_i - c) for
    each node with a share, and the row δ, all times √(2ST / scale).
    """

    def __init__(self, supply: np.ndarray, load: np.ndarray, component: np.ndarray | None = None) -> None:
        self.n = len(supply)
        self.supply = supply
        self.load = load
        self.component = np.zeros(self.n, np.int32) if component is None else component.astype(np.int32)
        self._total_supply = np.bincount(self.component, supply)
        self._total_load = np.bincount(self.component, load)
        strength = 2 * self._total_supply * self._total_load  # 2ST
        self._scale = float(strength.sum()) / self.n

        self._nodes = np.flatnonzero((supply + load > 0) & (strength[self.component] > 0))
        self._owners = self.component[self._nodes]
        supply_shares = supply[self._nodes] / self._total_supply[self._owners]
        load_shares = load[self._nodes] / self._total_load[self._owners]
        self._shares = (supply_shares + load_shares) / 2  # c
        self._excess = (supply_shares - load_shares) / 2  # δ
        self._roots = np.sqrt(strength / (self._scale or 1))
        self.follows_from_diagonal = len(strength) <= _FEW_COMPONENTS

    @classmethod
    def of_importance(cls, importance: np.ndarray, component: np.ndarray | None = None) -> "Gravity":
        """The unordered pair i, j counts importance_i·importance_j: half in each direction."""
        return cls(importance, importance / 2, component)

    @property
    def rank(self) -> int:
        return len(self._nodes) + len(self._roots)

    @property
    def scale(self) -> float:
        return self._scale

    def measure(self, potentials: np.ndarray) -> np.ndarray:
        amounts = np.empty((self.rank, potentials.shape[1]), potentials.dtype)
        _measure(self._nodes, self._owners, self._shares, self._excess, self._roots, potentials, amounts)
        return amounts

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        currents = np.zeros((self.n, amounts.shape[1]), amounts.dtype)
        _spread(self._nodes, self._owners, self._shares, self._excess, self._roots, amounts, currents)
        return currents

    def moved(self, new_node: np.ndarray, n: int) -> "Gravity":
        component = np.zeros(n, np.int32)
        component[new_node] = self.component
        return Gravity(np.bincount(new_node, self.supply, n), np.bincount(new_node, self.load, n), component)

    def diagonal(self) -> np.ndarray:
        return self._one_end_inside(self.supply, self.load)

    def pair_weights(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        both_ways = self.supply[u] * self.load[v] + self.supply[v] * self.load[u]
        return both_ways * (self.component[u] == self.component[v])

    def separated_weight(self, forest: Forest) -> np.ndarray:
        return self._one_end_inside(forest.subtree_sums(self.supply), forest.subtree_sums(self.load))

    def _one_end_inside(self, supply: np.ndarray, load: np.ndarray) -> np.ndarray:
        """For sets of nodes with this supply and load, return the weight of the pairs that have exactly one end in the
        set.
        """
        supply_outside = np.maximum(self._total_supply[self.component] - supply, 0)
        load_outside = np.maximum(self._total_load[self.component] - load, 0)
        return supply * load_outside + load * supply_outside

    def trace_from_diagonal(self, diagonal: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]) -> float:
        """Σ supply_i·load_j·(P_ii + P_jj - 2P_ij). The last term takes a solve for each component."""
        own = self.supply * self._total_load[self.component] + self.load * self._total_supply[self.component]
        mixed = 0.0
        for component in np.flatnonzero(self._roots):
            inside = self.component == component
            mixed += float((self.supply * inside) @ solve(self.load * inside))
        return (float(own @ diagonal) - 2 * mixed) / self.scale


@interpreted_when_small
@kernel
def _measure(
    nodes: np.ndarray,
    owners: np.ndarray,
    shares: np.ndarray,
    excess: np.ndarray,
    roots: np.ndarray,
    potentials: np.ndarray,
    amounts: np.ndarray,
) -> None:
    columns = potentials.shape[1]
    means = np.zeros((len(roots), columns))  # cᵀy
    drops = np.zeros((len(roots), columns))  # δᵀy
    for row in range(len(nodes)):
        for column in range(columns):
            means[owners[row], column] += shares[row] * potentials[nodes[row], column]
            drops[owners[row], column] += excess[row] * potentials[nodes[row], column]
    for row in range(len(nodes)):
        factor = roots[owners[row]] * np.sqrt(shares[row])
        for column in range(columns):
            amounts[row, column] = factor * (potentials[nodes[row], column] - means[owners[row], column])
    for owner in range(len(roots)):
        for column in range(columns):
            amounts[len(nodes) + owner, column] = roots[owner] * drops[owner, column]


@interpreted_when_small
@kernel
def _spread(
    nodes: np.ndarray,
    owners: np.ndarray,
    shares: np.ndarray,
    excess: np.ndarray,
    roots: np.ndarray,
    amounts: np.ndarray,
    currents: np.ndarray,
) -> None:
    columns = amounts.shape[1]
    totals = np.zeros((len(roots), columns))  # Σ √c_i·a_i
    for row in range(len(nodes)):
        root_share = np.sqrt(shares[row])
        for column in range(columns):
            totals[owners[row], column] += root_share * amounts[row, column]
    for row in range(len(nodes)):
        owner = owners[row]
        root_share = np.sqrt(shares[row])
        for column in range(columns):
            own = root_share * amounts[row, column] - shares[row] * totals[owner, column]
            currents[nodes[row], column] = roots[owner] * (own + excess[row] * amounts[len(nodes) + owner, column])
