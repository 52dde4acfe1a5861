"""Tells from a mask's outline whether it is a whole organ, a slab of one, or a phantom."""

import numpy as np

from neurofront.imaging.io.grid import Volume, bounding_box

_SAMPLE_MM = 2.0


def sample_box(mask: Volume) -> tuple[slice, ...]:
    """The box around a mask in steps of about 2 mm, which is all that the checks need."""
    box = []
    for side, size in zip(bounding_box(mask.data), mask.spacing, strict=True):
        step = max(1, min(int(_SAMPLE_MM / size + 0.2), (side.stop - side.start) // 16))
        box.append(slice(side.start, side.stop, step))
    return tuple(box)


def is_blocky(mask: np.ndarray) -> bool:
    """Made of boxes: along every axis, most sections repeat the one before."""
    sections = (np.moveaxis(mask, axis, 0) for axis in range(3) if mask.shape[axis] > 1)
    return all((s[1:] == s[:-1]).all(axis=(1, 2)).mean() >= 0.7 for s in sections)


def is_geometric(mask: np.ndarray) -> bool:
    """Boxes, or a ball, ellipsoid, cylinder or shell, which is the same through its centre."""
    mask = mask[bounding_box(mask)]
    return is_blocky(mask) or (mask & np.flip(mask)).sum() > 0.96 * mask.sum()


def is_cut(mask: np.ndarray) -> bool:
    """Whether it ends in a broad flat face, as a slab does. An organ tapers."""
    mask = mask[bounding_box(mask)]
    areas = (mask.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1)))
    return any(max(area[0], area[-1]) > 0.4 * area.max() for area in areas)


def neighbours(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values on the two sides of every face between voxels that differ."""
    firsts, seconds = [], []
    for axis in range(3):
        lines = np.moveaxis(values, axis, 0)
        differ = lines[1:] != lines[:-1]
        firsts.append(lines[:-1][differ])
        seconds.append(lines[1:][differ])
    return np.concatenate(firsts), np.concatenate(seconds)
