"""Holds the fine cells before they are agglomerated."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from neurofront.config.schema import Slice
from neurofront.meshing.cubes import Cubes
from neurofront.meshing.stored import defer, given, lazy

if TYPE_CHECKING:
    from polyfk import Mesh


@lazy
@dataclass(frozen=True)
class FineMesh:
    """The fields are those of `Domain`."""

    points: np.ndarray
    cells: np.ndarray
    neighbours: np.ndarray
    axes: np.ndarray
    tissue: np.ndarray
    label: np.ndarray
    voxels: np.ndarray
    voxel_cell: np.ndarray
    voxel_points: np.ndarray
    warnings: tuple[str, ...] = ()
    cubes: Cubes | None = None
    affine: np.ndarray | None = None

    @property
    def regular(self) -> Cubes | None:
        return self.cubes if self.cubes and self.cubes.makes(self) else None

    def changed(self, **changes: Any) -> "FineMesh":
        """Like `dataclasses.replace`, which would make the deferred arrays."""
        return FineMesh(**given(self) | changes)

    def flat(self) -> "Mesh":
        """In the coordinates of its own plane, for a slice."""
        from polyfk import Mesh  # slow to import, and plain voxels do without it

        return Mesh(self.points @ self.axes.T, self.cells, neighbours=self.neighbours)

    def volume(self) -> np.ndarray:
        if self.regular:
            return self.regular.volume()
        from polyfk import cell_volumes

        return cell_volumes(self.flat())

    def subset(self, keep: np.ndarray) -> "FineMesh":
        """Without the other cells, their voxels, and unused points."""
        cell_number = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)
        inside = np.append(keep, False)[self.voxel_cell]
        cubes = self.regular.subset(keep) if self.regular else None
        if cubes:
            points, cells = defer(cubes.points), defer(cubes.cells)
        else:
            used = np.zeros(len(self.points), bool)
            used[self.cells[keep]] = True
            points, cells = self.points[used], (np.cumsum(used) - 1)[self.cells[keep]]
        return self.changed(
            points=points,
            cells=cells,
            cubes=cubes,
            neighbours=cell_number.take(self.neighbours.compress(keep, axis=0)),
            tissue=self.tissue[keep],
            label=self.label[keep],
            voxels=self.voxels.compress(inside, axis=0),
            voxel_cell=cell_number[self.voxel_cell[inside]],
            voxel_points=self.voxel_points.compress(inside, axis=0),
        )


def plane_of(cut: Slice) -> tuple[np.ndarray, np.ndarray]:
    """A slice's unit normal, and the two world axes that span it."""
    axis = "xyz".index(cut.axis)
    return np.eye(3)[axis], np.delete(np.eye(3), axis, axis=0)


def voxels_on_plane(
    voxels: np.ndarray, affine: np.ndarray, normal: np.ndarray, offset: float
) -> tuple[np.ndarray, np.ndarray]:
    """The one layer of `voxels` nearest to the plane, and their centres projected onto it."""
    centres = voxels @ affine[:3, :3].T + affine[:3, 3]
    height = centres @ normal - offset
    # A plane between two layers takes the upper one, whichever way the image is stored.
    layers = height / np.abs(normal @ affine[:3, :3]).max() - 1e-4
    near = (layers > -0.5) & (layers <= 0.5)
    return voxels[near], centres[near] - np.outer(height[near], normal)
