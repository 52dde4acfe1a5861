"""Estimates how far an image lies from the anatomy that its header claims to match."""

from itertools import product

import numpy as np
import scipy  # loads scipy.ndimage on first use

from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, bounding_box, crop, voxel_indices, world_points

_POINTS = 8000
_MARGIN_MM = 10.0  # around the brain, which holds its edge
_WHOLE_BRAIN_MM = 90.0  # a thinner anatomy is a slab or a phantom, and has too few edges
_GAIN = 0.04  # in the correlation ratio; a smaller one may come from the disease's own pattern
_CLEAR = 0.3  # the correlation ratio of an image that shows a brain at all


def displacement(image: Volume, anatomy: Anatomy) -> float:
    """The median shift in millimetres at which each octant of the brain fits the image best.

    The fit is the correlation ratio of the image with the tissue classes, which assumes no
    contrast. The result is 0 unless the shifts improve it clearly.
    """
    points, classes = _sample(anatomy)
    if np.ptp(points, axis=0).min() < _WHOLE_BRAIN_MM + 2 * _MARGIN_MM:
        return 0.0
    values = np.nan_to_num(image.data, posinf=0, neginf=0)
    if not (values > 0).any():
        return 0.0
    # Zeros within the box of the values are background, and all beyond it is out of view.
    image = crop(Volume(values, image.affine), bounding_box(values > 0))
    ceiling = np.percentile(values[values > 0], 90)  # hot spots would outweigh the outline
    values = np.pad(image.data.clip(0, ceiling).astype(np.float32), 1, constant_values=np.nan)

    def fits(chosen: np.ndarray | slice, shifts: np.ndarray) -> np.ndarray:
        start = voxel_indices(image.affine, points[chosen]) + 1.5
        steps = np.linalg.solve(image.affine[:3, :3], shifts.T)
        index = (start[:, None].astype(np.float32) + steps[..., None].astype(np.float32)).astype(
            int
        )
        seen = values.ravel()[np.ravel_multi_index(tuple(index), values.shape, mode="clip")]
        return _correlation_ratio(seen, classes[chosen])

    coarse = _shifts(60, 10)
    centre = coarse[fits(slice(None, None, 8), coarse).argmax()]
    shifts = np.vstack([np.zeros(3), _shifts(12, 4), centre + _shifts(12, 4)])
    octant = (points > points.mean(axis=0)) @ [1, 2, 4]
    found = np.array([fits(octant == number, shifts) for number in np.unique(octant)])
    found = found[found[:, 0] > 0]  # an octant that is masked or out of view says nothing
    best = found.max(axis=1, initial=0)
    if not len(found) or np.median(best) < _CLEAR or np.median(best - found[:, 0]) < _GAIN:
        return 0.0
    return float(np.median(np.linalg.norm(shifts[found.argmax(axis=1)], axis=1)))


def _sample(anatomy: Anatomy) -> tuple[np.ndarray, np.ndarray]:
    """Points in and around the brain, with 0 for no tissue, 1 for grey matter and 2 for white."""
    spacing = Volume(anatomy.tissue, anatomy.affine).spacing
    reach = 2 * np.ceil(_MARGIN_MM / spacing).astype(int) + 1
    near = scipy.ndimage.maximum_filter(anatomy.tissue > 0, size=reach)
    points, classes = world_points(near, anatomy.affine), anatomy.tissue[near]
    chosen = np.random.default_rng(0).permutation(len(points))[:_POINTS]
    return points[chosen], classes[chosen]


def _shifts(reach: int, step: int) -> np.ndarray:
    """A cube of shifts, with the shortest first, so that it wins a tie."""
    cube = np.array(list(product(range(-reach, reach + 1, step), repeat=3)), float)
    return cube[np.argsort(np.linalg.norm(cube, axis=1), kind="stable")]


def _correlation_ratio(values: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The share of each row's variance that the classes explain; 0 if half of it is NaN."""
    members = (classes[:, None] == np.unique(classes)).astype(np.float32)
    seen = np.isfinite(values)
    counts, values = seen @ members, np.where(seen, values, 0)
    means = values.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    centred = (values - means[:, None]) * seen
    between = ((centred @ members) ** 2 / np.maximum(counts, 1)).sum(axis=1)
    total = (centred**2).sum(axis=1)
    is_enough = (2 * counts.sum(axis=1) > len(classes)) & (total > 1e-6 * len(classes))
    return np.where(is_enough, between / np.maximum(total, 1e-12), 0)
