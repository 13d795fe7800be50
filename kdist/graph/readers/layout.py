"""The layout of a text table, told from its first rows: the delimiter, title rows and the header."""

import re
from collections import Counter
from dataclasses import dataclass

from kdist.errors import InputError
from kdist.graph.readers import columns
from kdist.graph.readers.fields import WHITESPACE, split
from kdist.graph.readers.numbers import looks_numeric
from kdist.settings import ReadOptions

_SAMPLE_BYTES, _SAMPLE_ROWS, _MOST_TITLES = 1 << 20, 100, 20
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": WHITESPACE}

Row = list[str]


def head_of(text: bytes) -> bytes:
    return (
        text
        if len(text) <= _SAMPLE_BYTES
        else text[: text.find(b"\n", _SAMPLE_BYTES) + 1 or _SAMPLE_BYTES].decode(errors="ignore").encode()
    )


def sample_rows(text: bytes, delimiter: str) -> list[Row]:
    """The first rows. Those that may be comments are left out, unless they are all there is."""
    fields = split(head_of(text), delimiter, strict_quotes=False)
    marked = (fields.initials() == ord("#")) | (fields.initials() == ord("%"))
    fields = fields if marked.all() else fields[~marked]
    return [fields.row(row) for row in range(min(len(fields), _SAMPLE_ROWS))]


def choose_delimiter(text: bytes, options: ReadOptions) -> str:
    if options.delimiter is not None:
        delimiter = _NAMED_DELIMITERS.get(options.delimiter, options.delimiter)
        if len(delimiter.encode()) != 1 or delimiter in '"\n':
            raise InputError(f"--delimiter cannot be {delimiter!r}. Give one character, `tab` or `space`.")
        return delimiter
    if declared := re.match(rb'"?sep=([,;|\t])"?\n', text):  # Excel's own hint
        return declared[1].decode()
    if options.format == "tsv":
        return "\t"
    head = head_of(text)
    spaced = sample_rows(head, WHITESPACE)
    unquoted = re.sub(rb'"[^"\n]*"', b"", head)
    samples = {delimiter: sample_rows(head, delimiter) for delimiter in "\t;|," if delimiter.encode() in unquoted}
    for delimiter, rows in samples.items():  # a header shows the delimiter, whatever the labels below it hold
        if len(rows) > 1 and len(rows[1]) > 1 and columns.named_ends(rows[0], certain=True):
            return delimiter
    for delimiter, rows in samples.items():
        if _separates(delimiter, rows, spaced):
            return delimiter
    return "," if options.format == "csv" else WHITESPACE


def _separates(delimiter: str, rows: list[Row], spaced: list[Row]) -> bool:
    titles = next((place for place, row in enumerate(rows[:_MOST_TITLES]) if len(row) > 1), len(rows))
    body = rows[titles:]
    divided = sum(len(row) > 1 for row in body)
    if not body or divided < 0.6 * len(body):
        return False
    later = spaced[titles + 1 :] or spaced[titles:]
    if any(len(row) < 2 for row in later):
        return True
    if delimiter == "\t":  # numbers with tabs and spaces mixed, as KONECT writes them
        has_gaps = any("" in row for row in body)
        mixed = all(all(map(looks_numeric, row)) for row in later) and any(
            " " in cell for row in body[1:] or body for cell in row
        )
        return (has_gaps or not mixed) and not any(
            len(row) == len(later[0]) for row in spaced[:titles] if not _is_header(body[0])
        )
    if titles > divided and not _is_header(body[0]):  # a late label that happens to hold this character
        return False
    return not all(_commas_belong_to_cells(row) for row in later) if delimiter == "," else True


def _commas_belong_to_cells(row: Row) -> bool:
    """As in `a b 0,5`, `(0, 1) (0, 2)` and `a b {'x': 1, 'y': 2}`."""
    return all(
        "," not in cell or cell[0] + cell[-1] in ("()", "{}") or (place >= 2 and looks_numeric(cell))
        for place, cell in enumerate(row)
    )


def _is_header(row: Row) -> bool:
    return columns.named_ends(row) is not None


@dataclass(frozen=True)
class Layout:
    titles: int  # rows before the header or the data
    header: bool
    certain: bool = True  # if not, the header is an edge after all should its labels recur


def find_layout(rows: list[Row], options: ReadOptions) -> Layout:
    """`rows` are the first rows, without comments."""
    wanted = [str(name) for name in (options.source, options.target, options.weight) if isinstance(name, str)]
    wanted = [columns.plain(name) for name in wanted if not name.isdecimal()]
    width = Counter(len(row) for row in rows[::-1]).most_common(1)[0][0]
    numeric = [all(map(looks_numeric, row[:2])) for row in rows]

    if options.header is not False:
        for place, row in enumerate(rows[:_MOST_TITLES]):
            named = bool(wanted) and set(wanted) <= set(map(columns.plain, row))
            if (
                (named or columns.named_ends(row, certain=True))
                and len(row) >= min(width - 1, 3)
                and not _is_prose(row, width)
            ):
                return Layout(place, True)
            if numeric[place] or (len(row) == width and place + 1 < len(rows) and _recurs(row, rows[place + 1 :])):
                break

    # Without telling names, a title is a lone cell of text, or any text above edges that are numbers.
    first_numeric = numeric.index(True) if True in numeric else len(rows)
    if 0 < first_numeric <= _MOST_TITLES and all(numeric[first_numeric:]) and first_numeric < len(rows):
        above = rows[:first_numeric]
        if not any(len(row) == width and _recurs(row, rows[place + 1 :]) for place, row in enumerate(above)):
            header = options.header is not False and len(above[-1]) in (width, max(2, width - 1))
            if options.header is not False or len(above[-1]) != width:
                return Layout(first_numeric - header, header)
    titles = 0
    while titles < min(len(rows) - 1, _MOST_TITLES) and _is_lone_title(rows[titles], rows[titles + 1 :]):
        titles += 1
    if options.header is not None:
        return Layout(titles, options.header)
    first, rest = rows[titles], rows[titles + 1 :]
    return Layout(titles, len(first) > 1 and (_is_header(first) or _differs(first, rest)), certain=False)


def _is_prose(row: Row, width: int) -> bool:
    """A title such as "roads from A to B", split at its spaces."""
    return len(row) > width and any(cell.lower() in ("from", "to") for cell in row) and len(row) > width + 1


def _is_lone_title(row: Row, rest: list[Row]) -> bool:
    """A lone word may be half an edge; it is a title only above a header or with spaces in it."""
    filled = [cell for cell in row if cell]
    if len(filled) != 1 or looks_numeric(filled[0]) or _recurs(filled, rest):
        return False
    return " " in filled[0] or filled[0].startswith("sep=") or any(map(_is_header, rest[:3]))


def _recurs(row: Row, rest: list[Row]) -> bool:
    return any(cell and cell in other for cell in row[:2] for other in rest)


def _differs(first: Row, rest: list[Row]) -> bool:
    """Whether a row has no name for a column of row numbers, or text above a column of numbers."""
    if not rest or not first[0]:
        return bool(rest)
    if any(map(looks_numeric, first)):
        return False
    return any(all(len(row) > place and looks_numeric(row[place]) for row in rest) for place in range(len(first)))
