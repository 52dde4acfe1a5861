"""Finds the memory, and the folder for caches, that a container or a cluster leaves to a run."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil


def memory_mb(root: Path = Path("/")) -> int:
    """The least of the machine's memory, its cgroups' limits and Slurm's allocation."""
    return min([psutil.virtual_memory().total, *_cgroup_limits(root), *_slurm_limit()]) // 10**6


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Of this process's group and all above it, in either version of cgroups."""
    try:
        groups = (root / "proc/self/cgroup").read_text()
    except OSError:
        return
    for controllers, group in re.findall(r"^\d+:([^:]*):/(.*)$", groups, re.MULTILINE):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        # A container may see its own group at the mount, under the host's name for it.
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):  # `max` is no limit
                yield int((root / "sys/fs/cgroup" / mount / folder / name).read_text())


def _slurm_limit() -> list[int]:
    """Slurm counts in MiB, and 0 asks for the whole node."""

    def number(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    mebibytes = number("MEM_PER_NODE") or number("MEM_PER_CPU") * (number("CPUS_ON_NODE") or 1)
    return [mebibytes * 2**20] if mebibytes else []


def move_unwritable_caches(folder: Path) -> None:
    """Point Snakemake's and matplotlib's caches to `folder` if their own cannot be written."""
    home = Path(os.path.expanduser("~"))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    if not _is_writable(cache / "snakemake" / "source-cache"):
        os.environ["XDG_CACHE_HOME"] = str(folder)
        os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False
