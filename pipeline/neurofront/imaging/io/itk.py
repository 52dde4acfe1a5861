"""Passes volumes to SimpleITK. Its images get RAS coordinates, so its transforms are RAS."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import SimpleITK as sitk

from neurofront.imaging.io.grid import Volume


def to_itk(volume: Volume, dtype: type = np.float32) -> Any:
    image = sitk.GetImageFromArray(np.ascontiguousarray(volume.data.T, dtype))
    image.SetSpacing(volume.spacing.tolist())
    image.SetDirection((volume.affine[:3, :3] / volume.spacing).ravel().tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    return image


def from_itk(image: Any) -> np.ndarray:
    """The array of a scalar image."""
    return sitk.GetArrayFromImage(image).T


def codes_on(codes: Volume, target: Volume, transform: Any = None) -> Volume:
    """Labels on the grid of `target`, whose points `transform` takes to theirs; 0 out of view."""
    transform = sitk.Transform() if transform is None else transform
    images = to_itk(codes, np.int32), to_itk(target)
    moved = sitk.Resample(*images, transform, sitk.sitkNearestNeighbor)
    return Volume(from_itk(moved), target.affine)


@contextmanager
def reproducible_itk() -> Iterator[None]:
    """One thread, so that sums have one order on every machine; and no warnings on the terminal."""
    process = sitk.ProcessObject
    before = process.GetGlobalDefaultNumberOfThreads(), process.GetGlobalWarningDisplay()
    process.SetGlobalDefaultNumberOfThreads(1)
    process.SetGlobalWarningDisplay(False)
    try:
        yield
    finally:
        process.SetGlobalDefaultNumberOfThreads(before[0])
        process.SetGlobalWarningDisplay(before[1])
