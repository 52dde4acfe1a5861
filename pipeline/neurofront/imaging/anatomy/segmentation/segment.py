"""Segments a T1, with or without its skull, into tissue and FreeSurfer-coded regions."""

from dataclasses import replace

import numpy as np
from nibabel.affines import voxel_sizes

from neurofront.errors import InputError
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.segmentation.atlas import Atlas, fit_affine, load_atlas
from neurofront.imaging.anatomy.segmentation.classify import label_brain
from neurofront.imaging.anatomy.segmentation.deform import deform_labels
from neurofront.imaging.anatomy.segmentation.extract import bias_field, extract_brain
from neurofront.imaging.anatomy.segmentation.intensities import rough_levels, tissue_priors
from neurofront.imaging.anatomy.tissue import Anatomy, from_freesurfer
from neurofront.imaging.io.grid import (
    Volume,
    bounding_box,
    crop,
    resample,
    upright_grid,
    world_points,
)
from neurofront.imaging.io.header import ImageFile
from neurofront.imaging.io.itk import codes_on, reproducible_itk

_REMEDY = "Give a T1-weighted image of the whole brain, or `labels` from FreeSurfer or SynthSeg."
_THICKEST_MM = 3.0
_NO_MATCH, _POOR_MATCH = 0.2, 0.4  # squared correlation with the template


def segment_t1(image: ImageFile) -> tuple[Anatomy, np.ndarray]:
    """The anatomy on the T1's grid, and the T1 itself."""
    native = Volume(np.maximum(np.nan_to_num(image.read_floats()), 0), image.affine)
    _refuse_unusable(image, native)
    atlas = load_atlas()
    with reproducible_itk():
        transform, match = fit_affine(atlas, native)
        stretch = np.linalg.svd(transform[:3, :3], compute_uv=False)
        if match < _NO_MATCH or stretch.min() < 0.6 or stretch.max() > 1.25:
            raise InputError(image.path, "could not be matched to an adult brain's T1", _REMEDY)
        codes = _segment(image, native, atlas.moved(transform))
    anatomy = from_freesurfer(codes_on(codes, native).data, image.affine)
    warnings = (*image.warnings, *_quality_warnings(image, anatomy, match))
    return replace(anatomy, surface_to_world=image.surface_to_world, warnings=warnings), native.data


def _refuse_unusable(image: ImageFile, t1: Volume) -> None:
    if len(np.unique(t1.data[::2, ::2, ::2])) < 16:
        cause = "has only a few distinct values, so it is blank or holds labels"
        raise InputError(image.path, cause, _REMEDY)
    extent = (t1.spacing * t1.data[bounding_box(t1.data > 0)].shape).min()
    if extent < 80:
        raise InputError(image.path, f"is only {extent:.0f} mm thick", _REMEDY)


def _working_copy(native: Volume, atlas: Atlas) -> Volume:
    """The T1 around the brain. Voxels of about 1 mm are kept, which spares blurring them."""
    brain = world_points(atlas.t1.data[::4, ::4, ::4] > 0, atlas.t1.affine * [4, 4, 4, 1])
    shape, affine = upright_grid(brain, 1.0, margin=14)
    if (np.abs(native.spacing - 1) <= 0.25).all():
        box = Volume(np.ones(shape, bool), affine)
        around = resample(box, native.data.shape, native.affine, order=0) > 0
        return crop(native, bounding_box(around))
    return Volume(np.nan_to_num(resample(native, shape, affine)), affine)


def _segment(image: ImageFile, native: Volume, atlas: Atlas) -> Volume:
    raw = _working_copy(native, atlas)
    bias, brain = _find_brain(image, raw, atlas)
    return _label(native, raw, bias, brain, atlas)


def _find_brain(image: ImageFile, raw: Volume, atlas: Atlas) -> tuple[np.ndarray, np.ndarray]:
    """The bias field and the brain's mask."""
    affine, measured = raw.affine, raw.data > 0
    expected = codes_on(Volume(atlas.t1.data > 0, atlas.t1.affine), raw).data > 0
    labels = codes_on(atlas.labels, raw)
    bias = bias_field(raw, lookup.tissue(labels.data) > 0)
    t1 = Volume(raw.data / bias, affine)
    levels, _ = rough_levels(t1, expected & measured, tissue_priors(labels, expected & measured))
    if not levels[0] < levels[1] < levels[2]:
        cause = "is not T1-weighted: fluid, grey and white matter are not in order of brightness"
        raise InputError(image.path, cause, _REMEDY)
    brain = extract_brain(t1, expected, levels) & measured
    return bias * bias_field(t1, brain & (t1.data > levels[:2].mean())), brain


def _label(
    native: Volume, raw: Volume, bias: np.ndarray, brain: np.ndarray, atlas: Atlas
) -> Volume:
    t1 = Volume(raw.data / bias, raw.affine)
    labels = deform_labels(atlas.labels, t1, brain)
    if native.spacing.max() > 1.25:
        # Large voxels are classified as they were measured: interpolation would mix them further.
        inside = codes_on(Volume(brain, raw.affine), native).data > 0
        box = bounding_box(inside, margin=2)
        own, brain = crop(native, box), inside[box]
        field = resample(Volume(bias, raw.affine), brain.shape, own.affine, order=0)
        t1 = Volume(np.nan_to_num(own.data / field), own.affine)
    return Volume(label_brain(t1, brain, labels), t1.affine)


def _quality_warnings(image: ImageFile, anatomy: Anatomy, match: float) -> list[str]:
    findings = []
    if match < _POOR_MATCH:
        findings.append("it matches the template poorly, so check the outlines in the report")
    if (longest := voxel_sizes(image.affine).max()) > _THICKEST_MM:
        findings.append(f"its voxels are {longest:.1f} mm long, which is more than cortex is thick")
    voxel_litres = abs(np.linalg.det(image.affine)) / 1e6
    _, grey, white = np.bincount(anatomy.tissue.ravel(), minlength=3) * voxel_litres
    if not (0.35 < grey < 1.15 and 0.25 < white < 0.85):
        findings.append(f"{grey:.2f} litres of grey and {white:.2f} of white matter are unusual")
    return [f"The segmentation of {image.path.name} is doubtful: {each}." for each in findings]
