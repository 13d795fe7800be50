"""Pair weights that are listed one by one, such as trips."""

import numpy as np

from kdist.graph.forest import Forest
from kdist.graph.graph import pair_keys, pairs_of_keys
from kdist.jit import interpreted_when_small, kernel
from kdist.objective.objective import Objective


class Demand(Objective):
    """F has a row √(amount / scale)·(e_u - e_v) for each pair."""

    def __init__(self, n: int, pairs: np.ndarray, amounts: np.ndarray) -> None:
        """All rows add, reversed and repeated ones too. Loops and zeros count nothing."""
        counted = (pairs[:, 0] != pairs[:, 1]) & (amounts > 0)
        self.n = n
        self._keys, row_of = np.unique(pair_keys(*pairs[counted].T), return_inverse=True)
        self.pairs = pairs_of_keys(self._keys)
        self.amounts = np.bincount(row_of, amounts[counted], len(self._keys))
        self._scale = 2 * float(self.amounts.sum()) / n
        self._roots = np.sqrt(self.amounts / (self._scale or 1))

    @property
    def rank(self) -> int:
        return len(self.pairs)

    @property
    def scale(self) -> float:
        return self._scale

    def measure(self, potentials: np.ndarray) -> np.ndarray:
        drops = potentials[self.pairs[:, 0]] - potentials[self.pairs[:, 1]]
        drops *= self._roots[:, None]
        return drops

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        currents = np.zeros((self.n, amounts.shape[1]))
        _spread(self.pairs, self._roots, amounts, currents)
        return currents

    def weigh(self, potentials: np.ndarray) -> np.ndarray:
        currents = np.zeros(potentials.shape)
        _weigh(self.pairs, self._roots, potentials, currents)
        potentials[:] = currents
        return potentials

    def moved(self, new_node: np.ndarray, n: int) -> "Demand":
        return Demand(n, new_node[self.pairs], self.amounts)

    def diagonal(self) -> np.ndarray:
        return np.bincount(self.pairs.ravel(), np.repeat(self.amounts, 2), self.n)

    def pair_weights(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        keys = pair_keys(u, v)
        rows = np.searchsorted(self._keys, keys)
        return np.where(np.append(self._keys, -1)[rows] == keys, np.append(self.amounts, 0)[rows], 0.0)

    def separated_weight(self, forest: Forest) -> np.ndarray:
        return forest.crossing(self.pairs, self.amounts)


@interpreted_when_small
@kernel
def _spread(pairs: np.ndarray, roots: np.ndarray, amounts: np.ndarray, currents: np.ndarray) -> None:
    for row in range(len(pairs)):
        for column in range(amounts.shape[1]):
            flow = roots[row] * amounts[row, column]
            currents[pairs[row, 0], column] += flow
            currents[pairs[row, 1], column] -= flow


@interpreted_when_small
@kernel
def _weigh(pairs: np.ndarray, roots: np.ndarray, potentials: np.ndarray, currents: np.ndarray) -> None:
    for row in range(len(pairs)):
        u = pairs[row, 0]
        v = pairs[row, 1]
        for column in range(potentials.shape[1]):
            flow = roots[row] ** 2 * (potentials[u, column] - potentials[v, column])
            currents[u, column] += flow
            currents[v, column] -= flow
