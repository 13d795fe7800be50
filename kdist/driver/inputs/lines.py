"""The user's own lines, as the commands that list existing edges see them."""

from functools import cached_property
from typing import Any

import numpy as np

from kdist.driver.inputs.digests import digest
from kdist.driver.inputs.prepare import Prepared
from kdist.io.crs import in_crs
from kdist.io.loaded import LoadedGraph
from kdist.io.parallel_lines import distinct_lines
from kdist.problem.positions import Courses, Positions

_SHOWN = ("name", "length", "rating")


class UsersLines:
    def __init__(self, loaded: LoadedGraph, prepared: Prepared) -> None:
        assert loaded.branches is not None
        has_no_repeats = len(loaded.branches) == loaded.graph.m
        self.branches = loaded.branches if has_no_repeats else distinct_lines(loaded.branches)
        self.ends = self.branches.ends
        self._loaded = loaded
        self._prepared = prepared

    @cached_property
    def edges(self) -> np.ndarray:
        """Each line's row in the `edge_list` of the solver's graph."""
        return self._prepared.graph.edge_numbers(self._prepared.solver_nodes(self.ends))

    @cached_property
    def shares(self) -> np.ndarray:
        """Each line's share of its edge's conductance."""
        return self.conductances / np.bincount(self.edges, self.conductances)[self.edges]

    @cached_property
    def conductances(self) -> np.ndarray:
        return np.ones(len(self.ends)) if self.branches.conductances is None else self.branches.conductances

    def digest(self) -> str:
        ids, conductances = self.branches.ids, self.branches.conductances
        are_numbers = isinstance(ids.values, np.ndarray) and ids.values.dtype != object
        weights = () if conductances is None else (conductances,)
        return digest(self.ends, *weights, *((ids.values,) if are_numbers else ids.encoded()))

    def details(self, rows: Any) -> dict[str, list[Any]]:
        """List the name, own length and rating of some lines, where the input has them. A blank is ""."""
        listed = {name: values[rows].tolist() for name, values in self.branches.details.items() if name in _SHOWN}
        return {
            name: ["" if each is None or each != each else each for each in values] for name, values in listed.items()
        }

    def numbers(self, name: str) -> np.ndarray:
        """Read a numeric detail of every line, with NaN where there is none."""
        return self.branches.details.get(name, np.full(len(self.ends), np.nan)).astype(float)

    def courses(self, positions: Positions | None) -> Courses | None:
        """Place the lines' own points. None if they have none, or if the nodes have been given other positions."""
        lines = self.branches.details.get("course")
        if lines is None or positions is None or any(line is None for line in lines):
            return None
        x, y = np.concatenate(list(lines)).T
        points = Positions(x, y, False) if self._loaded.crs is None else in_crs(x, y, self._loaded.crs)
        courses = Courses(points, np.cumsum([0, *map(len, lines)]))
        sources = positions.take(self.ends[:, 0])
        offsets = np.hypot(points.x[courses.starts[:-1]] - sources.x, points.y[courses.starts[:-1]] - sources.y)
        return courses if np.median(offsets) <= 1e-3 * np.ptp(positions.x) else None
