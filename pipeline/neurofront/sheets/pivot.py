"""Turns a cohort's long table into a wide one."""

from dataclasses import replace
from operator import itemgetter

from neurofront.errors import InputError
from neurofront.sheets import long
from neurofront.sheets.headings import with_side
from neurofront.sheets.limits import MAX_CELLS, MAX_COLUMNS, check_size
from neurofront.sheets.numbers import read_number
from neurofront.sheets.sheet import Row, Sheet
from neurofront.sheets.wide import ALIGN_CELLS, no_number


def pivot(
    sheet: Sheet, scan: list[int], region: int, values: list[int]
) -> tuple[Sheet, dict[str, InputError]]:
    """Each scan's first row with a column added for each region, and what stops any subject.

    `scan` has the columns that tell scans apart, with the IDs first.
    """
    side, scan_of = long.side_column(sheet), itemgetter(*scan)
    halves = [(place, long.side_word(sheet, place, values)) for place in values]
    scans: dict[object, dict[str, tuple[Row, int]]] = {}
    first_rows: list[Row] = []
    names: dict[str, None] = {}
    faults: dict[str, InputError] = {}
    for row in sheet.rows:
        cells = scans.setdefault(scan_of(row.cells), {})
        if len(scans) > len(first_rows):
            first_rows.append(row)
        for place, half in halves:
            name = with_side(row.cells[region], half if side is None else row.cells[side])
            if fault := _fault(sheet, row, place, name, cells):
                faults.setdefault(row.cells[scan[0]], fault)
            elif name:
                cells[name], names[name] = (row, place), None
    check_size(sheet.path, len(names), MAX_COLUMNS, f"regions under `{sheet.header[region]}`")
    check_size(sheet.path, len(names) * len(scans), MAX_CELLS, "pairs of a scan and a region")

    def widened(row: Row, cells: dict[str, tuple[Row, int]]) -> Row:
        found = {name: source.cells[place] for name, (source, place) in cells.items()}
        return Row(row.line, row.cells + [found.get(name, "") for name in names])

    rows = list(map(widened, first_rows, scans.values()))
    return replace(sheet, header=[*sheet.header, *names], rows=rows), faults


def _fault(
    sheet: Sheet, row: Row, place: int, name: str, earlier: dict[str, tuple[Row, int]]
) -> InputError | None:
    if row.flaw and row.cells[place]:
        return InputError(sheet.path, row.flaw, ALIGN_CELLS)
    if name in earlier:
        cause = f"lines {earlier[name][0].line} and {row.line} both give `{name}` for one scan"
        remedy = "Keep one of them, or name the column of `date`, `year`, `months` or `days`."
        return InputError(sheet.path, cause, remedy)
    try:
        read_number(row.cells[place])
    except ValueError:
        return no_number(sheet, row, place)
    return None
