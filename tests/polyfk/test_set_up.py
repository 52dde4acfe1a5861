"""The set-up's kernels, beside slow and obvious versions of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.legendre import Legendre
from scipy.linalg import eigh

from polyfk import Mesh, Method, Problem, box_mesh, diffusion_matrices, solve
from polyfk.geometry.quadrature import CellRule, ReducedRule
from polyfk.space.basis import Basis, exponents
from polyfk.space.compress import compress_volumes


@given(st.integers(0, 10**6), st.integers(1, 300), st.sampled_from([2, 3]))
def test_few_positive_weights_keep_the_moments(seed, cells, d):
    rng = np.random.default_rng(seed)
    x, weight = rng.uniform(-1, 1, (5 * cells, d)), rng.uniform(0.1, 1, 5 * cells)
    free = rng.normal(size=(cells, 2))
    factors = np.c_[free, 3 - free.sum(axis=1), np.full(cells, 7.0)]  # two are independent
    box, powers = (np.zeros((1, d)), np.eye(d)[None]), exponents(d, 5)
    kept = compress_volumes(x, weight, factors, np.array([0, len(x)]), box, (powers, d + 1))
    monomials = (x[:, None] ** powers[:, :d]).prod(axis=2)
    weighted = monomials[:, : d + 1, None] * factors.repeat(5, axis=0)[:, None]
    moments = np.c_[monomials, weighted.reshape(len(x), -1)]
    assert kept @ moments == pytest.approx(weight @ moments, abs=1e-7 * weight.sum())
    assert kept.min() >= 0 and np.count_nonzero(kept) <= len(powers) + 2 * (d + 1)


@pytest.mark.parametrize(("d", "degree"), [(2, 1), (2, 5), (3, 2)])
def test_tables_hold_the_polynomials_and_their_derivatives(d, degree):
    rng, powers = np.random.default_rng(1), exponents(d, degree)
    mixing = np.tril(rng.normal(size=(3, len(powers), len(powers))))
    basis = Basis(rng.normal(size=(3, d)), rng.normal(size=(3, d, d)) / 3, mixing, powers)
    element = np.repeat([2, 0, 1, 0], [19, 1, 8, 3])
    x, along = rng.normal(size=(2, len(element), d))

    def values(x):
        s = np.einsum("qij,qj->iq", basis.frame[element], x - basis.centre[element])
        raw = [np.prod([Legendre.basis(p[i])(s[i]) for i in range(d)], axis=0) for p in powers]
        return np.einsum("qij,jq->qi", mixing[element], raw)

    table, slope = basis.tabulate(element, x, along[:, None]), values(x + 1e-20j * along).imag
    assert table[:, 0] == pytest.approx(values(x))
    assert table[:, 1] == pytest.approx(slope / 1e-20)


def test_a_moved_corner_among_equal_cells_is_noticed():
    box = box_mesh([4, 4, 4])
    points = box.points.copy()
    points[np.abs(points - 0.5).sum(axis=1).argmin()] += [1e-7, 0, 0]
    rule, cells = CellRule(Mesh(points, box.cells), 3), np.arange(64)
    together, alone = rule.on(cells), [rule.on(cells[[c]]) for c in cells]
    assert together.x == pytest.approx(np.vstack([at.x for at in alone]), abs=1e-14)
    assert together.weight == pytest.approx(np.hstack([at.weight for at in alone]), abs=1e-16)


@given(st.integers(0, 10**6), st.integers(1, 63))
def test_the_light_rule_is_exact_to_degree_two_and_to_five_in_small_elements(seed, first):
    rng, box, cells = np.random.default_rng(seed), box_mesh([4, 4, 4]), np.arange(64)
    mesh = Mesh(box.points @ rng.normal(size=(3, 3)), box.cells, cells >= first)
    rule, sizes = ReducedRule(mesh), np.array([first, 64 - first])
    light, whole = rule.on(cells), CellRule(mesh, 5).on(cells)
    assert np.bincount(mesh.element[light.cell]).tolist() == rule.counts(sizes).tolist()
    for k, size in enumerate(sizes):
        powers = exponents(3, 2 if size >= 16 else 5)
        ours, exact = (
            (at.weight * (mesh.element[at.cell] == k)) @ (at.x[:, None] ** powers).prod(axis=2)
            for at in (light, whole)
        )
        assert ours == pytest.approx(exact, abs=1e-10 * abs(exact).max())


@pytest.mark.parametrize("shape", [(60, 1, 1), (12, 8, 1), (9, 6, 6)])
def test_light_quadrature_serves_rods_and_sheets_too(shape):
    box = box_mesh(shape)
    mesh = Mesh(box.points, box.cells, (3 * box.centres[:, 0]).astype(int))
    problem = Problem(mesh, 0.05, 1.0, lambda x: 0.3 + 0.2 * np.cos(np.pi * x[:, 0]))
    light, whole = (solve(problem, 1, 0.1, Method(quadrature=q)) for q in ("light", "open"))
    assert light(box.centres) == pytest.approx(whole(box.centres), abs=2e-4)


def test_the_diffusion_matrices_have_the_spectrum_of_a_rectangle():
    mesh = box_mesh((8, 4), ((0, 2), (0, 1)))
    problem = Problem(mesh, np.diag([3.0, 0.5]), 1.0, 0.5)
    mass, stiffness, moments = diffusion_matrices(problem, Method(3, form="symmetric", penalty=1))
    decay = eigh(stiffness.toarray(), np.diag(mass), eigvals_only=True)
    exact = np.pi**2 * np.array([0, 0.5, 0.75, 1.25, 2])
    np.testing.assert_allclose(decay[:5], exact, atol=2e-3)
    np.testing.assert_allclose(moments @ (moments.T @ np.ones(32) / mass), 1 / 16, rtol=1e-5)
