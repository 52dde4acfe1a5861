"""Turns the rows of a cohort's table into subjects with visits."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from neurofront.config.names import check_name, folded
from neurofront.config.sections.problems import Refusal
from neurofront.config.sections.visits import Cohort, TracerScale, Values, Visit
from neurofront.errors import InputError
from neurofront.phrases import listed as in_backticks
from neurofront.sheets.cohort import CohortSubject, Layout, Scan, find_scans, open_cohort
from neurofront.sheets.families import Wanted
from neurofront.tracers import find_tracer, other_target, protein_of
from neurofront.tracers.evidence import Statement
from neurofront.tracers.spelling import compact


@dataclass(frozen=True)
class Enrolled:
    visits: tuple[Visit, ...] = ()
    fault: InputError | None = None
    notices: list[str] = field(default_factory=list)


def enrol(
    cohort: Cohort, tracers: dict[str, TracerScale], listed: dict[str, Any]
) -> tuple[dict[str, Enrolled], list[str]]:
    """The table's subjects by the names of their folders, and the headings that were not read.

    A bad ID costs only its own rows.
    """
    path = cohort.file
    enrolled: dict[str, Enrolled] = {}
    with _without_collection():
        table, ignored = _read(cohort, tracers)
    names = {key: key.removeprefix("sub-") for key in table}
    in_table = set(names.values())
    unjoined = {name: None for name in listed if name not in in_table}
    meant = _near_misses(unjoined, [name for name in names.values() if name not in listed])
    seen = {folded(name): name for name in unjoined}
    for key, rows in table.items():
        name = names[key]
        try:
            check_name(name)
            if name in meant:
                remedy = "Spell the two alike, or rename one if they are different people."
                raise Refusal(f"looks like the subject `{meant[name]}`", remedy)
            if (twin := seen.setdefault(folded(name), key)) != key:
                raise Refusal(f"could share a folder with `{twin}`", "Spell each ID in one way.")
        except Refusal as error:
            rows = Enrolled(fault=InputError(path, f"the ID `{key}` {error.cause}", error.remedy))
            name = re.sub(r"[^\w-]", "_", name)[:20] + f"-{len(enrolled) + 1}"
        enrolled[name] = rows
    return enrolled, ignored


@contextmanager
def _without_collection() -> Iterator[None]:
    """A large table is millions of lists, none garbage, which the collector would keep visiting."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _read(cohort: Cohort, tracers: dict[str, TracerScale]) -> tuple[dict[str, Enrolled], list[str]]:
    """By ID, as the table spells it."""

    def is_tracer(name: str | None) -> bool:
        own = compact(name or "") in map(compact, tracers)
        return bool(name and (own or protein_of(name) or other_target(name)))

    key = next(iter(cohort.time_keys), "date")
    usual = cohort.tracer if is_tracer(cohort.tracer) else None
    column = None if usual else cohort.tracer
    named = cohort.subject, key, getattr(cohort, key), column, cohort.region, cohort.value
    layout = Layout(*named, cohort.sheet)
    sheet = open_cohort(cohort.file, layout)
    if usual and not find_tracer(usual) and usual in sheet.header:  # as `TAU/TRACER` is
        layout, usual = replace(layout, tracer=usual), None
    try:
        if column:
            sheet.column(column)
    except InputError as error:
        remedy = f"Name a tracer or its column, or define it under `tracers`. {error.remedy}"
        raise InputError("cohort.tracer", f"{error.where} {error.cause}", remedy) from error
    table = find_scans(sheet, layout, Wanted(True, usual, cohort.pvc, cohort.columns))
    cells = {scan.tracer for subject in table.subjects.values() for scan in subject.scans} - {None}
    if len(cells) > 1 and not any(map(is_tracer, cells)):
        cause = f"has {in_backticks(sorted(map(str, cells)))} under `{table.tracer_column}`"
        remedy = "Write the tracers' names there, or define each under `tracers`."
        raise InputError(cohort.file, f"{cause}, and none is a known tracer", remedy)
    # A row that names its own tracer is believed: a table may hold several.
    is_believed = len(cells) > 1 or not usual or any(map(is_tracer, cells))
    blank = Visit.model_construct(reference=cohort.reference, pvc=cohort.pvc)
    no_values = Values.model_construct()

    def visit(scan: Scan) -> Visit:
        own = scan.tracer if is_believed else None
        evidence = scan.statements
        if own:  # the file's name says less of a row than the row's own cell does
            others = (each for each in evidence if each.aspect != "tracer")
            evidence = (Statement("tracer", own, f"`{table.tracer_column}`"), *others)
        fields = {
            "suvr": no_values.model_copy(update={"regions": scan.values}),
            "tracer": own or usual,
            "year": scan.year,
            "date": scan.date and scan.date.isoformat(),
            "evidence": evidence,
        }
        return blank.model_copy(update=fields)

    def enrolled(subject: CohortSubject) -> Enrolled:
        return Enrolled(tuple(map(visit, subject.scans)), subject.fault, subject.warnings)

    return {name: enrolled(subject) for name, subject in table.subjects.items()}, table.ignored


def _near_misses(named: dict[str, Any], others: list[str]) -> dict[str, str]:
    """The table's IDs that differ from a listed subject's only as spreadsheets make them differ."""

    def loose(name: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)|\.0$", "", name.casefold())

    listed = {loose(name): name for name in named}
    return {name: listed[loose(name)] for name in others if loose(name) in listed}
