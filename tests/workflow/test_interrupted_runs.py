import os
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import psutil
import pytest

from neurofront.config import load_config
from neurofront.workflow.fork_server import Preload, fork_server
from neurofront.workflow.job import ADDRESS_VARIABLE
from neurofront.workflow.preloads import preloads

SEED = (
    "preset: parkinson, years: 20, model: {d_axn: 0}, slice: {axis: x, at: 15}, "
    "initial: {centre: [15, 6, 6]}"
)
MAP = "sub-a/s/activation_time.nii.gz"  # as the target, it spares the tests the report


def until(condition):
    deadline = time.monotonic() + 300
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def start_solving(study, arguments=("--", MAP)):
    """A run, and its solve, which is held still so that it cannot finish first."""
    process = subprocess.Popen(study.command(*arguments), stderr=subprocess.PIPE, text=True)

    def solve():
        assert process.poll() is None
        for child in psutil.Process(process.pid).children(recursive=True):
            try:
                if any("write_record" in file.path for file in child.open_files()):
                    return child
            except psutil.Error:
                continue  # an earlier job, which has just ended

    job = until(solve)
    job.suspend()
    return process, job


def has_ended(job):
    try:
        return job.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_same_command_finishes_after_every_kind_of_stop(study):
    study.configure({"a": study.labels}, s=SEED, undisturbed=SEED)

    process, job = start_solving(study)
    second = study.run()
    assert second.returncode == 1 and "in use by another run" in second.stderr
    process.kill()
    process.wait()
    job.resume()
    until(lambda: has_ended(job))
    process.communicate()
    assert not list(study.results.glob("sub-a/s/work/record*")), "the job outlived its run"

    process, job = start_solving(study)
    for _ in range(2):  # as an impatient user does
        process.send_signal(signal.SIGINT)
        time.sleep(0.05)
    with suppress(psutil.NoSuchProcess):
        job.resume()
    message = process.communicate()[1]
    assert process.returncode != 0 and "Interrupted" in message and "Traceback" not in message
    assert "Not finished" in study.cohort()["a", "s"]["cause"]

    process, job = start_solving(study)
    job.kill()  # as the system does when memory runs out
    assert "memory" in process.communicate()[1]
    assert "memory" in study.cohort()["a", "s"]["cause"]

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))

    full = study.run("--", MAP, preexec_fn=fill_disk)
    assert full.returncode == 1 and "Free some space" in full.stderr

    assert study.run("--", MAP, MAP.replace("/s/", "/undisturbed/")).returncode == 0
    assert np.isfinite(study.activation("a", "s")).sum() > 50
    np.testing.assert_array_equal(study.activation("a", "s"), study.activation("a", "undisturbed"))


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")
def test_forked_jobs_end_with_their_run_and_give_the_same_map(study):
    study.configure({"a": study.labels}, s=SEED)
    for stop in (signal.SIGKILL, signal.SIGINT, None):
        process, job = start_solving(study, ())
        assert job.cmdline() == psutil.Process(process.pid).cmdline(), "the job is no fork"
        address = Path(job.parent().net_connections("unix")[0].laddr)
        assert address.parent.stat().st_mode & 0o077 == 0, "others could hand over work"
        family = psutil.Process(process.pid).children(recursive=True)
        if stop is None:
            job.kill()
            assert "memory" in process.communicate()[1]
        else:
            process.send_signal(stop)
            until(lambda: all(has_ended(other) for other in family if other != job))  # noqa: B023
            with suppress(psutil.NoSuchProcess):
                job.resume()
            assert "Traceback" not in process.communicate()[1]
        until(lambda: all(map(has_ended, family)))  # noqa: B023
        assert not list(study.results.glob("sub-a/s/work/record*")), "the job outlived its run"
        assert not address.parent.exists()

    assert study.run().returncode == 0
    forked = study.activation("a", "s")
    assert study.run("--", MAP, "--forceall").returncode == 0
    np.testing.assert_array_equal(forked, study.activation("a", "s"))


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")
@pytest.mark.parametrize("at_once", [False, True])
def test_the_fork_server_loads_nothing_until_jobs_are_expected(tmp_path, monkeypatch, at_once):
    (tmp_path / "stage.py").write_text("def mark():\n    open(__file__ + '.loaded', 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    with fork_server([Preload("no_such_module"), Preload("stage:mark")], at_once):
        if not at_once:
            time.sleep(0.5)
            assert not (tmp_path / "stage.py.loaded").exists()
            with socket.socket(socket.AF_UNIX) as connection:
                connection.connect(os.environ[ADDRESS_VARIABLE])
        until((tmp_path / "stage.py.loaded").exists)


def test_every_preload_exists(study):
    study.configure({"a": study.labels}, s=SEED)
    for name, _ in preloads(load_config(study.folder / "config.yaml")):
        if callable(loaded := resolve_name(name)):
            loaded()
