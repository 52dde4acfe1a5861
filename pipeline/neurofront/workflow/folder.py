"""Takes an output folder as the working directory, for one run at a time."""

import atexit
import errno
import fcntl
import os
import shutil
import tempfile
from pathlib import Path

from neurofront.errors import InputError

# Inside Snakemake's own folder, so that both records of earlier runs are kept or lost together.
STATE = Path(".snakemake/neurofront")
# An empty input of every job, which each run touches. Snakemake compares it by the checksum in the
# job's record, so it redoes exactly the jobs that have no record: lost, failed or interrupted ones.
# It would otherwise let their outputs stand, and the older results that came of them.
RUN_START = str(STATE / "beginning")


def working_directory(output: Path, dry_run: bool) -> Path:
    """The output folder, created if need be, or a dry run's stand-in for it."""
    is_new = not (output / RUN_START).exists()
    # Snakemake's dry run lists its lock files by a pattern, in which braces would be wildcards.
    if dry_run and (is_new or "{" in str(output.resolve())):
        stand_in = Path(tempfile.mkdtemp(prefix="neurofront-"))
        atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
        for entry in output.iterdir() if output.is_dir() else ():
            if not (is_new and entry.name == STATE.parent.name):
                (stand_in / entry.name).symlink_to(entry)
        output = stand_in
    try:
        if is_new:
            (output / STATE).mkdir(parents=True, exist_ok=True)
            (output / RUN_START).touch()
    except OSError as error:
        raise unwritable(output, error) from error
    return output


def take(output: Path) -> bool:
    """Begin a run in the working directory. False if its file system has no locks.

    Snakemake's own lock outlives a killed run, and then needs unlocking.
    """
    try:
        locked = lock(STATE / "lock", wait=False)
        Path(RUN_START).touch()
    except BlockingIOError:
        remedy = "Wait for it to end, or choose another output folder."
        raise InputError(output, "is in use by another run", remedy) from None
    except OSError as error:
        raise unwritable(output, error) from error
    return locked


def lock(path: Path, wait: bool) -> bool:
    """Hold `path` until this process ends, however it ends. False where locks don't exist."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        os.close(descriptor)
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            return False
        raise
    return True


def can_cache() -> bool:
    """Numba caches beside the source or in the home folder, and fails if it can do neither."""
    return any(os.access(path, os.W_OK) for path in (Path(__file__).parent, Path.home()))


def unwritable(output: Path, error: OSError) -> InputError:
    remedy = "Free some space, or choose an output folder that you can write to."
    return InputError(output, f"cannot be written ({error.strerror})", remedy)
