"""Measures how cost grows with the fine cells, the agglomerates and the voxels.

    python benchmarks/scaling.py [--only CASE ...]

base       the 2 mm brain with 2,000 elements
cells      the same on 1 mm cells: 8 times as many
elements   the same with 20,000 elements
mni        labels at 1 mm
half       those labels with each voxel cut into 8 of 0.5 mm, which by default gives 1 mm cells
half-cells the same with `mesh.resolution: 0.5`: 8 times the cells too; allow 13 GB
threads    the 2 mm brain at `standard` on one core and on `--cores`; it needs an idle machine
"""

from pathlib import Path
from typing import Any

import harness
import nibabel as nib
import numpy as np
from harness import SEED, show

MESHES: dict[str, dict[str, float]] = {
    "base": {"elements": 2000},
    "cells": {"elements": 2000, "resolution": 1},
    "elements": {"elements": 20000},
    "mni": {},
    "half": {},
    "half-cells": {"resolution": 0.5},
}
COLUMNS = (
    *("case", "cells", "elements", "steps", "set-up (s)", "s per step", "whole run (s)"),
    *("processor seconds", "peak MB", "folder MB", "jobs (s)"),
)


def halve_voxels(source: Path, path: Path) -> Path:
    image = nib.load(source)
    labels = np.asarray(image.dataobj).astype(np.int16)
    for axis in range(3):
        labels = labels.repeat(2, axis)
    affine = image.affine @ nib.affines.from_matvec(np.eye(3) / 2, np.full(3, -0.25))
    nib.save(nib.Nifti1Image(labels, affine), path)
    return path


def subject_of(case: str, shared: Path, folder: Path) -> dict[str, Any]:
    if case in ("base", "cells", "elements"):
        return harness.case_subject(shared / "data" / "brain")
    subject = harness.mni_subject(shared)
    if case != "mni":
        subject["labels"] = halve_voxels(subject["labels"], folder / "half.nii.gz")
    return subject


def compare_threads(shared: Path, folder: Path, cores: int) -> None:
    """The serial share is the one that Amdahl's law needs to explain the gain."""
    case = subject_of("base", shared, folder), harness.reference_scenario(SEED, None), folder
    runs = [harness.typical_run(*case, count, 1)[0] for count in (1, cores)]
    parts = {
        name: [run.summary[f"{name}_seconds"] for run in runs] for name in ("setup", "stepping")
    }
    show("part", "one core (s)", f"{cores} cores (s)", "serial share")
    for name, (one, more) in (parts | {"whole run": [run.cost.seconds for run in runs]}).items():
        show(name, one, more, (cores * more / one - 1) / (cores - 1) if cores > 1 else 1)
    show("peak MB", *(run.cost.peak_mb for run in runs))


def main() -> None:
    given = harness.parser(__doc__, [*MESHES, "threads"]).parse_args()
    with harness.scratch() as folder:
        if "threads" in given.only:
            compare_threads(given.shared, folder, given.cores)
        show(*COLUMNS)
        for case in (name for name in given.only if name in MESHES):
            scenario = harness.reference_scenario(SEED, None, mesh=MESHES[case])
            subject = subject_of(case, given.shared, folder)
            run, _ = harness.typical_run(subject, scenario, folder, given.cores, 1)
            summary, cost = run.summary, run.cost
            sizes = (summary[name] for name in ("cells", "elements", "steps", "setup_seconds"))
            costs = cost.seconds, cost.processor_seconds, cost.peak_mb, run.folder_mb, run.jobs
            show(case, *sizes, summary["stepping_seconds"] / summary["steps"], *costs)


if __name__ == "__main__":
    main()
