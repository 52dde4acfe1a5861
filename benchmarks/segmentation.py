"""Measures how well a T1 alone is segmented: Dice against FreeSurfer labels, and CPU time.

Usage: python benchmarks/segmentation.py [WORD ...], which runs the cases whose names hold a word.
A, B and C are three people of ../shared/data. Only A has a T1: the others' are synthetic, painted
from their labels with bias and noise. Debian's mricron-data adds a real head, Colin27, whose
references are a brain mask and the deep nuclei of the AAL atlas, which was drawn on it.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.affines import from_matvec
from nibabel.processing import resample_from_to
from scipy import ndimage
from scipy.spatial.transform import Rotation

from neurofront.config.schema import Subject
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.lookup import Structure
from neurofront.imaging.anatomy.tissue import Anatomy, load_anatomy
from neurofront.imaging.steps import write_anatomy

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "subject"
MRICRON = Path("/usr/share/mricron/templates")
STRUCTURES = (Structure.BRAINSTEM, Structure.CEREBELLAR_CORTEX)
NUCLEI = (10, 11, 12, 13, 26, 49, 50, 51, 52, 58)  # thalamus, striatum and pallidum
AAL_NUCLEI = range(71, 79)
# T1 brightness of the head's soft tissues, scalp, vessels and bone; white matter is 105.
HEAD = {502: 60, 506: 60, 507: 70, 508: 40, 509: 45, 511: 170, 512: 50, 514: 20, 515: 15, 516: 90}
# The deep nuclei are closer to white matter than to cortex, which is 65.
DEEP = {10: 93, 49: 93, 11: 80, 50: 80, 12: 90, 51: 90, 13: 102, 52: 102}
Image = nib.Nifti1Image


def load(path: Path) -> Image:
    return Image.from_image(nib.load(path))


def degraded(data: np.ndarray, noise: float) -> np.ndarray:
    """A smooth bias of about a factor of 2 across the head, and Rician noise."""
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, n) for n in data.shape), indexing="ij", sparse=True)
    real, imaginary = noise * np.random.default_rng(0).standard_normal((2, *data.shape))
    biased = data * np.exp(0.3 * x - 0.4 * y + 0.4 * z**2)
    return np.hypot(biased + real, imaginary).astype(np.float32)


def coarse(image: Image, size: float) -> Image:
    """Means over larger voxels, whose lattice is not that of the original."""
    data, affine = image.get_fdata(dtype=np.float32), image.affine
    for axis, old in enumerate(image.header.get_zooms()):
        edges = np.arange(0.3, data.shape[axis], size / old)
        shares = np.diff(np.clip(edges[:, None] - np.arange(data.shape[axis]), 0, 1), axis=0)
        data = np.moveaxis(np.tensordot(shares * old / size, data, (1, axis)), 0, axis)
        step = np.eye(4)
        step[axis, [axis, 3]] = size / old, edges[:2].mean() - 0.5
        affine = affine @ step
    return Image(data.astype(np.float32), affine)


def painted(labels: Image) -> Image:
    codes = np.asarray(labels.dataobj).astype(np.int32)
    tissue = lookup.tissue(codes)
    t1 = np.array([20.0, 65, 105], np.float32)[tissue] * (codes > 0)
    if not np.isin(codes, list(HEAD)).any():  # shells of fluid, bone and fat stand in for a head
        away = ndimage.distance_transform_edt(ndimage.gaussian_filter(1.0 * (codes > 0), 3) < 0.4)
        shells = np.select([away < 2, away < 7, away < 12, away < 14], [20, 15, 170, 70])
        t1 = np.where(codes > 0, t1, shells)
    for code, brightness in (HEAD | DEEP).items():
        t1[codes == code] = brightness
    return Image(degraded(ndimage.gaussian_filter(t1, 0.6), noise=4), labels.affine)


def real() -> tuple[Image, Image]:
    return load(DATA / "norm.mgz"), load(DATA / "aparc.a2009s+aseg.mgz")


def tilted() -> tuple[Image, Image]:
    t1, labels = real()
    turn = Rotation.from_rotvec([20, 8, -10], degrees=True).as_matrix()
    move = from_matvec(turn, [30, -60, 90])
    return (
        Image(degraded(t1.get_fdata(), noise=4), move @ t1.affine),
        Image(np.asarray(labels.dataobj), move @ labels.affine),
    )


def synthetic(name: str) -> tuple[Image, Image]:
    labels = load(DATA / name)
    return painted(labels), labels


# The images, and the size of the voxels that the T1 is averaged to.
CASES: dict[str, tuple[Callable[[], tuple[Image, Image]], float | None]] = {
    "A-1mm": (real, None),
    "A-2mm": (real, 2.0),
    "A-tilted": (tilted, None),
    "B-1.9mm": (partial(synthetic, "whole_head_labels.nii.gz"), 1.9),
    "C-2mm": (partial(synthetic, "wmparc.mgz"), 2.0),
}


def segment(t1: Image) -> tuple[Anatomy, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        nib.save(t1, folder / "t1.nii")
        start = time.process_time()
        write_anatomy(Subject.model_validate({"t1": folder / "t1.nii"}), folder)
        return load_anatomy(folder), time.process_time() - start


def dice(first: np.ndarray, second: np.ndarray) -> str:
    return f"{2 * (first & second).sum() / (first.sum() + second.sum()):.2f}"


def on_grid(anatomy: Anatomy, reference: Image) -> np.ndarray:
    moved = resample_from_to(Image(anatomy.labels, anatomy.affine), reference, order=0)
    return np.asarray(moved.dataobj).astype(np.int32)


def scores(*pair: np.ndarray) -> list[str]:
    found = [dice(*(lookup.tissue(codes) == kind for codes in pair)) for kind in (1, 2)]
    found.append(dice(*(np.isin(codes, NUCLEI) for codes in pair)))
    return found + [dice(*(lookup.structure(c) == kind for c in pair)) for kind in STRUCTURES]


def main(words: list[str]) -> None:
    def wanted(name: str) -> bool:
        return not words or any(word in name for word in words)

    print("case", "grey", "white", "nuclei", "brainstem", "cerebellum", "seconds", sep="\t")
    for name in filter(wanted, CASES):
        make, size = CASES[name]
        t1, labels = make()
        anatomy, seconds = segment(t1 if size is None else coarse(t1, size))
        found = scores(on_grid(anatomy, labels), np.asarray(labels.dataobj).astype(np.int32))
        print(name, *found, f"{seconds:.0f}", *anatomy.warnings, sep="\t", flush=True)
    if MRICRON.is_dir() and wanted("Colin27"):
        t1, mask, aal = (load(MRICRON / f"{name}.nii.gz") for name in ("ch2", "ch2bet", "aal"))
        results = []
        for name, image in (("1 mm", t1), ("1.9 mm", coarse(t1, 1.9))):
            anatomy, seconds = segment(image)
            results.append(on_grid(anatomy, t1))
            brain = dice(results[-1] > 0, mask.get_fdata() > 0)
            nuclei = dice(np.isin(results[-1], NUCLEI), np.isin(aal.get_fdata(), AAL_NUCLEI))
            print(f"Colin27, {name}: brain {brain}, AAL's nuclei {nuclei}; {seconds:.0f} s")
        print("1.9 against 1 mm", *scores(*results), sep="\t")


if __name__ == "__main__":
    main(sys.argv[1:])
