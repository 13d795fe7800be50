"""CSV in which users' text stays text when a spreadsheet opens it."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kdist.graph.labels import arrow_numbers, arrow_text

_ROWS_AT_ONCE = 250_000
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NEEDS_NO_QUOTES = re.compile(r"[\w.+-]+( [\w.+-]+)*")


def neutralise(text: str) -> str:
    """Put `'` before text that could run as a formula, and before text that looks as if it had been."""
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def restore(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def to_csv(columns: Mapping[str, Any], labels: Collection[str] = ()) -> Iterator[bytes]:
    """Write a table in pieces. A column is a list of plain values, or an array, which holds numbers or `labels`."""
    yield (",".join(map(_cell, columns)) + "\n").encode(errors="replace")
    comma = arrow_text([","])[0]
    for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
        cells = [_cells(values[start : start + _ROWS_AT_ONCE], name in labels) for name, values in columns.items()]
        lines = pc.binary_join_element_wise(*cells, comma, null_handling="replace")
        yield ("\n".join(lines.to_pylist()) + "\n").encode()


def _cells(values: Any, are_labels: bool) -> pa.Array:
    """Tables can have millions of rows, so Arrow writes their numbers, and text that needs no quotes."""
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "iu" or not are_labels:
            return arrow_numbers(values, is_missing=np.isnan(values)).cast(pa.large_string())
        values = list(map(str, values.tolist()))
    if set(map(type, values)) == {str}:
        with suppress(UnicodeError):
            cells = arrow_text(values)
            if pc.all(pc.ascii_is_alnum(cells)).as_py():
                return cells
    return arrow_text([_cell(value).encode(errors="replace").decode() for value in values])


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = neutralise(value)
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else '"' + text.replace('"', '""') + '"'
