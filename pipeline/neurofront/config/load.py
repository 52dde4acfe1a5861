"""Reads a configuration file, and checks it as a whole."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from neurofront.config.adapt import is_isotropic
from neurofront.config.cohort import enrol
from neurofront.config.limits import check_limits
from neurofront.config.names import check_name, folded
from neurofront.config.sections.problems import Key, Refusal, as_input_error
from neurofront.config.sections.scenario import Scenario
from neurofront.config.sections.subject import Subject
from neurofront.config.sections.values import Section, files_of, locate
from neurofront.config.sections.visits import Cohort, TracerScale, check_tracers
from neurofront.config.sweep import Member, expand_sweep
from neurofront.config.text import Document, read_document
from neurofront.errors import InputError
from neurofront.tracers.scans import check_start, recorded_tracer, target_of
from neurofront.tracers.spelling import compact

# What a subject's folder holds beside its scenarios.
_TAKEN = ("work", "logs", "tissue.nii.gz", "fibres.nii.gz", "suvr.nii.gz")
_STACKED = "", "_regions", "_forecast", "_fit", "_validation"
_BESIDE_SUBJECTS = ("template", *(f"cohort{table}.tsv" for table in _STACKED))
# A scenario that learns a population has a folder beside these.
_TOP_LEVEL = re.compile(r"template|index\.html|cohort.*\.tsv|sub-.*", re.IGNORECASE)
MAX_RUNS = 5_000  # scenarios, each counted with the members of its sweep


class Outline(Section):
    """The top level of the file."""

    output: Annotated[Path, BeforeValidator(locate)] = Field(
        default=Path("results"), validate_default=True, description="The folder for the results."
    )
    subjects: Any = Field(default=None, description="Each subject's files, by its ID.")
    cohort: Cohort | None = Field(
        default=None,
        description="Visits from a table. IDs that `subjects` lacks are on the template.",
    )
    tracers: dict[str, TracerScale] = Field(
        default_factory=dict, description="Your own scales, by the tracer's name."
    )
    scenarios: Any = Field(
        default=None,
        description="Each scenario, by its name. With none, a run stops at the images.",
    )


@dataclass(frozen=True)
class Config:
    """Paths are absolute. `sweeps` has every scenario's members: one where nothing is swept."""

    output: Path
    subjects: dict[str, Subject]
    sweeps: dict[str, tuple[Member, ...]]
    tracers: dict[str, TracerScale] = field(default_factory=dict)
    # From the cohort's table, by subject: what stops one, and what its report should say.
    faults: dict[str, InputError] = field(default_factory=dict)
    notices: dict[str, list[str]] = field(default_factory=dict)
    cohort: Cohort | None = None
    ignored_columns: list[str] = field(default_factory=list)  # of the cohort's table

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """Each scenario, or the first member of its sweep."""
        return {name: members[0].scenario for name, members in self.sweeps.items()}


def load_config(path: Path | str, folder: Path | None = None) -> Config:
    """Read a configuration, or raise InputError for the first thing that is wrong with it.

    Its paths are relative to `folder`, which is by default the one that it lies in.
    """
    document = read_document(Path(os.path.expanduser(path)))
    context = {"folder": folder or document.path.absolute().parent}
    with as_input_error(document.where):
        outline = Outline.model_validate(document.content or {}, context=context)
        check_tracers(outline.tracers)
    listed = _named(document, "subjects", outline.subjects or {})
    enrolled, ignored = (
        enrol(outline.cohort, outline.tracers, listed) if outline.cohort else ({}, [])
    )
    subjects, sweeps = {}, {}
    for name, (key, value) in listed.items():
        if name in enrolled and isinstance(value := value or {}, dict):
            has_own = any(value.get(kind) for kind in ("labels", "t1", "mesh"))
            value = value if has_own else value | {"anatomy": value.get("anatomy") or "template"}
        with as_input_error(document.where, "subjects", key):
            subjects[name] = Subject.model_validate(value or {}, context=context)
    on_template = Subject.model_validate({"anatomy": "template"})
    for name, rows in enrolled.items():
        subject = subjects.get(name, on_template)
        subjects[name] = subject.model_copy(update={"visits": subject.visits + rows.visits})
    faults = {name: rows.fault for name, rows in enrolled.items() if rows.fault}
    if not subjects:
        cause = "is missing" if outline.subjects is None else "is empty"
        raise InputError(document.where(("subjects",)), cause, "Add a subject, or a `cohort`.")
    has_own_anatomy, runs = any(not subject.anatomy for subject in subjects.values()), 0
    for name, (key, value) in _named(document, "scenarios", outline.scenarios or {}).items():
        with as_input_error(document.where, "scenarios", key):
            sweeps[name] = expand_sweep(value or {}, context)
            if _learns(sweeps[name][0].scenario) and _TOP_LEVEL.fullmatch(name):
                cause = "learns a population, whose folder would take a name that the results use"
                raise Refusal(cause, "Rename the scenario.")
        for member in sweeps[name]:
            check_limits(member.scenario, has_own_anatomy, partial(_in_scenario, document, key))
        if (runs := runs + len(sweeps[name])) > MAX_RUNS:
            cause = f"are over the limit of {MAX_RUNS:,}, with the members of their sweeps"
            raise InputError(document.where(("scenarios",)), cause, "Split the configuration.")
        if sweeps[name][0].scenario.initial.pet:
            subjects = {each: _with_first_pet(subject) for each, subject in subjects.items()}
        # A subject that lacks something fails alone, unless no subject could run the scenario.
        lacks = (
            unmet_need(*subject, name, sweeps[name], outline.tracers)
            for subject in subjects.items()
        )
        if not faults and (lack := next(lacks)) and all(lacks):
            raise InputError(f"{document.path}: {lack.where}", lack.cause, lack.remedy)
    notices = {name: rows.notices for name, rows in enrolled.items()}
    config = Config(
        outline.output, subjects, sweeps, outline.tracers, faults, notices, outline.cohort, ignored
    )
    _protect_inputs(config, outline, [subjects[name] for name in listed])
    return config


def _learns(scenario: Scenario) -> bool:
    return scenario.fit is not None and scenario.fit.population == "learn"


def _in_scenario(document: Document, name: str, key: Key) -> str:
    return document.where(("scenarios", name, *key))


def _with_first_pet(subject: Subject) -> Subject:
    """`initial.pet` reads the subject's own PET, for which the first amyloid visit may stand."""
    scans = []
    for visit in () if subject.pet else subject.visits:
        if visit.pet:
            tracer, target = visit.pet.tracer or visit.tracer or subject.tracer, None
            with suppress(InputError):
                target = target_of(tracer or recorded_tracer(visit.pet.file))
            rank = target not in (None, "amyloid"), visit.time or 0.0
            scans.append((rank, visit.pet.model_copy(update={"tracer": tracer})))
    # If even the best is of another tracer, or has a broken sidecar, `unmet_need` says so.
    first = min(scans, key=lambda scan: scan[0])[1] if scans else subject.pet
    return subject.model_copy(update={"pet": first})


def unmet_need(
    identifier: str,
    subject: Subject,
    name: str,
    members: tuple[Member, ...],
    tracers: dict[str, TracerScale] | None = None,
) -> InputError | None:
    """Why this subject cannot run this scenario, if it cannot."""
    initial, where = members[0].scenario.initial, f"scenarios.{name}"
    needing = [member.scenario for member in members if member.scenario.needs_fibres]
    if not subject.has_fibres and needing and not is_isotropic(subject, needing[0]):
        cause = f"is not zero, but subject {identifier} has no fibres"
        remedy = "Give the subject `dwi` or `fibres`, or set `d_axn: 0`."
        return InputError(f"{where}.model.d_axn", cause, remedy)
    if initial.pet and not subject.pet:
        remedy = "Give the subject `pet`, or start from a seed or an image."
        return InputError(f"{where}.initial.pet", f"subject {identifier} has no PET", remedy)
    if initial.pet and subject.pet:
        scan = f"{where}.initial.pet: subject {identifier}'s {subject.pet.file.name}"
        try:
            tracer = subject.pet.tracer or subject.tracer or recorded_tracer(subject.pet.file)
            defined = {compact(key): own.protein for key, own in (tracers or {}).items()}
            shown = defined.get(compact(tracer or ""))
            check_start(scan, tracer, initial.pet, members[0].scenario.protein, shown)
        except InputError as error:
            return error
    if initial.visit and not (subject.visits or subject.pet):
        remedy = "Give the subject `visits`, or start from a seed or an image."
        return InputError(f"{where}.initial", f"subject {identifier} has no visit", remedy)
    if members[0].scenario.model.vulnerability and not subject.has_anatomy:
        remedy = "Give the subject `labels` or `t1`."
        return InputError(
            f"{where}.model.vulnerability", f"subject {identifier} has only a mesh", remedy
        )
    if initial.centre is None and not subject.has_anatomy:
        remedy = "Give the subject `labels` or `t1`, or start from a `centre`."
        return InputError(f"{where}.initial", f"subject {identifier} has only a mesh", remedy)
    return None


def _protect_inputs(config: Config, outline: Outline, listed: list[Subject]) -> None:
    """Only the `listed` subjects have files: the others come from the cohort's table."""
    output, written = Path(os.path.realpath(config.output)), {*_TAKEN, *config.sweeps}
    folders = {f"sub-{identifier}" for identifier in config.subjects}
    learning = [name for name, scenario in config.scenarios.items() if _learns(scenario)]
    replaced = {*_BESIDE_SUBJECTS, *learning}
    shared = outline.cohort, *config.tracers.values()
    for section in (*listed, *config.scenarios.values(), *shared):
        for path in files_of(section):
            if (target := path.resolve()).is_relative_to(output):
                folder, name, *_ = *target.relative_to(output).parts, ""
                if (folder in folders and name in written) or folder in replaced:
                    remedy = "Move it, or choose another `output`."
                    raise InputError(path, "is an input, and lies where results go", remedy)


def _named(document: Document, section: str, entries: Any) -> dict[str, tuple[str, Any]]:
    """Each entry's key and value, by the name that its folder takes."""
    if not isinstance(entries, dict):
        remedy = "Write each as `name:`, with its settings indented below and no dash."
        raise InputError(document.where((section,)), "is not a mapping of names", remedy)
    named = {}
    seen: dict[str, str] = {}
    for key, value in entries.items():
        name = key.removeprefix("sub-") if section == "subjects" else key
        with as_input_error(document.where, section, key):
            check_name(name, _TAKEN if section == "scenarios" else ())
            twin = seen.setdefault(folded(name), key)
            if twin != key:
                raise Refusal(f"could share a folder with `{twin}`", "Rename one of them.")
        named[name] = key, value
    return named
