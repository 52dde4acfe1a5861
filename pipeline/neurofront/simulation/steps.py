"""Solves a scenario on a meshed brain and saves the record, for the rule `write_record`."""

from collections.abc import Callable
from pathlib import Path

from neurofront.config.schema import Scenario, Subject
from neurofront.meshing.domain import Domain
from neurofront.meshing.subject import subject_anatomy
from neurofront.regions.parcellation import parcellation
from neurofront.simulation.case import build_case
from neurofront.simulation.fitted_state import FittedState
from neurofront.simulation.solve import checkpoint_paths, solve_case


def write_record(
    subject: Subject,
    folder: Path,
    scenario: Scenario,
    domain_path: Path,
    record_path: Path,
    checkpoint_path: Path,
    threads: int = 1,
    progress: Callable[[float], None] | None = None,
) -> None:
    """A start from visits is the one that their forecast has left beside the record."""
    domain, anatomy = Domain.load(domain_path), subject_anatomy(subject, folder)
    regions = None
    if subject.atlas and anatomy:  # even if only the tables read it: they come after the long work
        regions = parcellation(anatomy, subject.atlas.file, subject.atlas.table, folder)
    state = (
        FittedState.load(record_path.with_name("outset.npz")) if scenario.initial.visit else None
    )
    case = build_case(scenario, domain, anatomy, folder, state, regions)
    if subject.treatment and not state:
        case.initial.warnings.append(
            "The subject's `treatment` was left out, since this scenario does not start from "
            "visits. Give the scenario a `treatment` of its own."
        )
    solve_case(case, domain, scenario, checkpoint_path, threads, progress).save(record_path)
    for path in checkpoint_paths(checkpoint_path):
        path.unlink(missing_ok=True)
