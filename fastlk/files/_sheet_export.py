"""A script that writes one sheet of a workbook as a table, for `_sheets` to run in a process.

Calamine allocates what a workbook claims, and aborts its process if that fails.
This imports nothing from fastlk, so it starts at once.
"""

import contextlib
import csv
import datetime
import json
import sys
from typing import Any

DELIMITER = "|"


def _limit_memory(size: int) -> None:
    # Windows has no such limit, and macOS may refuse it.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(value, datetime.timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    if type(value) is datetime.date:  # as calamine gives every midnight
        return f"{value} 00:00:00"
    return " ".join(str(value).splitlines())


def _has_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows() if sheet.height else ()
    return any(letter.isdigit() for row in rows for cell in row for letter in str(cell)[-1:])


def export(source: str, target: str, wanted: str, decimal: str) -> dict[str, Any]:
    """Write the sheet named ``wanted``, or else the first visible one with numbers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with open(source, "rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    named = [sheet.name for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
    for name in named if wanted else visible:
        if _has_numbers(sheet := book.get_sheet_by_name(name)):
            with open(target, "w", encoding="utf-8", newline="") as table:
                # A closing separator keeps an empty cell in a lone column from being no row.
                lines = ([*(_text(c, decimal) for c in row), ""] for row in sheet.iter_rows())
                csv.writer(table, delimiter=DELIMITER, lineterminator="\n").writerows(lines)
            return {"sheet": name, "sheets": visible}
    return {"sheets": visible}


def main() -> None:
    job = json.load(sys.stdin)
    sys.path[:] = job.pop("search_path")
    _limit_memory(job.pop("memory"))
    try:
        report = export(**job)
    except MemoryError:
        report = {"fault": "memory allocation failed"}
    except BaseException as error:  # a panic in Rust is no Exception
        report = {"fault": str(error) or type(error).__name__}
    json.dump(report, sys.stdout)


if __name__ == "__main__":
    main()
