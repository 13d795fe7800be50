"""A table of changes to a graph: edges to add, to give a new weight or to remove, perhaps as named projects."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdist.errors import InputError
from kdist.graph.branches import Branches
from kdist.graph.graph import pair_keys
from kdist.graph.labels import Labels
from kdist.io.loaded import LEFT_OUT, UNKNOWN, LoadedGraph, check_weights
from kdist.io.tables.columns import named_ends, plain
from kdist.io.tables.numbers import to_numbers
from kdist.io.tables.rows import Rows
from kdist.io.tables.side_table import SideTable
from kdist.io.tables.spreadsheet import restore
from kdist.progress import Progress

ACTIONS = ("add", "set", "remove")
_HEADER = "project,action,source,target,weight,cost"
_KNOWN = ("project", "action", "edge", "weight", "cost", "rating", "group", "requires", "length", "name", "")


@dataclass(frozen=True, eq=False)
class Changes:
    """Each array has an entry for each row."""

    projects: list[str]
    actions: np.ndarray
    ends: np.ndarray  # New nodes are numbered from the graph's n on.
    new_nodes: list[str]
    lines: np.ndarray  # the line that is set or removed, or -1
    conductances: np.ndarray  # afterwards
    costs: np.ndarray | None
    groups: list[str]
    requires: list[str]
    where: Callable[[int], str]


def is_table_of_changes(side: SideTable) -> bool:
    try:
        return side.is_table and bool({"project", "action"} & set(map(plain, side.rows.names)))
    except InputError:  # It has no header.
        return False


def read_changes(source: Any, loaded: LoadedGraph, lines: Branches, progress: Progress) -> Changes:
    """`lines` are the graph's distinct lines."""
    side = source if isinstance(source, SideTable) else SideTable(source, loaded.options, _HEADER)
    if not side.is_table:
        raise InputError(f"changes and projects are a path or a table, with columns such as {_HEADER}.")
    table = _Table(side.rows, loaded)
    actions = np.array([text.lower() or "add" for text in table.texts("action")], object)
    table.refuse(~np.isin(actions, ACTIONS), lambda row: f"the action {actions[row]!r} is not add, set or remove.")
    ends, new_nodes = table.ends(is_added=actions == "add")
    changed = table.changed_lines(lines, ends, is_changed=actions != "add")
    ends[changed >= 0] = lines.ends[changed[changed >= 0]]
    table.refuse(ends[:, 0] == ends[:, 1], lambda _: "it is a loop, which changes nothing. Remove it.")

    has_weight = actions != "remove"
    weights = table.numbers("weight", np.nan)
    if not loaded.is_weighted and np.isnan(weights).all():
        weights[:] = 1
    table.refuse(has_weight & np.isnan(weights), lambda _: f"it has no weight. Give its {loaded.weight_is}.")
    check_weights(np.where(has_weight, weights, 1), table.rows.where)
    conductances = loaded.conductances(np.where(has_weight, weights, 1)) * has_weight
    costs = table.numbers("cost", 0.0) if "cost" in table.column_of else None
    if costs is not None:
        table.refuse(~(np.isfinite(costs) & (costs >= 0)), lambda _: "costs must be finite and not negative.")
    projects = [name or str(row + 1) for row, name in enumerate(table.texts("project"))]
    progress.say(f"Read {len(ends):,} changes in {len(set(projects)):,} projects" + _naming(new_nodes))
    for warning in table.warnings():
        progress.warn(warning)
    groups, requires = table.texts("group"), table.texts("requires")
    return Changes(projects, actions, ends, new_nodes, changed, conductances, costs, groups, requires, table.rows.where)


def _naming(new_nodes: list[str]) -> str:
    shown = ", ".join(map(repr, new_nodes[:5])) + ", …" * (len(new_nodes) > 5)
    return f", with {len(new_nodes):,} new nodes: {shown}" if new_nodes else ""


class _Table:
    def __init__(self, rows: Rows, loaded: LoadedGraph) -> None:
        self.rows = rows
        self._loaded = loaded
        self.column_of = {plain(name): column for column, name in enumerate(rows.names)}
        if "xpu" in self.column_of and loaded.weight_is == "resistance":
            self.column_of.setdefault("weight", self.column_of.pop("xpu"))
        if (ends := named_ends(rows.names)) is not None:
            self.column_of |= {"source": ends[0], "target": ends[1]}
        elif "edge" not in self.column_of:
            raise InputError(f"it has no columns for the ends of its edges. Give it a header such as {_HEADER}.")
        if not len(rows.columns[0]):
            raise InputError("it has no rows. List at least one change.")

    def warnings(self) -> list[str]:
        used = {column for name, column in self.column_of.items() if name in (*_KNOWN, "source", "target")}
        unused = [repr(name) for column, name in enumerate(self.rows.names) if column not in used]
        return [*self.rows.warnings, *[f"ignoring the column {', '.join(unused)} of the changes"] * bool(unused)]

    def refuse(self, is_bad: np.ndarray, cause: Callable[[int], str]) -> None:
        if is_bad.any():
            raise InputError(f"{self.rows.where(int(is_bad.argmax()))}: {cause(int(is_bad.argmax()))}")

    def texts(self, name: str) -> list[str]:
        labels = self.rows.labels(self.column_of[name]) if name in self.column_of else None
        return (
            [""] * len(self.rows.columns[0]) if labels is None else [restore(text) for text in labels.text().tolist()]
        )

    def numbers(self, name: str, blank: float) -> np.ndarray:
        values = np.full(len(self.rows.columns[0]), blank)
        if name in self.column_of:
            column = self.rows.columns[self.column_of[name]]
            filled = np.flatnonzero(~np.asarray(column.is_null(nan_is_null=True)))
            decimal = self._loaded.options.decimal, self.rows.decimal_comma_is_likely
            values[filled] = to_numbers(column.take(filled), lambda row: self.rows.where(filled[row]), name, *decimal)
        return values

    def ends(self, is_added: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """A label that the graph lacks is a new node if at least two rows use it. A blank is UNKNOWN."""
        labels = np.array([self.texts("source"), self.texts("target")], object).T
        ends = self._loaded.look_up(Labels.of_text(labels.ravel().tolist())).reshape(-1, 2)
        self.refuse((ends == LEFT_OUT).any(axis=1), lambda _: "an end lies outside the largest component. Remove it.")
        self.refuse(is_added & (labels == "").any(axis=1), lambda _: "an end is missing. Fill it in.")
        is_new = (ends == UNKNOWN) & (labels != "")
        uses = Counter(labels[is_new & is_added[:, None]].tolist())
        is_slip = is_new & np.vectorize(lambda label: uses[label] < 2)(labels) | is_new & ~is_added[:, None]
        self.refuse(
            is_slip.any(axis=1),
            lambda row: (
                f"the graph has no node {labels[row][is_slip[row]][0]!r}. Labels must match exactly, and a new "
                "node needs at least two new edges."
            ),
        )
        number_of = {label: self._loaded.graph.n + number for number, label in enumerate(uses)}
        ends[is_new] = [number_of[label] for label in labels[is_new]]
        return ends, list(uses)

    def changed_lines(self, lines: Branches, ends: np.ndarray, is_changed: np.ndarray) -> np.ndarray:
        """Find the line that each `set` or `remove` is about: by its id, or as the only one between its ends."""
        changed = np.full(len(ends), -1)
        if not is_changed.any():
            return changed
        keys = pair_keys(*lines.ends.T)
        order = np.argsort(keys, kind="stable")
        wanted = pair_keys(*np.maximum(ends, 0).T)
        starts, stops = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
        ids = self.texts("edge")
        is_id_unique = np.bincount(lines.ids.find(lines.ids), minlength=len(lines)) == 1 if any(ids) else None
        by_id = lines.ids.find(Labels.of_text(ids)) if any(ids) else changed
        for row in np.flatnonzero(is_changed).tolist():
            found = order[starts[row] : stops[row]]
            if ids[row] and (ends[row] == UNKNOWN).all() and is_id_unique is not None:
                found = by_id[row : row + 1] if by_id[row] >= 0 and is_id_unique[by_id[row]] else found[:0]
            elif ids[row]:
                found = found[np.array([each == ids[row] for each in lines.ids.take(found).text().tolist()], bool)]
            if len(found) != 1:
                listed = ", ".join(map(repr, lines.ids.take(found).text().tolist()))
                cause = f"the lines {listed} run between its ends. Name one in a column `edge`."
                unknown = "the graph has no single line with these ends or this id. Correct them."
                raise InputError(f"{self.rows.where(row)}: {cause if len(found) else unknown}")
            changed[row] = found[0]
        return changed
