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
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

from neurofront.workflow.folder import can_cache
from neurofront.workflow.job import ADDRESS_VARIABLE

# In the order in which a run needs them. Jobs are served between any two.
_MODULES = (
    "neurofront.workflow.worker",
    "neurofront.config.schema",
    "nibabel",
    "neurofront.imaging.steps",
    "scipy.sparse.csgraph",
    "neurofront.meshing.steps",
    "scipy.ndimage",
    "numba",
    "neurofront.simulation.steps",
    "neurofront.results.export.maps",
    "matplotlib.figure",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_svg",
    "neurofront.results.report.scenario",
    "neurofront.results.steps",
    "neurofront.workflow.batch",
)
_ONE_THREAD = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"  # a fork has no others


@contextmanager
def fork_server() -> Iterator[None]:
    """Serve the jobs that this process starts. Only on Linux is it safe to fork these libraries."""
    with ExitStack() as stack:
        with suppress(OSError):
            if sys.platform == "linux" and can_cache():
                # Only its owner can enter this folder, and so hand over work.
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="neurofront-"))
                with socket.socket(socket.AF_UNIX) as listener:
                    listener.bind(address := os.path.join(folder, "server"))
                    listener.listen()
                    process = subprocess.Popen(
                        [sys.executable, "-P", "-m", __name__, str(os.getpid())],
                        stdin=listener.fileno(),
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                        env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"MPLBACKEND": "agg"},
                        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
                    )
                stack.enter_context(process)
                stack.callback(process.kill)
                os.environ[ADDRESS_VARIABLE] = address
                stack.callback(os.environ.pop, ADDRESS_VARIABLE, None)
        yield


def expect_jobs() -> None:
    """Let the server begin its imports now. It otherwise waits for the first job, if any comes."""
    with suppress(KeyError, OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.connect(os.environ[ADDRESS_VARIABLE])


def _serve(listener: socket.socket, parent: int) -> None:
    modules, has_imports = iter(_MODULES), False
    while os.getppid() == parent:
        if select.select([listener], [], [], 0 if has_imports else 0.05)[0]:
            has_imports = True
            with listener.accept()[0] as connection:
                if not os.fork():
                    listener.close()
                    _work(connection)
        elif has_imports and (module := next(modules, None)):
            with suppress(Exception):  # the job that needs it will fail, and say why
                import_module(module)
        else:
            has_imports = False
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


if __name__ == "__main__":
    gc.set_threshold(100_000)
    # Workers get an empty input, so that the socket closes with this process.
    inherited = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _serve(inherited, int(sys.argv[1]))
