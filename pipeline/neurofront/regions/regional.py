"""Finds the region that each entry of one scan's table names."""

from pathlib import Path

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.regions.spellings import Spellings
from neurofront.sheets.families import Wanted
from neurofront.sheets.headings import code_in, with_side
from neurofront.sheets.long import KEY_COLUMNS
from neurofront.sheets.numbers import MAX_SUVR, missing_codes
from neurofront.sheets.regional import Entry, RegionalTable, find_layout
from neurofront.sheets.sheet import read_sheet
from neurofront.sheets.wide import DIVIDE_ACTIVITY, no_number, too_large

_KEEP_ONE = "Keep one of them. Several scans go in a table each, or in a `cohort`."


def open_regional(
    path: Path, column: str | None, sheet: str | None, wanted: Wanted
) -> RegionalTable:
    expect = [*KEY_COLUMNS, *filter(None, [column])]
    return find_layout(read_sheet(path, expect, sheet), column, wanted)


def keyed_values(
    table: RegionalTable, spellings: Spellings, suvr: bool
) -> tuple[dict[str, float], list[str]]:
    """Each value under the one name or code that stands for its region, and warnings."""
    sheet, warnings = table.sheet, list(table.warnings)
    entries: dict[str, Entry] = {}
    for key, entry in zip(_keys(table, spellings), table.entries, strict=True):
        if not key and entry.value is not None:
            warnings.append(f"{sheet.path.name}: line {entry.row.line} names no region; left out.")
        elif key and entry.value is None:
            raise no_number(sheet, entry.row, entry.place)
        elif key and entries.setdefault(key, entry) is not entry:
            cause = f"lines {entries[key].row.line} and {entry.row.line} both give `{key}`"
            raise InputError(sheet.path, cause, _KEEP_ONE)
    values = {key: entry.value or 0.0 for key, entry in entries.items()}
    regions = {key for key in values if spellings.one(key) or spellings.pair(key)}
    coded = dict.fromkeys(missing_codes(values, suvr))
    if missing := [key for key in coded if key in regions]:
        finding = f"a code such as {values[missing[0]]:g} for {listed(missing)}"
        warnings.append(f"{sheet.path.name}: {finding} was taken as a missing value.")
    values = {key: value for key, value in values.items() if key not in coded}
    large = [key for key, value in values.items() if suvr and value > MAX_SUVR and key in regions]
    if len(large) > max(1, len(regions) / 2):
        cause = f"the values for {listed(large, 4)} are too large for SUVRs"
        raise InputError(sheet.path, cause, DIVIDE_ACTIVITY)
    if large:
        raise too_large(sheet, entries[large[0]].row, entries[large[0]].place)
    return values, warnings


def _keys(table: RegionalTable, spellings: Spellings) -> list[str]:
    """What names each entry's region: its name, its code, or both if they bear each other out."""
    entries = table.entries
    by_code, by_name = [], []
    for cells in map(list, zip(*(entry.keys for entry in entries), strict=True)):
        if 2 * sum(code_in(cell) is not None for cell in cells) > len(cells):
            by_code.append(cells)
        else:
            pairs = zip(cells, entries, strict=True)
            by_name.append([_with_side(cell, entry.side, spellings) for cell, entry in pairs])

    def merit(cells: list[str]) -> tuple[int, int]:
        return sum(bool(spellings.one(c) or spellings.pair(c)) for c in cells), len(set(cells))

    codes = by_code[0] if by_code else None
    names = max(by_name, key=merit, default=None)
    if codes is None or names is None:
        return codes or names or [""] * len(entries)
    return _reconciled(table, codes, names, spellings)


def _with_side(name: str, side: str, spellings: Spellings) -> str:
    """A midline region keeps its name, whatever its row gives as the hemisphere."""
    sided = with_side(name, side)
    return name if spellings.one(name) and not spellings.one(sided) else sided


def _reconciled(
    table: RegionalTable, codes: list[str], names: list[str], spellings: Spellings
) -> list[str]:
    rows = [entry.row for entry in table.entries]
    coded = [spellings.one(code) for code in codes]
    named = [spellings.one(name) or spellings.pair(name) for name in names]
    agree = sum(bool(a & b) for a, b in zip(coded, named, strict=True))
    clashes = [
        n for n, (a, b) in enumerate(zip(coded, named, strict=True)) if a and b and not a & b
    ]
    has_code, has_name = (sum(map(bool, found)) for found in (coded, named))
    numbers = [code_in(code) or 0 for code in codes]
    counting = numbers == sorted(numbers) and max(numbers, default=0) <= 2 * len(rows) + 10
    if agree <= has_name / 2 and has_code <= (has_name if counting else 0.8 * has_name):
        return names  # the codes just count the rows, or are another list's
    # An atlas's codes are small numbers that any other atlas's table would match too.
    titled = any(code_in(name) is None for name in spellings.names.values())
    if not clashes and titled and spellings.own_codes and agree < has_code / 2:
        clashes = [n for n, found in enumerate(coded) if found and not named[n] and names[n]]
    if clashes:
        first = clashes[0]
        meant = spellings.names[min(coded[first])]
        cause = (
            f"line {rows[first].line} calls {codes[first]} `{names[first]}`, but it is `{meant}`"
        )
        remedy = "Check the atlas, and then correct the row or remove the column that is wrong."
        raise InputError(table.sheet.path, cause, remedy)
    return [
        code if len(found) == 1 or not name else name
        for code, name, found in zip(codes, names, coded, strict=True)
    ]
