"""Drafts a `cohort` configuration from a table, for `neurofront init`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from neurofront.config.drafting import HEADER, draft_line, quoted
from neurofront.errors import InputError
from neurofront.phrases import counted, listed, listing
from neurofront.sheets import long, roles
from neurofront.sheets.cohort import (
    OASIS_SESSION,
    CohortTable,
    Layout,
    find_scans,
    region_column,
    tracer_column,
)
from neurofront.sheets.families import Wanted
from neurofront.sheets.headings import names_a_region
from neurofront.sheets.sheet import Sheet, read_sheet
from neurofront.tracers import find_tracer, protein_of
from neurofront.tracers.evidence import Statement, file_statements

_BLANK = "FILL_IN"  # a run refuses it, so that no guess of ours is taken for the user's word


def draft_cohort(path: Path, sheet_name: str | None = None) -> str:
    """The text of a configuration. Whatever the table does not show is marked FILL IN."""
    sheet = read_sheet(path, roles.USUAL_HEADINGS, sheet_name)
    if not sheet.rows:
        raise InputError(path, "has no rows under its header", "Give a row for each scan.")
    lines = [f"file: {quoted(path.absolute())}"]
    lines += [f"sheet: {quoted(sheet.name)}"] if sheet.name else []
    layout = _draft_layout(sheet, lines)
    statements, table = [*sheet.statements, *file_statements(path)], None
    try:
        table = find_scans(sheet, layout, Wanted(suvr=True))
    except InputError as error:
        lines.append(draft_line(f"FILL IN: {path.name}: {error.cause}. {error.remedy}", used=False))
    scans = [scan for each in table.subjects.values() for scan in each.scans] if table else []
    statements = [*dict.fromkeys(s for scan in scans for s in scan.statements), *statements]
    tracers = sorted({scan.tracer for scan in scans if scan.tracer})
    named = next((s for s in statements if s.aspect == "tracer" and find_tracer(s.value)), None)
    if table and table.tracer_column and any(map(protein_of, tracers)):
        line, remark = f"tracer: {quoted(table.tracer_column)}", f"it has {listing(tracers, 5)}"
        # OASIS's tracers are part of the IDs, and need no key.
        lines.append(draft_line(line, table.tracer_column in sheet.header, remark))
    elif named:
        tracers = [named.value]
        lines.append(draft_line(f"tracer: {named.value}", remark=f"from {named.source}"))
    else:
        tracers = [each.value for each in statements if each.aspect == "tracer"]
        remark = "FILL IN: nothing names the tracer, such as flortaucipir or florbetapir"
        lines.append(draft_line(f"tracer: {_BLANK}", remark=remark))
    lines += [*_scale_lines(statements), *(_count_lines(table) if table else [])]
    cohort = ["cohort:", *(f"  {line}" for line in lines)]
    return "\n".join([HEADER, *cohort, *_scenario_lines(tracers, table)]) + "\n"


def _draft_layout(sheet: Sheet, lines: list[str]) -> Layout:
    """Adds the lines for the columns of IDs, times, regions and values."""
    ids = roles.subject_columns(sheet)
    others = [heading for heading in sheet.header if heading and not names_a_region(heading)]
    if not (ids or others):
        remedy = "Add one, or give a single scan's table as a visit's `suvr`."
        raise InputError(sheet.path, "has no column that could hold IDs", remedy)
    layout = Layout((ids or others)[0])
    remark = _others(ids) if ids else f"FILL IN: the column of IDs, among {listed(others, 6)}"
    lines.append(draft_line(f"subject: {quoted(ids[0]) if ids else _BLANK}", remark=remark))
    if times := roles.time_columns(sheet):
        layout = replace(layout, time_key=times[0][0], time=times[0][1])
        remark = _others([heading for _, heading in times])
        lines.append(draft_line(f"{layout.time_key}: {quoted(layout.time)}", remark=remark))
    elif not OASIS_SESSION.fullmatch(sheet.rows[0].cells[sheet.column(layout.subject)]):
        remark = "FILL IN if anyone has several scans; the key may also be year, months or days"
        lines.append(draft_line("date: COLUMN", False, remark))
    taken = [sheet.column(layout.subject), tracer_column(sheet, None)]
    taken += [sheet.column(heading) for _, heading in times]
    if (region := region_column(sheet, layout, taken)) is not None:
        lines.append(f"region: {quoted(sheet.header[region])}")
        taken += [region, *long.key_columns(sheet), *long.describing_columns(sheet)]
        taken += long.reference_columns(
            sheet, [p for p in taken[: len(times) + 2] if p is not None]
        )
        values = [sheet.header[place] for place in long.likely_values(sheet, taken)]
        if len(values) == 1:
            lines.append(f"value: {quoted(values[0])}")
        elif not long.is_left_and_right(values):
            remark = f"FILL IN: the column of SUVRs, among {listed(values or sheet.header)}"
            lines.append(draft_line(f"value: {_BLANK}", remark=remark))
    return layout


def _others(headings: list[str]) -> str | None:
    return f"CHECK: the table also has {listed(headings[1:], 4)}" if headings[1:] else None


def _scale_lines(statements: list[Statement]) -> Iterator[str]:
    """Comments only: a key would override what each row says, and what the values show."""
    first = {each.aspect: each for each in reversed(statements)}
    if found := first.get("reference"):
        yield draft_line(f"reference: {quoted(found.value)}", False, f"read from {found.source}")
    else:
        remark = "CHECK: the default is the tracer's usual region"
        yield draft_line("reference: REGION", False, remark)
    if found := first.get("pvc"):
        yield draft_line("pvc: true", False, f"read from {found.source}")
    else:
        remark = "CHECK: the default is no partial-volume correction"
        yield draft_line("pvc: true", False, remark)


def _count_lines(table: CohortTable) -> Iterator[str]:
    faults = [each.fault for each in table.subjects.values() if each.fault]
    scans = counted(sum(len(each.scans) for each in table.subjects.values()), "scan")
    people = counted(len(table.subjects) - len(faults), "person", "people")
    yield draft_line(f"With these columns, {scans} of {people} can be read.", used=False)
    if faults:
        failing = counted(len(faults), "person", "people")
        example = f"{faults[0].cause}. {faults[0].remedy}"
        yield draft_line(f"FILL IN: {failing} would fail. For example, {example}", used=False)


def _scenario_lines(tracers: list[str], table: CohortTable | None) -> Iterator[str]:
    proteins = sorted({protein for name in tracers if (protein := protein_of(name))})
    is_repeated = table is not None and any(each.scans[1:] for each in table.subjects.values())
    yield "scenarios:  # every subject runs every scenario"
    for protein in proteins or ["tau"]:
        remark = None if proteins else "FILL IN: or amyloid, whichever the tracer shows"
        yield f"  {protein if proteins else 'forecast'}:"
        yield "    " + draft_line(f"preset: {protein}", remark=remark)
        if is_repeated:
            remark = "fits each person's rates to their scans"
            yield "    " + draft_line("fit: {parameters: [growth, transport]}", False, remark)
