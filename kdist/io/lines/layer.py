"""From a layer of lines to a graph: a line is an edge, and ends that nearly meet are one node."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from kdist.errors import InputError
from kdist.graph.attributes import column_of
from kdist.graph.graph import Graph, pair_keys
from kdist.graph.labels import Labels
from kdist.io.crs import in_crs, is_off_the_globe
from kdist.io.edge_list import EdgeList
from kdist.io.tables.columns import find_column
from kdist.io.tables.numbers import to_numbers
from kdist.options import ReadOptions
from kdist.problem.positions import Positions

_DEFAULT_SNAP = "10cm"
_MOST_NEAR_PAIRS = 50_000_000  # of ends within --snap of each other


@dataclass
class Layer:
    kind: str
    crs: Any  # None in a plane of unknown unit
    property_names: list[str]
    property_values: Callable[[str], Sequence[Any]]  # one for each feature
    lines: list[np.ndarray] = field(default_factory=list)  # each has rows (x, y)
    features: list[int] = field(default_factory=list)  # of each line
    others: int = 0  # features that are points or areas
    empty: int = 0  # features with no geometry

    def add(self, feature: int, lines: list[np.ndarray] | None) -> None:
        """A feature's lines; None if it has no geometry."""
        proper = [line for line in lines or [] if len(line) > 1]
        self.lines += proper
        self.features += [feature] * len(proper)
        self.empty += lines is None
        self.others += lines is not None and not proper

    def edge_list(self, options: ReadOptions) -> EdgeList:
        if not self.lines:
            raise InputError(f"this {self.kind} has no lines. Name a layer of lines, or give an edge list.")
        kept = _distinct(self.lines)
        features = np.array(self.features)[kept]
        points = np.concatenate([self.lines[line] for line in kept])
        lasts = np.cumsum([len(self.lines[line]) for line in kept]) - 1
        firsts = np.append(0, lasts[:-1] + 1)
        crs = options.crs or self.crs
        positions = _positions(points, crs)

        ends = np.column_stack([firsts, lasts]).ravel()
        snap = _snap(positions, options)
        node, representatives = _snapped(positions.take(ends), snap)
        coordinates = points[ends[representatives]]
        unit = positions.unit or "the file's own unit"
        near = positions.describe(snap)
        description = f"{self.kind}, {len(kept):,} distinct lines in {unit}, with ends within {near} as one node"
        edges = EdgeList(
            Labels.of_text([label_of(x, y) for x, y in coordinates.tolist()]),
            node[0::2],
            node[1::2],
            self._weights(positions, firsts, lasts, features, options),
            description,
            lambda edge: f"feature {features[edge] + 1}",
        )
        edges.attributes = {"x": pa.array(coordinates[:, 0]), "y": pa.array(coordinates[:, 1])}
        edges.crs = None if crs is None else str(crs)
        edges.format_is_weighted = True
        edges.weights_are_chosen = options.weight is not None
        edges.parallels_are_usual = edges.takes_edge_id = True
        edges.ids = self._ids(features, options)
        edges.undirected = np.ones(len(kept), bool)
        edges.if_disconnected = " Lines meet only at their ends; if those nearly meet, raise --snap."
        for count, what in (
            (self.others, "are not lines"),
            (self.empty, "have no geometry, as in a file that is cut short"),
        ):
            if count:
                edges.warnings.append(f"leaving out {count:,} features that {what}")
        return edges

    def _ids(self, features: np.ndarray, options: ReadOptions) -> Callable[[], Labels]:
        """The lines of one feature share its id."""
        names = self.property_names
        name = next((each for each in names if each.lower() == "id"), None)
        if options.edge_id is not None:
            name = names[find_column(options.edge_id, names, len(names), "--edge-id")]

        def read() -> Labels:
            if name is None:
                return Labels(features + 1)
            return Labels.of_text(["" if value is None else str(value) for value in self.property_values(name)]).take(
                features
            )

        return read

    def _weights(
        self, positions: Positions, firsts: np.ndarray, lasts: np.ndarray, features: np.ndarray, options: ReadOptions
    ) -> np.ndarray | None:
        if options.unweighted:
            return None
        wanted = options.weight
        if wanted is None or (wanted in (True, "weight", "length") and wanted not in self.property_names):
            steps = np.append(positions.lengths(np.arange(lasts[-1]), np.arange(lasts[-1]) + 1), 0)
            steps[lasts] = 0  # from one line to the next
            return np.add.reduceat(steps, firsts)
        name = self.property_names[find_column(wanted, self.property_names, len(self.property_names), "--weight")]
        values = column_of(self.property_values(name)).take(features)
        return to_numbers(values, lambda edge: f"feature {features[edge] + 1}", "weight", options.decimal)


def label_of(x: float, y: float) -> str:
    """A node is named by where it lies, in the file's own coordinates."""
    return f"({x!r}, {y!r})"


def position_of(label: Hashable) -> tuple[float, float]:
    x, y = str(label).strip("()").split(",")
    return float(x), float(y)


def _distinct(lines: list[np.ndarray]) -> list[int]:
    """A geometry that is repeated, or reversed, counts once."""
    firsts: dict[bytes, int] = {}
    for number, line in enumerate(lines):
        firsts.setdefault(min(line.tobytes(), line[::-1].tobytes()), number)
    return list(firsts.values())


def _positions(points: np.ndarray, crs: Any) -> Positions:
    if not np.isfinite(points).all():
        raise InputError("a coordinate is not a finite number. Correct it.")
    if crs is None:
        return Positions(points[:, 0], points[:, 1], on_globe=False)
    positions = in_crs(points[:, 0], points[:, 1], crs)
    if positions.on_globe and (bad := is_off_the_globe(positions.x, positions.y)).any():
        x, y = points[bad.argmax()]
        raise InputError(f"the point ({x:g}, {y:g}) is not on the globe in {str(crs)[:40]}. Name the right --crs.")
    return positions


def _snap(positions: Positions, options: ReadOptions) -> float:
    if options.snap is None:
        return positions.convert("--snap", _DEFAULT_SNAP) if positions.unit_km else 0.0
    return positions.convert("--snap", options.snap)


def _snapped(ends: Positions, snap: float) -> tuple[np.ndarray, np.ndarray]:
    """Each end's node, and each node's first end. Ends are joined also through others."""
    _, firsts, spot = np.unique(ends.x + 1j * ends.y, return_index=True, return_inverse=True)
    group = np.arange(len(firsts))
    if snap:
        from scipy.spatial import KDTree

        tree = KDTree(ends.take(firsts).points())
        if tree.count_neighbors(tree, snap) > 2 * _MOST_NEAR_PAIRS:
            raise InputError(f"--snap {ends.describe(snap)} would join most ends. Give a smaller one, such as 50cm.")
        near = tree.query_pairs(snap, output_type="ndarray")
        group = Graph.from_keys(len(firsts), np.sort(pair_keys(*near.T))).components()
    _, representatives, node = np.unique(group[spot], return_index=True, return_inverse=True)
    order = np.argsort(representatives)
    return np.argsort(order)[node], representatives[order]
