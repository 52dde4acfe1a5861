"""Carries the template and its FreeSurfer labels on to a subject, by an affine map."""

from dataclasses import dataclass, replace

import numpy as np
import SimpleITK as sitk
from nibabel.affines import apply_affine

from neurofront.imaging.alignment import register
from neurofront.imaging.io.grid import (
    Volume,
    blur,
    bounding_box,
    distance_to,
    resample,
    upright_grid,
    world_points,
)
from neurofront.imaging.io.header import corners, open_volume
from neurofront.imaging.io.templates import template_labels, template_t1

_CAPSULES_MM = 4.0  # between the putamen and the insula
_TYPICAL_SCALE = 0.92  # the template is larger than most brains


@dataclass(frozen=True)
class Atlas:
    t1: Volume
    labels: Volume

    def moved(self, transform: np.ndarray) -> "Atlas":
        return Atlas(*(Volume(v.data, transform @ v.affine) for v in (self.t1, self.labels)))


def load_atlas() -> Atlas:
    t1, labels = open_volume(template_t1()), open_volume(template_labels())
    codes = _without_claustrum(Volume(labels.read(), labels.affine))
    return Atlas(Volume(t1.read_floats(), t1.affine), codes)


def _without_claustrum(labels: Volume) -> Volume:
    """The atlas's putamen takes in the claustrum and its capsules, and nearly meets the insula."""
    codes = labels.data.copy()
    for putamen, insula, white in ((12, 1035, 2), (51, 2035, 41)):
        part = codes[bounding_box(codes == putamen, margin=8)]
        beside = distance_to(Volume(part == insula, labels.affine)) <= _CAPSULES_MM
        part[(part == putamen) & beside] = white
    return Volume(codes, labels.affine)


def fit_affine(atlas: Atlas, t1: Volume) -> tuple[np.ndarray, float]:
    """The map from the atlas's world to the subject's, and the squared correlation it reaches."""
    scale = np.diag([_TYPICAL_SCALE] * 3 + [1])
    template = atlas.moved(scale).t1
    brain = Volume(template.data[::2, ::2, ::2] > 0, template.affine * [2, 2, 2, 1])
    # Skull and air are both dark, so this rim looks alike with and without the skull.
    region = Volume(distance_to(brain) <= 2, brain.affine)
    centre = world_points(brain.data, brain.affine).mean(axis=0)
    head = _flattened(t1)
    shift = register.head_centre(head) - centre

    def level(spacing: float) -> register.Level:
        # Mutual information would as gladly match the brain's outline to the scalp's.
        return replace(
            register.prepare(template, region, head, spacing, spacing), same_contrast=True
        )

    starts = [
        register.rigid(centre, shift + np.array([0, 0, lift]), pitch)
        for pitch in (0, -25, 25)
        for lift in (0, -15, 15)
    ]
    coarse = level(6.0)
    pose = register.best_start(coarse, starts)
    affine = sitk.AffineTransform(pose.GetMatrix(), pose.GetTranslation(), pose.GetCenter())
    register.optimise(coarse, affine)
    correlation = register.optimise(level(3.0), affine)
    return register.as_matrix(affine) @ scale, correlation


def _flattened(t1: Volume) -> Volume:
    """A 2 mm copy for finding the brain: roughly free of bias, with fat no brighter than white."""
    shape, affine = upright_grid(apply_affine(t1.affine, corners(t1.data.shape)), 2.0, margin=20)
    head = np.nan_to_num(resample(Volume(blur(t1, fwhm=2), t1.affine), shape, affine))
    bright = head > head[head > head.mean()].mean() / 2
    total, weight = (blur(Volume(data, affine), fwhm=60) for data in (head * bright, bright))
    local = (total + 0.01 * head[bright].mean()) / (weight + 0.01)
    return Volume(np.minimum(head / local, 1.3), affine)
