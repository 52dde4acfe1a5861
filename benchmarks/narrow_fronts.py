"""Compares whole runs on slices whose fronts are too narrow for agglomerates with the voxel solver.

    python benchmarks/narrow_fronts.py [--only CASE ...]

Each case is a sagittal plane of the MNI template on 1 mm voxels, with its fibres. Both solvers read
the same map of grey and white matter, so neither has barriers between the hemispheres.
"""

from pathlib import Path
from typing import NamedTuple

import harness
import nibabel as nib
import numpy as np
from draws import error, extrapolate
from harness import show
from other_cases import save_case, write_case


class Case(NamedTuple):
    """Pairs are (grey, white)."""

    seed: tuple[int, int, int]
    years: float
    d_ext: tuple[float, float]
    d_axn: tuple[float, float]
    alpha: tuple[float, float]


CASES = {
    "resistant": Case((-27, -12, -26), 68, (0.121, 0.831), (0, 24.9), (0, 0.623)),
    "fast-grey": Case((20, -20, 10), 40, (0.3, 2), (0, 10), (1.2, 0.5)),
    "uniform": Case((-14, 10, 20), 60, (0.25, 0.25), (0, 5), (0.3, 0.6)),
    "contrast": Case((33, -30, 0), 45, (0.1, 4), (0, 20), (0.4, 0.8)),
    "steepest": Case((25, 10, 20), 45, (0.05, 1), (0, 15), (0.3, 0.8)),
}
RATES = "d_ext", "d_axn", "alpha"


def compare(name: str, shared: Path, images: Path, cores: int) -> None:
    case, folder = CASES[name], images.parent
    floor = 1e-9 * float(np.exp(-max(case.alpha) * case.years))
    options = ["--years", case.years, "--floor", floor]
    options += [word for r in RATES for word in (f"--{r.replace('_', '-')}", *getattr(case, r))]
    peers, maps, out = [], [], folder / "peer.nii"
    for refine in (2, 3):
        settings = case.seed, True, refine, 0.05, out
        peers.append(harness.run_voxel_solver(shared, images, *settings, options).seconds)
        maps.append(nib.load(out, mmap=False).get_fdata())
    model = {r: dict(zip(("grey", "white"), getattr(case, r), strict=True)) for r in RATES}
    scenario = harness.reference_scenario(case.seed, "x", years=case.years, model=model)
    scenario["initial"]["floor"] = floor
    # A short run leaves its kernels compiled.
    harness.run_neurofront(harness.case_subject(images), scenario | {"years": 15}, folder, cores)
    run = harness.run_neurofront(harness.case_subject(images), scenario, folder, cores)
    ours, truth = nib.load(run.activation).get_fdata(), extrapolate(*maps, 3 / 2, case.years)
    pairs = (ours, maps[1]), (ours, truth), (maps[0], truth), (maps[1], truth)
    percents = [100 * error(*pair, case.years)[0] for pair in pairs]
    solved = run.summary["check"]["solves"], run.summary["rejected_steps"]
    show(name, run.cost.seconds, *peers, run.cost.seconds / peers[1], *percents, *solved, run.jobs)


def main() -> None:
    given = harness.parser(__doc__, [*CASES]).parse_args()
    times = "seconds", "refine 2", "refine 3", "of refine 3"
    errors = "% from refine 3", "% from the extrapolation", "refine 2's %", "refine 3's %"
    show("case", *times, *errors, "solves", "rejected steps", "jobs (s)")
    with harness.scratch() as folder:
        tissue, fibres = write_case(given.shared / "data", "mni", 1, folder)
        images = save_case(folder / "images", np.asarray(tissue.dataobj), fibres, tissue.affine)
        for name in given.only:
            compare(name, given.shared, images, given.cores)


if __name__ == "__main__":
    main()
