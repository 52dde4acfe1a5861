"""Deforms the atlas's labels to fit a subject."""

from typing import Any

import numpy as np
import SimpleITK as sitk
from nibabel.affines import from_matvec

from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.segmentation.classify import NUCLEI, nucleus_levels
from neurofront.imaging.anatomy.segmentation.intensities import (
    pure_levels,
    relative_to_white,
    rough_levels,
    tissue_priors,
)
from neurofront.imaging.io.grid import Volume, blur, resample
from neurofront.imaging.io.itk import codes_on, to_itk


def deform_labels(atlas: Volume, image: Volume, mask: np.ndarray) -> Volume:
    """The atlas's labels on the grid of `image`, a bias-free T1 with voxels of about 1 mm.

    Demons compares intensities, so the labels are painted with this T1's own, nucleus by nucleus.
    With a template's, a thalamus that is nearly as bright as white matter gets squeezed out.
    """
    inside = _halved(Volume(mask, image.affine)).data
    t1 = _halved(image)
    labels = codes_on(atlas, t1)
    rough, _ = rough_levels(t1, inside > 0.5, tissue_priors(labels, inside > 0.5))
    levels = pure_levels(t1, inside > 0.5, labels.data, rough)
    levels /= levels[2]
    flat = relative_to_white(t1, inside > 0.5, labels.data, rough).data
    fixed = Volume((flat * inside).clip(levels[0], 1), t1.affine)
    painted = levels.astype(np.float32)[lookup.tissue(atlas.data)]
    for pair, level in zip(NUCLEI, nucleus_levels(fixed.data, labels.data, levels), strict=True):
        painted[np.isin(atlas.data, pair)] = level
    smooth = Volume(blur(Volume(painted, atlas.affine), fwhm=2.4), atlas.affine)
    moving = Volume(
        np.nan_to_num(resample(smooth, flat.shape, t1.affine), nan=levels[0]), t1.affine
    )
    field = _demons(_halved(fixed), _halved(moving), None, iterations=100, smoothing=1.0)
    field = _demons(fixed, moving, field, iterations=30, smoothing=1.5)
    return codes_on(atlas, image, sitk.DisplacementFieldTransform(field))


def _demons(fixed: Volume, moving: Volume, start: Any, iterations: int, smoothing: float) -> Any:
    demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
    demons.SetNumberOfIterations(iterations)
    demons.SetStandardDeviations(smoothing)  # in voxels
    demons.SetMaximumRMSError(0)
    images = [to_itk(fixed), to_itk(moving)]
    if start is not None:
        images.append(sitk.Resample(start, images[0], useNearestNeighborExtrapolator=True))
    return demons.Execute(*images)


def _halved(volume: Volume) -> Volume:
    """Means over cubes of eight voxels."""
    x, y, z = (size // 2 for size in volume.data.shape)
    cubes = volume.data[: 2 * x, : 2 * y, : 2 * z].reshape(x, 2, y, 2, z, 2)
    step = from_matvec(2 * np.eye(3), [0.5] * 3)
    return Volume(cubes.mean(axis=(1, 3, 5), dtype=np.float32), volume.affine @ step)
