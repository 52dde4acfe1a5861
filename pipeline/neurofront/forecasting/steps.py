"""Holds the functions that the rules call for a scenario that starts from visits."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.config.adapt import is_tables_only
from neurofront.config.schema import Atlas, Scenario, Subject, TracerScale
from neurofront.errors import InputError
from neurofront.forecasting.brain import Brain
from neurofront.forecasting.forecast import fit_subject, make_forecast, with_maps
from neurofront.forecasting.person import Person, learn, read_person
from neurofront.forecasting.reduction import reduction_of
from neurofront.forecasting.seeds import SeedPatterns, solve_seeds
from neurofront.imaging.anatomy.tissue import load_anatomy
from neurofront.inference.population import Population
from neurofront.meshing.domain import Domain
from neurofront.regions.values import subject_regions
from neurofront.visits.choose import Scan
from neurofront.visits.readings import Reading, read_scan

Progress = Callable[[float], None] | None
Tracers = Mapping[str, TracerScale]


def open_brain(
    folder: Path, atlas: Atlas | None, scenario: Scenario, domain_path: Path, threads: int = 1
) -> Brain:
    anatomy = load_anatomy(folder)
    regions = subject_regions(anatomy, atlas, folder)
    return Brain(scenario, anatomy, Domain.load(domain_path), regions, folder, threads)


def open_person(
    brain: Brain, subject: Subject, tracers: Tracers, setup: Path | None, suvr: Mapping[str, Path]
) -> Person:
    """`suvr` has the image that each raw PET has become, by its scan's name."""

    def read(scan: Scan) -> Reading:
        return read_scan(scan, suvr.get(scan.name), brain.rois, brain.anatomy)

    return read_person(brain, subject, brain.scenario, tracers, read, setup)


def write_setup(
    subject: Subject, folder: Path, scenario: Scenario, domain_path: Path, path: Path
) -> None:
    """Store the regional equation for scans of the cortex. Subjects on the template share one."""
    brain = open_brain(folder, subject.atlas, scenario, domain_path)
    on_target = brain.rois.on_target
    reduction_of(brain, np.flatnonzero(on_target | ~on_target.any())).save(path)


def write_population(
    people: Sequence[Mapping[str, Any]], tracers: Tracers, path: Path, progress: Progress = None
) -> None:
    """Each of `people` has a `subject` with its `folder`, `scenario`, `domain`, `setup` and `suvr`.

    Somebody whose scans cannot be read is left out here, and fails in their own forecast.
    """
    brains, errors = lru_cache(2)(open_brain), []

    def readable() -> Iterator[Person]:
        for each in sorted(people, key=lambda each: each["folder"]):
            subject = each["subject"]
            try:
                brain = brains(each["folder"], subject.atlas, each["scenario"], each["domain"])
                yield open_person(brain, subject, tracers, each["setup"], each["suvr"])
            except InputError as error:
                errors.append(error)
        if len(errors) == len(people):
            remedy = str(errors[0]) if errors else "Correct the subjects that have failed."
            raise InputError("fit.population", "no subject's scans can be read", remedy)

    population = learn(readable(), progress)
    for sentence in population.warnings:
        logging.getLogger(__name__).warning(sentence)
    population.save(path)


def write_forecast(
    subject: Subject,
    folder: Path,
    scenario: Scenario,
    tracers: Tracers,
    files: Mapping[str, Any],
    notices: Sequence[str] = (),
    threads: int = 1,
) -> None:
    """`files` has the paths that the rule reads and writes, and `notices` earlier warnings."""
    brain = open_brain(folder, subject.atlas, scenario, files["domain"], threads)
    person = open_person(brain, subject, tracers, files["setup"], files["suvr"])
    person.warnings[:0] = notices
    fitted = fit_subject(
        brain, person, files["population"] and Population.load(files["population"])
    )
    seeded = list(map(SeedPatterns.load, files["seeded"]))
    forecast, state = with_maps(
        fitted, make_forecast(fitted, seeded, not is_tables_only(subject, scenario))
    )
    raw = (reading.scan for reading in person.readings if reading.scan.visit.pet)
    forecast.notes["scans"] = {s.key: str(files["suvr"][s.name].relative_to(folder)) for s in raw}
    state.save(files["outset"])
    forecast.save(files["forecast"])


def write_seeded(
    subject: Subject,
    folder: Path,
    scenario: Scenario,
    domain_path: Path,
    path: Path,
    share: Sequence[int],
    threads: int = 1,
    progress: Progress = None,
) -> None:
    """`share` is this job's number and the number of jobs."""
    brain = open_brain(folder, subject.atlas, scenario, domain_path, threads)
    solve_seeds(brain, slice(share[0], None, share[1]), progress).save(path)
