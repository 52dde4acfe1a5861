"""Runs Snakemake in this process, so that whatever ends the command ends the run."""

import atexit
import gc
import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import chdir, nullcontext, redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from neurofront.errors import InputError
from neurofront.workflow import SNAKEFILE
from neurofront.workflow.folder import RUN_START, STATE, can_cache, working_directory
from neurofront.workflow.fork_server import fork_server
from neurofront.workflow.job import ADDRESS_VARIABLE
from neurofront.workflow.machine import memory_mb, move_unwritable_caches

if TYPE_CHECKING:
    from neurofront.config import Config

MOST_REPORTS_LISTED = 6


def run_cohort(path: Path, cores: int | None, dry_run: bool, extra: Sequence[str] = ()) -> bool:
    from neurofront.config import load_config
    from neurofront.workflow.preloads import compile_beside_imaging, preloads

    config = load_config(path)  # before Snakemake is imported: bad input is refused at once
    # Snakemake's own arguments may ask for other environments, or watch each job's process.
    is_plain, is_new = not (dry_run or extra), not (config.output / RUN_START).exists()
    with fork_server(preloads(config), is_new) if is_plain else nullcontext():
        if is_plain and is_new and cores != 1 and can_cache():
            compile_beside_imaging(config)
        from neurofront.workflow.session import CONFIG_VARIABLE

        os.environ[CONFIG_VARIABLE] = str(path.expanduser().absolute())
        success, ran = _snakemake(config.output, cores, dry_run, extra)
    if ran or (success and not dry_run and not extra):
        _list_results(config, success, ran)
    return success


def run_paper(
    folder: Path, full: bool, config: Path | None, cores: int | None, extra: Sequence[str] = ()
) -> bool:
    folder = folder.expanduser().absolute()
    settings = {"paper_folder": str(folder), "paper_full": full}
    if config:
        from neurofront.config import load_config

        load_config(config)
        settings["paper_config"] = str(config.expanduser().absolute())
    pairs = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
    success, _ = _snakemake(folder, cores, False, ["paper", *extra, "--config", *pairs])
    if success and (page := folder / "index.html").exists():
        print(f"Results: {page}")
    return success


def _snakemake(
    output: Path, cores: int | None, dry_run: bool, extra: Sequence[str]
) -> tuple[bool, bool]:
    """Whether it succeeded, and whether it ran any job."""
    gc.set_threshold(100_000)  # Snakemake's graph is millions of objects, and none is garbage
    atexit.register(gc.freeze)
    from snakemake import cli
    from snakemake.logging import logger

    from neurofront.workflow import session
    from neurofront.workflow.terminal import Terminal, list_job

    console = Console(file=sys.stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    chatter = io.StringIO()
    try:
        with redirect_stderr(chatter):
            parser, args = cli.parse_args(_arguments(cores, dry_run, extra))
    except SystemExit as exit:
        if not exit.code:
            raise
        cause = chatter.getvalue().strip().rpartition("error: ")[2]
        raise InputError("Snakemake's arguments", cause, "See `snakemake --help`.") from exit
    args.directory = working_directory(output, args.dryrun)
    move_unwritable_caches(args.directory / STATE / "cache")
    if args.executor in (None, "local"):
        _suit_this_machine(args)
    else:
        os.environ.pop(ADDRESS_VARIABLE, None)  # a cluster's job stays within its allocation

    def run() -> bool:
        success = cli.args_to_api(args, parser)
        session.finish_all()
        return success

    with chdir("."):
        if args.verbose or args.printshellcmds:
            return run(), False
        if args.dryrun:
            if args.quiet is None:
                args.quiet = parser.parse_args(["--quiet", "rules", "host", "reason"]).quiet
                logger.addFilter(list_job)
            return run(), False
        with Terminal(console) as terminal, redirect_stderr(chatter):
            logger.addFilter(terminal)
            success = run()
    if session.interrupted.is_set():
        console.print("Interrupted. The same command goes on from here.")
    elif not success and not terminal.has_explained:
        console.print("\n".join(terminal.errors) or chatter.getvalue())
    return success, terminal.jobs_started > 0


def _arguments(cores: int | None, dry_run: bool, extra: Sequence[str]) -> list[str]:
    slurm = str(SNAKEFILE.with_name("profiles") / "slurm")
    given = [
        slurm if (flag, word) == ("--profile", "slurm") else word
        for flag, word in zip(["", *extra], extra, strict=False)
    ]
    profile = SNAKEFILE.with_name("profiles") / "default" / "config.yaml"
    ours = [
        f"--snakefile={SNAKEFILE}",
        f"--workflow-profile={profile}",
        f"--cores={cores or 'all'}",
    ]
    return [*ours, *(["--dry-run"] if dry_run else []), *given]


def _suit_this_machine(args: Namespace) -> None:
    from snakemake.resources import Resources

    args.max_jobs_per_timespan = None  # its timer would hold up the end by a second
    if not args.resources:
        args.resources = Resources.from_mapping({"mem_mb": memory_mb()})


def _list_results(config: "Config", success: bool, ran: bool) -> None:
    if not ran:
        print("Nothing to do: the results are up to date.")
    folders = [f"sub-{subject}/{name}" for subject in config.subjects for name in config.sweeps]
    listed = folders if len(folders) <= MOST_REPORTS_LISTED else []
    reports = [config.output / folder / "report.html" for folder in listed]
    if (index := config.output / "index.html").exists():
        print(f"Overview: {index}" if success else f"Not everything finished. See {index}")
    for report in filter(Path.exists, reports):
        print(f"Report:   {report}")
