"""Saves arrays on voxel grids, and moves them from one grid to another."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
import scipy  # loads scipy.ndimage on first use, which most jobs never come to
from nibabel.affines import apply_affine, voxel_sizes
from nibabel.spatialimages import HeaderDataError

from neurofront.files import atomic

FWHM_PER_SIGMA = 2.3548


@dataclass(frozen=True)
class Volume:
    """`affine` maps the first three indices of `data` to world RAS in millimetres."""

    data: np.ndarray
    affine: np.ndarray

    @property
    def spacing(self) -> np.ndarray:
        return voxel_sizes(self.affine)


def save_image(path: Path, data: np.ndarray, affine: np.ndarray, description: str = "") -> None:
    image = nib.Nifti1Image(data, affine)
    image.set_sform(affine, "scanner")
    with suppress(HeaderDataError):  # a qform cannot hold a shear, and is then left unset
        image.set_qform(affine, "scanner", strip_shears=False)
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = description
    with atomic(path) as scratch:
        nib.save(image, scratch)


def save_voxels(
    path: Path, like: Volume, voxels: np.ndarray, values: np.ndarray, description: str
) -> None:
    """Values (n, ...) at the indices `voxels` (n, 3) of an image's grid, and NaN elsewhere."""
    data = np.full((*like.data.shape, *values.shape[1:]), np.nan, np.float32, order="F")
    data[tuple(voxels.T)] = values
    save_image(path, data, like.affine, description)


def load_saved(path: Path) -> Volume:
    """An image that `save_image` wrote."""
    image = nib.Nifti1Image.from_filename(path)
    return Volume(np.asarray(image.dataobj), image.affine)


def world_points(mask: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Centres (n, 3) of the voxels of `mask`, in the order of `array[mask]`."""
    return apply_affine(affine, np.argwhere(mask))


def voxel_indices(affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Continuous indices (3, n) of world points (n, 3)."""
    return apply_affine(np.linalg.inv(affine), points).T


def in_view(shape: tuple[int, ...], indices: np.ndarray) -> np.ndarray:
    upper = np.array(shape[:3])[:, None] - 0.5
    return ((indices >= -0.5) & (indices < upper)).all(axis=0)


def nearest(volume: Volume, points: np.ndarray) -> np.ndarray:
    """The value of the voxel that holds each point; 0 outside the grid."""
    indices = voxel_indices(volume.affine, points)
    inside = in_view(volume.data.shape, indices)
    values = np.zeros((len(points), *volume.data.shape[3:]), volume.data.dtype)
    values[inside] = volume.data[tuple(np.floor(indices[:, inside] + 0.5).astype(int))]
    return values


def shares_lattice(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the voxel centres of the second affine are all voxel centres of the first."""
    between = np.linalg.solve(first, second)
    tolerance = np.array([1e-5, 1e-5, 1e-5, 1e-3])
    return bool((np.abs(between - np.rint(between)) < tolerance).all())


def resample(
    volume: Volume, shape: tuple[int, ...], affine: np.ndarray, order: int = 1
) -> np.ndarray:
    """A float32 copy on another grid; NaN outside the source and in the source's NaN voxels."""
    between = np.linalg.solve(volume.affine, affine)
    if shares_lattice(volume.affine, affine):
        between, order = np.rint(between), 0

    def moved(data: np.ndarray, order: int, mode: str) -> np.ndarray:
        return scipy.ndimage.affine_transform(
            data, between, output_shape=shape, output=np.float32, order=order, mode=mode
        )

    valid = np.isfinite(volume.data)
    values = moved(np.where(valid, volume.data, 0), order, "nearest")
    if order > 0 and not valid.all():
        values /= np.maximum(moved(valid.astype(np.float32), order, "nearest"), 1e-6)
    values[moved(valid.astype(np.uint8), 0, "grid-constant") == 0] = np.nan
    return values


def blur(volume: Volume, fwhm: float) -> np.ndarray:
    """Gaussian smoothing with a full width at half maximum in millimetres."""
    sigma = fwhm / FWHM_PER_SIGMA / volume.spacing
    return scipy.ndimage.gaussian_filter(volume.data.astype(np.float32), sigma, mode="nearest")


def bounding_box(mask: np.ndarray, margin: np.ndarray | int = 0) -> tuple[slice, ...]:
    """The smallest box around `mask`, widened by `margin` voxels where the grid allows."""
    mask = mask.astype(bool, copy=False)
    filled = (np.flatnonzero(mask.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1)))
    box = [slice(int(indices[0]), int(indices[-1]) + 1) for indices in filled]
    margins = np.broadcast_to(np.ceil(margin).astype(int), 3)
    return tuple(
        slice(max(side.start - extra, 0), side.stop + extra)
        for side, extra in zip(box, margins, strict=True)
    )


def crop(volume: Volume, box: tuple[slice, ...]) -> Volume:
    shift = nib.affines.from_matvec(np.eye(3), [side.start for side in box])
    return Volume(volume.data[box], volume.affine @ shift)


def upright_grid(
    points: np.ndarray, spacing: float, margin: float = 0
) -> tuple[tuple[int, ...], np.ndarray]:
    """The shape and affine of an isotropic RAS grid around world points."""
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    shape = tuple(int(size) for size in np.ceil((high - low) / spacing + 1 - 1e-6))
    return shape, nib.affines.from_matvec(spacing * np.eye(3), low)


def rotation(affine: np.ndarray) -> np.ndarray:
    """The orthogonal matrix whose columns are the voxel axes' directions in the world."""
    left, _, right = np.linalg.svd(affine[:3, :3] / voxel_sizes(affine))
    return left @ right


def distance_to(mask: Volume) -> np.ndarray:
    """Millimetres from each voxel to the nearest one of the mask."""
    return scipy.ndimage.distance_transform_edt(~mask.data, sampling=mask.spacing)
