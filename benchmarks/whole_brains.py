"""Compares `standard` with the voxel solver on whole 2 mm brains far from the presets.

    python benchmarks/whole_brains.py [--only CASE ...] [--keep FOLDER] [--estimate]

resistant  `parkinson`, but grey matter has a d_ext of 0.5 and no growth
patchy     its usual rates, from synthetic patches in grey matter, with exact zeros

The references take 20 minutes and 6 GB, and `--keep` saves them for later commands.
"""

from pathlib import Path

import harness
import nibabel as nib
import numpy as np
from draws import Draw, error, extrapolate, smooth_noise, voxel_solution
from harness import SEED, show
from robustness import solve

STEPS_A_YEAR = {2: 10, 3: 14}  # for each --refine


def make_case(shared: Path, name: str) -> Draw:
    image, fibres = (nib.load(shared / f"data/brain/{n}.nii.gz") for n in ("tissue", "fibres"))
    tissue = image.get_fdata().astype(int)
    anatomy = "block", tissue, fibres.get_fdata(), 2.0
    if name == "resistant":
        seed = nib.affines.apply_affine(np.linalg.inv(image.affine), SEED)
        return Draw(*anatomy, (0.5, 8), (0, 80), (0, 0.9), seed, years=30)
    patches = 0.15 + 0.35 * smooth_noise(tissue.shape, 3, np.random.default_rng(1))
    return Draw(*anatomy, (8, 8), (0, 80), (0.45, 0.9), patches.clip(0, 0.9) * (tissue == 1), 14)


def reference(shared: Path, draw: Draw, refine: int, path: Path) -> np.ndarray:
    if not path.exists():
        np.save(
            path, voxel_solution(shared, draw, refine, int(STEPS_A_YEAR[refine] * draw.years))[0]
        )
    return np.load(path)


def main() -> None:
    parser = harness.parser(__doc__, ["resistant", "patchy"])
    parser.add_argument("--keep", type=Path, help="a folder for the references")
    parser.add_argument("--estimate", action="store_true", help="with `estimate_error: true`")
    given = parser.parse_args()
    for name in given.only:
        draw = make_case(given.shared, name)
        with harness.scratch() as folder:
            (kept := given.keep or folder).mkdir(parents=True, exist_ok=True)
            two, three = (reference(given.shared, draw, r, kept / f"{name}{r}.npy") for r in (2, 3))
            record, (times, _) = solve(draw, folder, given.estimate, given.cores)
        notes, truth = record.notes, extrapolate(two, three, 3 / 2, draw.years)
        show(name, *(f"{key} {notes[key]}" for key in ("elements", "seconds", "rejected_steps")))
        show("", notes["check"], notes.get("error_estimate"), *notes["warnings"])
        for title, expected in (("refine 2", two), ("refine 3", three), ("extrapolated", truth)):
            percents = 100 * np.array([error(t, expected, draw.years) for t in (times, two)])
            show("", title, "our error and bias, %", *percents[0], "refine 2's", *percents[1])


if __name__ == "__main__":
    main()
