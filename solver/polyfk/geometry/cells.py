"""Defines reference cells in VTK's corner order, with shape functions and quadrature rules."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import eval_legendre, roots_jacobi


@dataclass(frozen=True, eq=False)
class Cell:
    """A unit simplex or cube. A face lists its corners in the order of `facet`."""

    corners: np.ndarray
    faces: np.ndarray
    facet: "Cell | None" = None

    @property
    def dimension(self) -> int:
        return self.corners.shape[1]

    @property
    def is_simplex(self) -> bool:
        return len(self.corners) == self.dimension + 1

    def shape(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shape functions (points, corners) and their gradients (points, corners, d)."""
        d = self.dimension
        if self.is_simplex:
            gradient = np.vstack([-np.ones(d), np.eye(d)])
            return np.c_[1 - at.sum(axis=1), at], np.tile(gradient, (len(at), 1, 1))
        factors = np.where(self.corners, at[:, None], 1 - at[:, None])
        others = [np.delete(factors, axis, axis=2).prod(axis=2) for axis in range(d)]
        return factors.prod(axis=2), np.stack(others, axis=2) * (2 * self.corners - 1)

    def rule(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """Interior points and positive weights, exact up to a total degree."""
        d, count = self.dimension, degree // 2 + 1
        if self is HEXAHEDRON and count == 3:
            return _fourteen_point_rule()
        lines = []
        for axis in range(d):
            power = d - 1 - axis if self.is_simplex else 0
            nodes, weights = roots_jacobi(count, power, 0)
            lines.append(((nodes + 1) / 2, weights / 2 ** (power + 1)))
        points = np.array(list(product(*(nodes for nodes, _ in lines))))
        if self.is_simplex:  # collapse the cube
            for axis in range(1, d):
                points[:, axis] *= 1 - points[:, :axis].sum(axis=1)
        return points, np.prod(list(product(*(weights for _, weights in lines))), axis=1)

    def closed_rule(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """The same with points on the corners, where a steep exponential is largest.

        Of simplices, only the tetrahedron has one here, up to degree 3. The others get `rule`.
        """
        d, corners = self.dimension, self.corners
        if self is TETRAHEDRON and degree <= 3:
            points = np.vstack([corners, corners[self.faces].mean(axis=1)])
            return points, np.repeat([1 / 240, 9 / 240], 4)
        if self.is_simplex:
            return self.rule(degree)
        if degree <= 3:
            return np.vstack([corners, np.full(d, 0.5)]), np.r_[np.full(2**d, 2**-d / 3), 2 / 3]
        count = degree // 2 + 2  # Gauss-Lobatto
        nodes = np.r_[-1, roots_jacobi(count - 2, 1, 1)[0], 1]
        weights = 1 / (count * (count - 1) * eval_legendre(count - 1, nodes) ** 2)
        points = np.array(list(product((nodes + 1) / 2, repeat=d)))
        return points, np.prod(list(product(weights, repeat=d)), axis=1)

    def face_rules(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """Points (faces, points, d) and, in the same shape, outward normals times the weights."""
        assert self.facet is not None
        nodes, weights = self.facet.rule(degree)
        values, gradients = self.facet.shape(nodes)
        corners = self.corners[self.faces].astype(float)
        tangents = np.einsum("ck,fcd->fkd", gradients[0], corners)
        if self.dimension == 2:
            normals = tangents[:, 0, ::-1] * [1, -1]
        else:
            normals = np.cross(tangents[:, 0], tangents[:, 1])
        outward = corners.mean(axis=1) - self.corners.mean(axis=0)
        normals *= np.sign((normals * outward).sum(axis=1))[:, None]
        return values @ corners, normals[:, None] * weights[:, None]


def _fourteen_point_rule() -> tuple[np.ndarray, np.ndarray]:
    """Hammer and Stroud's rule of degree 5, at half the cost of 27 Gauss points."""
    axial = np.vstack([np.eye(3), -np.eye(3)]) * np.sqrt(19 / 30)
    diagonal = np.array(list(product([-1, 1], repeat=3))) * np.sqrt(19 / 33)
    return (np.vstack([axial, diagonal]) + 1) / 2, np.repeat([40 / 361, 121 / 2888], [6, 8])


_SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]

SEGMENT = Cell(np.array([[0], [1]]), np.array([[0], [1]]))
TRIANGLE = Cell(np.array([[0, 0], [1, 0], [0, 1]]), np.array([[1, 2], [2, 0], [0, 1]]), SEGMENT)
TETRAHEDRON = Cell(
    np.vstack([[0, 0, 0], np.eye(3, dtype=int)]),
    np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]),
    TRIANGLE,
)
# Face 2k of a square or cube is its low side along axis k, and face 2k + 1 its high side.
QUADRILATERAL = Cell(np.array(_SQUARE), np.array([[0, 3], [1, 2], [0, 1], [3, 2]]), SEGMENT)
HEXAHEDRON = Cell(
    np.array([[*corner, z] for z in (0, 1) for corner in _SQUARE]),
    np.array([[0, 3, 7, 4], [1, 2, 6, 5], [0, 1, 5, 4], [3, 2, 6, 7], [0, 1, 2, 3], [4, 5, 6, 7]]),
    QUADRILATERAL,
)


def reference_cell(dimension: int, corners: int) -> Cell:
    """Look up the reference cell of a kind of fine cell.

    Parameters
    ----------
    dimension, corners : int
        Such as 3 and 8 for a hexahedron.

    Returns
    -------
    Cell
        It has `corners` (corners, d), and `faces`, the corners of each face in the order of
        `Mesh.neighbours`.

    Raises
    ------
    ValueError
        If there is no such cell.
    """
    for cell in (TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON):
        if cell.corners.shape == (corners, dimension):
            return cell
    raise ValueError(
        f"no cell has {corners} corners in {dimension}D: "
        "use triangles, quadrilaterals, tetrahedra or hexahedra"
    )
