"""Corrects a T1's bias field, and extracts the brain."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from neurofront.imaging.io.grid import Volume, distance_to
from neurofront.imaging.io.itk import from_itk, to_itk

_BIAS_VOXEL_MM = 4.0
_BRIDGE_MM = 3.0  # the radius of the widest link between brain and scalp that is cut


def bias_field(t1: Volume, mask: np.ndarray) -> np.ndarray:
    """N4 (Tustison et al. 2010), estimated on a coarse copy of the voxels in `mask`."""
    image = to_itk(t1)
    shrink = [max(1, round(_BIAS_VOXEL_MM / size)) for size in t1.spacing]
    usable = to_itk(Volume(mask & (t1.data > 0), t1.affine), np.uint8)
    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    n4.SetMaximumNumberOfIterations([30, 30, 30])
    n4.Execute(sitk.Shrink(image, shrink), sitk.Shrink(usable, shrink))
    return np.exp(from_itk(n4.GetLogBiasFieldAsImage(image)))


def grow(mask: np.ndarray, affine: np.ndarray, millimetres: float) -> np.ndarray:
    return distance_to(Volume(mask, affine)) <= millimetres


def shrink(mask: np.ndarray, affine: np.ndarray, millimetres: float) -> np.ndarray:
    return ~grow(~mask, affine, millimetres)


def largest_piece(mask: np.ndarray) -> np.ndarray:
    pieces, _ = ndimage.label(mask)
    return pieces == 1 + np.argmax(np.bincount(pieces.ravel(), minlength=2)[1:])


def extract_brain(t1: Volume, expected: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The brain with its ventricles and sulci, near where the atlas expects it.

    `levels` are the intensities of fluid, grey and white. Fluid and skull are darker than the
    brain and fat is brighter, so only thin bridges join it to the rest of the head.
    """
    fluid, grey, white = levels
    like_brain = (t1.data > (fluid + grey) / 2) & (t1.data < white + (white - grey))
    like_brain &= grow(expected, t1.affine, 6)
    solid = like_brain | shrink(expected, t1.affine, 10)
    core = largest_piece(shrink(solid, t1.affine, _BRIDGE_MM))
    brain = grow(core, t1.affine, _BRIDGE_MM + 2) & solid
    return ndimage.binary_fill_holes(shrink(grow(brain, t1.affine, 6), t1.affine, 5))
