"""Run as a script: a workbook on standard input; a line of JSON, and then one sheet as CSV, on standard output."""

import contextlib
import io
import json
import sys
from typing import Any


def main(most_bytes: int, wanted: str | None) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not on Windows; or the limit is lower already
        import resource

        if not 0 < resource.getrlimit(resource.RLIMIT_AS)[0] < most_bytes:
            resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        names = _choices(workbook, wanted)
        chosen = names[0] if len(names) == 1 and (wanted is None or _same(names[0], wanted)) else None
        rows = [] if chosen is None else workbook.get_sheet_by_name(chosen).to_python(skip_empty_area=False)
    except CalamineError as error:
        print(json.dumps({"error": str(error)}))
        return
    print(json.dumps({"sheet": chosen, "sheets": names}), flush=True)
    cells = [[_cell(value) for value in row] for row in rows]
    filled = [column for column in range(len(cells[0]) if cells else 0) if any(row[column] for row in cells)]
    for row in cells:
        sys.stdout.buffer.write((",".join(row[column] for column in filled) + "\n").encode(errors="replace"))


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
