"""Generates meshes of boxes, for verification."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import scipy  # loads scipy.spatial on first use
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from polyfk.geometry.cells import reference_cell
from polyfk.geometry.mesh import Mesh

Bounds = Sequence[tuple[float, float]]


def box_mesh(shape: Sequence[int], bounds: Bounds | None = None, simplices: bool = False) -> Mesh:
    """Make a grid of squares or cubes.

    Parameters
    ----------
    shape : sequence of 2 or 3 ints
        The cells along each axis.
    bounds : sequence of (low, high), optional
        The default is the unit box.
    simplices : bool
        Whether to cut the cells into triangles or tetrahedra.

    Returns
    -------
    Mesh
        Every cell is an element.
    """
    d = len(shape)
    lines = [np.linspace(*b, n + 1) for b, n in zip(bounds or [(0, 1)] * d, shape, strict=True)]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    if simplices:
        paths = [np.eye(d, dtype=int)[list(order)] for order in permutations(range(d))]
        corners = np.array([np.vstack([[0] * d, path.cumsum(axis=0)]) for path in paths])
    else:
        corners = reference_cell(d, 2**d).corners[None]
    index = np.argwhere(np.ones(shape))[:, None, None] + corners
    cells = np.ravel_multi_index(tuple(np.moveaxis(index, -1, 0)), points.shape[:-1])
    return Mesh(points.reshape(-1, d), cells.reshape(-1, corners.shape[1]))


def voronoi_mesh(
    elements: int, bounds: Bounds = ((0, 1), (0, 1)), seed: int = 0, iterations: int = 100
) -> Mesh:
    """Make a centroidal Voronoi mesh of a rectangle, by Lloyd's iteration.

    Parameters
    ----------
    elements : int
        The number of polygons.
    bounds : two of (low, high)
        The rectangle.
    seed, iterations : int
        The seed of the random sites, and how often they are moved.

    Returns
    -------
    Mesh
        Its fine cells are a fan of triangles in each polygon.
    """
    low, high = np.array(bounds, float).T
    sites = np.random.default_rng(seed).uniform(low, high, (elements, 2))
    for _ in range(iterations):
        diagram, ridges, owners = _mirrored_diagram(sites, low, high)
        spokes = diagram.vertices[ridges] - sites[owners, None]
        area = np.abs(np.linalg.det(spokes))
        moments = [np.bincount(owners, area * spokes[..., k].sum(axis=1) / 3) for k in range(2)]
        sites = sites + np.transpose(moments / np.bincount(owners, area))
    diagram, ridges, owners = _mirrored_diagram(sites, low, high)

    # Four sites on one circle, as mirror images are, can leave ridges without length.
    tree = scipy.spatial.KDTree(diagram.vertices)
    near = tree.query_pairs(1e-9 * (high - low).max(), output_type="ndarray")
    links = coo_array((np.ones(len(near)), near.T), shape=(len(diagram.vertices),) * 2)
    merged = connected_components(links, directed=False)[1][ridges]
    _, first, corner = np.unique(merged, return_index=True, return_inverse=True)
    corner = corner.reshape(-1, 2)
    points = np.clip(diagram.vertices[ridges.ravel()[first]], low, high)
    real = corner[:, 0] != corner[:, 1]
    fans = np.c_[len(points) + owners, corner]
    return Mesh(np.vstack([points, sites]), fans[real], owners[real])


def _mirrored_diagram(
    sites: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple["scipy.spatial.Voronoi", np.ndarray, np.ndarray]:
    """Mirror images put ridges on the rectangle's sides. Returns each site's ridges."""
    images = [
        np.where(np.arange(2) == axis, 2 * side[axis] - sites, sites)
        for axis in range(2)
        for side in (low, high)
    ]
    diagram = scipy.spatial.Voronoi(np.vstack([sites, *images]))
    ridge, side = np.nonzero(diagram.ridge_points < len(sites))
    return diagram, np.array(diagram.ridge_vertices)[ridge], diagram.ridge_points[ridge, side]
