"""Interpolates the means of some regions to a smooth field with those means."""

import numpy as np
from nibabel.affines import voxel_sizes
from scipy import ndimage
from scipy.sparse import csr_array, diags_array, hstack

from neurofront.visits.regions_of_interest import HINDBRAIN, RegionsOfInterest

# The SD is about a PET's blur. It is above the cortex's thickness, and below a region's size.
SMOOTHING_MM = 4.0
_REACH = 3  # SDs
_SHARPENINGS = 8


class VoxelGrid:
    """The box of the image that holds a domain's voxels."""

    def __init__(self, rois: RegionsOfInterest, affine: np.ndarray) -> None:
        self._index = rois.voxels - rois.voxels.min(axis=0)
        self._at, self._spacing = tuple(self._index.T), voxel_sizes(affine)
        self._number = np.full(tuple(self._index.max(axis=0) + 1), -1, np.int32)
        self._number[self._at] = np.arange(len(self._index))

    def nearest(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each voxel, the nearest `known` one and its distance."""
        unknown = ~np.r_[known, False][self._number]
        distance, index = ndimage.distance_transform_edt(
            unknown, self._spacing, return_indices=True
        )
        return self._number[tuple(axis[self._at] for axis in index)], distance[self._at]

    def smooth(self, values: np.ndarray, sd: float = SMOOTHING_MM) -> np.ndarray:
        """A Gaussian sum over the voxels. Divide it by that of ones for a mean."""
        index, reach = self._index[values != 0], np.ceil(_REACH * sd / self._spacing).astype(int)
        result = np.zeros(len(values) + 1, np.float32)
        if len(index):
            low, high = np.maximum(index.min(axis=0) - reach, 0), index.max(axis=0) + reach + 1
            number = self._number[tuple(map(slice, low, high))]
            box = np.r_[values, 0].astype(np.float32)[number]
            result[number] = ndimage.gaussian_filter(
                box, sd / self._spacing, mode="constant", truncate=_REACH
            )
        return result[:-1]


class Interpolation:
    """A linear map from values in the `chosen` regions to every voxel.

    The field is smooth, since steps at the regions' borders would wear down and pass for
    transport. Other tissue takes the nearest value, since from zero it would drain the cortex
    within months. An unobserved hindbrain is `spared`: it has no protein, and no growth.
    """

    def __init__(
        self, rois: RegionsOfInterest, grid: VoxelGrid, chosen: np.ndarray, spares: bool
    ) -> None:
        self._grid, count = grid, len(chosen)
        place = np.full(len(rois.codes) + 1, -1)
        place[chosen] = np.arange(count)
        self.region = place[rois.region]  # (voxels,): an index into `chosen`, or -1
        self.inside = inside = self.region >= 0
        self.source, distance = grid.nearest(inside)
        hindbrain = np.isin(rois.structure, HINDBRAIN)
        self.spared = hindbrain & spares & ~(hindbrain & inside).any()
        self._share = 1.0 - self.spared
        cerebellum = self.spared & (rois.structure != HINDBRAIN[-1])
        if cerebellum.any():  # a steady slope down the brainstem, which drains nothing
            gap = grid.nearest(cerebellum)[1]
            self._share[self.spared] = (gap / (gap + distance))[self.spared]

        entries = np.ones(inside.sum()), (np.flatnonzero(inside), self.region[inside])
        steps = csr_array(entries, shape=(len(inside), count))
        self.means = csr_array((steps / steps.sum(axis=0)).T)  # (regions, voxels)
        bumps = [csr_array((grid.smooth(self.region == k) * inside)[None]) for k in range(count)]
        smooth = hstack([bump.T for bump in bumps], "csr")
        smooth = diags_array(1 / np.maximum(smooth.sum(axis=1), 1e-12)) @ smooth
        # Richardson's iteration undoes most of the blur of the means, and steps make up the rest.
        blur = np.eye(count) - (self.means @ smooth).toarray()
        powers = [np.linalg.matrix_power(blur, k) for k in range(_SHARPENINGS + 1)]
        self._shapes = hstack([smooth, steps], "csr")[self.source]
        self._amounts = np.vstack([sum(powers[:-1]), powers[-1]])

    def __call__(self, regional: np.ndarray) -> np.ndarray:
        """A value for each voxel, in which nothing is spared."""
        return self._shapes @ (self._amounts @ regional)

    def matrix(self, readout: csr_array) -> np.ndarray:
        """(rows, regions): what `readout` (rows, voxels) makes of the field of concentrations."""
        return (readout @ diags_array(self._share) @ self._shapes) @ self._amounts

    def concentration(self, regional: np.ndarray, image: np.ndarray | None = None) -> np.ndarray:
        """A field in [0, 1] with these means. Within a region it follows an image, if given."""
        regional = np.clip(regional, 0, 1)
        if image is None:
            pattern = np.maximum(self(regional), 0.02 * regional[self.region])
        else:
            # Across the cortex's thickness, a scan's slope is spill-over and no protein.
            known = self.inside & np.isfinite(image)
            total = self._grid.smooth(np.where(known, image, 0))
            pattern = np.clip(total / (self._grid.smooth(known) + 1e-12), 0, 1) + 0.03
        return self.rescaled(pattern, regional)[self.source] * self._share

    def rescaled(self, field: np.ndarray, regional: np.ndarray) -> np.ndarray:
        """The field with these means, and unchanged outside the regions."""
        field = field + 1e-9
        for _ in range(3):  # what is cut off at 1 goes to the rest of the region
            ratio = np.clip(regional, 0, 1) / np.maximum(self.means @ field, 1e-30)
            field = np.minimum(field * np.r_[ratio, 1][self.region], 1)
        return field
