"""Reads the regional values of a wide table, which has a column for each region."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from statistics import median

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets.families import Wanted, choose_headings, shared_words
from neurofront.sheets.headings import (
    LEFT,
    RIGHT,
    is_not_uptake,
    names_a_region,
    plain,
    side_and_stem,
    words,
)
from neurofront.sheets.numbers import MAX_SUVR, NO_SUVR, is_missing, is_number, read_number
from neurofront.sheets.sheet import Row, Sheet
from neurofront.tracers.evidence import Statement, is_corrected, reference_named, statements_in

ALIGN_CELLS = "Give it a cell for each column, and put quotes around any that holds the separator."
DIVIDE_ACTIVITY = "If they are activity, divide each by that of the scan's reference region."
_SAMPLE = 200  # cells that show what a column holds


@dataclass(frozen=True)
class Column:
    place: int
    name: str  # its heading, without a prefix or suffix that would hide the region
    regional: bool  # False if it may as well be a score or the like
    sample: list[float]


@dataclass(frozen=True)
class Wide:
    """The columns to read, and what their headings say."""

    sheet: Sheet
    columns: list[Column]
    suvr: bool
    statements: tuple[Statement, ...]
    warnings: list[str]
    intensities: list[str]  # A4's `Mean` columns, where `bi` columns give their scale
    bilateral: list[tuple[str, str, str]]  # each such `bi` column, with its left and right

    @cached_property
    def _places(self) -> list[int]:
        return [column.place for column in self.columns]

    @cached_property
    def _names(self) -> list[str]:
        return [column.name for column in self.columns]

    def values(self, row: Row) -> tuple[dict[str, float], list[str]]:
        """A row's numbers by name, and warnings. There are none if no region has one."""
        if row.flaw:
            raise InputError(self.sheet.path, row.flaw, ALIGN_CELLS)
        values = self._plain_numbers(row)
        findings: list[str] = []
        if not values:
            values, findings = self._any_numbers(row)
        if self.suvr and not NO_SUVR.isdisjoint(values.values()):
            coded = [name for name, value in values.items() if value in NO_SUVR]
            values = {name: value for name, value in values.items() if value not in NO_SUVR}
            if regions := list(filter(names_a_region, coded)):
                finding = f"on line {row.line}, a code such as 0, -1 or -4 under {listed(regions)}"
                findings.append(f"{finding} was taken as a missing value")
        if not any(column.regional and column.name in values for column in self.columns):
            values = {}
        if values and self.intensities:
            values = self._on_bilateral_scale(row, values)
        if self.suvr and max(values.values(), default=0) > MAX_SUVR:
            for column in self.columns:
                if column.regional and values.get(column.name, 0) > MAX_SUVR:
                    raise too_large(self.sheet, row, column.place)
        return values, [f"{self.sheet.path.name}: {finding}." for finding in findings]

    def _plain_numbers(self, row: Row) -> dict[str, float]:
        """The usual row, several times as fast as `read_number` would read it."""
        cells = list(map(row.cells.__getitem__, self._places))
        try:
            numbers = list(map(float, cells))
        except ValueError:
            return {}
        is_plain = math.isfinite(sum(numbers)) and "_" not in "".join(cells)
        return dict(zip(self._names, numbers, strict=True)) if is_plain else {}

    def _any_numbers(self, row: Row) -> tuple[dict[str, float], list[str]]:
        values, findings = {}, []
        for column in self.columns:
            try:
                number = read_number(row.cells[column.place])
            except ValueError:
                error = no_number(self.sheet, row, column.place)
                if column.regional:
                    raise error from None
                findings.append(f"{error.cause}, and was left out")
            else:
                if number is not None:
                    values[column.name] = number
        return values, findings

    def _on_bilateral_scale(self, row: Row, values: dict[str, float]) -> dict[str, float]:
        ratios = [
            2 * values[both] / (values[left] + values[right])
            for both, left, right in self.bilateral
            if min(values.get(name, 0) for name in (both, left, right)) > 0
        ]
        if not ratios:
            cause = f"line {row.line} lacks the `bi` SUVRs that give its `Mean` columns a scale"
            raise InputError(self.sheet.path, cause, "Fill them in, or remove the row.")
        factor = median(ratios)
        if abs(factor - 1) < 0.005:  # `bi` weighs the sides by their volumes, and this does not
            return values
        return values | {name: factor * values[name] for name in self.intensities if name in values}


def find_columns(sheet: Sheet, wanted: Wanted, taken: Collection[int | None] = ()) -> Wide:
    """The columns that may hold a value for a region."""
    places: dict[str, int] = {}
    for place, heading in enumerate(sheet.header):
        if place not in taken and _may_be_uptake(heading):
            first = places.setdefault(heading, place)
            if first != place and any(row.cells[place] != row.cells[first] for row in sheet.rows):
                sheet.find(heading)  # refuses two that differ
    samples = {heading: _sample(sheet, place) for heading, place in places.items()}
    filled = [heading for heading, sample in samples.items() if sample is not None]
    names = choose_headings(sheet.path, filled, wanted)
    # Where regions have no sides, as in some atlases, any heading may be one's.
    sided = 2 * sum(map(names_a_region, names.values())) >= len(names)
    columns = [
        Column(places[heading], name, names_a_region(name) or not sided, samples[heading] or [])
        for heading, name in names.items()
    ]
    intensities, bilateral = _intensities(columns) if wanted.suvr else ([], [])
    warnings: list[str] = []
    if wanted.suvr:
        columns, warnings = _without_large(sheet, columns, set(intensities))
    statements = _statements(sheet, columns, names, filled)
    if wanted.pattern:  # which settles what the columns are
        statements = [each for each in statements if each.aspect != "tracer"]
    if intensities:
        note = "The `Mean` columns were scaled, scan by scan, to agree with the SUVRs under `bi`."
        statements.append(Statement("note", note))
    return Wide(sheet, columns, wanted.suvr, tuple(statements), warnings, intensities, bilateral)


def _may_be_uptake(heading: str) -> bool:
    if plain(heading) == "gtm":  # PETSurfer's row numbers
        return False
    # A prefix may hold a word such as `group` or `visit`, which would hide a reference region.
    has_reference = any(reference_named(word) for word in words(heading))
    return not is_not_uptake(heading, records=not has_reference)


def _sample(sheet: Sheet, place: int) -> list[float] | None:
    """None for a column that is empty or holds text."""
    filled = (row.cells[place] for row in sheet.rows if not is_missing(row.cells[place]))
    cells = list(islice(filled, _SAMPLE))
    numbers = [read_number(cell) or 0 for cell in cells if is_number(cell)]
    is_text = not names_a_region(sheet.header[place]) and 2 * len(numbers) < len(cells)
    return None if is_text or not cells else numbers


def _intensities(columns: list[Column]) -> tuple[list[str], list[tuple[str, str, str]]]:
    """A4 calls its `Mean` columns intensities, and only its `bi` columns SUVRs."""
    means, both = (
        {side_and_stem(c.name): c.name for c in columns if words(c.name)[:1] == (first,)}
        for first in ("mean", "bi")
    )
    bilateral = [
        (name, means[LEFT, stem], means[RIGHT, stem])
        for (_, stem), name in both.items()
        if (LEFT, stem) in means and (RIGHT, stem) in means
    ]
    return list(means.values()) if bilateral else [], bilateral


def _without_large(
    sheet: Sheet, columns: list[Column], exempt: set[str]
) -> tuple[list[Column], list[str]]:
    kept, large = [], []
    for column in columns:
        numbers = [number for number in column.sample if number not in NO_SUVR]
        if column.name in exempt or median(numbers or [0]) <= MAX_SUVR:
            kept.append(column)
        elif names_a_region(column.name):
            large.append(column.name)
    finding = f"the values under {listed(large, 4)} are too large for SUVRs"
    if len(large) > 3 * len(kept):
        raise InputError(sheet.path, finding, DIVIDE_ACTIVITY)
    if not kept:
        cause = f"has no column of SUVRs among {listed(sheet.header)}"
        raise InputError(sheet.path, cause, "Give a column of SUVRs for each region.")
    if len(large) == 1 and len(sheet.rows) == 1:
        raise too_large(sheet, sheet.rows[0], next(c.place for c in columns if c.name == large[0]))
    return kept, [f"{sheet.path.name}: {finding}, and were left out."] if large else []


def _statements(
    sheet: Sheet, columns: list[Column], read: Collection[str], headings: Iterable[str]
) -> list[Statement]:
    found = list(statements_in(shared_words(read), "the headings"))
    if "gtm" in map(plain, sheet.header):
        found.append(Statement("pvc", "yes", "PETSurfer's heading `GTM`"))
    sided = list(filter(names_a_region, headings))
    has_bilateral = any(words(heading)[:1] == ("bi",) for heading in read)
    if has_bilateral and sided and all(map(is_corrected, sided)):  # A4's table from PETSurfer
        found.append(Statement("pvc", "yes", "the `PVC` columns beside those under `bi`"))
    for column in columns:
        reference = reference_column(column.name)
        if reference and any(abs(n - 1) > 0.005 for n in column.sample if n not in NO_SUVR):
            found.append(Statement("undivided", reference, f"`{column.name}`"))
    return found


def reference_column(name: str) -> str | None:
    """The reference region that a column measures, or just `reference` or `cerebellum`."""
    side, stem = side_and_stem(name)
    if stem in ("ref", "reference", "cerebellum"):
        return None if side else {"ref": "reference"}.get(stem, stem)
    # FreeSurfer's cerebellar cortex is listed as a region, whatever the reference.
    if side or stem == "cerebellumcortex":
        return None
    return reference_named(stem) or reference_named(
        stem.replace("reference", "").replace("ref", "")
    )


def no_number(sheet: Sheet, row: Row, place: int) -> InputError:
    cause = f"{cell_at(sheet, row, place)} is no number"
    return InputError(sheet.path, cause, "Correct it, or leave the cell empty.")


def too_large(sheet: Sheet, row: Row, place: int) -> InputError:
    cause = f"{cell_at(sheet, row, place)} is too large for an SUVR"
    return InputError(sheet.path, cause, "Check its decimal mark, or empty the cell.")


def cell_at(sheet: Sheet, row: Row, place: int) -> str:
    """A cell as the subject of a sentence."""
    return f"on line {row.line}, `{row.cells[place]}` under `{sheet.header[place]}`"
