"""Local search for the best edges within a pool, where every gain is exact.

A pool is a set of *probes*, which are nodes or pairs of nodes, for which P and PΛP are known.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kdist.search.distances import TIE, Change
from kdist.search.woodbury import across, add_in_turn, among, total_gain

EXACT_NOISE = 1e-11  # the relative error of matrices from an inversion or from direct solves


class PoolMatrices(NamedTuple):
    inverse: np.ndarray  # P
    squared: np.ndarray  # PΛP
    noise: float = EXACT_NOISE  # their relative error


@dataclass(eq=False)
class PoolSearch(ABC):
    matrices: PoolMatrices
    capacity: np.ndarray  # how many more edges each node may take

    @abstractmethod
    def ends(self, edges: np.ndarray) -> np.ndarray:
        """For each edge, the two probes whose difference is its b."""

    @abstractmethod
    def weights(self, edges: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def complete(self, edges: np.ndarray, count: int) -> np.ndarray:
        """Add edges greedily up to `count`, then replace each by the best in its place until none improves.

        Fewer come back if no more are admissible, or if the next gain would be lost in the noise.
        """

    def coupling(self, edges: np.ndarray) -> np.ndarray:
        """W⁻¹ + BᵀPB."""
        return np.diag(1 / self.weights(edges)) + among(self.matrices.inverse, self.ends(edges))

    def gram(self, edges: np.ndarray) -> np.ndarray:
        """BᵀPΛPB."""
        return among(self.matrices.squared, self.ends(edges))

    def gain(self, edges: np.ndarray) -> float:
        return total_gain(self.coupling(edges), self.gram(edges))

    def best_first(self, edges: np.ndarray) -> np.ndarray:
        return edges[add_in_turn(self.coupling(edges), self.gram(edges), best_first=True).order]

    def better(self, edges: np.ndarray, rival: np.ndarray) -> np.ndarray:
        return rival if self.gain(rival) > self.gain(edges) * (1 + TIE) else edges

    def polish(self, edges: np.ndarray, count: int, restarts: int, random: np.random.Generator) -> np.ndarray:
        """Try to leave a local optimum: search once from no edges, and then again after dropping a few edges
        at random.
        """
        for restart in range(restarts):
            dropped = random.integers(2, max(4, len(edges) // 4), endpoint=True) if restart else len(edges)
            if dropped < len(edges) or not restart:
                edges = self.better(edges, self.complete(random.permutation(edges)[dropped:], count))
        return edges

    def _noise_floor(self) -> float:
        """A gradient below this is rounding error."""
        return self.matrices.noise * float(self.matrices.squared.diagonal().max())

    def _removals(self, edges: np.ndarray) -> list[Change]:
        """Return the change in P from removing each edge. Adding it with a negative weight would lose too many digits.

        With M = coupling⁻¹, removing edge e adds yyᵀ / M_ee to the grown graph's P, where y is column e of PBM.
        """
        mixing = np.linalg.inv(self.coupling(edges))
        norms = mixing @ self.gram(edges) @ mixing
        columns = across(self.matrices.inverse, self.ends(edges)).T
        y = mixing @ columns
        py = mixing @ across(self.matrices.squared, self.ends(edges)).T - norms @ columns
        return [Change(y[e], py[e], norms[e, e], 1 / mixing[e, e]) for e in range(len(edges))]
