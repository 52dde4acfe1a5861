"""Measures a step's cost and the error on the 2 mm brain with every term in the equation.

    python benchmarks/terms.py [--only cost error] [--keep FOLDER]

The regions are FreeSurfer's, and the connectome is the HCP's. The capacities are synthetic. The
error is against the voxel solver's `--refine` 1 and 2, which take ten minutes.
"""

import logging
from dataclasses import replace
from pathlib import Path

import harness
import nibabel as nib
import numpy as np
from draws import Draw, Terms, error, extrapolate, voxel_solution
from harness import SEED, show
from robustness import solve

from neurofront.imaging.io.grid import Volume, nearest, world_points


def make_case(shared: Path) -> Draw:
    """`parkinson`, with a treatment while the front is under way."""
    image, fibres = (nib.load(shared / f"data/brain/{n}.nii.gz") for n in ("tissue", "fibres"))
    tissue, labels = image.get_fdata().astype(int), nib.load(shared / "data/mni/aparc+aseg.nii.gz")
    points = world_points(tissue == 1, image.affine)
    found = nearest(Volume(np.asarray(labels.dataobj), labels.affine), points)
    table = np.loadtxt(shared / "data/regional/connectome.tsv", skiprows=1)
    table = table[(present := np.isin(table[:, 0], found))][:, np.r_[True, present]]
    regions = np.zeros_like(tissue)
    regions[tissue == 1] = (found[:, None] == table[:, 0]) @ np.arange(1, len(table) + 1)
    capacity = np.r_[1, np.random.default_rng(0).uniform(0.7, 1, len(table))][regions]
    weights = table[:, 1:] * (1 - np.eye(len(table)))
    terms = Terms("all", regions, capacity, (0.05, 0.05), (1.2, 8, 9.5), weights, (0.025, 0.025))
    seed = nib.affines.apply_affine(np.linalg.inv(image.affine), SEED)
    anatomy = "block", tissue, fibres.get_fdata(), 2.0
    return Draw(*anatomy, (8, 8), (0, 80), (0.45, 0.9), seed, 25, 0.5, terms=terms)


def solved(draw: Draw, cores: int, **settings: object) -> tuple[dict, np.ndarray]:
    with harness.scratch() as folder:
        record, images = solve(draw, folder, False, cores, **settings)
    return record.notes, images


def compare_costs(draw: Draw, cores: int) -> None:
    """On the agglomerates, and in turns, so that a change in the machine's load shows in both."""
    show("equation", "elements", "set-up (s)", "steps", "s per step")
    for each in (replace(draw, terms=None), draw) * 2:
        notes = solved(each, cores, solver={"degree": 2})[0]
        sizes = notes["elements"], notes["setup_seconds"], notes["steps"]
        show("every term" if each.terms else "plain", *sizes, notes["stepping_seconds"] / sizes[-1])


def compare_maps(draw: Draw, shared: Path, kept: Path, cores: int) -> None:
    for refine in (1, 2):
        if not (path := kept / f"terms{refine}.npy").exists():
            np.save(path, voxel_solution(shared, draw, refine, int(5 * refine * draw.years)))
    one, two = (np.load(kept / f"terms{refine}.npy") for refine in (1, 2))
    notes, (times, final) = solved(draw, cores)
    show(notes["elements"], notes["seconds"], notes["check"], *notes["warnings"])
    for title, expected in (
        ("refine 2", two[0]),
        ("extrapolated", extrapolate(one[0], two[0], 2, draw.years)),
    ):
        show(title, "error and bias, %", *100 * np.array(error(times, expected, draw.years)))
    show("worst final regional mean", np.abs(draw.means(final - two[1])).max())


def main() -> None:
    parser = harness.parser(__doc__, ["cost", "error"])
    parser.add_argument("--keep", type=Path, help="a folder for the references")
    given = parser.parse_args()
    logging.disable()
    draw = make_case(given.shared)
    if "cost" in given.only:
        compare_costs(draw, given.cores)
    if "error" in given.only:
        with harness.scratch() as folder:
            (kept := given.keep or folder).mkdir(parents=True, exist_ok=True)
            compare_maps(draw, given.shared, kept, given.cores)


if __name__ == "__main__":
    main()
