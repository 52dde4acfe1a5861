"""Imports the stages once, and forks a worker for each job of a local run.

Imports would otherwise be half of a slice's run. A job's command still starts and ends with its
work, so Snakemake sees no difference. Without this server, the command does the work itself.
"""

import fcntl
import gc
import json
import os
import select
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pkgutil import resolve_name
from typing import NamedTuple, NoReturn

from neurofront.workflow.folder import can_cache
from neurofront.workflow.job import ADDRESS_VARIABLE

_ONE_THREAD = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"  # a fork has no others


class Preload(NamedTuple):
    name: str  # a module to import, or `module:function` to call
    lull: float = 0.0  # seconds without a new job that it waits for, so as to hold none up


@contextmanager
def fork_server(preloads: Sequence[Preload], at_once: bool) -> Iterator[None]:
    """Serve the jobs that this process starts. Only on Linux is it safe to fork these libraries.

    Jobs are served between any two `preloads`. Unless `at_once`, the server waits with those for a
    first job, which may never come.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            if sys.platform == "linux" and can_cache():
                # Only its owner can enter this folder, and so hand over work.
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="neurofront-"))
                with socket.socket(socket.AF_UNIX) as listener:
                    listener.bind(address := os.path.join(folder, "server"))
                    listener.listen()
                    sys.stdout.flush()
                    parent = os.getpid()
                    # A fork of this process has the configuration's modules already.
                    if not (server := os.fork()):
                        _become_server(listener, parent, preloads, at_once)
                stack.callback(os.waitpid, server, 0)
                stack.callback(os.kill, server, signal.SIGKILL)
                os.environ[ADDRESS_VARIABLE] = address
                stack.callback(os.environ.pop, ADDRESS_VARIABLE, None)
        yield


def _become_server(
    listener: socket.socket, parent: int, preloads: Sequence[Preload], at_once: bool
) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for stream in range(3):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        os.environ.update(dict.fromkeys(_ONE_THREAD, "1"), MPLBACKEND="agg")
        if "numpy" in sys.modules:  # too late for those variables
            resolve_name("threadpoolctl:threadpool_limits")(1)
        gc.set_threshold(100_000)
        _serve(listener, parent, list(preloads), at_once)
    finally:
        os._exit(0)


def _serve(listener: socket.socket, parent: int, preloads: list[Preload], at_once: bool) -> None:
    latest_job = time.monotonic() if at_once else None
    while os.getppid() == parent:
        is_due = preloads and latest_job and time.monotonic() >= latest_job + preloads[0].lull
        if select.select([listener], [], [], 0 if is_due else 0.05)[0]:
            latest_job = time.monotonic()
            with listener.accept()[0] as connection:
                if not os.fork():
                    listener.close()
                    _work(connection)
        elif is_due:
            name = preloads.pop(0).name
            with suppress(Exception):  # the job that needs it will fail, and say why
                if callable(loaded := resolve_name(name if ":" in name else f"{name}:")):
                    loaded()
        with suppress(ChildProcessError):
            os.waitpid(-1, os.WNOHANG)
    os.unlink(address := listener.getsockname())  # the run was killed, and could not tidy up
    os.rmdir(os.path.dirname(address))


def _work(connection: socket.socket) -> None:
    try:
        arguments, folder, environment = json.loads(connection.makefile("rb").readline())
        # From here on, the end of the job's command raises SIGIO, which ends this process at once.
        fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
        connection.sendall(b"+")
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        from neurofront.workflow.worker import run_job

        code = run_job(arguments)
        sys.stdout.flush()
        connection.sendall(bytes([code]))
    finally:
        os._exit(0)
