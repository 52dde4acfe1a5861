"""Shows what runs, how long it has left and what failed, in place of Snakemake's log."""

import logging
import re
import threading
import time
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise
from statistics import fmean
from typing import Any, Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from neurofront.workflow.session import interrupted
from neurofront.workflow.status import failure_cause, read_status

QUIET_SECONDS = 15  # between the lines about a long job, where they cannot be redrawn
_STRETCH = 0.05  # of a job, over which its pace is taken


@dataclass
class _Running:
    title: str
    log: str
    submitted: float
    announced: float
    reports: list[tuple[float, float]] = field(default_factory=list)

    def progress(self) -> tuple[float | None, str]:
        """The fraction done, if the job tells it, and the same in words."""
        status, now = read_status(self.log), time.time()
        if status.state == "waiting":
            return None, "waiting"
        if status.state != "running" or status.fraction is None:
            return None, f"running for {_duration(now - status.started)}"
        if self.reports and status.fraction < self.reports[-1][1]:  # it has begun again
            self.reports.clear()
        if not self.reports or status.fraction > self.reports[-1][1]:
            self.reports.append((now, status.fraction))
        words = f"{status.fraction:.0%}"
        if left := time_left(self.reports, now):
            words += f", about {_duration(left)} left"
        return status.fraction, words


def time_left(reports: list[tuple[float, float]], now: float) -> float | None:
    """From a job's (time, fraction) reports, while its pace is steady enough to go by.

    A solve's first steps are short and dear, and its last are followed by writing the record.
    """
    if not 0.3 <= (done := reports[-1][1]) <= 0.9:
        return None
    marks = [reports[-1]]
    for report in reversed(reports):
        if len(marks) < 3 and report[1] <= marks[-1][1] - _STRETCH:
            marks.append(report)
    rates = [(t - earlier) / (f - less) for (t, f), (earlier, less) in pairwise(marks)]
    if len(rates) < 2 or max(rates) > 1.5 * min(rates):
        return None
    stalled = now - marks[0][0] > marks[0][0] - marks[1][0]
    return None if stalled else fmean(rates) * (1 - done)


class Terminal(logging.Filter):
    """Watches Snakemake's log records as a filter: Snakemake removes any handler that it finds."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console = console
        self.jobs_started = 0
        self.has_explained = False
        self.errors: list[str] = []  # Snakemake's own
        self._running: dict[int, _Running] = {}
        self._said: set[str] = set()
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stderr=False
        )
        self._closed = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._ticker.join()
        self._live.stop()

    def filter(self, record: logging.LogRecord) -> bool:
        fields: dict[str, Any] = vars(record)
        event = None if interrupted.is_set() else fields.get("event")
        if fields.get("for_user"):
            self._explain(record.getMessage())
        elif event == "job_info" and fields["log"]:
            title, now = _title(fields), time.time()
            self._running[fields["jobid"]] = _Running(title, fields["log"][0], now, now)
            self.jobs_started += 1
        elif event == "job_finished" and (job := self._running.pop(fields["job_id"], None)):
            started = read_status(job.log).started or job.submitted
            self.console.print(f"done    {job.title} ({_duration(time.time() - started)})")
        elif event == "job_error" and (job := self._running.pop(fields["jobid"], None)):
            self.console.print(f"failed  {job.title}", style="red")
            self._explain(failure_cause(fields["log"]))
        elif event == "error":
            self.errors.append(record.getMessage().strip())
        return True

    def _explain(self, message: str) -> None:
        self.has_explained = True
        # The same cause may come before a job, from the job and at the end.
        if (cause := re.sub(r"^sub-[^/]*?: ", "", message)) not in self._said:
            self._said.add(cause)
            self.console.print(message, style="red")

    def _tick(self) -> None:
        while not self._closed.wait(0.5):
            table = Table.grid(padding=(0, 2))
            for job in list(self._running.values()):
                fraction, words = job.progress()
                if (notice := read_status(job.log).notice) and notice not in self._said:
                    self._said.add(notice)
                    self.console.print(f"note    {job.title}: {notice}", style="yellow")
                table.add_row(Text(job.title), ProgressBar(1, fraction or 0, width=20), words)
                due = words != "waiting" and time.time() - job.announced > QUIET_SECONDS
                if due and not self.console.is_terminal:
                    job.announced = time.time()
                    self.console.print(f"        {job.title}: {words}")
            if self.console.is_terminal and self.jobs_started:
                self._live.start()
                self._live.update(table, refresh=True)


def list_job(record: logging.LogRecord) -> bool:
    """A line for each job of a dry run."""
    if vars(record).get("event") == "job_info" and vars(record)["log"]:
        print(f"would run  {_title(vars(record))}")
    return True


def _title(job: dict[str, Any]) -> str:
    return job["rule_msg"] or " ".join([job["rule_name"], *job["wildcards"].values()])


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else str(timedelta(seconds=round(seconds)))
