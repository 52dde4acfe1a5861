"""Does what a run needs before its first job and after its last."""

import atexit
import logging
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import psutil
from snakemake.iocontainers import Wildcards
from snakemake.logging import logger

from neurofront.config import Config, load_config
from neurofront.config.load import unmet_need
from neurofront.errors import InputError
from neurofront.tracers.evidence import name_statements
from neurofront.visits.choose import visits_fault
from neurofront.workflow import folder, overview
from neurofront.workflow.calls import LONG_SETTINGS, PYTHON_VARIABLE, Setting, digest
from neurofront.workflow.inputs import Checksums
from neurofront.workflow.status import fail_group, failure_cause, status_path

# `neurofront run` names its file here: Snakemake's --configfile reads only some that we accept.
CONFIG_VARIABLE = "NEUROFRONT_CONFIG"
# A cluster's jobs read a copy, so that an edit during the run cannot mix two configurations.
_COPY_VARIABLE = "NEUROFRONT_CONFIG_COPY"

FilesOf = Callable[[Wildcards], Iterable[str]]
interrupted = threading.Event()  # from then on, a job that ends has not failed
_sessions: dict[int, "Session"] = {}


def open_session(workflow: Any, config: dict[str, Any]) -> "Session":
    """One for each workflow, although every `use rule` of a module reads the Snakefile again."""
    if id(workflow) not in _sessions:
        with refusals():
            _sessions[id(workflow)] = Session(workflow, config)
    return _sessions[id(workflow)]


def finish_all() -> None:
    """Snakemake calls no handler of a module, and none at all when it has nothing to do."""
    for session in _sessions.values():
        session.finish()


@contextmanager
def refusals() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        Session.refuse(error)


def warn(message: str) -> None:
    """Say something through Snakemake's log, marked so that `neurofront run` shows it too."""
    logger.warning(message, extra={"for_user": True})


class Session(logging.Filter):
    """Reads the configuration, moves into its output folder, and follows Snakemake's log."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.workflow, self.dry_run = workflow, workflow.output_settings.dryrun
        self.cohort: Config | None = None
        self._failures: dict[str, str] = {}
        self._files_of: tuple[FilesOf, FilesOf] | None = None
        self._batch_outcomes: Callable[[dict[str, str]], dict[str, str]] = lambda known: {}
        self._has_graph = False
        self._subject_settings: dict[str, Setting] = {}
        self.may_write = workflow.is_main_process and not self.dry_run
        path = _config_file(workflow, config)
        if path:
            copy = None if workflow.is_main_process else os.environ.get(_COPY_VARIABLE)
            self.cohort = load_config(copy or path, folder=path.parent)
            _check_populations(self.cohort)
        paper = Path(str(config.get("paper_folder", "paper"))).expanduser().absolute()
        self.output, self.launched_in = self.cohort.output if self.cohort else paper, Path.cwd()
        os.chdir(folder.working_directory(self.output, self.dry_run))
        os.environ[PYTHON_VARIABLE] = sys.executable
        self._checksums = Checksums(self.dry_run)
        if self.may_write:
            self._begin(path)

    @staticmethod
    def refuse(error: InputError) -> NoReturn:
        """End Snakemake on bad input with the message alone."""
        logger.error(str(error), extra={"for_user": True})
        sys.exit(1)

    def has_rule(self, name: str) -> bool:
        """Under the name that it would get, which the import of a module may change."""
        modifier = self.workflow.modifier
        return not modifier.allow_rule_overwrite and self.workflow.is_rule(
            modifier.modify_rulename(name)
        )

    def setting(self, value: Any, tracked: Any = ...) -> Setting:
        """A param that redoes its job when `tracked`, by default the value, changes.

        Absolute paths are the users' files, and count by their content and what their names say.
        """
        files: dict[str, str] = {}

        def content(path: Path) -> Any:
            if not path.is_absolute():
                return str(path)
            files.update(checksums := self._checksums.of(path))
            return [*checksums.values(), *name_statements(path)]

        if tracked is ... or isinstance(value, InputError):
            tracked = value
        param = Setting("" if tracked is None else digest(tracked, path=content))
        param.value, param.files, param.dry_run = value, files, self.dry_run
        return param

    def subject_setting(self, name: str) -> Setting:
        """All of a subject's settings. A large cohort's take seconds, so they are kept."""
        assert self.cohort is not None
        if name not in self._subject_settings:
            self._subject_settings[name] = self.setting(self.cohort.subjects[name])
        return self._subject_settings[name]

    def fault(self, subject: str, scenario: str | None = None) -> InputError | None:
        """What the configuration alone shows to stop a subject, or one of its scenarios."""
        assert self.cohort is not None
        if scenario is None or subject in self.cohort.faults:
            return self.cohort.faults.get(subject)
        own, sweep = self.cohort.subjects[subject], self.cohort.sweeps[scenario]
        return unmet_need(subject, own, scenario, sweep, self.cohort.tracers) or visits_fault(
            own, sweep[0].scenario, self.cohort.tracers
        )

    @cached_property
    def pairs(self) -> list[Wildcards]:
        """Every subject with every scenario, or with None if there is no scenario."""
        assert self.cohort is not None
        no_scenario: list[Any] = [None]
        return [
            Wildcards(fromdict={"subject": subject, "scenario": scenario})
            for subject in self.cohort.subjects
            for scenario in [*self.cohort.sweeps] or no_scenario
        ]

    def track_results(
        self,
        results_of: FilesOf,
        leftovers_of: FilesOf,
        batch_outcomes: Callable[[dict[str, str]], dict[str, str]],
    ) -> None:
        """Keep an overview of each pair's results, and delete its leftovers."""
        self._files_of, self._batch_outcomes = (results_of, leftovers_of), batch_outcomes

    def filter(self, record: logging.LogRecord) -> bool:
        fields = vars(record)
        event, logs = fields.get("event"), fields.get("log")
        if event == "run_info":
            self._has_graph = True
            self._start()
        elif str(record.msg).startswith("Nothing to be done"):
            self._has_graph = True
        elif event == "job_info" and logs:
            status_path(logs[0]).unlink(missing_ok=True)
        elif event == "group_error" and not interrupted.is_set():
            stages = [job["log"] for job in fields["job_error_info"] if job["log"]]
            fail_group(stages, fields["aux_logs"])
        elif event == "job_error" and logs and not interrupted.is_set():
            self._failures[logs[0]] = failure_cause(logs)
        return True

    def finish(self) -> None:
        """Write the overview, once, if Snakemake has run its jobs or found none to run."""
        if not (self._has_graph and self.cohort and self._files_of):
            return
        self._has_graph = False
        code = [rule.shellcmd for rule in self.workflow.rules]
        sweeps = {
            name: self.setting([code, self.cohort.tracers, [member.scenario for member in members]])
            for name, members in self.cohort.sweeps.items()
        }
        with refusals(), self._writing(), chdir(self.output):
            self._remove_leftovers()
            rows = []
            for w in self.pairs:
                settings = [self.subject_setting(w.subject), sweeps.get(w.scenario, code)]
                results = list(self._files_of[0](w))
                rows.append(overview.Row(w.subject, w.scenario, results, self.setting(settings)))
            known = overview.output_outcomes(self.workflow.dag, self._failures)
            overview.write_overview(rows, self._batch_outcomes(known) | known, warn)

    def _begin(self, path: Path | None) -> None:
        if not folder.take(self.output):
            warn(f"{self.output} cannot be locked on this file system. Start one run at a time.")
        shutil.rmtree(LONG_SETTINGS, ignore_errors=True)
        logger.addFilter(self)
        atexit.register(self.finish)
        if path and self.cohort:
            # All at once, so that a file which is replaced during the run is noticed by the next.
            self.setting([self.cohort.scenarios, self.cohort.tracers])
            for name in self.cohort.subjects:
                self.subject_setting(name)
            with self._writing():
                self._checksums.save()
                copy = shutil.copyfile(path, Path.cwd() / folder.STATE / "config")
            os.environ[_COPY_VARIABLE] = str(copy)

    def _start(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _stop_jobs)
        if self.cohort:
            self._remove_leftovers()
            if len(self.cohort.subjects) > 1:
                self._warn_of_broken_subjects(self.cohort)

    def _remove_leftovers(self) -> None:
        for w in self.pairs:
            for file in self._files_of[1](w) if self._files_of else ():
                Path(file).unlink(missing_ok=True)

    def _warn_of_broken_subjects(self, cohort: Config) -> None:
        """Their jobs will fail in turn, but in a long cohort that turn may be hours away."""
        from neurofront.imaging.checks import check_subject

        due = {job.wildcards.get("subject") for job in self.workflow.dag.needrun_jobs()}
        due |= set(cohort.faults)
        for name in filter(due.__contains__, cohort.subjects):
            errors = [self.fault(name, scenario) for scenario in (None, *cohort.sweeps)]
            try:
                check_subject(cohort.subjects[name])
            except InputError as error:
                errors.append(error)
            except Exception:
                logger.debug("The check failed, and the subject's first job will say why.")
            for problem in filter(None, errors):
                warn(f"sub-{name}: {problem}")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise folder.unwritable(self.output, error) from error


def _check_populations(cohort: Config) -> None:
    for scenario in cohort.scenarios.values():
        if scenario.fit and isinstance(path := scenario.fit.population, Path):
            from neurofront.inference.population import Population

            Population.load(path)


def _config_file(workflow: Any, config: dict[str, Any]) -> Path | None:
    if "neurofront_config" in config:  # in a Snakefile with settings of its own
        return Path(config["neurofront_config"]).expanduser().absolute()
    files = workflow.configfiles or [os.environ.get(CONFIG_VARIABLE)]
    if not files[0]:
        return None
    if len(files) > 1 or workflow.config_settings.config:
        remedy = "Put every setting in one configuration file."
        raise InputError("--config", "overrides and further files are not read", remedy)
    return Path(files[0]).absolute()


def _stop_jobs(*_: object) -> None:
    """On Ctrl-C and SIGTERM. Snakemake alone would wait for the running jobs."""
    repeated = interrupted.is_set()
    interrupted.set()
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            child.terminate()
    if not repeated:  # a second one would break into Snakemake's tidying up
        raise KeyboardInterrupt
