"""Places quadrature points on fine cells and their faces, in batches that bound the memory."""

from dataclasses import dataclass

import numpy as np

from polyfk.compiled import inline, kernel
from polyfk.geometry.mesh import Mesh

_BATCH_POINTS = 60_000
_MANY_CELLS = 16


@dataclass(frozen=True)
class Points:
    x: np.ndarray  # (points, d)
    weight: np.ndarray  # (points,)
    cell: np.ndarray  # (points,)
    normal: np.ndarray  # (points, d) out of the cell; empty away from faces


class CellRule:
    """A rule of one degree, mapped to any of a mesh's cells."""

    def __init__(self, mesh: Mesh, degree: int, closed: bool = False) -> None:
        cell = mesh.reference
        nodes, self._weights = cell.closed_rule(degree) if closed else cell.rule(degree)
        self._mesh, self._shape, self.size = mesh, mesh.reference.shape(nodes), len(nodes)

    def on(self, cells: np.ndarray) -> Points:
        x, jacobian = _map_cells(self._mesh, cells, *self._shape)
        weight = (np.abs(jacobian) * self._weights).ravel()
        x = x.reshape(len(weight), -1)
        return Points(x, weight, np.repeat(cells, self.size), x[:0])

    def counts(self, cells: np.ndarray) -> np.ndarray:
        """The points of elements that have so many cells."""
        return cells * self.size


class ReducedRule(CellRule):
    """For hexahedra at degree 5, with only four points in each cell of a large element.

    The four are exact to degree 2, and mirrored from cell to cell, so that their errors cancel.
    Other cells get the whole rule, in groups of four.
    """

    def __init__(self, mesh: Mesh) -> None:
        nodes, weights = mesh.reference.rule(5)
        spare = -len(nodes) % 4
        whole = np.pad(nodes, ((0, spare), (0, 0)), "edge").reshape(-1, 4, 3)
        turn = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
        tetrahedron = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) @ turn / 3**0.5
        signs = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]])
        mirrored = (np.stack([signs, -signs], 1).reshape(-1, 1, 3) * tetrahedron + 1) / 2
        shapes = map(mesh.reference.shape, [*whole, *mirrored])
        self._values, self._gradients = map(np.array, zip(*shapes, strict=True))
        self._weights = np.r_[weights, np.zeros(spare), np.full(32, 1 / 4)].reshape(-1, 4)
        self._mesh, self._groups, self.size = mesh, len(whole), 4
        self._is_large = (np.bincount(mesh.element) >= _MANY_CELLS)[mesh.element]

    def on(self, cells: np.ndarray) -> Points:
        """`cells` are those of whole elements, one element after the other."""
        mesh, cells = self._mesh, np.repeat(cells, np.where(self._is_large[cells], 1, self._groups))
        large = self._is_large[cells]
        table = np.where(large, self._groups + large.cumsum() % 8, (~large).cumsum() % self._groups)
        shape = self._values, self._gradients, np.zeros((1, 0, 3))
        x, jacobian, _ = _map(mesh.points, mesh.cells[cells], table, *shape)
        x, weight = x.reshape(-1, 3), (np.abs(jacobian) * self._weights[table]).ravel()
        return Points(x, weight, np.repeat(cells, self.size), x[:0])

    def counts(self, cells: np.ndarray) -> np.ndarray:
        return cells * self.size * np.where(cells >= _MANY_CELLS, 1, self._groups)


class FaceRule:
    """A rule of one degree, mapped to any faces of a mesh's cells."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        nodes, self._normals = mesh.reference.face_rules(degree)
        self._values, self._gradients = map(
            np.array, zip(*map(mesh.reference.shape, nodes), strict=True)
        )
        self._mesh, self.size = mesh, nodes.shape[1]

    def on(self, cells: np.ndarray, faces: np.ndarray) -> Points:
        mesh = self._mesh
        x, _, normal = _map(
            mesh.points, mesh.cells[cells], faces, self._values, self._gradients, self._normals
        )
        x, normal = x.reshape(-1, mesh.dimension), normal.reshape(-1, mesh.dimension)
        weight = np.sqrt(np.einsum("qi,qi->q", normal, normal))
        return Points(x, weight, np.repeat(cells, self.size), normal / weight[:, None])


def _map_cells(
    mesh: Mesh, cells: np.ndarray, values: np.ndarray, gradients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Positions (cells, points, d) and signed Jacobians, given the shape functions at points."""
    table, no_normals = np.zeros(len(cells), np.int64), np.zeros((1, 0, mesh.dimension))
    shape = np.ascontiguousarray(values[None]), np.ascontiguousarray(gradients[None])
    return _map(mesh.points, mesh.cells[cells], table, *shape, no_normals)[:2]


def jacobians(mesh: Mesh, cells: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Evaluate the determinant of the map from the reference cell to fine cells.

    Parameters
    ----------
    mesh : Mesh
        Whose cells they are.
    cells : (n,) array
        The fine cells.
    nodes : (nodes, d) array
        Points of the reference cell.

    Returns
    -------
    (n, nodes) array
        Signed determinants.
    """
    shape = mesh.reference.shape(nodes)
    parts = np.array_split(cells, 1 + len(cells) * len(nodes) // _BATCH_POINTS)
    return np.concatenate([_map_cells(mesh, part, *shape)[1] for part in parts])


def cell_volumes(mesh: Mesh) -> np.ndarray:
    """Measure the fine cells.

    Parameters
    ----------
    mesh : Mesh
        Whose cells they are.

    Returns
    -------
    (cells,) array
        Their volumes, or their areas in 2D.
    """
    nodes, weights = mesh.reference.rule(1 if mesh.reference.is_simplex else 2)
    return np.abs(jacobians(mesh, np.arange(len(mesh.cells)), nodes)) @ weights


def batches(start: np.ndarray, points_per_item: int) -> list[slice]:
    """Runs of whole groups, where group g holds the items start[g] to start[g + 1]."""
    batch = start[:-1] * points_per_item // _BATCH_POINTS
    edges = [*np.flatnonzero(np.diff(batch, prepend=-1)), len(batch)]
    return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]


@kernel
def _map(
    points: np.ndarray,
    cells: np.ndarray,
    table: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    normals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count, d = values.shape[1], points.shape[1]
    x = np.empty((len(cells), count, d))
    determinant = np.empty((len(cells), count))
    normal = np.empty((len(cells), normals.shape[1], d))
    jacobian, cofactor = np.eye(3), np.empty((3, 3))  # a 2D map leaves the third axis alone
    mapped = np.full(len(values), -1)  # the last cell for which each table was worked through
    for c in range(len(cells)):
        t = table[c]
        if mapped[t] >= 0 and _is_translate(points, cells[c], cells[mapped[t]]):
            like = mapped[t]
            for i in range(d):
                shift = points[cells[c, 0], i] - points[cells[like, 0], i]
                for q in range(count):
                    x[c, q, i] = x[like, q, i] + shift
                for q in range(normals.shape[1]):
                    normal[c, q, i] = normal[like, q, i]
            for q in range(count):
                determinant[c, q] = determinant[like, q]
            continue
        mapped[t] = c
        for q in range(count):
            for i in range(d):
                position = du = dv = dw = 0.0
                for corner in range(cells.shape[1]):
                    coordinate = points[cells[c, corner], i]
                    position += values[t, q, corner] * coordinate
                    du += gradients[t, q, corner, 0] * coordinate
                    dv += gradients[t, q, corner, 1] * coordinate
                    dw += gradients[t, q, corner, d - 1] * coordinate
                x[c, q, i] = position
                jacobian[i, 0], jacobian[i, 1], jacobian[i, 2] = du, dv, dw * (d - 2)
            for i in range(3):
                for j in range(3):
                    a, b, m, n = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                    cofactor[i, j] = jacobian[a, m] * jacobian[b, n]
                    cofactor[i, j] -= jacobian[a, n] * jacobian[b, m]
            volume = 0.0
            for j in range(3):
                volume += jacobian[0, j] * cofactor[0, j]
            determinant[c, q] = volume
            if normals.shape[1]:  # Nanson's formula, for either orientation
                for i in range(d):
                    component = 0.0
                    for j in range(d):
                        component += cofactor[i, j] * normals[t, q, j]
                    normal[c, q, i] = component if volume > 0 else -component
    return x, determinant, normal


@inline
def _is_translate(points: np.ndarray, one: np.ndarray, other: np.ndarray) -> bool:
    """As all the cells of a voxel mesh are, up to rounding."""
    size = gap = 0.0
    for corner in range(1, len(one)):
        for i in range(points.shape[1]):
            edge = points[other[corner], i] - points[other[0], i]
            size += abs(edge)
            gap += abs(points[one[corner], i] - points[one[0], i] - edge)
    return gap <= 1e-13 * size
