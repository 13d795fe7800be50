"""A hull that is kept from round to round. Its vertices are few enough for the driver to hold and move them."""

import numpy as np

from kdist.graph.graph import no_pairs
from kdist.methods.paper.hull import Hull
from kdist.methods.paper.updates import Shift


class MovingHull:
    def __init__(self, hull: Hull, rows: np.ndarray | slice = slice(None)) -> None:
        """`rows` are its vertices' places in the updates' columns."""
        self.added = no_pairs()
        self._hull = hull
        self._rows = rows
        self._columns = np.empty((len(hull.nodes), 0), np.float32)  # C, as in `Points`
        self._shifts = np.empty((0, hull.points.shape[1]), np.float32)

    def move(self, shift: Shift) -> None:
        self._columns = np.column_stack([self._columns, shift.column[self._rows]])
        self._shifts = shift.points.shifts
        self.added = shift.points.added

    def now(self) -> Hull:
        return self._hull._replace(points=self._hull.points - self._columns @ self._shifts)
