"""`--node-table`: one row a node, joined to the graph by its labels."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kdist.errors import InputError
from kdist.graph import attributes as node_attributes
from kdist.graph.attributes import Attributes
from kdist.graph.labels import Labels
from kdist.io import files
from kdist.io.loaded import LoadedGraph
from kdist.io.objects.dataframes import as_arrow, is_table
from kdist.io.tables.columns import plain
from kdist.io.tables.numbers import looks_numeric
from kdist.io.tables.rows import Rows
from kdist.options import ReadOptions, is_path


def with_node_table(loaded: LoadedGraph, source: Any) -> LoadedGraph:
    """The table's attributes replace any of the same name."""
    rows = _rows_of(source, loaded)
    key = _label_column(rows, loaded)
    labels = _labels(rows, key)
    nodes = loaded.labels.find(labels)
    row_of = np.full(loaded.graph.n, -1)
    row_of[nodes[nodes >= 0]] = np.flatnonzero(nodes >= 0)
    if len(twice := np.flatnonzero((nodes >= 0) & (row_of[nodes] != np.arange(len(nodes))))):
        raise InputError(
            f"{rows.where(twice[0])} and {rows.where(row_of[nodes[twice[0]]])} are both about "
            f"{loaded.name_of(nodes[twice[0]])}. Keep one."
        )
    warnings = [*rows.warnings, *_doubts(rows, key, labels, nodes, loaded)]

    names = [name for column, name in enumerate(rows.names) if column != key and name]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{names.count(repeated[0])} columns are named {repeated[0]!r}. Rename all but one.")
    own = node_attributes.take({name: rows.columns[rows.names.index(name)] for name in names}, row_of)
    return replace(
        loaded,
        attributes={**loaded.attributes, **own},
        warnings=(*loaded.warnings, *warnings),
        decimal_comma_is_likely=rows.decimal_comma_is_likely,
        crs=None if {"x", "y"} <= set(map(plain, names)) else loaded.crs,
        node_table_digest=_digest(own),
    )


def _rows_of(source: Any, loaded: LoadedGraph) -> Rows:
    if is_path(source):
        return files.read_rows(source, ReadOptions(encoding=loaded.options.encoding))
    if isinstance(source, Mapping) and all(np.ndim(column) == 1 for column in source.values()):
        columns = {str(name): node_attributes.column_of(column) for name, column in source.items()}
        if len({len(column) for column in columns.values()}) == 1:
            return Rows.of_arrow(pa.table(columns))
    if is_table(source):
        return Rows.of_arrow(as_arrow(_with_index(source)))
    raise InputError("node_table= takes a path, a table, or a dictionary of columns of one length.")


def _with_index(table: Any) -> Any:
    """A pandas index holds the labels if it has a name, or is text."""
    index: Any = getattr(table, "index", None)
    if (
        not hasattr(index, "dtype")
        or "id" in (plain(str(name)) for name in table.columns)
        or index.name in list(table.columns)
    ):
        return table
    return table.reset_index() if index.name is not None or index.dtype.kind == "O" else table


def _label_column(rows: Rows, loaded: LoadedGraph) -> int:
    if len(rows.names) < 2:
        raise InputError("it has one column. It needs the labels, and at least one attribute.")
    first_is_a_node = loaded.labels.find(Labels.of_text(rows.names[:1]))[0] >= 0
    if first_is_a_node and any(map(looks_numeric, rows.names[1:])):
        raise InputError("its first row is about a node. Add a header that names the attributes, such as id,load.")
    names = [plain(name) for name in rows.names]
    return names.index("id") if "id" in names else 0


def _labels(rows: Rows, column: int) -> Labels:
    values = rows.columns[column]
    if values.null_count:
        row = pc.index(values.is_null(), True).as_py()
        raise InputError(f"{rows.where(row)}: the label is missing. Fill it in, or remove the row.")
    if pa.types.is_nested(values.type):  # such as the tuples that name a lattice's nodes
        return Labels.of_objects([tuple(value) for value in values.tolist()])
    return Labels(values.cast(pa.large_string()))


def _doubts(rows: Rows, key: int, labels: Labels, nodes: np.ndarray, loaded: LoadedGraph) -> list[str]:
    """List warnings about the labels. Raises `InputError` if they are plainly in the wrong column."""
    matched = int(np.count_nonzero(nodes >= 0))
    unknown = np.flatnonzero(nodes < 0)
    unknown = unknown[~loaded.is_left_out(labels.take(unknown))]
    name = rows.names[key]
    rival = None
    if matched < loaded.graph.n or plain(name) in ("", "index", "unnamed0"):
        rival = _rival_column(rows, key, max(matched, 1), loaded)
    hint = f" The column {rival!r} also holds node labels; if it is meant, name it `id`." if rival else ""
    if not matched:
        raise InputError(
            f"no label in its column {name!r} is a node of the graph, which has {loaded.name_of(0)}, for one. "
            f"Labels must match exactly.{hint}"
        )
    doubts = [f"the node table's labels were taken from its column {key + 1}.{hint}"] if rival else []
    if len(unknown):
        example = labels.take(unknown[:1]).tolist()[0]
        doubts.append(
            f"ignoring {len(unknown):,} rows of the node table, whose labels are on no edge of the graph, "
            f"such as {example!r} ({rows.where(unknown[0])})"
        )
    return doubts


def _rival_column(rows: Rows, key: int, matched: int, loaded: LoadedGraph) -> str | None:
    for column, values in enumerate(rows.columns):
        if column != key and not values.null_count and not pa.types.is_nested(values.type):
            nodes = loaded.labels.find(Labels(values.cast(pa.large_string(), safe=False)))
            if len(np.unique(nodes[nodes >= 0])) >= max(matched, loaded.graph.n / 2):
                return rows.names[column]
    return None


def _digest(attributes: Attributes) -> str:
    """Digest the values node by node, so that the order of rows and columns does not matter."""
    digest = hashlib.sha256()
    for name in sorted(attributes):
        values = attributes[name]
        is_plain = not (pa.types.is_nested(values.type) or pa.types.is_binary(values.type))
        text = values.cast(pa.large_string()) if is_plain else pa.array([str(value) for value in values.tolist()])
        digest.update(name.encode(errors="replace"))
        for part in Labels(text.fill_null("")).encoded():
            digest.update(part.tobytes())
    return digest.hexdigest()[:24]
