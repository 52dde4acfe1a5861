"""Splits a subject's voxels into as many triangles or tetrahedra as the paper has."""

from dataclasses import replace

import numpy as np

from neurofront.config.schema import Slice
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.fine import FineMesh
from neurofront.meshing.lattice import mesh_voxels
from polyfk import Mesh, box_mesh, reference_cell


def mesh_simplices(anatomy: Anatomy, cut: Slice | None, count: int) -> FineMesh:
    """About `count` of them, whatever the size of the brain and of its voxels."""
    d, per_cell = (2, 2) if cut else (3, 6)
    edge = 1.0 if cut else 3.0
    for _ in range(2):
        edge *= (per_cell * len(mesh_voxels(anatomy, cut, edge).cells) / count) ** (1 / d)
    return split(mesh_voxels(anatomy, cut, edge))


def split(fine: FineMesh) -> FineMesh:
    """A lattice's squares or cubes into the simplices around a diagonal.

    Neighbours are mirror images, so the simplices conform and favour no direction.
    """
    d = len(fine.axes)
    unit, corners = box_mesh([1] * d, simplices=True), reference_cell(d, 2**d).corners
    pattern, bits = unit.points.astype(int)[unit.cells], 2 ** np.arange(d)
    corner_at = np.argsort(corners @ bits)
    origin = fine.points[fine.cells[:, 0]]
    edges = fine.points[fine.cells[0, corner_at[bits]]] - origin[0]
    odd = np.rint((origin - origin[0]) @ np.linalg.pinv(edges)).astype(int) % 2
    chosen = corner_at[(pattern @ bits).ravel() ^ (odd @ bits)[:, None]]
    cells = np.take_along_axis(fine.cells, chosen, axis=1).reshape(-1, d + 1)
    # Within a cell they are mirror images too, so a point's simplex has the nearest centre.
    candidates = fine.voxel_cell[:, None] * len(pattern) + np.arange(len(pattern))
    centres = fine.points[cells].mean(axis=1)
    gaps = [np.linalg.norm(centres[c] - fine.voxel_points, axis=1) for c in candidates.T]
    return replace(
        fine,
        cells=cells,
        neighbours=Mesh(fine.points @ fine.axes.T, cells).neighbours,
        tissue=np.repeat(fine.tissue, len(pattern)),
        label=np.repeat(fine.label, len(pattern)),
        voxel_cell=candidates[:, 0] + np.argmin(gaps, axis=0),
    )
