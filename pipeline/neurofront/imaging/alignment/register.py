"""Registers two images linearly, with SimpleITK."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import SimpleITK as sitk
from nibabel.affines import apply_affine, from_matvec

from neurofront.imaging.io.grid import Volume, blur, resample, upright_grid, world_points
from neurofront.imaging.io.header import corners
from neurofront.imaging.io.itk import from_itk, to_itk

# Lengths are passed to ITK in brain radii. A step of the optimiser then moves the brain about as
# far whether it shifts, turns or stretches it.
_RADIUS_MM = 50.0
_TO_RADII = np.diag([1 / _RADIUS_MM] * 3 + [1])
_BRAIN_HEIGHT_MM = 130.0


@dataclass(frozen=True)
class Level:
    """Two images at one resolution, and the voxels of each that count."""

    fixed: Any
    moving: Any
    region: Any
    seen: Any
    spacing: float
    same_contrast: bool = False  # compare by correlation, in place of mutual information


def prepare(fixed: Volume, region: Volume, moving: Volume, spacing: float, fwhm: float) -> Level:
    """`region` marks where the images are compared; NaN in `moving` marks what it did not see."""
    shape, affine = upright_grid(world_points(region.data, region.affine), spacing)
    coarse = resample(Volume(blur(fixed, fwhm), fixed.affine), shape, affine)
    inside = (resample(region, shape, affine, order=0) > 0) & np.isfinite(coarse)
    seen = np.isfinite(moving.data)
    # A few hot voxels would otherwise squeeze all the others into one bin of the histogram.
    ceiling = np.percentile(moving.data[moving.data > 0], 99.8)
    clipped = np.clip(np.nan_to_num(moving.data) / ceiling, 0, 1)
    weight = np.maximum(blur(Volume(seen, moving.affine), fwhm), 1e-3)
    smooth = blur(Volume(clipped, moving.affine), fwhm) / weight
    return Level(
        _image(np.nan_to_num(coarse), affine, np.float32),
        _image(smooth, moving.affine, np.float32),
        _image(inside, affine, np.uint8),
        _image(seen, moving.affine, np.uint8),
        spacing / _RADIUS_MM,
    )


def _image(data: np.ndarray, affine: np.ndarray, dtype: type) -> Any:
    return to_itk(Volume(data, _TO_RADII @ affine), dtype)


def as_matrix(transform: Any) -> np.ndarray:
    """The 4x4 matrix of a transform, in millimetres."""
    origin, *tips = (np.array(transform.TransformPoint(p)) for p in np.eye(4, 3, -1).tolist())
    return from_matvec((tips - origin).T, origin * _RADIUS_MM)


def _method(level: Level, transform: Any) -> Any:
    method = sitk.ImageRegistrationMethod()
    if level.same_contrast:
        method.SetMetricAsCorrelation()
    else:
        method.SetMetricAsMattesMutualInformation(32)
    method.SetMetricFixedMask(level.region)
    method.SetMetricMovingMask(level.seen)
    method.SetMetricUseFixedImageGradientFilter(False)
    method.SetMetricUseMovingImageGradientFilter(False)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetInitialTransform(transform, inPlace=True)
    return method


def similarity(level: Level, transform: Any) -> float:
    """Mutual information in nats, or squared correlation; 0 if the images do not meet."""
    try:
        return max(0.0, -_method(level, transform).MetricEvaluate(level.fixed, level.moving))
    except RuntimeError:
        return 0.0


def optimise(level: Level, transform: Any) -> float:
    """Improve `transform` in place, and return the similarity that it reaches."""
    method = _method(level, transform)
    method.SetOptimizerAsRegularStepGradientDescent(
        learningRate=level.spacing / 2,
        minStep=level.spacing / 200,
        numberOfIterations=150,
        relaxationFactor=0.6,
        gradientMagnitudeTolerance=1e-8,
    )
    try:
        method.Execute(level.fixed, level.moving)
    except RuntimeError:  # the images have slid apart
        return 0.0
    return similarity(level, transform)


def rigid(centre: np.ndarray, shift: np.ndarray, pitch: float = 0) -> Any:
    """A nod of `pitch` degrees about `centre`, followed by a shift."""
    about, by = (centre / _RADIUS_MM).tolist(), (shift / _RADIUS_MM).tolist()
    return sitk.Euler3DTransform(about, np.radians(pitch), 0, 0, by)


def best_start(level: Level, starts: list[Any]) -> Any:
    """Optimise each start. The first wins unless another is clearly better."""
    # A small overlap can match well by chance, so similarity is summed over the overlap.
    scores = np.array([optimise(level, start) * _overlap(level, start) for start in starts])
    scores[0] *= 1.03
    return starts[int(np.argmax(scores))]


def _overlap(level: Level, transform: Any) -> float:
    seen = sitk.Resample(level.seen, level.region, transform, sitk.sitkNearestNeighbor)
    return float(from_itk(seen * level.region).sum())


def head_centre(image: Volume) -> np.ndarray:
    """Roughly the middle of the brain, measured from the top, since the neck may be in view."""
    shape, affine = upright_grid(apply_affine(image.affine, corners(image.data.shape)), 4.0)
    smooth = blur(Volume(np.nan_to_num(image.data), image.affine), fwhm=6)
    coarse = np.nan_to_num(resample(Volume(smooth, image.affine), shape, affine))
    points = world_points(coarse >= coarse[coarse >= coarse.mean()].mean() / 2, affine)
    top = np.percentile(points[:, 2], 99.5)
    return points[points[:, 2] >= top - _BRAIN_HEIGHT_MM].mean(axis=0)
