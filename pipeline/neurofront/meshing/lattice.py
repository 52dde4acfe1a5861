"""Builds fine meshes of squares or cubes that follow the voxels."""

from dataclasses import replace
from itertools import product

import numpy as np
from nibabel.affines import apply_affine
from nibabel.orientations import apply_orientation, inv_ornt_aff, io_orientation

from neurofront.config.schema import Slice
from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import GREY, WHITE
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.cubes import Cubes, pick_nearest
from neurofront.meshing.fine import FineMesh, plane_of, voxels_on_plane
from neurofront.meshing.stored import defer

MOST_CELLS = 20_000_000
_MOST_DEFAULT_CELLS = 4_000_000


def mesh_voxels(anatomy: Anatomy, cut: Slice | None, resolution: float | None) -> FineMesh:
    voxels = np.argwhere(np.ascontiguousarray(anatomy.tissue > 0))
    points, axes = apply_affine(anatomy.affine, voxels), np.eye(3)
    if cut is not None:
        normal, axes = plane_of(cut)
        low, high = (points @ normal).min(), (points @ normal).max()
        voxels, points = voxels_on_plane(voxels, anatomy.affine, normal, cut.at)
        if not len(voxels):
            cause = f"the plane {cut.axis} = {cut.at:g} meets no grey or white matter"
            raise InputError("slice.at", cause, f"The brain lies from {low:.0f} to {high:.0f} mm.")

    # Work in RAS order, so that the mesh does not depend on how the image is stored.
    orientation = io_orientation(anatomy.affine)
    affine = anatomy.affine @ inv_ornt_aff(orientation, anatomy.tissue.shape)
    tissue, label = (apply_orientation(a, orientation) for a in (anatomy.tissue, anatomy.labels))
    box, samples, warnings = _cover(points, affine, axes, resolution)
    tissue, label = _sample(box, samples, tissue, label, affine)
    if not tissue.any():
        raise InputError("mesh.resolution", "no cell is mostly tissue", "Use smaller cells.")

    cubes = replace(box, filled=tissue > 0)
    voxel_cell = cubes.cell_at(points)
    if (voxel_cell < 0).any():
        _assign_rim_voxels(cubes, points, voxel_cell)
        held = voxel_cell >= 0
        voxels, voxel_cell, points = voxels[held], voxel_cell[held], points[held]
    return FineMesh(
        *(defer(cubes.points), defer(cubes.cells), cubes.neighbours(), axes),
        *(tissue[cubes.filled], label[cubes.filled], voxels, voxel_cell, points),
        warnings=warnings,
        cubes=cubes,
        affine=anatomy.affine,
    )


def _assign_rim_voxels(cubes: Cubes, points: np.ndarray, voxel_cell: np.ndarray) -> None:
    """Voxels just outside coarser cells take the nearest cell's values."""
    from scipy.spatial import KDTree

    astray, centres = np.flatnonzero(voxel_cell < 0), cubes.centres()
    reach = 1.5 * np.linalg.norm(cubes.steps, axis=1).max()
    distance, nearest = KDTree(centres).query(points[astray], distance_upper_bound=reach)
    astray, nearest = astray[distance < reach], nearest[distance < reach]
    voxel_cell[astray], points[astray] = nearest, centres[nearest]


def _cover(
    points: np.ndarray, affine: np.ndarray, axes: np.ndarray, resolution: float | None
) -> tuple[Cubes, np.ndarray, tuple[str, ...]]:
    """A lattice over the voxel centres, and how many voxels fit along each edge of its cells."""
    steps = affine[:3, :3].T
    if len(axes) == 2:
        in_plane = steps[axes.argmax(axis=1)]
        steps = in_plane @ axes.T @ axes
        if not np.allclose(steps, in_plane, atol=1e-4):  # an oblique image
            steps = axes * np.linalg.norm(affine[:3, :3], axis=0).min()
    voxel, warnings = np.linalg.norm(steps, axis=1), []
    if resolution is None and len(points) > _MOST_DEFAULT_CELLS:
        resolution = float(voxel.min() * np.ceil(np.cbrt(len(points) / _MOST_DEFAULT_CELLS)))
        warnings.append(f"The voxels are very small, so the fine cells are {resolution:.2g} mm.")
    ratio = np.ones(len(axes)) if resolution is None else resolution / voxel
    if len(points) / ratio.prod() > MOST_CELLS:
        cause = f"gives about {len(points) / ratio.prod():,.0f} cells; the limit is {MOST_CELLS:,}"
        raise InputError("mesh.resolution", cause, "Use larger cells.")
    index = np.linalg.pinv(steps).T @ (points - points[0]).T
    low, high = index.min(axis=1) - 0.5, index.max(axis=1) + 0.5
    shape = tuple(np.ceil((high - low) / ratio - 1e-3).astype(int))
    box = Cubes(points[0] + low @ steps, steps * ratio[:, None], np.broadcast_to(True, shape))
    return box, np.minimum(np.ceil(ratio - 1e-3), 4).astype(int), tuple(warnings)


def _sample(
    box: Cubes, samples: np.ndarray, tissue: np.ndarray, labels: np.ndarray, affine: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's majority tissue, and a label of that tissue from as near its centre as can be."""
    to_voxels, shape = np.linalg.inv(affine), box.filled.shape
    corner, slopes = apply_affine(to_voxels, box.corner), to_voxels[:3, :3] @ box.steps.T
    offsets = np.array(list(product(*((np.arange(n) + 0.5) / n for n in samples))))
    votes, label = np.zeros((2, *shape), np.uint8), np.zeros((2, *shape), np.int32)
    for offset in offsets[np.argsort(-np.linalg.norm(offsets - 0.5, axis=1), kind="stable")]:
        first = corner + slopes @ offset
        found, codes = (pick_nearest(image, slopes, first, shape, 0) for image in (tissue, labels))
        for k, kind in enumerate((GREY, WHITE)):
            votes[k] += found == kind
            np.copyto(label[k], codes, where=found == kind)
    white = votes[1] >= votes[0]
    winner = np.where(white, np.uint8(WHITE), np.uint8(GREY))
    winner[2 * (votes[0] + votes[1]) < len(offsets)] = 0
    return winner, np.where(white, label[1], label[0])
