"""Times the workflow itself: dry runs of large cohorts, --help, and a rerun with no work.

python benchmarks/dry_run.py [--sizes 100 1000] [--repeats 3]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nibabel as nib
import numpy as np

SCENARIOS = """
scenarios:
  parkinson: {preset: parkinson, slice: {axis: x, at: 5}}
  alzheimer: {preset: alzheimer}
"""
SMALL = """
subjects:
  cube: {labels: {file: cube.nii.gz, grey: 1, white: 2}}
scenarios:
  seed: {preset: parkinson, years: 2, initial: {centre: [6, 6, 6]}, model: {d_axn: 0}}
"""


def write_cohort(folder: Path, size: int) -> Path:
    """Empty files will do: a dry run of a new cohort reads none of them."""
    lines = ["subjects:"]
    for number in range(size):
        (folder / str(number)).mkdir(parents=True)
        for name in ("t1.nii", "dwi.nii", "dwi.bval", "dwi.bvec", "pet.nii"):
            (folder / str(number) / name).touch()
        files = ", ".join(f"{kind}: {number}/{kind}.nii" for kind in ("t1", "dwi", "pet"))
        lines.append(f"  {number}: {{{files}}}")
    (folder / "config.yaml").write_text("\n".join(lines) + SCENARIOS)
    return folder / "config.yaml"


def write_cube(folder: Path) -> Path:
    """A synthetic phantom."""
    tissue = np.ones((8, 8, 8), np.uint8)
    tissue[2:6, 2:6, 2:6] = 2
    nib.save(nib.Nifti1Image(tissue, np.diag([2.0, 2, 2, 1])), folder / "cube.nii.gz")
    (folder / "config.yaml").write_text(SMALL)
    return folder / "config.yaml"


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds on the clock and of the processor."""
    command = [sys.executable, "-m", "neurofront", *map(str, arguments)]
    used, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure("run", finished := write_cube(Path(scratch)))
        cases = {"--help": ["--help"], "rerun with nothing to do": ["run", finished]}
        for size in options.sizes:
            config = write_cohort(Path(scratch, str(size)), size)
            cases[f"dry run, {size} subjects"] = ["run", config, "--dry-run"]
        print(f"{'best of ' + str(options.repeats):<28} wall, s   CPU, s")
        for name, arguments in cases.items():
            wall, cpu = np.min([measure(*arguments) for _ in range(options.repeats)], axis=0)
            print(f"{name:<28}{wall:8.2f} {cpu:8.2f}", flush=True)


if __name__ == "__main__":
    main()
