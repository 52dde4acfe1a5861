"""Reads fibre directions in the frame that they come in, and resamples them.

A *frame* says along which axes the components of a vector or tensor are measured:
`world` is scanner RAS, `lps` is ITK's left, posterior and superior, `voxel` is the image's own
axes, and `fsl` is those with the first reversed if the affine's determinant is positive.
"""

import numpy as np
import scipy  # loads scipy.ndimage on first use

from neurofront.config.schema import Fibres
from neurofront.errors import InputError
from neurofront.imaging.io.grid import (
    Volume,
    nearest,
    rotation,
    shares_lattice,
    voxel_indices,
    world_points,
)
from neurofront.imaging.io.header import ImageFile, open_image

# Which of the six stored volumes holds each entry of the symmetric matrix.
TENSOR_ORDERS = {
    "fsl": [[0, 1, 2], [1, 3, 4], [2, 4, 5]],
    "mrtrix": [[0, 3, 4], [3, 1, 5], [4, 5, 2]],
    "dipy": [[0, 1, 3], [1, 2, 4], [3, 4, 5]],
}
LEAST_ANISOTROPY = 0.05  # below this fractional anisotropy a tensor has no direction
_SYMMETRIC_MATRIX = 1005  # NIfTI's intent for the lower triangle by rows, which is dipy's order


def frame_to_world(frame: str, affine: np.ndarray) -> np.ndarray:
    """The orthogonal matrix that turns components in `frame` into world RAS."""
    if frame == "world":
        return np.eye(3)
    if frame == "lps":
        return np.diag([-1.0, -1.0, 1.0])
    axes = rotation(affine)
    return axes * [-1, 1, 1] if frame == "fsl" and np.linalg.det(axes) > 0 else axes


def open_fibres(fibres: Fibres) -> ImageFile:
    image = open_image(fibres.file)
    if fibres.order is not None and image.volumes != 6:
        cause = f"has {image.volumes} components, and a tensor has 6"
        raise InputError(image.path, cause, "Leave out `fibres.order` for vectors and peaks.")
    axes = _component_axes(image)
    if fibres.order is not None and len(axes) > 1:
        cause = "holds two peaks, each on an axis of its own, and no tensor"
        raise InputError(image.path, cause, "Leave out `fibres.order`.")
    if axes == (6,) and tensor_order(image, fibres) is None:
        cause = "has 6 components, and the file does not record a tensor's order"
        remedy = "Set `fibres.order` to fsl, mrtrix or dipy; of two peaks, keep the first alone."
        raise InputError(image.path, cause, remedy)
    if not (image.volumes in (3, 6, 9, 12, 15) if len(axes) < 2 else len(axes) == 2 and 3 in axes):
        cause = f"has {image.volumes} volume(s), so it holds no vectors, peaks or tensors"
        remedy = "Give a diffusion-weighted series as `dwi`, and take an FOD's peaks with sh2peaks."
        raise InputError(image.path, cause, remedy)
    return image


def _component_axes(image: ImageFile) -> tuple[int, ...]:
    return tuple(int(size) for size in image.proxy.shape[3:] if size > 1)


def tensor_order(image: ImageFile, fibres: Fibres) -> str | None:
    """The order of a tensor's six components; None for any other file."""
    recorded = image.intent == _SYMMETRIC_MATRIX and _component_axes(image) == (6,)
    return fibres.order or ("dipy" if recorded else None)


def read_directions(image: ImageFile, fibres: Fibres) -> Volume:
    """World vectors on the file's own grid. Their length is their weight: 0 where unknown."""
    components = np.stack([image.read_floats(k) for k in range(image.volumes)], axis=-1)
    if (order := tensor_order(image, fibres)) is None:
        vectors = _from_peaks(image, components)
    else:
        vectors = _from_tensors(image, components, order)
    turn = frame_to_world(fibres.frame, image.affine).astype(np.float32)
    return Volume(vectors if fibres.frame == "world" else vectors @ turn.T, image.affine)


def _from_peaks(image: ImageFile, components: np.ndarray) -> np.ndarray:
    axes = _component_axes(image)
    if len(axes) == 2 and axes[1] == 3:
        # dipy's (peak, component). In the file, the earlier axis varies faster.
        peaks = components.reshape(*image.shape, 3, -1).mT
    else:
        peaks = components.reshape(*image.shape, -1, 3)
    if image.volumes == 9:
        matrices = np.nan_to_num(peaks)
        filled = matrices.any(axis=(-2, -1))
        sample = matrices[filled][:: max(1, filled.sum() // 5000)]
        if _are_tensors(sample):
            vectors = np.zeros((*image.shape, 3), np.float32)
            vectors[filled] = principal_direction(matrices[filled])
            return vectors
        if len(axes) == 2:
            _refuse_columns(image, sample)
    peaks[~np.isfinite(peaks).all(axis=-1)] = 0
    if image.volumes > 3:
        # Of peaks that are equally long but for rounding, the first wins.
        length = np.linalg.norm(peaks, axis=-1)
        best = np.argmax(length >= 0.999 * length.max(axis=-1, keepdims=True), axis=-1)
        peaks = np.take_along_axis(peaks, best[..., None, None], axis=-2)
    return unit(peaks[..., 0, :])


def _are_tensors(matrices: np.ndarray) -> bool:
    """Full symmetric matrices. Three peaks are never symmetric in every voxel."""
    size = np.abs(matrices).max(axis=(1, 2), keepdims=True)
    symmetric = (np.abs(matrices - matrices.mT) <= 1e-4 * size).all()
    diagonal = np.einsum("nii->ni", matrices)
    return bool(len(matrices) and symmetric and (diagonal > 0).all(axis=1).mean() > 0.5)


def _refuse_columns(image: ImageFile, matrices: np.ndarray) -> None:
    """Two axes of length 3 do not say which is the peak's, but the values may."""
    if not len(matrices):
        return
    remedy = "Save the first direction alone, as (x, y, z, 3)."
    orthonormal = np.allclose(matrices @ matrices.mT, np.eye(3), atol=1e-3)
    if orthonormal and not np.allclose(np.abs(np.vecdot(matrices[:, 0], matrices[:, :, 0])), 1):
        cause = "holds three eigenvectors in each voxel, and does not say if as rows or as columns"
        raise InputError(image.path, cause, f"{remedy} Of dipy's evecs, that is evecs[..., 0].")
    lengths = (np.linalg.norm(matrices, axis=axis) for axis in (2, 1))
    rows, columns = ((size[:, 1:] <= 1.001 * size[:, :-1]).all(axis=1).mean() for size in lengths)
    if columns > 0.98 and 0 < rows < 0.9:  # peaks are listed from the longest down
        cause = "has its axes as (x, y, z, component, peak), judging by the peaks' lengths"
        raise InputError(image.path, cause, f"{remedy} Or swap its last two axes.")


def _from_tensors(image: ImageFile, components: np.ndarray, order: str) -> np.ndarray:
    fitted = np.isfinite(components).all(axis=-1) & components.any(axis=-1)
    sample = components[fitted][:: max(1, fitted.sum() // 5000)].astype(float)
    valid = {
        name: (np.linalg.eigvalsh(sample[:, layout])[:, 0] > 0).sum()
        for name, layout in TENSOR_ORDERS.items()
    }
    best = max(valid, key=lambda name: valid[name])
    if valid[order] < 0.5 * valid[best]:
        cause = f"is not in {order} order: read that way, most tensors have a negative diffusivity"
        remedy = f"Check what wrote it, and set `fibres.order` ({best} would fit)."
        raise InputError(image.path, cause, remedy)
    if image.intent == _SYMMETRIC_MATRIX and order != "dipy" and valid["dipy"] >= valid[order]:
        cause = f"is a NIfTI symmetric matrix by its header, which is not in {order} order"
        raise InputError(image.path, cause, "Leave out `fibres.order`.")
    vectors = np.zeros((*image.shape, 3), np.float32)
    vectors[fitted] = principal_direction(components[fitted][:, TENSOR_ORDERS[order]])
    return vectors


def principal_direction(tensors: np.ndarray) -> np.ndarray:
    """The first eigenvectors of tensors (n, 3, 3), scaled by the fractional anisotropy."""
    values, vectors = np.linalg.eigh(tensors.astype(float))
    values = np.maximum(values, 0)
    size = np.maximum(np.linalg.norm(values, axis=1), np.finfo(float).tiny)
    anisotropy = np.sqrt(4.5) * values.std(axis=1) / size
    return vectors[:, :, -1] * np.where(anisotropy < LEAST_ANISOTROPY, 0, anisotropy)[:, None]


def unit(vectors: np.ndarray) -> np.ndarray:
    """Zero vectors stay zero, and unit vectors stay exactly as they are."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where((length == 0) | (np.abs(length - 1) < 1e-6), 1, length)


def _leading_directions(dyads: np.ndarray) -> np.ndarray:
    """Of matrices (3, 3, n) without negative eigenvalues. Squaring is far faster than LAPACK."""
    leading = np.empty((dyads.shape[2], 3), dyads.dtype)
    for first in range(0, len(leading), 4096):
        power = dyads[..., first : first + 4096]
        for _ in range(12):  # a direction that is weaker by 0.4% fades to rounding
            power = power / np.einsum("iin->n", power)
            power = np.einsum("ijn,jkn->ikn", power, power)
        column = np.einsum("iin->in", power).argmax(axis=0)
        leading[first : first + 4096] = power[column, :, np.arange(len(column))]
    return leading


def resample_directions(field: Volume, mask: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Unit vectors in the voxels of `mask`. n and -n are one fibre, so n⊗n is interpolated."""
    points = world_points(mask, affine)
    vectors = nearest(field, points)
    if not shares_lattice(field.affine, affine):
        known = vectors.any(axis=1)
        indices = voxel_indices(field.affine, points[known])
        dyads = np.empty((3, 3, indices.shape[1]), np.float32)
        for row, column in zip(*np.triu_indices(3), strict=True):
            product = field.data[..., row] * field.data[..., column]
            entry = scipy.ndimage.map_coordinates(product, indices, order=1, mode="nearest")
            dyads[row, column] = dyads[column, row] = entry
        vectors[known] = _leading_directions(dyads)
    resampled = np.zeros((*mask.shape, 3), np.float32)
    resampled[mask] = unit(vectors)
    return resampled
