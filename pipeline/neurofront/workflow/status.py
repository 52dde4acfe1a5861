"""Carries a job's progress and failure to the run in files, so that they arrive from any node."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from neurofront.files import write_json
from neurofront.workflow.folder import STATE

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Status:
    state: Literal["waiting", "running", "done", "failed"] = "waiting"
    started: float = 0.0
    fraction: float | None = None
    cause: str = ""
    notice: str = ""  # what the user should know while the job still runs


def status_path(log: str) -> Path:
    """Every job has its own log, which therefore names it."""
    return STATE / "jobs" / f"{log}.json"


def write_status(log: str, status: Status) -> None:
    write_state(status_path(log), asdict(status))


def read_status(log: str) -> Status:
    return Status(**read_state(status_path(log)))


def failure_cause(logs: list[str]) -> str:
    """Why a job failed, if it could say so. Its own log comes first, and a cluster's last."""
    if (status := read_status(logs[0])).state == "failed":
        return status.cause
    return (
        f"{Path(logs[-1]).absolute()}: the job stopped without a message. "
        "Check that memory, disk space and any time limit are enough, and run again."
    )


def fail_group(logs: list[list[str]], cluster_logs: list[str]) -> None:
    """Give the other stages of a failed group its cause, since their outputs are deleted too."""
    states = [read_status(own[0]).state for own in logs]
    first = next((states.index(state) for state in ("failed", "running") if state in states), 0)
    cause = failure_cause([*logs[first], *cluster_logs])
    for own, state in zip(logs, states, strict=True):
        if state != "failed":
            write_status(own[0], Status("failed", cause=cause))


def has_failed(folder: str) -> bool:
    """Whether a job that logs in a subject's own `logs` failed when it last ran."""
    statuses = (STATE / "jobs" / folder / "logs").glob("*.json")
    return any(read_state(path).get("state") == "failed" for path in statuses)


def write_sources(outputs: Iterable[str], checksums: dict[str, str]) -> None:
    """Note which of the users' files led to these outputs, for the provenance of later ones."""
    for output in outputs:
        write_state(STATE / "sources" / f"{output}.json", checksums)


def read_sources(inputs: Iterable[str]) -> dict[str, str]:
    noted = (read_state(STATE / "sources" / f"{file}.json") for file in inputs)
    return {file: checksum for checksums in noted for file, checksum in checksums.items()}


def write_state(path: Path, content: dict[str, Any]) -> None:
    write_json(path, {"version": FORMAT_VERSION, "content": content})


def read_state(path: Path) -> dict[str, Any]:
    """Empty if the file is missing, or of another version."""
    try:
        stored = json.loads(path.read_bytes())
        return stored["content"] if stored["version"] == FORMAT_VERSION else {}
    except (OSError, ValueError):
        return {}
