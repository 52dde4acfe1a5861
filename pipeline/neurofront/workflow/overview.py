"""Writes index.html and cohort.tsv. No rule can, because they also list what has failed."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from glob import glob
from pathlib import Path
from typing import Any

from neurofront.results.report.cohort import Outcome
from neurofront.workflow.calls import digest
from neurofront.workflow.code import code_digest
from neurofront.workflow.folder import STATE
from neurofront.workflow.status import read_state, write_state

UNFINISHED = "Not finished. Run the same command again."
_MEMORY = STATE / "overview.json"


@dataclass(frozen=True)
class Row:
    subject: str
    scenario: str | None
    results: list[str]
    settings: str  # a digest of all that they could depend on


def output_outcomes(dag: Any, failures: dict[str, str]) -> dict[str, str]:
    """For each output in Snakemake's graph, why it is not up to date, or nothing.

    `failures` has the cause for each job that failed in this run, by its log.
    """
    causes: dict[Any, str] = {}

    def cause(job: Any) -> str:
        if not dag.needrun(job) or dag.finished(job):
            return ""
        if job not in causes:
            own = [failures.get(log, "") for log in job.log]
            causes[job] = _first_cause([*map(cause, dag.job_dependencies(job)), *own, UNFINISHED])
        return causes[job]

    return {str(file): cause(job) for job in dag.jobs for file in job.output}


def write_overview(rows: list[Row], known: dict[str, str], warn: Callable[[str], None]) -> None:
    """Results outside this run's targets keep their last outcome while their settings stand."""
    memory, kept, outcomes = read_state(_MEMORY), {}, []
    for row in rows:
        key = f"{row.subject}/{row.scenario} {row.settings}"
        earlier = memory.get("rows", {}).get(key, {})
        kept[key] = {file: known.get(file, earlier.get(file, UNFINISHED)) for file in row.results}
        missing = [UNFINISHED for file in row.results if not os.path.exists(file)]
        cause = _first_cause([*kept[key].values(), *missing])
        if cause not in ("", UNFINISHED) and any(map(known.get, row.results)):
            warn(f"sub-{row.subject}: {cause}")
            _remove_outdated(row, [file for file in row.results if kept[key][file]])
        outcomes.append(Outcome(row.subject, row.scenario, "failed" if cause else "done", cause))
    for file, cause in known.items():
        if cause not in ("", UNFINISHED):
            Path(file).unlink(missing_ok=True)

    dates = [os.stat(file).st_mtime_ns for r in rows for file in filter(os.path.exists, r.results)]
    content = digest([list(map(repr, outcomes)), dates, code_digest("neurofront.results.steps")])
    if (content, _pages()) != (memory.get("content"), memory.get("pages")):
        from neurofront.results.steps import write_cohort

        write_cohort(Path.cwd(), outcomes)
    if memory != (state := {"rows": kept, "content": content, "pages": _pages()}):
        write_state(_MEMORY, state)


def _pages() -> list[str]:
    return sorted([*glob("index.html"), *glob("cohort*.tsv")])


def _first_cause(causes: Iterable[str]) -> str:
    """A failure says more than that something is unfinished."""
    return min(filter(None, causes), key=UNFINISHED.__eq__, default="")


def _remove_outdated(row: Row, files: list[str]) -> None:
    """A map from earlier inputs must not stand in for one that could not be made."""
    for file in map(Path, files):
        file.unlink(missing_ok=True)
        if file.name == "report.html" and any(file.parent.glob("*sweep*")):
            from neurofront.results.measures.sweep import remove_sweep

            remove_sweep(file.parent)
