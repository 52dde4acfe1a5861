"""Records what a batch has done for each person. Snakemake knows only the batch as a whole."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from neurofront.workflow.folder import STATE
from neurofront.workflow.status import read_state, write_state

BATCHES = STATE / "batches"


@dataclass(frozen=True)
class Member:
    """One subject's scenario in a batch."""

    subject: str
    scenario: str
    settings: str  # a digest of all that its results depend on, but for a learnt population
    files: list[str]  # its results

    @property
    def _record(self) -> Path:
        return BATCHES / self.scenario / "people" / f"{self.subject}.json"

    def outcome(self, population: str) -> str | None:
        """Nothing if its results are up to date, the cause if it failed, and else None."""
        record = read_state(self._record)
        if (record.get("settings"), record.get("population")) != (self.settings, population):
            return None
        return record["cause"] or ("" if record["files"] == self._stamps() else None)

    def is_outdated(self) -> bool:
        """Whether a batch wrote its results under other settings."""
        return read_state(self._record).get("settings", self.settings) != self.settings

    def clear(self) -> None:
        for path in (self._record, *map(Path, self.files)):
            path.unlink(missing_ok=True)

    def record(self, population: str, cause: str = "") -> None:
        content = {"settings": self.settings, "population": population, "cause": cause}
        write_state(self._record, content | {"files": self._stamps()})

    def _stamps(self) -> list[int] | None:
        with suppress(OSError):
            return [os.stat(file).st_mtime_ns for file in self.files]
        return None


def checksum(path: str | Path | None) -> str:
    """Of a population's file; nothing if there is none."""
    with suppress(OSError):
        return hashlib.sha256(Path(path).read_bytes()).hexdigest() if path else ""
    return "missing"
