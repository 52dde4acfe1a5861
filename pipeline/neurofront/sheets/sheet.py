"""Finds a table's header and rows, whatever separates its cells and stands above it."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets.headings import names_a_region, nearest_name, plain
from neurofront.sheets.limits import MAX_CELLS, MAX_COLUMNS, check_size
from neurofront.sheets.numbers import is_number, whole_number
from neurofront.sheets.text import DELIMITERS, SPACES, read_table_text, records
from neurofront.tracers.evidence import Statement, is_corrected, statements_in

_SAMPLE = 60  # records that the delimiter and the header are found in
_SUMMARY = re.compile("(grand)?totals?|sum|mean|average|median|sd|std|stdev")
_STATS_HEADER = re.compile(r"#\s*ColHeaders\s")  # FreeSurfer's .stats
# PETSurfer's gtm.stats.dat has no header. Its seventh column is the corrected uptake.
_GTM_ROW = re.compile(r"\s*\d+\s+\d+\s+\S+\s+[A-Za-z_]+\s+\d+(\s+\S+){2,3}\s*")
_GTM_HEADER = "Index SegId StructName Class NVoxels Variance_reduction GTM_uptake Residual_variance"

Record = tuple[int, list[str]]


class Row(NamedTuple):
    """`cells` are as many as the header's. `flaw` says why they may not be under the right ones."""

    line: int
    cells: list[str]
    flaw: str | None = None


@dataclass(frozen=True)
class Sheet:
    path: Path
    header: list[str]
    header_line: int
    rows: list[Row]
    delimiter: str
    legacy: bool  # not Unicode, so letters beyond ASCII are a guess
    statements: tuple[Statement, ...] = ()  # from a workbook's name for it, or from its title
    name: str | None = None  # in a workbook

    def other_headings(self, places: Iterable[int | None]) -> list[str]:
        taken = set(places)
        return [heading for p, heading in enumerate(self.header) if heading and p not in taken]

    def find(self, name: str) -> int | None:
        """The place of a column, whatever its case and punctuation."""
        places = [place for place, heading in enumerate(self.header) if heading == name]
        if not places and plain(name):
            places = [p for p, heading in enumerate(self.header) if plain(heading) == plain(name)]
        if any(row.cells[p] != row.cells[places[0]] for p in places[1:] for row in self.rows):
            raise InputError(self.path, f"has {len(places)} columns `{name}`", "Keep one of them.")
        return places[0] if places else None

    def column(self, name: str) -> int:
        """The place of a column that must be there."""
        place = self.find(name)
        if place is None:
            headings = list(filter(None, self.header))
            near = nearest_name(name, headings)
            cause = f"has no column `{name}`; line {self.header_line} has {listed(headings)}"
            remedy = f"Did you mean `{near}`?" if near else "Name one of its columns."
            raise InputError(self.path, cause, remedy)
        return place


def read_sheet(path: Path, expect: Collection[str] = (), name: str | None = None) -> Sheet:
    """A table as text. Its header is the row with most of `expect`, or else the first full one.

    `name` chooses among a workbook's sheets.
    """
    lines, legacy, name = read_table_text(path, name, expect)
    known = _freesurfer_header(lines)
    delimiter = SPACES if known else "\t" if name else find_delimiter(lines, expect)
    found = []
    for record in records(lines, delimiter):
        found.append(record)
        if not len(found) % 1000:  # blanks are not counted before the lines are split
            check_size(
                path, len(found) * min(len(record[1]), len(found[-2][1])), MAX_CELLS, "cells"
            )
    start = -1 if known else _find_header(found[:_SAMPLE], expect)
    if start is None:
        raise InputError(path, "is empty", "Give a table with a header and rows.")
    line, header = known or found[start]
    body = [each for each in found[start + 1 :] if each[1] != header and _is_row(each[1])]
    header = [header[0].lstrip("# "), *header[1:]]
    check_size(path, len(header), MAX_COLUMNS, "columns")
    check_size(path, len(header) * len(body), MAX_CELLS, "cells")
    header = _with_row_names(path, header, body, lines)
    statements = statements_in(name, f"the sheet's name, `{name}`") if name else ()
    if is_corrected(" ".join(lines[: max(line - 1, 0)][:200])):
        statements += (Statement("pvc", "yes", "the text above the table"),)
    return Sheet(path, header, line, _rows(header, body), delimiter, legacy, statements, name)


def _freesurfer_header(lines: list[str]) -> Record | None:
    for number, line in enumerate(lines[:500], 1):
        if found := _STATS_HEADER.match(line):
            return number, line[found.end() :].split()
    first = [line for line in lines[:5] if line.strip()]
    if first and all(len(line) < 200 and _GTM_ROW.fullmatch(line) for line in first):
        cells = first[0].split()
        if all(map(is_number, cells[5:])) and not is_number(cells[2]):
            return 0, _GTM_HEADER.split()[: len(cells)]
    return None


def _with_row_names(
    path: Path, header: list[str], body: list[Record], lines: list[str]
) -> list[str]:
    """R's `write.table` starts each row with its name, and gives that column no heading."""
    rows = [cells for _, cells in body]
    if not rows or any(len(cells) != len(header) + 1 for cells in rows):
        return header
    first, last = [cells[0] for cells in rows], [cells[-1] for cells in rows]
    texts = [lines[line - 1].strip() for line, _ in body]
    is_quoted = all(text.startswith('"') for text in texts)
    # A separator that ends each line, or a decimal comma, also makes a cell too many.
    is_split = not is_quoted and all(not cell or whole_number(cell) is not None for cell in last)
    if is_split or not any(last) or not (is_quoted or any(map(is_number, rows[0][1:]))):
        return header
    is_counted = first == [str(number) for number in range(1, len(rows) + 1)]
    are_regions = 2 * sum(names_a_region(c) and not is_number(c) for c in first) > len(rows)
    if len(set(first)) == len(first) and (is_counted or is_quoted or are_regions):
        return ["", *header]
    cause = f"every row has {len(header) + 1} cells, but the header has {len(header)}"
    remedy = "If the first are R's row names, save it with `row.names = FALSE`. Or add a heading."
    raise InputError(path, cause, remedy)


def is_summary(cell: str) -> bool:
    """Whether a row that starts with this cell holds the totals or means of the others."""
    return _SUMMARY.fullmatch(plain(cell)) is not None


def find_delimiter(lines: list[str], expect: Collection[str] = ()) -> str:
    """The delimiter that a `sep=` line declares, or else the one that makes the fullest table."""
    if declared := re.match(r'"?sep=([^\w"])', lines[0], re.IGNORECASE):
        return declared[1]

    def merit(delimiter: str) -> tuple[int, int]:
        sample = list(islice(records(lines, delimiter), _SAMPLE))
        start = _find_header(sample, expect)
        if start is None:
            return 0, 0
        header = sample[start][1]
        widths = [min(len(cells), len(header)) for _, cells in sample[start:]]
        if 2 * sum(width > 1 for width in widths) < len(widths):
            return 0, 0
        return _hits(header, expect), sum(widths)

    merits = {delimiter: merit(delimiter) for delimiter in DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    return best if any(merits[best]) else SPACES


def is_remark(cells: list[str]) -> bool:
    """Whether a record is a comment, a ruled line or the like."""
    first = cells[0]
    if first.startswith("#"):
        # Neither a column of row numbers, headed "#", nor a spreadsheet's #N/A is a comment.
        return not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", first) and (first != "#" or len(cells) == 1)
    if first[:4].casefold() == "sep=" or first.startswith("```"):
        return True
    return first[:3] in ("---", "===") and not "".join(cells).strip("-=+ ")


def _is_row(cells: list[str]) -> bool:
    return cells[0].isalnum() or not (is_remark(cells) or cells[0] == "#")


def _hits(cells: list[str], expect: Collection[str]) -> int:
    if len(cells) < 2 or cells[0].endswith(":"):  # "Subject:" starts a note above the table
        return 0
    return len({plain(name) for name in expect} & set(map(plain, cells)))


def _find_header(sample: list[Record], expect: Collection[str]) -> int | None:
    filled = {
        place: sum(map(bool, cells))
        for place, (_, cells) in enumerate(sample)
        if not is_remark(cells)
    }
    if not filled:
        return None
    # A title, or a row of headings for groups of columns, fills fewer cells than the table does.
    usual = sorted(filled.values())[len(filled) // 2]
    last = max(usual, *list(filled.values())[-2:])
    full = [place for place, count in filled.items() if 2 * count > last]
    named = [place for place in full if _hits(sample[place][1], expect)]
    if named:
        return max(named, key=lambda place: (_hits(sample[place][1], expect), filled[place]))
    if full[0] > 0 and _hits(sample[full[0] - 1][1], expect):  # numpy writes "# label,value"
        return full[0] - 1
    return full[0]


def _rows(header: list[str], body: list[Record]) -> list[Row]:
    width = len(header)
    named = max((place + 1 for place, heading in enumerate(header) if heading), default=0)
    whole = [cells for _, cells in body if len(cells) >= named]
    # A row may stop before columns that are mostly empty anyway, as one of comments is.
    needed = named
    while whole and needed and 2 * sum(bool(cells[needed - 1]) for cells in whole) <= len(whole):
        needed -= 1
    usual = median_low(len(cells) for _, cells in body) if body else width
    rows = []
    for line, cells in body:
        if len(cells) == width:
            rows.append(Row(line, cells))
            continue
        flaw = None
        pushed = len(cells) > max(width, usual) and any(cells[needed:])
        if any(cells[width:]) or pushed or len(cells) < needed:
            flaw = f"line {line} has {len(cells)} cells, but the header has {width}"
        rows.append(Row(line, cells[:width] + [""] * (width - len(cells)), flaw))
    return rows
