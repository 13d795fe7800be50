"""Run as a script: a workbook on standard input; a line of JSON, and then one sheet as CSV, on standard output."""

import contextlib
import io
import json
import re
import sys
import zipfile
from typing import Any
from xml.etree import ElementTree


def main(most_bytes: int, wanted: str | None) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not on Windows; or the limit is lower already
        import resource

        if not 0 < resource.getrlimit(resource.RLIMIT_AS)[0] < most_bytes:
            resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    from python_calamine import CalamineError, CalamineWorkbook

    file = io.BytesIO(sys.stdin.buffer.read())
    try:
        workbook = CalamineWorkbook.from_filelike(file)
        names = _choices(workbook, wanted)
        chosen = names[0] if len(names) == 1 and (wanted is None or _same(names[0], wanted)) else None
        rows = [] if chosen is None else workbook.get_sheet_by_name(chosen).to_python(skip_empty_area=False)
    except CalamineError as error:
        print(json.dumps({"error": str(error)}))
        return
    print(json.dumps({"sheet": chosen, "sheets": names}), flush=True)
    cells = [[_cell(value) for value in row] for row in rows]
    for line, column, digits in [] if chosen is None else _padded_cells(file, chosen):
        if line < len(cells) and column < len(cells[line]) and cells[line][column].isdecimal():
            cells[line][column] = cells[line][column].zfill(digits)
    filled = [column for column in range(len(cells[0]) if cells else 0) if any(row[column] for row in cells)]
    for row in cells:
        sys.stdout.buffer.write((",".join(row[column] for column in filled) + "\n").encode(errors="replace"))


def _padded_cells(file: io.BytesIO, sheet: str) -> list[tuple[int, int, int]]:
    """Find the cells of an .xlsx with a format such as `000`, which shows the id 7 as 007.

    Each is a row, a column and its number of digits.
    """
    try:
        archive = zipfile.ZipFile(file)
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
        formats = [codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/*")]
        digits = {str(style): len(code) for style, code in enumerate(formats) if re.fullmatch("00+", code)}
        if not digits:
            return []
        listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/*")
        own = next(each for each in listed if each.get("name") == sheet)
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        path = next(each.get("Target", "") for each in relations if each.get("Id") in own.attrib.values())
        cells = ElementTree.fromstring(archive.read("xl/" + path.lstrip("/").removeprefix("xl/"))).iterfind(".//{*}c")
    except (KeyError, StopIteration, zipfile.BadZipFile, ElementTree.ParseError):  # It is another kind of workbook.
        return []
    found = []
    for cell in cells:
        place = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        if place and cell.get("s") in digits:
            column = sum((ord(letter) - ord("@")) * 26**power for power, letter in enumerate(reversed(place[1])))
            found.append((int(place[2]) - 1, column - 1, digits[cell.get("s", "")]))
    return found


def _choices(workbook: Any, wanted: str | None) -> list[str]:
    """The sheet that is wanted, or else all that could be."""
    names = workbook.sheet_names
    if wanted is not None:
        return [wanted] if wanted in names else [name for name in names if _same(name, wanted)] or names
    visible = [
        each.name
        for each in workbook.sheets_metadata
        if str(each.visible).endswith(".Visible") and "WorkSheet" in str(each.typ)
    ]
    return visible if len(visible) < 2 else [name for name in visible if workbook.get_sheet_by_name(name).width]


def _same(first: str, second: str) -> bool:
    return first.strip().casefold() == second.strip().casefold()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)  # the id 101 comes as 101.0
    text = " ".join(str(value).strip().splitlines())
    return '"' + text.replace('"', '""') + '"' if text else ""


if __name__ == "__main__":
    main(int(sys.argv[1]), json.loads(sys.argv[2]))
