"""The rows of a cohort's table, as subjects with visits."""

import re
from dataclasses import dataclass, field
from typing import Any

from neurofront.config.names import check_name, folded
from neurofront.config.sections.problems import Refusal
from neurofront.config.sections.visits import Cohort, TracerScale, Values, Visit
from neurofront.errors import InputError
from neurofront.sheets import CohortSubject, Scan, read_cohort
from neurofront.tracers import other_target, protein_of
from neurofront.tracers.spelling import compact


@dataclass(frozen=True)
class Enrolled:
    visits: tuple[Visit, ...] = ()
    fault: InputError | None = None
    notices: list[str] = field(default_factory=list)


def enrol(
    cohort: Cohort, tracers: dict[str, TracerScale], listed: dict[str, Any]
) -> dict[str, Enrolled]:
    """The table's subjects, by the names of their folders. A bad ID costs only its own rows."""
    path = cohort.file
    enrolled: dict[str, Enrolled] = {}
    table = _read(cohort, tracers)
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
    return enrolled


def _read(cohort: Cohort, tracers: dict[str, TracerScale]) -> dict[str, Enrolled]:
    """By ID, as the table spells it."""

    def is_tracer(name: str | None) -> bool:
        own = compact(name or "") in map(compact, tracers)
        return bool(name and (own or protein_of(name) or other_target(name)))

    usual = cohort.tracer if is_tracer(cohort.tracer) else None
    try:
        column = None if usual else cohort.tracer
        found = read_cohort(cohort.file, cohort.subject, cohort.date, cohort.year, column)
    except InputError as error:
        if usual or not cohort.tracer or cohort.tracer not in error.cause:
            raise
        remedy = f"Name a tracer or its column, or define it under `tracers`. {error.remedy}"
        raise InputError("cohort.tracer", f"{error.where} {error.cause}", remedy) from error

    def visit(scan: Scan) -> Visit:
        # A row that names its own tracer is believed: a table may hold several.
        tracer = scan.tracer if is_tracer(scan.tracer) or not usual else usual
        suvr = Values.model_construct(regions=scan.values)
        day = scan.date and scan.date.isoformat()
        return Visit.model_construct(suvr=suvr, tracer=tracer, year=scan.year, date=day)

    def enrolled(subject: CohortSubject) -> Enrolled:
        return Enrolled(tuple(map(visit, subject.scans)), subject.fault, subject.warnings)

    return {name: enrolled(subject) for name, subject in found.items()}


def _near_misses(named: dict[str, Any], others: list[str]) -> dict[str, str]:
    """The table's IDs that differ from a listed subject's only as spreadsheets make them differ."""

    def loose(name: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)|\.0$", "", name.casefold())

    listed = {loose(name): name for name in named}
    return {name: listed[loose(name)] for name in others if loose(name) in listed}
