"""Turns a workbook's sheet into lines of text, with tabs between the cells.

A small workbook can unpack to any size, and calamine aborts when it runs out of memory. It
therefore runs in a process of its own, with a limit on memory.
"""

import csv
import datetime
import io
import json
import resource
import subprocess
import sys
import zipfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets.headings import plain
from neurofront.sheets.limits import MAX_BYTES, MAX_CELLS, check_size

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of .xlsx, .xlsb and .ods; of .xls
SAVE_AS = "Save the sheet as `CSV UTF-8`, and give that file."
_STRAY_CELLS = f"Delete any stray cells far from the table. Or: {SAVE_AS}"
_MAX_MEMORY = 3_000_000_000
_HEADER_ROWS = 60


def read_workbook(path: Path, sheet: str | None, expect: Collection[str]) -> tuple[str, str]:
    """The sheet's name and text. Unnamed, it is the only one, or the one with most of `expect`."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"]
    request = json.dumps([str(path), sheet, list(expect)]).encode()
    done = subprocess.run(command, input=request, capture_output=True)
    if done.returncode:
        cause = f"is a workbook that needs over the limit of {_MAX_MEMORY / 1e9:g} GB to unpack"
        if b"memory" not in done.stderr.lower():
            cause = "is a workbook that cannot be read"
        raise InputError(path, cause, _STRAY_CELLS)
    first, _, text = done.stdout.decode().partition("\n")
    answer = json.loads(first)
    if "error" in answer:
        raise InputError(*answer["error"])
    return answer["sheet"], text


def _serve() -> None:
    for limit, value in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, _MAX_MEMORY)):
        with suppress(ValueError, OSError):  # a tighter limit is in force, or macOS has none
            resource.setrlimit(limit, (value, value))
    file, sheet, expect = json.load(sys.stdin)
    try:
        name, text = _convert(Path(file), sheet, expect)
        answer = json.dumps({"sheet": name}) + "\n" + text
    except InputError as error:
        answer = json.dumps({"error": error.args})
    sys.stdout.buffer.write(answer.encode())


def _convert(path: Path, name: str | None, expect: list[str]) -> tuple[str, str]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
                check_size(path, size, MAX_BYTES, "bytes when unpacked")
                if archive.testzip():  # which also finds a member that understates its size
                    raise zipfile.BadZipFile
        with path.open("rb") as file:  # by its content, whatever its suffix
            sheet = _choose(path, CalamineWorkbook.from_filelike(file), name, expect)
    except (CalamineError, zipfile.BadZipFile) as error:
        if "limit" in str(error):  # calamine's own, which is higher than ours
            raise _too_many_cells(path) from error
        cause = "is damaged, has a password, or is no workbook (.xlsx, .ods or .xls)"
        raise InputError(path, cause, SAVE_AS) from error
    if sheet.height * sheet.width > MAX_CELLS:
        raise _too_many_cells(path)
    text = io.StringIO()
    text.write("\n" * (sheet.start or (0, 0))[0])  # so that lines are the sheet's row numbers
    rows = (map(_as_text, row) if row.count("") < len(row) else () for row in sheet.to_python())
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return sheet.name, text.getvalue()


def _too_many_cells(path: Path) -> InputError:
    cause = f"has a sheet that spans more than the limit of {MAX_CELLS:,} cells"
    return InputError(path, cause, _STRAY_CELLS)


def _choose(path: Path, book: Any, name: str | None, expect: list[str]) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if name is not None:
        for each in sheets:
            if each.name.strip().casefold() == name.strip().casefold():
                return book.get_sheet_by_name(each.name)
        cause = f"has no sheet `{name}`, only {listed(each.name for each in sheets)}"
        raise InputError(path, cause, "Name one of them as `sheet`.")
    shown = (each.name for each in sheets if each.visible == SheetVisibleEnum.Visible)
    filled = [sheet for sheet in map(book.get_sheet_by_name, shown) if sheet.height]
    if not filled:
        raise InputError(path, "is empty", "Give a table with a header and rows.")
    wanted = set(map(plain, expect))

    def hits(sheet: Any) -> int:
        rows = sheet.to_python(nrows=_HEADER_ROWS)
        return max(len(wanted & {plain(str(cell)) for cell in row}) for row in rows)

    counts = list(map(hits, filled)) if filled[1:] else [0]
    best = [sheet for sheet, count in zip(filled, counts, strict=True) if count == max(counts)]
    if best[1:]:
        cause = f"has several sheets that may be meant: {listed(sheet.name for sheet in best)}"
        raise InputError(path, cause, f"Choose one, as in `sheet: {best[0].name}`.")
    return best[0]


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")  # the ID 21 is stored as 21.0
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return " ".join(str(cell).split())
