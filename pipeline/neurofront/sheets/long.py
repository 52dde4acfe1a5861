"""Finds the columns of a long table, which has a row for each region."""

from collections.abc import Collection

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets.headings import (
    LEFT,
    RIGHT,
    is_not_uptake,
    is_other_measure,
    side_and_stem,
    words,
)
from neurofront.sheets.numbers import is_missing, is_number, whole_number
from neurofront.sheets.sheet import Row, Sheet
from neurofront.sheets.wide import reference_column
from neurofront.tracers.evidence import Statement, field_statement

# Headings of the columns that say which region a row is, in order of preference.
REGION_COLUMNS = (
    *("label", "region", "region name", "brain region", "roi", "roi name", "label name"),
    *("structure", "struct name", "parcel"),
)
KEY_COLUMNS = (
    *REGION_COLUMNS,
    *("name", "code", "seg id", "label id", "roi id", "region id", "index", "id"),
)
_SAMPLE = 5000  # rows that show what a column holds


def key_columns(sheet: Sheet) -> list[int]:
    return [place for place in map(sheet.find, KEY_COLUMNS) if place is not None]


def side_column(sheet: Sheet) -> int | None:
    return next((p for p in map(sheet.find, ("hemisphere", "hemi", "side")) if p is not None), None)


def number_share(sheet: Sheet, place: int) -> float:
    """The share of a column's filled cells that are numbers."""
    cells = [row.cells[place] for row in sheet.rows[:_SAMPLE] if not is_missing(row.cells[place])]
    return sum(map(is_number, cells)) / max(len(cells), 1)


def value_columns(sheet: Sheet, taken: Collection[int | None], key: str) -> list[int]:
    """The one column of values, or one for each hemisphere. `key` is the setting that names it."""
    likely = likely_values(sheet, taken)
    headings = [sheet.header[place] for place in likely]
    if len(likely) == 1 or is_left_and_right(headings):
        return likely
    if not likely:
        cause = f"has no column of values among {listed(sheet.header)}"
        raise InputError(sheet.path, cause, f"Add one, or name it with `{key}`.")
    cause = f"has several columns of values: {listed(headings, 30)}"
    remedy = f"Choose one, as in `{{file: {sheet.path.name}, {key}: {headings[0]}}}`."
    raise InputError(sheet.path, cause, remedy)


def likely_values(sheet: Sheet, taken: Collection[int | None]) -> list[int]:
    others = [place for place in range(len(sheet.header)) if place not in taken]
    likely = [p for p in others if number_share(sheet, p) >= 0.5 and not _is_record(sheet, p)]
    if not likely and len(others) == 1 and not is_other_measure(sheet.header[others[0]]):
        return others
    return likely


def is_left_and_right(headings: list[str]) -> bool:
    sides = sorted(map(side_and_stem, headings))
    return bool(sides) and sides == [(LEFT, sides[0][1]), (RIGHT, sides[0][1])]


def reference_columns(sheet: Sheet, scan: Collection[int] = ()) -> list[int]:
    """The columns that give a reference region's uptake, with one value for each scan."""

    def count(places: Collection[int]) -> int:
        return len({tuple(row.cells[place] for place in places) for row in sheet.rows})

    named = [place for place, heading in enumerate(sheet.header) if reference_column(heading)]
    # The values under `SUVR_pons` are relative to the pons, and not those of it.
    named = [place for place in named if words(sheet.header[place])[0] != "suvr"]
    numeric = [place for place in named if number_share(sheet, place) > 0.5]
    return [place for place in numeric if count([*scan, place]) == count(scan) < len(sheet.rows)]


def side_word(sheet: Sheet, place: int, places: list[int]) -> str:
    """The hemisphere of a column of values, where there is one for each."""
    if len(places) == 1:
        return ""
    return "left" if side_and_stem(sheet.header[place])[0] == LEFT else "right"


def _is_record(sheet: Sheet, place: int) -> bool:
    """Whether a column of numbers holds sizes, spreads, row numbers or what all rows share."""
    heading = sheet.header[place]
    cells = {row.cells[place] for row in sheet.rows[:_SAMPLE] if is_number(row.cells[place])}
    # `suvr_visit_2` and `year 0` hold values, although `visit` and `year` do not.
    counts = all(whole_number(cell) is not None for cell in cells)
    return is_other_measure(heading) or (is_not_uptake(heading) and (counts or len(cells) == 1))


def describing_columns(sheet: Sheet) -> list[int]:
    """The columns that name each row's reference region or correction, and hold no values."""
    return [
        place
        for place, heading in enumerate(sheet.header)
        if field_statement(heading, "yes", "")
        and all(
            row.cells[place] in ("0", "1") if "pv" in heading.lower() else False
            for row in sheet.rows[:_SAMPLE]
            if is_number(row.cells[place])
        )
    ]


def row_statements(sheet: Sheet, row: Row, places: list[int]) -> tuple[Statement, ...]:
    cells = ((sheet.header[p], row.cells[p]) for p in places if not is_missing(row.cells[p]))
    return tuple(filter(None, (field_statement(key, cell, f"`{key}`") for key, cell in cells)))
