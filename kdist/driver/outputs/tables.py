"""The tables of `resistance` and `currents`, as CSV and as JSON."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kdist.io.tables.spreadsheet import columns_to_csv
from kdist.measurements import Currents, Flows, Resistances
from kdist.runtime.store.files import Files

_LABELS = ("edge", "source", "target", "node", "scenario", "worst_outage")


def between_terminals(labels: Sequence[Any] | np.ndarray, resistances: np.ndarray) -> Resistances:
    """List each unordered pair once, from the matrix of resistances."""
    names = labels if isinstance(labels, np.ndarray) else np.fromiter(labels, object, len(labels))
    first, second = np.triu_indices(len(names), 1)
    return Resistances(exact=True, source=names[first], target=names[second], resistance=resistances[first, second])


def as_csv(table: Resistances | Currents | Flows) -> Iterator[bytes]:
    return columns_to_csv(table.columns, text=_LABELS)


def write_csv(file: Files, table: Resistances | Currents | Flows) -> None:
    file.write_parts(as_csv(table), sync=True)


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
