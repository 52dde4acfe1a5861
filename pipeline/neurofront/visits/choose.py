"""Chooses the visits that a scenario reads, and their scale. No image is opened here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from neurofront.config.schema import Pet, Scenario, Subject, TracerScale, Values, Visit
from neurofront.errors import InputError
from neurofront.imaging.pet.sidecar import with_tracer
from neurofront.tracers import Tracer, built_in_tracers, find_tracer, protein_of
from neurofront.tracers.evidence import file_statements
from neurofront.tracers.scans import recorded_tracer, target_of
from neurofront.tracers.spelling import compact

_DAY = 1 / 365.25


@dataclass(frozen=True)
class Scale:
    """A tracer, with the user's levels in place of its own."""

    name: str
    protein: str
    floor: float | Values
    ceiling: float | Values
    built_in: Tracer | None

    @property
    def has_built_in_level(self) -> bool:
        """Whether the floor or the ceiling is still the tracer's own."""
        own = self.built_in
        return own is not None and (self.floor == own.floor or self.ceiling == own.ceiling)


@dataclass(frozen=True)
class Scan:
    visit: Visit
    number: int | None  # its place in `visits`; None for the subject's own `pet`
    tracer: str | None  # as the configuration or the file names it
    scale: Scale | None = None  # None for a concentration
    year: float = 0.0  # since the scenario's first visit
    tracer_source: str = "the key `tracer`"
    on_template: bool = False

    @property
    def name(self) -> str:
        """What its files are called."""
        return "pet" if self.number is None else str(self.number + 1)

    @property
    def pet(self) -> Pet | None:
        return self.visit.pet and with_tracer(self.visit.pet, self.tracer)

    @property
    def key(self) -> str:
        """What a message calls it."""
        if self.number is None:
            return "pet"
        when = self.visit.date or (
            self.visit.year is not None and f"year {round(self.visit.year, 3):g}"
        )
        return f"visit {self.number + 1}" + (f" ({when})" if when else "")

    @property
    def label(self) -> str:
        """Its key with its file, for a message about this scan alone."""
        return f"{self.key}, {self.visit.file.name}," if self.visit.file else self.key

    @property
    def origin(self) -> str:
        """Its file or table, for a message that holds for all the scans in that."""
        if self.visit.file:
            return self.visit.file.name
        return self.key if self.visit.evidence is None else "the cohort's table"


def find_scale(name: str, overrides: Mapping[str, TracerScale]) -> Scale | None:
    known = find_tracer(name)

    def is_same(other: str) -> bool:
        return find_tracer(other) == known if known else compact(other) == compact(name)

    own = next((scale for key, scale in overrides.items() if is_same(key)), TracerScale())
    if known:
        floor = known.floor if own.floor is None else own.floor
        return Scale(known.name, known.protein, floor, own.ceiling or known.ceiling, known)
    protein = own.protein or protein_of(name)
    if protein and own.floor is not None and own.ceiling:
        return Scale(name, protein, own.floor, own.ceiling, None)
    return None


def all_scans(subject: Subject) -> list[Scan]:
    numbered: list[tuple[int | None, Visit]] = list(enumerate(subject.visits))
    if subject.pet and all(visit.file != subject.pet.file for visit in subject.visits):
        numbered.append((None, Visit(pet=subject.pet)))
    scans = []
    for number, visit in numbered:
        tracer, source = _tracer(visit, subject)
        on_template = subject.anatomy is not None
        scans.append(Scan(visit, number, tracer, tracer_source=source, on_template=on_template))
    return scans


def choose_scans(
    subject: Subject, scenario: Scenario, overrides: Mapping[str, TracerScale]
) -> list[Scan]:
    """The subject's scans that show the scenario's protein, in order of time."""
    shown = [(scan, _shows(scan, overrides)) for scan in all_scans(subject)]
    proteins = {target for _, target in shown if target in ("amyloid", "tau")}
    if scenario.protein is None and len(proteins) > 1:
        cause = "show both amyloid and tau, and the scenario does not say which it models"
        raise InputError("visits", cause, "Give it `preset: amyloid` or `preset: tau`.")
    wanted = scenario.protein or next(iter(proteins), None)
    scans = [scan for scan, target in shown if target in (wanted, None)]
    # The subject's own PET has no date, so it stands in only for visits that are not there.
    scans = [scan for scan in scans if scan.number is not None] or scans
    if not scans:
        found = " and ".join(dict.fromkeys(f"{s.tracer} shows {target}" for s, target in shown))
        remedy = "Add one under `visits`."
        if proteins:
            remedy = f"Add one, or use `preset: {min(proteins)}`."
        cause = f"none shows {wanted or 'amyloid or tau'}" + (f": {found}" if found else "")
        raise InputError("visits", cause, remedy)
    return _in_order([with_scale(scan, overrides) for scan in scans])


def visits_fault(
    subject: Subject, scenario: Scenario, overrides: Mapping[str, TracerScale]
) -> InputError | None:
    """Why a forecast cannot run, as far as the configuration and the sidecars show."""
    try:
        if scenario.initial.visit:
            choose_scans(subject, scenario, overrides)
    except InputError as error:
        return error
    return None


def _tracer(visit: Visit, subject: Subject) -> tuple[str | None, str]:
    """The tracer's name, and what gives it."""
    own = (visit.pet and visit.pet.tracer) or visit.tracer
    named = [each for each in visit.evidence or () if each.aspect == "tracer"]
    if own or visit.concentration:
        return own, next((each.source for each in named if each.value == own), "the key `tracer`")
    if subject.tracer:
        return subject.tracer, "the subject's key `tracer`"
    if visit.file:
        if recorded := recorded_tracer(visit.file):
            return recorded, "the file's sidecar or name"
        named = [each for each in file_statements(visit.file) if each.aspect == "tracer"]
    # A raw PET's stage takes its frames and its reference by the recorded tracer alone.
    known = (each for each in named if find_tracer(each.value) and not visit.pet)
    return next(((each.value, each.source) for each in known), (None, ""))


def _shows(scan: Scan, overrides: Mapping[str, TracerScale]) -> str | None:
    if scan.tracer is None:
        return None
    scale = find_scale(scan.tracer, overrides)
    return scale.protein if scale else target_of(scan.tracer)


def with_scale(scan: Scan, overrides: Mapping[str, TracerScale]) -> Scan:
    if scan.visit.concentration:
        return scan
    if scan.tracer is None:
        raise InputError(scan.key, "names no tracer, so its SUVR has no scale", "Add `tracer`.")
    if (scale := find_scale(scan.tracer, overrides)) is None:
        names = ", ".join(tracer.name for tracer in built_in_tracers())
        remedy = f"Use one of {names}, or give its protein, floor and ceiling under `tracers`."
        raise InputError(scan.key, f"the tracer {scan.tracer!r} has no known scale", remedy)
    return replace(scan, scale=scale)


def _in_order(scans: list[Scan]) -> list[Scan]:
    if len(scans) == 1:
        return scans
    for scan in scans:
        if scan.visit.time is None:
            raise InputError(
                scan.key, "has no time, and is one of several", "Add `date` or `year`."
            )
    if len({scan.visit.date is None for scan in scans}) > 1:
        raise InputError("visits", "some have a `date` and some a `year`", "Use the same for all.")
    timed = sorted(((scan.visit.time or 0.0, scan) for scan in scans), key=lambda pair: pair[0])
    for (earlier, one), (later, other) in pairwise(timed):
        if later - earlier < _DAY / 2:
            cause = f"is at the same time as {one.key}"
            raise InputError(other.key, cause, "Remove the repeated scan, or correct its time.")
    if (span := timed[-1][0] - timed[0][0]) > 80:
        remedy = "Give `year` in years, not in days or months, and check the dates."
        raise InputError("visits", f"span {span:.0f} years", remedy)
    return [replace(scan, year=time - timed[0][0]) for time, scan in timed]
