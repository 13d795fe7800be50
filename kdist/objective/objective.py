"""The interface of an objective, as methods and measures use it."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from kdist.graph.forest import Forest
from kdist.solvers.blocks import new_block, node_signs
from kdist.solvers.lanes import WIDTH

_COLUMNS_AT_ONCE = 4 * WIDTH  # bounds the rank × c temporary of `weigh`


class Objective(ABC):
    """Λ = scale·FᵀF, for a factor F of `rank` rows and n columns that is never formed.

    `scale` is tr Λ / n, so F's entries are near 1 whatever the user's units, and suit float32. Gains are
    computed with FᵀF, and multiplied by `scale` when they are reported.

    A new objective defines the first five members. The rest follow from those, and are overridden where
    `rank` is too large for that.
    """

    n: int
    follows_from_diagonal = False  # whether `trace_from_diagonal` is defined

    @property
    @abstractmethod
    def rank(self) -> int: ...

    @property
    @abstractmethod
    def scale(self) -> float: ...

    @abstractmethod
    def measure(self, potentials: np.ndarray) -> np.ndarray:
        """F·potentials: n × c in, rank × c out."""

    @abstractmethod
    def spread(self, amounts: np.ndarray) -> np.ndarray:
        """Fᵀ·amounts: rank × c in, n × c out."""

    @abstractmethod
    def moved(self, new_node: np.ndarray, n: int) -> "Objective":
        """The objective on n nodes, where node i has become `new_node[i]`. Nodes may merge."""

    @property
    def nbytes(self) -> int:
        return sum(value.nbytes for value in vars(self).values() if isinstance(value, np.ndarray))

    @property
    def working_bytes(self) -> float:
        """The memory that a task needs to multiply a float64 block by F, including that block."""
        return 2 * 8 * WIDTH * (self.n + self.rank)

    def weigh(self, potentials: np.ndarray) -> np.ndarray:
        """Overwrite potentials with FᵀF·potentials, and return them."""
        for start in range(0, potentials.shape[1], _COLUMNS_AT_ONCE):
            columns = potentials[:, start : start + _COLUMNS_AT_ONCE]
            columns[:] = self.spread(self.measure(columns))
        return potentials

    def squared(self, columns: np.ndarray) -> np.ndarray:
        """YᵀFᵀF·Y. Where Y holds columns of P, that is PΛP among them."""
        gram = np.empty((columns.shape[1],) * 2)
        for start in range(0, len(gram), 4 * _COLUMNS_AT_ONCE):
            some = slice(start, start + 4 * _COLUMNS_AT_ONCE)
            gram[some] = self.weigh(columns[:, some].copy()).T @ columns
        return gram

    def currents(self, amounts: np.ndarray, dtype: type) -> np.ndarray:
        """Fᵀ·amounts, as a block for the solver."""
        block = new_block(self.n, dtype)
        block[:, : amounts.shape[1]] = self.spread(amounts)
        return block

    def random_currents(self, key: int, dtype: type, size: float = 1.0) -> np.ndarray:
        """Fᵀ times a block of random ±size."""
        return self.currents(node_signs(range(self.rank), key, dtype, size), dtype)

    def sketch_currents(self, block: int, key: int, columns: int, dtype: type) -> np.ndarray:
        """A block of the n × `columns` matrix Q, where QQᵀ is FᵀF: on average, or exactly if F has few rows."""
        if self.rank <= columns and self.rank < self.n:
            return self.currents(np.eye(self.rank, WIDTH, -block * WIDTH), dtype)
        return self.random_currents(key, dtype, columns**-0.5)

    def diagonal(self) -> np.ndarray:
        """diag Λ: for each node, the summed weight of its pairs."""
        return self.scale * np.square(self._transposed_factor()).sum(axis=1)

    def pair_weights(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """d_uv = -Λ_uv."""
        factor = self._transposed_factor()
        return -self.scale * np.einsum("ij,ij->i", factor[u], factor[v])

    def separated_weight(self, forest: Forest) -> np.ndarray:
        """For each node's subtree S, the weight 1_SᵀΛ1_S of the pairs that have one end in it."""
        inside = np.array([forest.subtree_sums(row) for row in self._transposed_factor().T])  # F·1_S
        return self.scale * np.square(inside).sum(axis=0)

    def trace_from_diagonal(self, diagonal: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]) -> float:
        """tr(FPFᵀ), from diag P and a few products with P."""
        raise NotImplementedError

    def _transposed_factor(self) -> np.ndarray:
        return self.spread(np.eye(self.rank))
