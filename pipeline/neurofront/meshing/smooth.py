"""Smooths the voxel staircase of the brain's surface and of the grey-white interface."""

import numpy as np
from scipy.sparse import csr_array

from neurofront.meshing.fine import FineMesh
from polyfk import Mesh, jacobians, reference_cell

_PASSES = 10
_TAUBIN = 0.5, -0.53  # a shrinking and a swelling step, which together keep the volume
_REACH = 0.45  # of the shortest edge, so that a voxel's centre stays with its cell
_LEAST_JACOBIAN = 0.15  # of the unsmoothed cell's


def smooth(fine: FineMesh) -> FineMesh:
    mesh = fine.flat()
    cell, face = np.nonzero(
        (fine.neighbours < 0) | (fine.tissue[fine.neighbours] != fine.tissue[:, None])
    )
    loops = mesh.cells[
        cell[:, None], reference_cell(mesh.dimension, mesh.cells.shape[1]).faces[face]
    ]
    one, other = loops.ravel(), np.roll(loops, 1, axis=1).ravel()
    edges = csr_array((np.ones(len(one)), (one, other)), shape=(len(mesh.points),) * 2)
    edges = (edges + edges.T).sign()
    valence = edges.sum(axis=1)[:, None]
    points = mesh.points.copy()
    for factor in _TAUBIN * _PASSES:
        points += factor * (edges @ points - valence * points) / np.maximum(valence, 1)

    shift, reach = points - mesh.points, np.full(len(points), np.inf)
    length = np.linalg.norm(mesh.points[one] - mesh.points[other], axis=1)
    np.minimum.at(reach, one, _REACH * length)
    shift /= np.maximum(1, np.linalg.norm(shift, axis=1) / reach)[:, None]
    _limit_shifts(mesh, shift)
    return fine.changed(points=fine.points + shift @ fine.axes)


def _limit_shifts(mesh: Mesh, shift: np.ndarray) -> None:
    """Shorten the shifts until every cell is sound; without any shift, it is."""
    reference = reference_cell(mesh.dimension, mesh.cells.shape[1])
    probes = np.vstack([reference.corners, reference.rule(3)[0]])
    moved = Mesh(mesh.points.copy(), mesh.cells, None, mesh.neighbours)
    changed = np.abs(shift).sum(axis=1) > 0
    while changed.any():
        cells = np.flatnonzero(changed[mesh.cells].any(axis=1))
        moved.points[:] = mesh.points + shift
        ratio = jacobians(moved, cells, probes) / jacobians(mesh, cells, probes)
        changed[:] = False
        changed[mesh.cells[cells[ratio.min(axis=1) < _LEAST_JACOBIAN]]] = True
        shift[changed] *= 0.7
