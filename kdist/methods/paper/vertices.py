"""The one hull of Algorithm 6. Its vertices are few enough for the driver to hold and move them."""

import numpy as np

from kdist.graph.graph import no_pairs
from kdist.methods.paper.cloud import Cloud, Farthest
from kdist.methods.paper.hull import Hull
from kdist.methods.paper.updates import Shift


class MovingVertices:
    def __init__(self, cloud: Cloud, hull: Hull, mu: float) -> None:
        self._cloud = cloud
        self._hull = hull
        self._mu = mu
        self._columns = np.empty((len(hull.nodes), 0), np.float32)  # C, as in `Points`
        self._shifts = np.empty((0, hull.points.shape[1]), np.float32)
        self._added = no_pairs()

    def move(self, shift: Shift) -> None:
        self._columns = np.column_stack([self._columns, shift.column])
        self._shifts = shift.points.shifts
        self._added = shift.points.added

    def farthest_pair(self) -> Farthest:
        moved = self._hull._replace(points=self._hull.points - self._columns @ self._shifts)
        edge = self._cloud.farthest_vertices(moved, self._added)
        if len(edge.pairs) or len(self._added):
            return edge
        # Even a fresh hull's vertices are all adjacent.
        return self._cloud.farthest_pair(self._cloud.hull_for_one_pair(self._mu))
