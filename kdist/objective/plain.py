"""The plain Kirchhoff index."""

from collections.abc import Callable

import numpy as np

from kdist.graph.forest import Forest
from kdist.objective.gravity import Gravity
from kdist.objective.objective import Objective
from kdist.solvers.blocks import node_signs
from kdist.solvers.lanes import WIDTH


class Plain(Objective):
    """The Kirchhoff index: every pair counts 1, and Λ = n·I - 11ᵀ.

    F would subtract the mean. P's columns have none, and the solver removes that of its currents, so
    here F is the identity, and costs nothing.
    """

    follows_from_diagonal = True

    def __init__(self, n: int) -> None:
        self.n = n

    @property
    def rank(self) -> int:
        return self.n

    @property
    def scale(self) -> float:
        return self.n

    def measure(self, potentials: np.ndarray) -> np.ndarray:
        return potentials

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        return amounts

    def moved(self, new_node: np.ndarray, n: int) -> Objective:
        if n == self.n:
            return self
        return Gravity.of_importance(np.bincount(new_node, minlength=n).astype(float))

    @property
    def working_bytes(self) -> float:
        return 8 * WIDTH * self.n

    def weigh(self, potentials: np.ndarray) -> np.ndarray:
        return potentials

    def squared(self, columns: np.ndarray) -> np.ndarray:
        return columns.T @ columns

    def random_currents(self, key: int, dtype: type, size: float = 1.0) -> np.ndarray:
        return node_signs(range(self.n), key, dtype, size)

    def diagonal(self) -> np.ndarray:
        return np.full(self.n, self.n - 1.0)

    def separated_weight(self, forest: Forest) -> np.ndarray:
        sizes = forest.subtree_sums(np.ones(self.n))
        return sizes * (self.n - sizes)

    def pair_weights(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.ones(len(u))

    def trace_from_diagonal(self, diagonal: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]) -> float:
        return float(diagonal.sum())
