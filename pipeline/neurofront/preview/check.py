"""Reads every subject's scans as a run would, for `neurofront check`. Nothing is written."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from neurofront.config import Config
from neurofront.config.load import unmet_need
from neurofront.config.schema import Atlas, Subject
from neurofront.errors import InputError
from neurofront.imaging.anatomy.labels import read_labels
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.checks import check_subject
from neurofront.phrases import counted
from neurofront.preview.summary import Messages, Summary
from neurofront.regions.values import subject_regions
from neurofront.visits.choose import Scan, all_scans, visits_fault, with_scale
from neurofront.visits.composite import find_composite
from neurofront.visits.readings import name_regions, read_scan, table_reading
from neurofront.visits.regions_of_interest import RegionsOfInterest, rois_at


@dataclass
class Findings:
    summaries: dict[Path | None, Summary] = field(default_factory=dict)  # by the file
    warnings: Messages = field(default_factory=Messages)  # of no one file
    errors: Messages = field(default_factory=Messages)

    def of(self, file: Path | None) -> Summary:
        if file not in self.summaries:
            self.summaries[file] = Summary()
        return self.summaries[file]


def check_config(config: Config) -> Findings:
    findings = Findings()
    if config.cohort:
        summary = findings.of(config.cohort.file)
        summary.ignored |= dict.fromkeys(config.ignored_columns)
        for name, notices in config.notices.items():
            for sentence in notices:
                summary.warnings.add(sentence, name)
    for name, subject in config.subjects.items():
        for error in _faults(config, name):
            findings.errors.add(str(error), name)
        try:
            check_subject(subject)
            _read_scans(config, name, findings)
        except InputError as error:
            findings.errors.add(str(error), name)
    return findings


def describe(config: Config, findings: Findings) -> Iterator[str]:
    """The lines that the command prints."""
    for file, summary in findings.summaries.items():
        yield str(file or "Values written in the configuration")
        yield from (f"  {line}" for line in summary.lines())
        yield ""
    yield from (f"Warning: {line}" for line in findings.warnings.lines())
    yield from (f"Error: {line}" for line in findings.errors.lines(most=50))
    subjects, failing = counted(len(config.subjects), "subject"), len(findings.errors.subjects)
    outcome = f"Errors would stop {failing:,} of them." if failing else "No error was found."
    yield f"Checked {subjects} and {counted(len(config.sweeps), 'scenario')}. {outcome}"


def _faults(config: Config, name: str) -> list[InputError]:
    if name in config.faults:
        return [config.faults[name]]
    subject, tracers = config.subjects[name], config.tracers
    found = (
        unmet_need(name, subject, scenario, members, tracers)
        or visits_fault(subject, members[0].scenario, tracers)
        for scenario, members in config.sweeps.items()
    )
    return list(filter(None, found))


def _read_scans(config: Config, name: str, findings: Findings) -> None:
    subject = config.subjects[name]
    scans = [scan for scan in all_scans(subject) if scan.visit.values]
    # The template stands in for a T1's labels, which have the same regions but take minutes.
    if not (subject.labels or subject.anatomy):
        waiting = [
            s for s in scans if subject.atlas or (s.visit.values and s.visit.values.is_image)
        ]
        for scan in waiting:
            sentence = f"{scan.origin} was not read, since that needs the T1 to be segmented."
            findings.warnings.add(sentence, name)
        scans = [scan for scan in scans if scan not in waiting]
    if not scans:
        return
    anatomy, rois = _regions(subject)
    for sentence in (*anatomy.warnings, *rois.parcellation.warnings):
        findings.warnings.add(sentence, name)
    for scan in scans:
        in_cohort = config.cohort if scan.visit.evidence is not None else None
        summary = findings.of(in_cohort.file if in_cohort else scan.visit.file)
        summary.add_scan(name, scan.visit)
        try:
            scan = with_scale(scan, config.tracers)
        except InputError as error:  # an error only if a scenario needs this scan
            summary.warnings.add(f"A scan was not read: {error.cause}. {error.remedy}", name)
        else:
            _read(summary, name, scan, rois, anatomy)


def _read(
    summary: Summary, name: str, scan: Scan, rois: RegionsOfInterest, anatomy: Anatomy
) -> None:
    if scan.visit.values and scan.visit.values.is_image:
        reading = read_scan(scan, None, rois, anatomy)
    else:
        summary.add_columns(named := name_regions(scan, rois))
        reading = table_reading(scan, named, rois, anatomy)
    protein = scan.scale.protein if scan.scale else None
    summary.add_reading(name, reading, find_composite(protein, reading, rois, anatomy))


def _regions(subject: Subject) -> tuple[Anatomy, RegionsOfInterest]:
    if subject.labels:
        return _with_rois(read_labels(subject.labels)[0], subject.atlas)
    return _template_regions(subject.atlas)


@lru_cache(4)
def _template_regions(atlas: Atlas | None) -> tuple[Anatomy, RegionsOfInterest]:
    return _with_rois(template_anatomy(), atlas)


def _with_rois(anatomy: Anatomy, atlas: Atlas | None) -> tuple[Anatomy, RegionsOfInterest]:
    regions = subject_regions(anatomy, atlas)
    return anatomy, rois_at(anatomy, regions, np.argwhere(anatomy.tissue > 0))
