"""Finds the layout of one scan's table, which has a row or a column for each region."""

from dataclasses import dataclass, replace

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets import long
from neurofront.sheets.families import Wanted, shared_words
from neurofront.sheets.headings import is_not_uptake, names_a_region, plain
from neurofront.sheets.numbers import (
    is_missing,
    is_number,
    may_be_thousands,
    read_number,
    whole_number,
)
from neurofront.sheets.sheet import Row, Sheet, is_summary
from neurofront.sheets.wide import ALIGN_CELLS, cell_at, find_columns
from neurofront.tracers.evidence import Statement, statements_in


@dataclass(frozen=True)
class Entry:
    """A region's value, and every cell that may say which region it is."""

    row: Row
    place: int  # of the value
    keys: list[str]
    side: str  # from a column of hemispheres, or from the value's heading
    value: float | None  # None for text


@dataclass(frozen=True)
class RegionalTable:
    sheet: Sheet
    entries: list[Entry]
    statements: tuple[Statement, ...]
    warnings: list[str]
    ignored: list[str]  # the headings of the columns that were not read


def find_layout(sheet: Sheet, column: str | None, wanted: Wanted) -> RegionalTable:
    sheet = _with_header(sheet)
    if not sheet.rows:
        remedy = "Give a value for each region."
        raise InputError(sheet.path, "has no rows under its header", remedy)
    keys = _key_columns(sheet)
    table = _long(sheet, keys, column, wanted) if keys else _wide(sheet, column, wanted)
    _refuse_thousands(sheet, table.entries)
    places = long.describing_columns(sheet)
    rows = (long.row_statements(sheet, entry.row, places) for entry in table.entries)
    stated = dict.fromkeys(statement for row in rows for statement in row)
    return replace(table, statements=(*stated, *table.statements, *sheet.statements))


def _with_header(sheet: Sheet) -> Sheet:
    """Two columns need no header, and their first row is then a region's."""
    first = sheet.header
    if len(first) != 2 or not first[0] or not is_number(first[1]):
        return sheet
    if whole_number(first[1]) is not None:
        wide = len(sheet.rows) == 1 and is_number(sheet.rows[0].cells[0])
        if wide or plain(first[0]) in map(plain, long.KEY_COLUMNS):
            return sheet
    rows = [Row(sheet.header_line, first), *sheet.rows]
    return replace(sheet, header=["region", "value"], rows=rows)


def _key_columns(sheet: Sheet) -> list[int]:
    """The columns that may name each row's region. There are none in a wide table."""
    rows = [row for row in sheet.rows if not is_summary(row.cells[0])] or sheet.rows
    regions = sum(map(names_a_region, sheet.header))
    found = long.key_columns(sheet)
    # Under any other heading, or none, a column of text may hold the names.
    texts = [
        place
        for place in range(len(sheet.header))
        if place not in (*found, long.side_column(sheet))
        and 2 * sum(not (is_missing(r.cells[place]) or is_number(r.cells[place])) for r in rows)
        > len(rows)
    ]
    identifies = any(plain(sheet.header[place]) not in ("id", "name") for place in found) or any(
        2 * sum(names_a_region(row.cells[place]) for row in rows) > len(rows)
        for place in found + texts
        if not is_number(rows[0].cells[place])
    )
    if len(rows) == 1:
        is_pair = len(sheet.header) == 2 and sheet.find("name") is not None
        return found + texts if not regions and (identifies or is_pair) else []
    is_wide = not identifies and (regions > 2 or (regions >= len(rows) and not found))
    return [] if is_wide else found + [p for p in texts if _varies(rows, p) or not found]


def _varies(rows: list[Row], place: int) -> bool:
    """Whether a column could name the regions, each of which has at most two sides."""
    return 2 * len({row.cells[place] for row in rows}) >= len(rows)


def _wide(sheet: Sheet, column: str | None, wanted: Wanted) -> RegionalTable:
    wide = find_columns(sheet, wanted, long.describing_columns(sheet))
    rows = [row for row in sheet.rows if any(is_number(row.cells[c.place]) for c in wide.columns)]
    rows = [row for row in rows if not is_summary(row.cells[0])] or rows or sheet.rows
    if len(rows) > 1:
        cause = (
            f"has {len(rows)} rows, and no column `label` or `region` among {listed(sheet.header)}"
        )
        remedy = "Add one, or keep one row. A table with a row for each scan is a `cohort`."
        raise InputError(sheet.path, cause, remedy)
    if column is not None:
        cause = f"has a column for each region, so `column: {column}` chooses nothing"
        raise InputError(sheet.path, cause, "Leave `column` out.")
    values, warnings = wide.values(rows[0])
    read = [each for each in wide.columns if each.name in values]
    entries = [Entry(rows[0], each.place, [each.name], "", values[each.name]) for each in read]
    ignored = sheet.other_headings(each.place for each in read)
    return RegionalTable(sheet, entries, wide.statements, wide.warnings + warnings, ignored)


def _long(sheet: Sheet, keys: list[int], column: str | None, wanted: Wanted) -> RegionalTable:
    if wanted.pattern is not None:
        cause = "has a row for each region, so `columns` chooses nothing"
        raise InputError(sheet.path, cause, "Name its column of values as `column`.")
    side, entries = long.side_column(sheet), []
    references = [p for p in long.reference_columns(sheet) if sheet.header[p] != column]
    if column is not None:
        places = [sheet.column(column)]
    else:
        # A column of text under an unknown heading is the one of values, if there is no other.
        known = [*(long.key_columns(sheet) or keys[:1]), *references]
        places = long.value_columns(sheet, [*known, *long.describing_columns(sheet)], "column")
    keys = [place for place in keys if place not in places]
    # A column that says `mean` in every row does not mark summaries.
    marking = [p for p in keys if not all(is_summary(row.cells[p]) for row in sheet.rows)]
    for place in places:
        if flawed := [row for row in sheet.rows if row.flaw and row.cells[place]]:
            raise InputError(sheet.path, str(flawed[0].flaw), ALIGN_CELLS)
        for row in sheet.rows:
            cell = row.cells[place]
            if not is_missing(cell) and not any(is_summary(row.cells[p]) for p in marking):
                half = long.side_word(sheet, place, places) if side is None else row.cells[side]
                value = read_number(cell) if is_number(cell) else None
                entries.append(Entry(row, place, [row.cells[p] for p in keys], half, value))
    heading = sheet.header[places[0]]
    statements = statements_in(heading, f"the heading `{heading}`")
    for at, place in enumerate(keys):
        if not is_not_uptake(sheet.header[place]):
            names = [entry.keys[at] for entry in entries]
            statements += statements_in(shared_words(names), "the regions' names")
    for place in references if wanted.suvr else ():
        value, name = read_number(sheet.rows[0].cells[place]), sheet.header[place]
        entries.append(Entry(sheet.rows[0], place, [name] * len(keys), "", value))
    return RegionalTable(sheet, entries, statements, [], sheet.other_headings([*keys, *places]))


def _refuse_thousands(sheet: Sheet, entries: list[Entry]) -> None:
    """Beside values in the hundreds, 1,234 may be in the thousands, unless its mark is theirs."""
    doubtful = [entry for entry in entries if may_be_thousands(entry.row.cells[entry.place])]
    others = [entry for entry in entries if not may_be_thousands(entry.row.cells[entry.place])]
    if 2 * sum(abs(entry.value or 0) >= 100 for entry in others) > len(others):
        marks = set("".join(entry.row.cells[entry.place] for entry in others))
        for entry in doubtful:
            if entry.row.cells[entry.place][-4] not in marks:
                cell = cell_at(sheet, entry.row, entry.place)
                cause = f"{cell} may have a decimal mark or a thousands mark"
                raise InputError(sheet.path, cause, "Write numbers without thousands marks.")
