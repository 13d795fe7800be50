"""Cheap upper bounds on distances between points of many dimensions. Arrays in, arrays out.

Split each point into its *head* h, along a few leading directions, and a remainder of length r. Then
‖x - y‖² ≤ ‖h_x - h_y‖² + (r_x + r_y)². Points of like h and r form a *ball*, which has one bound for all.
"""

from typing import NamedTuple

import numpy as np

from kdist.methods.paper.pairs import squared_distances
from kdist.objective.sketch_scores import squared_norms

HEAD = 48  # directions
BALL = 128  # points, at most
_ROUNDING = 1e-5  # of a squared norm, in float32


class Split(NamedTuple):
    heads: np.ndarray
    remainders: np.ndarray
    norms: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, directions: np.ndarray) -> "Split":
        """`directions` has orthonormal columns."""
        heads = points @ directions
        squared = squared_norms(points)
        remainders = np.sqrt(np.maximum(squared - squared_norms(heads), 0) + _ROUNDING * squared)
        return cls(heads, remainders, np.sqrt(squared))

    def take(self, rows: np.ndarray | slice) -> "Split":
        return Split(*(field[rows] for field in self))

    def squared_bounds(self, other: "Split") -> np.ndarray:
        bounds = squared_distances(self.heads, other.heads)
        bounds += np.square(self.remainders[:, None] + other.remainders)
        bounds += 4 * _ROUNDING * max(self.norms.max(), other.norms.max()) ** 2
        return bounds


class Balls(NamedTuple):
    centres: np.ndarray  # of the heads
    radii: np.ndarray
    remainders: np.ndarray  # the longest
    norms: np.ndarray  # the largest
    sizes: np.ndarray

    @classmethod
    def around(cls, split: Split, groups: list[np.ndarray]) -> "Balls":
        def ball(members: Split) -> tuple[np.ndarray, float, float, float, int]:
            heads = members.heads.astype(np.float64)
            centre = heads.mean(axis=0)
            radius = np.sqrt(squared_norms(heads - centre).max())
            return centre, radius, members.remainders.max(), members.norms.max(), len(heads)

        return cls(*map(np.array, zip(*(ball(split.take(group)) for group in groups), strict=True)))

    def take(self, balls: np.ndarray) -> "Balls":
        return Balls(*(field[balls] for field in self))

    def bounds(self, other: "Balls") -> np.ndarray:
        """On the distance between any two of their points."""
        apart = np.sqrt(np.maximum(squared_distances(self.centres, other.centres), 0))
        by_parts = np.hypot(apart + self.radii[:, None] + other.radii, self.remainders[:, None] + other.remainders)
        by_norms = self.norms[:, None] + other.norms
        return np.minimum(by_parts, by_norms) + _ROUNDING * by_norms


def leading_directions(points: np.ndarray) -> np.ndarray:
    """Orthonormal columns that hold most of these points' length."""
    points = points.astype(np.float64)
    mixtures = np.linalg.eigh(points @ points.T)[1][:, ::-1][:, : min(HEAD, points.shape[1])]
    return np.linalg.qr(points.T @ mixtures)[0].astype(np.float32)


def groups_of(split: Split) -> list[np.ndarray]:
    """The leaves of a k-d tree on (h, r)."""
    features = np.column_stack([split.heads, split.remainders])
    waiting = [np.arange(len(features))]
    groups = []
    while waiting:
        rows = waiting.pop()
        if len(rows) <= BALL:
            groups.append(np.sort(rows))
            continue
        widest = features[rows[:: 1 + len(rows) // 256]].var(axis=0).argmax()
        order = np.argpartition(features[rows, widest], len(rows) // 2)
        waiting += np.array_split(rows[order], 2)
    return groups
