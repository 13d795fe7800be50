"""The tables of `resistance` and `currents`, as CSV and as JSON."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kdist.io.tables.spreadsheet import columns_to_csv
from kdist.measurements import Currents, Resistances
from kdist.problem.positions import Positions
from kdist.report.geojson import feature_collection
from kdist.runtime.store.files import Files

_FEATURES_AT_ONCE = 20_000
_LABELS = ("edge", "source", "target", "node")


def between_terminals(labels: Sequence[Any] | np.ndarray, resistances: np.ndarray) -> Resistances:
    """List each unordered pair once, from the matrix of resistances."""
    names = labels if isinstance(labels, np.ndarray) else np.fromiter(labels, object, len(labels))
    first, second = np.triu_indices(len(names), 1)
    return Resistances(exact=True, source=names[first], target=names[second], resistance=resistances[first, second])


def as_csv(table: Resistances | Currents) -> Iterator[bytes]:
    return columns_to_csv(table.columns, text=_LABELS)


def write_csv(file: Files, table: Resistances | Currents) -> None:
    file.write_parts(as_csv(table), sync=True)


def write_edge_geojson(file: Files, table: Resistances | Currents, ends: np.ndarray, positions: Positions) -> None:
    """Write the table as straight lines, a few at a time."""

    def parts() -> Iterator[bytes]:
        yield b'{"type": "FeatureCollection", "features": ['
        for start in range(0, len(table), _FEATURES_AT_ONCE):
            rows = slice(start, start + _FEATURES_AT_ONCE)
            features = feature_collection(as_lists(table, rows), ends[rows], positions)["features"]
            yield (",\n" * (start > 0) + json.dumps(features)[1:-1]).encode()
        yield b"]}\n"

    file.write_parts(parts(), sync=True)


def as_lists(table: Resistances | Currents, rows: Any = slice(None)) -> dict[str, list[Any]]:
    """Return some rows as plain values, with labels as text."""
    lists = {name: values[rows].tolist() for name, values in table.columns.items()}
    return {name: list(map(str, values)) if name in _LABELS else values for name, values in lists.items()}


def as_json(table: Resistances | Currents) -> dict[str, Any]:
    """JSON has no infinity, so that becomes null."""
    columns = as_lists(table)
    rows = zip(*columns.values(), strict=True)
    return {
        "exact": table.exact,
        "rows": [
            {name: None if value == np.inf else value for name, value in zip(columns, row, strict=True)} for row in rows
        ],
    }
