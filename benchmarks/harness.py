"""Runs whole commands and scores their maps, for the solver's benchmarks."""

import argparse
import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import psutil
import yaml

SHARED = Path(__file__).resolve().parents[2] / "shared"
SEED = (5, -41, -54)


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float  # of all of the command's processes together, with each shared page counted once
    processor_seconds: float


@dataclass(frozen=True)
class Run:
    cost: Cost
    folder: Path

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads((self.folder / "summary.json").read_text())

    @property
    def activation(self) -> Path:
        return self.folder / "activation_time.nii.gz"

    @property
    def folder_mb(self) -> float:
        """Of the whole output folder."""
        files = (path for path in self.folder.parents[1].rglob("*") if path.is_file())
        return sum(path.stat().st_size for path in files) / 1e6

    @property
    def jobs(self) -> str:
        """The seconds that each job took, in the order in which they ended."""
        logs = sorted(self.folder.parent.rglob("*.log"), key=lambda path: path.stat().st_mtime)
        found = ((log, re.search(r"Finished in (\S+) s", log.read_text())) for log in logs)
        return ", ".join(f"{log.stem.split('-')[0]} {took[1]}" for log, took in found if took)


def parser(description: str | None, cases: Sequence[str] = ()) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if cases:
        arguments.add_argument("--only", nargs="+", choices=cases, default=cases)
    arguments.add_argument("--shared", type=Path, default=SHARED, help="holds data/ and tools/")
    arguments.add_argument("--cores", type=int, default=2)
    return arguments


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def measure(*command: object, memory: bool = True) -> Cost:
    """Reading the memory takes a core's time, and so slows a command that uses all of them."""
    with tempfile.TemporaryFile("w+") as log:
        began, used, peak = time.perf_counter(), _processor_seconds(), 0
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
        while memory and process.poll() is None:
            try:
                parent = psutil.Process(process.pid)
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(_own_memory(member) for member in family))
            except psutil.Error:
                pass  # one of them has just ended
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
        if process.wait():
            log.seek(0)
            raise subprocess.SubprocessError(f"{command} failed:\n{log.read()}")
        return Cost(time.perf_counter() - began, peak / 1e6, _processor_seconds() - used)


def _own_memory(process: psutil.Process) -> int:
    """Only Linux divides the shared pages among their users."""
    memory = process.memory_full_info()
    return getattr(memory, "pss", memory.rss)


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_neurofront(
    subject: dict[str, Any],
    scenario: dict[str, Any],
    folder: Path,
    cores: int,
    memory: bool = False,
) -> Run:
    """A whole `neurofront run` in a new folder."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    config = {"output": "results", "subjects": {"01": subject}, "scenarios": {"s": scenario}}
    (folder / "config.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(config, default=str))))
    command = sys.executable, "-m", "neurofront", "run", folder / "config.yaml", "--cores", cores
    return Run(measure(*command, memory=memory), folder / "results" / "sub-01" / "s")


def typical_run(
    subject: dict[str, Any], scenario: dict[str, Any], folder: Path, cores: int, repeats: int
) -> tuple[Run, str]:
    """The run of median time, and the range. One more, first, gives the memory and compiles."""
    peak = run_neurofront(subject, scenario, folder, cores, memory=True).cost.peak_mb
    runs = [run_neurofront(subject, scenario, folder, cores) for _ in range(repeats)]
    runs.sort(key=lambda run: run.cost.seconds)
    middle, spread = runs[repeats // 2], f"{runs[0].cost.seconds:.1f}-{runs[-1].cost.seconds:.1f}"
    return replace(middle, cost=replace(middle.cost, peak_mb=peak)), spread


def run_voxel_solver(
    shared: Path,
    case: Path,
    seed: tuple[float, ...],
    flat: bool,
    refine: int,
    dt: float,
    out: Path,
    model: Sequence[object] = (),
) -> Cost:
    inputs = case / "tissue.nii.gz", case / "fibres.nii.gz"
    options = "--refine", refine, "--dt", dt, *model, *(["--slice"] if flat else [])
    tool, centre = shared / "tools" / "voxel_reference.py", ",".join(map(str, seed))
    return measure(sys.executable, tool, *options, "--", *inputs, centre, out)


def case_subject(case: Path) -> dict[str, Any]:
    """A folder with tissue.nii.gz and fibres.nii.gz."""
    return {
        "labels": {"file": case / "tissue.nii.gz", "grey": [1], "white": [2]},
        "fibres": {"file": case / "fibres.nii.gz", "frame": "world"},
    }


def mni_subject(shared: Path) -> dict[str, Any]:
    """FreeSurfer's labels on 1 mm voxels."""
    mni = shared / "data" / "mni"
    fibres = {"file": mni / "fibres_world.nii.gz", "frame": "world"}
    return {"labels": mni / "aparc+aseg.nii.gz", "fibres": fibres}


def reference_scenario(seed: tuple[float, ...], axis: str | None, **changes: Any) -> dict[str, Any]:
    """The scenario that the voxel solver solves, in 3D or on the plane through the seed."""
    initial = {"centre": seed, "sigma": 4, "peak": 0.5, "floor": 1e-15}
    cut = {"slice": {"axis": axis, "at": seed["xyz".index(axis)]}} if axis else {}
    return {"preset": "parkinson", "years": 30, "initial": initial, **cut, **changes}


def errors(times: Path, reference: Path, truth: Path | None = None) -> tuple[float, float]:
    """Mean absolute and mean signed, where the reference activates before year 28.

    The differences are from `truth` if it is given, on the same voxels.
    """
    ours, theirs = (nib.load(path).get_fdata() for path in (times, reference))
    exact = theirs if truth is None else nib.load(truth).get_fdata()
    gap = (np.nan_to_num(ours, nan=30) - exact)[theirs < 28]
    return float(np.abs(gap).mean()), float(gap.mean())


def show(*row: object) -> None:
    print(
        *(
            f"{value:.3g}"
            if isinstance(value, float) and value < 100
            else f"{value:.0f}"
            if isinstance(value, float)
            else value
            for value in row
        ),
        sep="\t",
        flush=True,
    )
