"""Holds the functions that the rules call to write a scenario's maps and report."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neurofront.results.report.cohort import write_cohort

if TYPE_CHECKING:
    from neurofront.config.schema import Atlas, Scenario

__all__ = ["write_cohort", "write_maps", "write_report"]


def write_maps(
    folder: Path,
    scenario_folder: Path,
    scenario: "Scenario",
    domain_path: Path,
    record_path: Path,
    provenance: dict[str, Any],
    atlas: "Atlas | None" = None,
) -> None:
    """Every file of a scenario but the report; `provenance` goes into summary.json."""
    from neurofront.results.export.maps import write_files
    from neurofront.results.measures.run import load_run

    write_files(
        load_run(folder, scenario, domain_path, record_path, atlas), scenario_folder, provenance
    )


def write_report(
    folder: Path,
    scenario_folder: Path,
    scenario: "Scenario",
    domain_path: Path,
    record_path: Path,
    sweep: Sequence[tuple[dict[str, Any], Path]] = (),
    *,
    provenance: dict[str, Any],
    atlas: "Atlas | None" = None,
) -> None:
    """report.html and a sweep's files; `sweep` has each member's parameters and record."""
    from neurofront.results.measures.run import load_run
    from neurofront.results.measures.sweep import measure_sweep, remove_sweep, write_sweep
    from neurofront.results.report.scenario import write_page

    run = load_run(folder, scenario, domain_path, record_path, atlas)
    spread = measure_sweep(run, sweep) if sweep else None
    if spread:
        write_sweep(scenario_folder, run, spread)
    else:
        remove_sweep(scenario_folder)
    write_page(scenario_folder, run, spread, provenance)
