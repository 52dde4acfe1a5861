from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polyfk import Mesh, box_mesh, voronoi_mesh
from polyfk.geometry.cells import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from polyfk.geometry.locate import locate
from polyfk.geometry.quadrature import CellRule, FaceRule, cell_volumes
from polyfk.space.basis import basis_size, orthonormal_basis

SHAPES = st.tuples(st.sampled_from([2, 3]), st.booleans(), st.integers(0, 10**6))


@pytest.mark.parametrize("cell", [TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON])
@pytest.mark.parametrize("degree", [1, 3, 5, 8])
@pytest.mark.parametrize("closed", [False, True])
def test_rules_integrate_monomials_exactly(cell, degree, closed):
    nodes, weights = cell.closed_rule(degree) if closed else cell.rule(degree)
    if closed and not cell.is_simplex:
        assert {*map(tuple, cell.corners)} <= {*map(tuple, nodes)}
    assert weights.min() > 0
    for powers in product(range(degree + 1), repeat=cell.dimension):
        if sum(powers) <= degree:
            simplex = prod(map(factorial, powers)) / factorial(sum(powers) + cell.dimension)
            exact = simplex if cell.is_simplex else 1 / prod(p + 1 for p in powers)
            assert weights @ (nodes**powers).prod(axis=1) == pytest.approx(exact, rel=1e-12)


@given(SHAPES)
def test_divergence_theorem_holds_under_any_affine_map(blocks, shape):
    d, simplices, seed = shape
    box = blocks(d, 4, 2, simplices, seed)
    matrix = np.random.default_rng(seed).normal(size=(d, d))  # mirrors half of the time
    mesh = Mesh(box.points @ matrix.T + 3, box.cells)
    assert cell_volumes(mesh).sum() == pytest.approx(abs(np.linalg.det(matrix)))
    cell, face = np.nonzero(np.ones_like(mesh.neighbours))
    at = FaceRule(mesh, 3).on(cell, np.ascontiguousarray(face))
    outflow = np.bincount(at.cell, at.weight * (at.x * at.normal).sum(axis=1))
    assert outflow == pytest.approx(d * cell_volumes(mesh))


@given(SHAPES)
def test_points_are_located_in_their_cells(blocks, shape):
    d, simplices, seed = shape
    mesh = blocks(d, 4, 2, simplices, seed)
    at = CellRule(mesh, 3).on(np.arange(len(mesh.cells)))
    found = locate(mesh, np.vstack([at.x, np.full(d, 1.01)]))
    assert found.tolist() == [*at.cell, -1]


@given(st.integers(3, 60), st.integers(0, 1000))
def test_voronoi_meshes_tile_their_rectangle(count, seed):
    mesh = voronoi_mesh(count, ((-1, 3), (0, 1)), seed, iterations=5)
    cell, face = np.nonzero(mesh.neighbours < 0)
    assert mesh.elements == count
    assert cell_volumes(mesh).sum() == pytest.approx(4)
    assert FaceRule(mesh, 1).on(cell, face.copy()).weight.sum() == pytest.approx(10)


def test_voronoi_sites_are_centroids():
    mesh = voronoi_mesh(30)
    area = cell_volumes(mesh)
    moments = np.transpose([np.bincount(mesh.element, area * x) for x in mesh.centres.T])
    assert moments / np.bincount(mesh.element, area)[:, None] == pytest.approx(
        mesh.points[-30:], abs=2e-3
    )


@pytest.mark.parametrize("d", [2, 3])
def test_basis_of_degree_eight_is_orthonormal_on_a_thin_slanted_element(d):
    box = box_mesh((2,) * d, simplices=True)
    mesh = Mesh(box.points @ (np.eye(d) * 0.01 + 1) + 100, box.cells)
    at = CellRule(mesh, 17).on(np.arange(len(mesh.cells) - 2))
    size, zero = basis_size(d, 8), np.zeros(len(at.x), int)
    basis = orthonormal_basis(at.x, at.weight, np.array([0, len(at.x)]), np.array([size]), 8)
    table = basis.tabulate(zero, at.x, np.tile(np.eye(d)[:1], (len(at.x), 1, 1)))
    gram = table[:, 0].T @ (at.weight[:, None] * table[:, 0]) / at.weight.sum()
    assert np.abs(gram - np.eye(size)).max() < 1e-8
    step = 1e-7 * np.eye(d)[0]
    slope = (basis.tabulate(zero, at.x + step) - basis.tabulate(zero, at.x - step))[:, 0] / 2e-7
    assert np.abs(slope - table[:, 1]).max() < 1e-5 * np.abs(slope).max()


def test_bad_meshes_are_refused():
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    with pytest.raises(ValueError, match="numbered from 0"):
        Mesh(square, [[2, 3, 4]])
    with pytest.raises(ValueError, match="more than two cells"):
        Mesh(square, [[0, 1, 2], [0, 2, 3], [0, 1, 2]])
    with pytest.raises(ValueError, match="without gaps"):
        Mesh(square, [[0, 1, 2], [0, 2, 3]], [0, 2])
    with pytest.raises(ValueError, match="star-shaped"):
        Mesh.from_polygons([[0, 0], [9, 0], [9, 1], [1, 1], [1, 9], [0, 9]], [range(6)])
