"""Does the work of one job, in a process of its own. `calls.call` writes its arguments."""

import errno
import gc
import inspect
import logging
import os
import sys
import threading
import time
import traceback
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from neurofront.errors import InputError
from neurofront.workflow.calls import read_argument
from neurofront.workflow.folder import STATE, can_cache, lock
from neurofront.workflow.status import (
    Status,
    read_sources,
    status_path,
    write_sources,
    write_status,
)

# Snakemake sets those of OpenMP and the BLAS libraries.
_THREAD_VARIABLES = "NUMBA_NUM_THREADS ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS VTK_SMP_MAX_THREADS"
_LIBRARIES = "neurofront numpy scipy numba nibabel dipy SimpleITK pymetis meshio pyvista snakemake"


def run_job(words: list[str]) -> int:
    """Make the call, with everything that it prints going to the log. Returns the exit code."""
    job = _parse(words)
    _prepare_libraries(job.threads)
    # The same job of a killed run may still be alive, on a cluster above all.
    lock(status_path(job.log).with_suffix(".lock"), wait=True)
    status = Status("running", time.time())
    try:
        write_status(job.log, status)
        _redirect_output(job.log)
        print(*words, flush=True)
        arguments, sources = _arguments(job)
        function = resolve_name(job.function)
        offered = {"threads": job.threads, "progress": _reporter(job.log, status)}
        wanted = inspect.signature(function).parameters
        function(**arguments, **{key: offered[key] for key in offered if key in wanted})
        write_sources(job.output, sources)
        print(f"Finished in {time.time() - status.started:.1f} s", flush=True)
    except Exception as error:
        write_status(job.log, replace(status, state="failed", cause=explain(error, job.log)))
        traceback.print_exc()
        return 1
    write_status(job.log, replace(status, state="done"))
    return 0


def _arguments(job: Namespace) -> tuple[dict[str, Any], dict[str, str]]:
    """Those of the function, and the checksums of the users' files that its result comes from."""
    arguments: dict[str, Any] = {name: Path(path).absolute() for name, path in job.path}
    sources = read_sources(job.input)
    for name, value, files in map(read_argument, job.setting):
        arguments[name] = value
        sources |= files
    if "provenance" in arguments:  # completed on the machine that does the work
        versions = {name: version(name) for name in _LIBRARIES.split()}
        versions["python"] = sys.version.split()[0]
        arguments["provenance"] |= {"inputs": sources, "versions": versions}
    return arguments, sources


def explain(error: Exception, log: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"{Path.cwd()}: {error.strerror}. Free some space, and run the same command again."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer cores or elements, or a coarser mesh.resolution."
    return f"Unexpected {type(error).__name__}: {error}. Details are in {Path(log).absolute()}."


def _prepare_libraries(threads: int) -> None:
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES.split(), str(threads)), MPLBACKEND="agg")
    if not can_cache():
        os.environ.setdefault("NUMBA_CACHE_DIR", str(STATE.absolute() / "numba"))
        os.environ.setdefault("MPLCONFIGDIR", str(STATE.absolute() / "matplotlib"))


def _redirect_output(log: str) -> None:
    with open(log, "wb") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())


def _reporter(log: str, status: Status) -> Callable[[float], None]:
    """It also passes on what a stage logs as a warning."""
    last = 0.0

    def notice(record: logging.LogRecord) -> bool:
        nonlocal status
        status = replace(status, notice=record.getMessage())
        write_status(log, status)
        return True

    handler = logging.StreamHandler()
    handler.addFilter(notice)
    logging.getLogger("neurofront").addHandler(handler)

    def report(fraction: float) -> None:
        nonlocal last
        if time.monotonic() - last > 0.5:
            last = time.monotonic()
            write_status(log, replace(status, fraction=float(fraction)))

    return report


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser()
    parser.add_argument("function")
    parser.add_argument("--code")  # only there for Snakemake to notice
    parser.add_argument("--log")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--path", nargs=2, action="append", default=[])
    for name in ("--setting", "--input", "--output"):
        parser.add_argument(name, nargs="*", action="extend", default=[])
    return parser.parse_args(words)


def run_standalone(words: list[str]) -> int:
    """In the job's own command, which ends if the run does."""
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    # Libraries are many objects and no garbage: searching them takes a quarter of their import.
    gc.set_threshold(100_000)
    code = run_job(words)
    gc.freeze()
    return code
