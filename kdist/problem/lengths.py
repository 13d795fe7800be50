"""Rules on a new edge's straight length. Both limits are inclusive."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kdist.problem.positions import Positions
from kdist.problem.rule import BATCH_PAIRS

ABOVE_ZERO = float(np.finfo(float).tiny)  # as a least length, it leaves out pairs that share a position


@dataclass(frozen=True, eq=False)
class NoShorter:
    positions: Positions
    least: float

    def allows(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return self.positions.lengths(u, v) >= self.least


@dataclass(frozen=True, eq=False)
class NoLonger:
    positions: Positions
    most: float

    def allows(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return self.positions.lengths(u, v) <= self.most

    def partners(self, nodes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        from scipy.spatial import KDTree

        tree = self._tree
        # A little wide, so that rounding in the tree never drops a pair that `allows` would keep.
        radius = self.most * (1 + 1e-9) + 1e-12 * float(np.abs([tree.mins, tree.maxes]).max())
        counts = tree.query_ball_point(tree.data[nodes], radius, return_length=True)
        for batch in np.split(nodes, np.flatnonzero(np.diff(np.cumsum(counts) // BATCH_PAIRS)) + 1):
            near = KDTree(tree.data[batch]).sparse_distance_matrix(tree, radius, output_type="ndarray")
            yield batch[near["i"]], near["j"]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.positions.points(), balanced_tree=False)
