"""Read a table with a header whose rows are not edges, such as a node table."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kdist.errors import InputError
from kdist.io.tables.fields import Fields, split
from kdist.io.tables.layout import choose_delimiter
from kdist.options import ReadOptions

_MOST_TITLES = 20


@dataclass(frozen=True)
class Rows:
    names: list[str]
    columns: list[pa.Array]  # an empty cell is null
    where: Callable[[int], str]
    decimal_comma_is_likely: bool = False
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of_arrow(cls, table: pa.Table) -> "Rows":
        columns = [column.combine_chunks() for column in table.columns]
        decoded = [each.dictionary_decode() if pa.types.is_dictionary(each.type) else each for each in columns]
        return cls(table.column_names, decoded, lambda row: f"row {row + 1}")


def text_rows(text: bytes, options: ReadOptions) -> Rows:
    delimiter = choose_delimiter(text, options)
    return field_rows(split(text, delimiter), decimal_comma_is_likely=delimiter == ";")


def field_rows(fields: Fields, decimal_comma_is_likely: bool = False) -> Rows:
    if len(fields) < 2:
        raise InputError("it needs a header, and a row for each node.")
    usual = Counter(fields.widths[: 5 * _MOST_TITLES].tolist()).most_common(1)[0][0]
    # Titles are narrower than the table. R's header is too, by its column of row names.
    wide_enough = fields.widths >= max(usual - 1, min(usual, 2))
    header = int(wide_enough.argmax())
    names = fields.row(header)
    body = fields[header + 1 :]
    if len(body) and (body.widths == len(names) + 1).all():
        names = ["", *names]
    if len(wide := np.flatnonzero(body.widths > len(names))):
        raise InputError(
            f"line {body.lines[wide[0]]} has {body.widths[wide[0]]} fields, but the header has {len(names)}. "
            "Put text that contains the delimiter in double quotes."
        )
    columns = [_cells(body, column) for column in range(len(names))]
    return Rows(names, columns, lambda row: f"line {body.lines[row]}", decimal_comma_is_likely)


def _cells(body: Fields, column: int) -> pa.Array:
    cells = body.strings(body.starts + np.minimum(column, body.widths - 1))
    is_filled = pc.and_(pa.array(body.widths > column), pc.not_equal(cells, ""))
    return pc.if_else(is_filled, cells, None)
