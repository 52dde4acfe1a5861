"""Finds the scans in a cohort's table, which has a row for each scan or for each region."""

import datetime
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets import long
from neurofront.sheets.families import Wanted
from neurofront.sheets.headings import names_a_region, plain, words
from neurofront.sheets.numbers import is_missing, is_number, whole_number
from neurofront.sheets.pivot import pivot
from neurofront.sheets.sheet import Row, Sheet, is_summary, read_sheet
from neurofront.sheets.times import Times, find_times
from neurofront.sheets.wide import Wide, cell_at, find_columns
from neurofront.tracers.evidence import Statement, file_statements, statements_in, tracer_in
from neurofront.tracers.scans import names_another

_QC_COLUMNS = ("qcflag", "qcimage", "qctiming", "qcstatus", "qc")
_QC_FAILED = ("0", "0.0", "fail", "failed")
_TRACER_COLUMN = re.compile(
    r"(pet|scan)?((radio)?(tracer|ligand)|radiopharmaceutical|trc)(name|type|code|id|used)?"
)
# The codes of NACC's SCAN tables, as naccdata's attribute deriver lists them.
_NACC_TRACERS = "FDG PiB florbetapir florbetaben NAV4694 flortaucipir MK-6240 PI-2620 GTP1"
# OASIS labels a session with the person, the tracer and the days from entry.
OASIS_SESSION = re.compile(r"(OAS\d+)_([^_]+)_(?:PUPTIMECOURSE_)?d(\d+)")


@dataclass(frozen=True)
class Layout:
    """The headings that the configuration names."""

    subject: str
    time_key: str = "date"  # or `year`, `months` or `days`
    time: str | None = None
    tracer: str | None = None
    region: str | None = None
    value: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Scan:
    line: int
    date: datetime.date | None
    year: float | None
    tracer: str | None
    values: dict[str, float]  # by the region's name, as the table spells it
    statements: tuple[Statement, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class CohortSubject:
    """`scans` are in order of time, and there are none where there is a `fault`."""

    scans: list[Scan]
    fault: InputError | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class CohortTable:
    subjects: dict[str, CohortSubject]
    tracer_column: str | None
    ignored: list[str]  # the headings of the columns that were not read


@dataclass(frozen=True)
class _Columns:
    wide: Wide
    times: Times
    tracer: int | None
    tracer_codes: dict[int | None, str]
    quality: list[int]
    describing: list[int]
    statements: tuple[Statement, ...]


def read_cohort(
    path: Path,
    subject: str,
    date: str | None,
    year: str | None,
    tracer_column: str | None = None,
) -> dict[str, CohortSubject]:
    """Each ID's scans. The arguments name columns, and one headed `tracer` is always read."""
    layout = Layout(subject, "year" if year else "date", year or date, tracer_column)
    return find_scans(open_cohort(path, layout), layout, Wanted(suvr=True)).subjects


def open_cohort(path: Path, layout: Layout) -> Sheet:
    named = layout.subject, layout.time, layout.tracer, layout.region, layout.value
    return read_sheet(path, list(filter(None, named)), layout.sheet)


def find_scans(sheet: Sheet, layout: Layout, wanted: Wanted) -> CohortTable:
    path = sheet.path
    sheet.column(layout.subject)
    if not sheet.rows:
        raise InputError(path, "has no rows under its header", "Give a row for each scan.")
    sheet, layout = _with_session_columns(sheet, layout)
    ids, time = sheet.column(layout.subject), sheet.column(layout.time) if layout.time else None
    tracer = sheet.column(layout.tracer) if layout.tracer else tracer_column(sheet, wanted.tracer)
    quality = [p for p, heading in enumerate(sheet.header) if plain(heading) in _QC_COLUMNS]
    describing = long.describing_columns(sheet)
    taken = [ids, time, tracer, *quality, *describing]
    statements = (*sheet.statements, *file_statements(path))
    faults: dict[str, InputError] = {}
    if (region := region_column(sheet, layout, taken)) is not None:
        scan = [place for place in (ids, time, tracer, *describing) if place is not None]
        values = [sheet.column(layout.value)] if layout.value else []
        references = [place for place in long.reference_columns(sheet, scan) if place not in values]
        taken += [region, *references]
        values = values or long.value_columns(sheet, [*taken, *long.key_columns(sheet)], "value")
        heading = sheet.header[values[0]]
        statements = (*statements_in(heading, f"the heading `{heading}`"), *statements)
        ignored = sheet.other_headings([*taken, *values, long.side_column(sheet)])
        own = range(len(sheet.header))
        sheet, faults = pivot(sheet, scan, region, values)
        wide = find_columns(sheet, wanted, set(own).difference(references))
        ignored += sheet.other_headings([*own, *(column.place for column in wide.columns)])
    else:
        wide = find_columns(sheet, wanted, taken)
        ignored = sheet.other_headings([*taken, *(column.place for column in wide.columns)])
    groups, unowned = _by_subject(wide, ids)
    if not groups:
        raise InputError(path, f"has no ID under `{layout.subject}`", "Name the column of the IDs.")
    times = find_times(sheet, layout.time_key, time, [r for rows in groups.values() for r in rows])
    warnings = [*wide.warnings, *times.warnings]
    if unowned:
        warnings.append(f"{path.name}: rows without an ID were left out: lines {listed(unowned)}.")
    statements = (*wide.statements, *statements, *times.statements)
    is_nacc = any("nacc" in heading.lower() for heading in sheet.header)
    codes: dict[int | None, str] = dict(enumerate(_NACC_TRACERS.split(), 1)) if is_nacc else {}
    columns = _Columns(wide, times, tracer, codes, quality, describing, statements)
    subjects = {name: _subject(columns, name, rows, warnings) for name, rows in groups.items()}
    subjects |= {
        n: CohortSubject([], fault, warnings) for n, fault in faults.items() if n in groups
    }
    return CohortTable(subjects, None if tracer is None else sheet.header[tracer], ignored)


def tracer_column(sheet: Sheet, tracer: str | None) -> int | None:
    """The column that names each row's tracer. A merged table has one for each protein."""
    for place, heading in enumerate(sheet.header):
        rest = "".join(word for word in words(heading) if not tracer_in(word))
        is_other = names_another(tracer_in(heading), tracer, protein_only=True)
        if _TRACER_COLUMN.fullmatch(rest) and not is_other:
            sheet.find(heading)  # refuses two that differ
            return place
    return None


def region_column(sheet: Sheet, layout: Layout, taken: list[int | None]) -> int | None:
    """The column that names each row's region, if the table is long."""
    if layout.region:
        return sheet.column(layout.region)
    found = [p for p in map(sheet.find, long.REGION_COLUMNS) if p is not None and p not in taken]
    if layout.value and not found:
        cause = f"has no column of regions among {listed(sheet.header)}"
        raise InputError(sheet.path, cause, "Name it as `region`, or leave `value` out.")
    # `region` may as well be where people live, beside a column for each region of the brain.
    others = [p for p in range(len(sheet.header)) if p not in (*taken, *found)]
    is_wide = sum(names_a_region(sheet.header[place]) for place in others) > 2
    if not found or (is_wide and not layout.value):
        return None
    region = min(found, key=lambda place: long.number_share(sheet, place))  # names before codes
    ids = taken[0] or 0
    repeats = len({row.cells[ids] for row in sheet.rows}) < len(
        {(row.cells[ids], row.cells[region]) for row in sheet.rows}
    )
    return region if layout.value or repeats or len(others) == 1 else None


def _with_session_columns(sheet: Sheet, layout: Layout) -> tuple[Sheet, Layout]:
    """OASIS's labels of sessions, split into the person, the tracer and the day."""
    ids = sheet.column(layout.subject)
    labels = [OASIS_SESSION.fullmatch(row.cells[ids]) for row in sheet.rows]
    if 2 * sum(map(bool, labels)) <= len(labels):
        return sheet, layout
    rows = []
    for row, label in zip(sheet.rows, labels, strict=True):
        person, tracer, day = label.groups() if label else (row.cells[ids], "", "")
        cells = [*row.cells[:ids], person, *row.cells[ids + 1 :], tracer, day]
        rows.append(row._replace(cells=cells))
    added = f"{layout.subject} (tracer)", f"{layout.subject} (days)"
    if not layout.tracer and tracer_column(sheet, None) is None:
        layout = replace(layout, tracer=added[0])
    if not layout.time:
        layout = replace(layout, time_key="days", time=added[1])
    return replace(sheet, header=[*sheet.header, *added], rows=rows), layout


def _by_subject(wide: Wide, ids: int) -> tuple[dict[str, list[Row]], list[int]]:
    """The rows of each ID, and the lines that have values but no ID."""
    groups, unowned = defaultdict(list), []
    for row in wide.sheet.rows:
        name = row.cells[ids]
        if is_missing(name) or is_summary(name):
            if any(is_number(row.cells[column.place]) for column in wide.columns):
                unowned.append(row.line)
        elif " " not in name or any(map(is_number, row.cells)):  # or else a footnote
            groups[name].append(row)
    return groups, unowned


def _subject(columns: _Columns, name: str, rows: list[Row], shared: list[str]) -> CohortSubject:
    sheet, warnings, scans = columns.wide.sheet, list(shared), []
    path = sheet.path
    if sheet.legacy and not name.isascii():
        warnings.append(f"{path.name} is not Unicode, so the ID `{name}` was read as Windows-1252.")
    try:
        measured = [(row, values) for row in rows if (values := _suvrs(columns, row, warnings))]
        if not measured:
            cause = f"line {rows[0].line}, of `{name}`, has no regional value"
            raise InputError(path, cause, "Fill it in, or remove the subject's rows.")
        for row, values in measured:
            date, year = columns.times.of(row, len(measured) == 1, warnings)
            cell = "" if columns.tracer is None else row.cells[columns.tracer]
            tracer = (
                None if is_missing(cell) else columns.tracer_codes.get(whole_number(cell), cell)
            )
            statements = long.row_statements(sheet, row, columns.describing) + columns.statements
            scans.append(Scan(row.line, date, year, tracer, values, statements))
        _refuse_repeats(path, name, scans)
    except InputError as fault:
        return CohortSubject([], fault.with_traceback(None), list(shared))
    scans.sort(key=lambda scan: (scan.date or datetime.date.min, scan.year or 0))
    warnings += columns.times.gap_warning([scan.year for scan in scans if scan.year is not None])
    return CohortSubject(scans, None, warnings)


def _suvrs(columns: _Columns, row: Row, warnings: list[str]) -> dict[str, float]:
    sheet = columns.wide.sheet
    values, notes = columns.wide.values(row)
    if not values:
        warnings.append(f"{sheet.path.name}: line {row.line} has no values, and was left out.")
        return values
    for place in columns.quality:
        if row.cells[place].casefold() in _QC_FAILED:
            finding = f"{cell_at(sheet, row, place)} may mark a scan that failed quality control"
            notes.append(f"{sheet.path.name}: {finding}. It was used: remove the row if so.")
    warnings += notes
    return values


def _refuse_repeats(path: Path, name: str, scans: list[Scan]) -> None:
    first: dict[tuple[object, ...], Scan] = {}
    for scan in scans:
        earlier = first.setdefault((scan.date, scan.year, plain(scan.tracer or "")), scan)
        if earlier is scan:
            continue
        both = f"lines {earlier.line} and {scan.line}"
        if scan.date is None and scan.year is None:
            cause = f"{both} are both scans of `{name}`, and nothing tells their times"
            raise InputError(path, cause, "Name the column of `date`, `year`, `months` or `days`.")
        when = scan.date or f"year {scan.year:g}"
        cause = f"{both} repeat the scan of `{name}` at {when}"
        remedy = "Keep one of them. If each row is one region, name `region` and `value`."
        raise InputError(path, cause, remedy)
