"""Finds the fine cell that holds a point."""

from itertools import chain

import numpy as np
import scipy  # loads scipy.spatial on first use

from polyfk.geometry.mesh import Mesh
from polyfk.geometry.quadrature import FaceRule

_BATCH = 20_000


def locate(mesh: Mesh, x: np.ndarray) -> np.ndarray:
    """Find the fine cell that holds each point. A warped face counts as its mean plane.

    Parameters
    ----------
    mesh : Mesh
        Where to look.
    x : (n, d) array
        The points.

    Returns
    -------
    (n,) array
        The cells, with -1 outside the mesh.
    """
    tree, rule, faces = scipy.spatial.KDTree(x), FaceRule(mesh, 1), len(mesh.reference.faces)
    found = np.full(len(x), -1)
    for first in range(0, len(mesh.cells), _BATCH):
        cells = np.arange(first, min(first + _BATCH, len(mesh.cells)))
        centres = mesh.centres[cells]
        radius = np.linalg.norm(mesh.points[mesh.cells[cells]] - centres[:, None], axis=2).max(
            axis=1
        )
        near = tree.query_ball_point(centres, radius * (1 + 1e-9))
        point = np.fromiter(chain.from_iterable(near), np.int64)
        cell = np.repeat(np.arange(len(cells)), [len(points) for points in near])
        for face in range(faces):
            side = rule.on(cells, np.full(len(cells), face))
            beyond = np.einsum("qi,qi->q", x[point] - side.x[cell], side.normal[cell])
            inside = beyond <= 1e-9 * radius[cell]
            point, cell = point[inside], cell[inside]
        found[point] = cells[cell]
    return found
