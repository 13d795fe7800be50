"""Inputs that name a graph's nodes: pairs with weights and costs, demand, and plain lists."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdist.errors import InputError
from kdist.graph.labels import Labels
from kdist.io import files, objects
from kdist.io.edge_list import EdgeList
from kdist.io.loaded import LoadedGraph, check_weights
from kdist.io.objects import dataframes
from kdist.io.tables.columns import plain
from kdist.io.tables.edge_table import Table
from kdist.io.tables.spreadsheet import restore
from kdist.options import ReadOptions, is_path
from kdist.progress import Progress

_OUR_COLUMNS = ["rank", "source", "target", "decrease"]
_OUR_MEASUREMENTS = [
    [*edge, "source", "target", value, *error]
    for edge in ([], ["edge"])
    for value in ("resistance", "current")
    for error in ([], ["stderr"])
]
_AMOUNTS = ("amount", "demand", "trips", "flow", "volume", "weight", "value", "count")


@dataclass(frozen=True)
class NodePairs:
    pairs: np.ndarray  # may hold LEFT_OUT
    weights: np.ndarray | None  # in the user's terms; of a demand, its amounts
    costs: np.ndarray | None
    where: Callable[[int], str]


def read_pairs(source: Any, loaded: LoadedGraph, progress: Progress) -> NodePairs:
    """A table with `source` and `target`, and perhaps `weight` and `cost`; or any object that lists edges."""
    options = _options(loaded)
    table = _as_table(source, options)
    if table is None:
        source = list(source) if isinstance(source, Iterator) else source
        listed = objects.object_edges(source, options)
        # A matrix such as A @ A has values whether or not they were meant.
        if listed.unused_weights and (loaded.is_weighted or "matrix" not in listed.description):
            listed = objects.object_edges(source, ReadOptions(weight=True))
        costs = None
    else:
        listed = _ends_of(table, table.named_numbers("weight"), progress)
        costs = table.named_numbers("cost")
        _warn_of_other_columns(table, progress)
    pairs = _nodes_of(listed, loaded)
    if listed.weights is not None:
        check_weights(listed.weights, listed.where)
    if costs is not None:
        _check_not_negative(costs, "costs", listed.where)
    return NodePairs(pairs, listed.weights, costs, listed.where)


def read_ends(source: Any, loaded: LoadedGraph, progress: Progress) -> NodePairs:
    """Read only the ends of each pair. Other columns are the user's own."""
    table = _as_table(source, _options(loaded))
    if table is None:
        listed = objects.object_edges(list(source) if isinstance(source, Iterator) else source, _options(loaded))
    else:
        listed = _ends_of(table, None, progress)
    return NodePairs(_nodes_of(listed, loaded), None, None, listed.where)


def read_demand(source: Any, loaded: LoadedGraph, progress: Progress) -> NodePairs:
    """Rows of source, target and amount; a matrix; or in Python a mapping from pairs to amounts."""
    options = _options(loaded)
    if isinstance(source, Mapping):
        source = [(*pair, amount) if isinstance(pair, tuple) else pair for pair, amount in source.items()]
    found = files.read_valued(source, options) if is_path(source) else _as_table(source, options)
    if isinstance(found, Table):
        listed = _ends_of(found, found.numbers(_amount_column(found), "amount"), progress)
    else:
        listed = found or _with_amounts(source)
        for warning in listed.warnings:
            progress.warn(warning)
    assert listed.weights is not None
    _check_not_negative(listed.weights, "amounts", listed.where)
    return NodePairs(_nodes_of(listed, loaded), listed.weights, None, listed.where)


def _with_amounts(source: Any) -> EdgeList:
    source = list(source) if isinstance(source, Iterator) else source
    if isinstance(source, list | tuple | set) and any(isinstance(row, Sized) and len(row) == 2 for row in source):
        raise InputError("each row of demand= needs an amount: (source, target, amount). Add it; 1 counts a pair once.")
    return objects.object_edges(source, ReadOptions(weight=True))


def read_nodes(source: Any, loaded: LoadedGraph, keyword: str = "nodes") -> np.ndarray:
    """A file of one label a line, or an iterable of labels. The result may hold LEFT_OUT."""
    if not is_path(source):
        if not isinstance(source, Iterable):
            raise InputError(f"{keyword}= takes a path or a list of labels.")
        labels = source.tolist() if hasattr(source, "tolist") else list(source)
        return loaded.find(Labels.of_objects(labels), lambda index: f"{keyword}[{index}]")
    lines = files.read_lines(source, loaded.options.encoding)
    exact = loaded.labels.find(Labels.of_text(lines)) >= 0
    wanted = {
        number: line if found else _unquoted(line.strip())
        for number, (line, found) in enumerate(zip(lines, exact, strict=True), 1)
        if line.strip() and (found or not line.lstrip().startswith("# "))
    }
    return loaded.find(Labels.of_text(list(wanted.values())), lambda index: f"line {list(wanted)[index]}")


def _options(loaded: LoadedGraph) -> ReadOptions:
    """A job's other tables are assumed to have the same encoding and decimal mark as its graph."""
    return ReadOptions(encoding=loaded.options.encoding, decimal=loaded.options.decimal)


def _as_table(source: Any, options: ReadOptions) -> Table | None:
    if is_path(source):
        return files.read_table(source, options)
    return (
        dataframes.as_table(source, options)
        if dataframes.is_table(source) and not dataframes.is_matrix(source, options)
        else None
    )


def _ends_of(table: Table, weights: np.ndarray | None, progress: Progress) -> EdgeList:
    labels, sources, targets = table.nodes(*table.ends)
    if table.kind.startswith("CSV") and _is_ours(table):
        labels = Labels.of_text([restore(label) for label in labels.text().tolist()])
    for warning in table.warnings:
        progress.warn(warning)
    return EdgeList(labels, sources, targets, weights, table.kind, table.where)


def _is_ours(table: Table) -> bool:
    names = table.names or []
    return names[:4] == _OUR_COLUMNS or names in _OUR_MEASUREMENTS


def _warn_of_other_columns(table: Table, progress: Progress) -> None:
    known = {"rank", "decrease", "weight", "cost", "id", "", *(["length"] if _is_ours(table) else [])}
    ignored = [
        repr(table.names[column]) if table.names else str(column + 1)
        for column in range(table.width)
        if column not in table.ends and not (table.names and table.names[column].lower() in known)
    ]
    if ignored:
        progress.warn(f"ignoring the column {', '.join(ignored)} of the pairs: only `weight` and `cost` are used")


def _amount_column(table: Table) -> int:
    spare = [column for column in range(table.width) if column not in table.ends]
    names = {column: plain(table.names[column]) if table.names else "?" for column in spare}
    for choices in (["amount"], _AMOUNTS, set(names.values()) - {"", "id", "index"}):
        matches = [column for column in spare if names[column] in choices]
        if len(matches) == 1:
            return matches[0]
    cause = "it has no column of amounts" if not spare else "cannot tell which column holds the amounts"
    raise InputError(f"{cause}. Give it the header source,target,amount.")


def _nodes_of(listed: EdgeList, loaded: LoadedGraph) -> np.ndarray:
    indices = np.column_stack([listed.sources, listed.targets])
    return loaded.find(listed.labels, lambda label: listed.where(int((indices == label).any(axis=1).argmax())))[indices]


def _check_not_negative(values: np.ndarray, what: str, where: Callable[[int], str]) -> None:
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise InputError(
            f"{where(bad[0])}: {what} must be finite and not negative (found {values[bad[0]]:g}). Correct it."
        )


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text
