"""Measures the default accuracy, and the error estimate, on other seeds, planes and brains.

    python benchmarks/other_cases.py [--only slices|brains|estimate] [--keep FOLDER]

The voxel solver makes each reference: at --refine 5 on slices, and 2 in 3D. That takes about a
quarter of an hour, and `--keep` saves them for later commands.
"""

from argparse import Namespace
from pathlib import Path

import harness
import nibabel as nib
import numpy as np
from harness import SEED, errors, show

from neurofront.config.schema import Subject
from neurofront.imaging.steps import write_anatomy, write_fibres

# Brain, plane, and a point near which the seed lies in white matter.
SLICES = [
    ("mni", "x", (-26, 30, 10)),
    ("mni", "y", (20, -18, 30)),
    ("mni", "z", (-30, -70, 12)),
    ("wmparc", "x", (25, -20, 30)),
]
BRAINS = [("mni", None, (-28, -20, -24)), ("wmparc", None, (20, 30, 10))]


def write_case(
    data: Path, brain: str, step: int, folder: Path
) -> tuple[nib.Nifti1Image, np.ndarray]:
    """Tissue and fibres on an RAS grid. The second brain gets synthetic fibres, along z."""
    files = {"labels": data / "subject" / "wmparc.mgz"}
    if brain == "mni":
        fibres = {"file": data / "mni" / "fibres_world.nii.gz", "frame": "world"}
        files = {"labels": data / "mni" / "aparc+aseg.nii.gz", "fibres": fibres}
    subject = Subject.model_validate(files)
    write_anatomy(subject, folder)
    tissue = nib.as_closest_canonical(nib.load(folder / "tissue.nii.gz"))
    vectors = np.zeros((*tissue.shape, 3), np.float32)
    vectors[..., 2] = 1
    if subject.fibres:
        write_fibres(subject, folder)
        vectors = np.asarray(nib.as_closest_canonical(nib.load(folder / "fibres.nii.gz")).dataobj)
    every = (slice(None, None, step),) * 3
    corner = (
        -step * (np.array(tissue.shape) // (2 * step))
        if brain == "wmparc"
        else tissue.affine[:3, 3]
    )
    affine = nib.affines.from_matvec(step * np.eye(3), corner)
    return nib.Nifti1Image(np.asarray(tissue.dataobj)[every], affine), vectors[every]


def save_case(folder: Path, tissue: np.ndarray, fibres: np.ndarray, affine: np.ndarray) -> Path:
    folder.mkdir(exist_ok=True)
    nib.save(nib.Nifti1Image(tissue, affine), folder / "tissue.nii.gz")
    nib.save(nib.Nifti1Image(fibres, affine), folder / "fibres.nii.gz")
    return folder


def check(given: Namespace, brain: str, axis: str | None, near: tuple, folder: Path) -> None:
    image, fibres = write_case(given.shared / "data", brain, 1 if axis else 2, folder)
    tissue, affine = np.asarray(image.dataobj), image.affine
    white = nib.affines.apply_affine(affine, np.argwhere(tissue == 2))
    seed = tuple(white[np.linalg.norm(white - near, axis=1).argmin()].tolist())
    reference = (given.keep or folder) / f"{brain}-{axis or '3d'}.nii.gz"
    if not reference.is_file():
        # The voxel solver only cuts across x, so it gets the same case with its axes rolled.
        order = np.roll(range(3), -"xyz".index(axis or "x"))
        rolled = tissue.transpose(order), fibres.transpose(*order, 3)[..., order]
        moved = nib.affines.from_matvec(affine[:3, :3], affine[order, 3])
        theirs, centre = save_case(folder / "theirs", *rolled, moved), np.array(seed)[order]
        out, settings = folder / "rolled.nii.gz", (5, 0.025) if axis else (2, 0.05)
        harness.run_voxel_solver(given.shared, theirs, tuple(centre), bool(axis), *settings, out)
        times = nib.load(out).get_fdata().transpose(np.argsort(order))
        nib.save(nib.Nifti1Image(times, affine), reference)

    subject = harness.case_subject(save_case(folder / "ours", tissue, fibres, affine))
    scenario = harness.reference_scenario(seed, axis)
    run = harness.run_neurofront(subject, scenario, folder, given.cores)
    show(brain, axis or "3D", seed, run.summary["elements"], *errors(run.activation, reference))


def check_estimate(shared: Path, name: str, axis: str | None, folder: Path, cores: int) -> None:
    case, scenario = (
        shared / "data" / name,
        harness.reference_scenario(SEED, axis, estimate_error=True),
    )
    run = harness.run_neurofront(harness.case_subject(case), scenario, folder, cores)
    error = errors(run.activation, case / "activation_time.nii.gz")[0]
    show(name, error, run.summary["error_estimate"]["mean"], run.cost.seconds)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--only", choices=["slices", "brains", "estimate"])
    parser.add_argument("--keep", type=Path, help="a folder for the references")
    given = parser.parse_args()
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    with harness.scratch() as folder:
        for name, cases in (("slices", SLICES), ("brains", BRAINS)):
            if given.only in (None, name):
                show("brain", "plane", "seed", "elements", "error", "bias")
                for case in cases:
                    check(given, *case, folder)
        if given.only in (None, "estimate"):
            show("case", "error", "estimate", "seconds")
            for name, axis in (("front", "x"), ("brain", None)):
                check_estimate(given.shared, name, axis, folder, given.cores)


if __name__ == "__main__":
    main()
