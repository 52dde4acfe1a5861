"""Aligns a scan rigidly to the anatomy."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.affines import apply_affine, voxel_sizes

from neurofront.config.schema import Subject
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import (
    Volume,
    bounding_box,
    crop,
    distance_to,
    load_saved,
    world_points,
)

_THINNEST_MM = 30.0
# Mutual information in nats: below the first there is no signal, below the second a poor match.
_NO_MATCH, _POOR_MATCH = 0.02, 0.15
_LEAST_GAIN = 1.005
_T1_LIKE = np.array([0, 0.6, 1], np.float32)  # the brightness of fluid, grey and white


@dataclass(frozen=True)
class Alignment:
    """`transform` maps a world point of the anatomy to the same point in the scan's world."""

    transform: np.ndarray = field(default_factory=lambda: np.eye(4))
    information: float | None = None  # None if the header was trusted
    shift_mm: float = 0.0  # of the brain's centre
    warnings: tuple[str, ...] = ()

    def place(self, scan: Volume) -> Volume:
        return Volume(scan.data, np.linalg.solve(self.transform, scan.affine))

    def notes(self) -> dict[str, Any]:
        cosine = np.clip((np.trace(self.transform[:3, :3]) - 1) / 2, -1, 1)
        return {
            "aligned": self.information is not None,
            "transform": self.transform.tolist(),
            "shift_mm": self.shift_mm,
            "rotation_degrees": float(np.degrees(np.arccos(cosine))),
            "mutual_information": self.information,
        }


def align_to_subject(
    subject: Subject, path: Path, scan: Volume, anatomy: Anatomy, folder: Path
) -> Alignment:
    """As the subject's `align` asks, to the anatomy in its results folder."""
    if subject.align == "header":
        return Alignment()
    t1 = None if subject.t1 is None else load_saved(folder / "work" / "t1.nii.gz").data
    return align(path.name, scan, anatomy, t1)


def align(name: str, scan: Volume, anatomy: Anatomy, t1: np.ndarray | None) -> Alignment:
    """Register to the T1 (on the anatomy's grid), or else to a T1 drawn from the tissue."""
    voxel = voxel_sizes(anatomy.affine)
    brain = anatomy.tissue > 0
    scan = crop(scan, bounding_box(scan.data > 0))
    extents = (brain[bounding_box(brain)].shape * voxel, scan.data.shape * scan.spacing)
    if np.min(extents) < _THINNEST_MM:
        return _by_header(name, "it or the anatomy is too thin to register")
    box = bounding_box(brain, margin=12 / voxel)
    fixed = crop(Volume(_T1_LIKE[anatomy.tissue] if t1 is None else t1, anatomy.affine), box)
    inside = Volume(brain[box], fixed.affine)
    centre = world_points(inside.data, inside.affine).mean(axis=0)
    transform, information = _register(fixed, inside, scan, centre)
    if information < _NO_MATCH:
        return _by_header(name, "it shows nothing that matches the anatomy")
    warnings = []
    if information < _POOR_MATCH:
        warnings.append(
            f"Poor alignment: {name} matches the anatomy badly even after registration (mutual "
            f"information {information:.2f}). Check the overlap, and that it is this subject's."
        )
    shift = float(np.linalg.norm(apply_affine(transform, centre) - centre))
    return Alignment(transform, information, shift, tuple(warnings))


def _by_header(name: str, reason: str) -> Alignment:
    return Alignment(warnings=(f"{name} was not aligned, but placed by its header: {reason}.",))


def _register(
    fixed: Volume, brain: Volume, scan: Volume, centre: np.ndarray
) -> tuple[np.ndarray, float]:
    from neurofront.imaging.alignment import register
    from neurofront.imaging.io.itk import reproducible_itk

    distance = distance_to(brain)
    # The outline draws the scan in from afar; the last level leaves out skull and scalp.
    wide, close = (Volume(distance <= margin, brain.affine) for margin in (10, 2))
    with reproducible_itk():
        header = register.rigid(centre, np.zeros(3))
        shift = register.head_centre(scan) - centre
        starts = [register.rigid(centre, np.zeros(3))]
        starts += [register.rigid(centre, shift, pitch) for pitch in (0, -25, 25)]
        found = register.best_start(register.prepare(fixed, wide, scan, 6.0, fwhm=10), starts)
        register.optimise(register.prepare(fixed, close, scan, 4.0, fwhm=6), found)
        fine = register.prepare(fixed, close, scan, 2.5, fwhm=3)
        reached, before = register.optimise(fine, found), register.similarity(fine, header)
    if reached < _LEAST_GAIN * before:
        return np.eye(4), before
    return register.as_matrix(found), reached
