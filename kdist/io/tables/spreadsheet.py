"""CSV in which users' text stays text when a spreadsheet opens it."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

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


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    return "".join(",".join(map(_cell, row)) + "\n" for row in (header, *rows)).encode(errors="replace")


def columns_to_csv(columns: Mapping[str, np.ndarray], text: Collection[str]) -> Iterator[bytes]:
    """As `to_csv`, in pieces, and fast enough for millions of rows. The columns named in `text` are labels."""
    yield to_csv(list(columns), [])
    comma = arrow_text([","])[0]
    for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
        cells = [_cells(values[start : start + _ROWS_AT_ONCE], name in text) for name, values in columns.items()]
        lines = pc.binary_join_element_wise(*cells, comma, null_handling="replace")
        yield ("\n".join(lines.to_pylist()) + "\n").encode(errors="replace")


def _cells(values: np.ndarray, are_labels: bool) -> pa.Array:
    if values.dtype.kind in "iu" or not are_labels:
        return arrow_numbers(values, is_missing=np.isnan(values)).cast(pa.large_string())
    labels = list(map(str, values.tolist()))
    with suppress(UnicodeError):
        cells = arrow_text(labels)
        if pc.all(pc.ascii_is_alnum(cells)).as_py():
            return cells
    return arrow_text([_cell(label).encode(errors="replace").decode() for label in labels])


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = neutralise(value)
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else '"' + text.replace('"', '""') + '"'
