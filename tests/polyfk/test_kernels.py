"""Each tuned kernel against a slow, obvious version of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from scipy.special import expit

from polyfk import Clearance, Coupling, Method, Probe, Problem, Solution, Solver
from polyfk.algebra.bicgstab import bicgstab
from polyfk.compiled import kernel
from polyfk.geometry.quadrature import CellRule
from polyfk.lanes import cast, exp, load, load_raw, load_tile, over_basis, over_points, store
from polyfk.scheme import variable as v
from polyfk.scheme.discrete_form import DiscreteForm
from polyfk.scheme.equations import Discretisation, Interval, Step
from polyfk.scheme.viscosity import ArtificialViscosity, required_viscosity
from polyfk.space.basis import exponents
from polyfk.space.tables import by_point

SCHEMES = {
    "robust": Method(1),
    "following": Method(1, guard="follow"),
    "exponential secant": Method(1, variable="exponential", form="nonsymmetric"),
    "logistic theta": Method(1, stepping="theta", form="symmetric", theta=0.6),
    "published": Method.published(1, epsilon=0.1, theta=0.7),
}


def rough_problem(mesh, **more):
    rng, d = np.random.default_rng(1), mesh.dimension
    fibre = rng.normal(size=(len(mesh.cells), d))
    tensor = 0.1 * np.eye(d) + 0.3 * fibre[:, :, None] * fibre[:, None]
    return Problem(mesh, tensor, rng.uniform(0.2, 1, len(mesh.cells)), 0.3, **more)


def with_terms(problem):
    rng, cells = np.random.default_rng(4), len(problem.mesh.cells)
    return replace(
        problem,
        capacity=rng.uniform(0.3, 1, cells),
        clearance=rng.uniform(0, 2, cells),
        coupling=Coupling(rng.integers(-1, 3, cells), rng.uniform(0, 2, (4, 4))),
        reactions=[Clearance(0.7, 0, 1), Clearance(5.0, 0.1, 1)],
    )


def random_step(problem, method, guarded=False):
    rng, on = np.random.default_rng(2), Discretisation(problem, method)
    old, new = (0.3 * rng.normal(size=on.space.shape) * on.space.used for _ in range(2))
    follows = method.guard == "follow"
    stabilisation = ArtificialViscosity(
        *rng.uniform(0, guarded * (1 + 2 * follows), (2, len(old))), follows
    )
    secant = method.stepping == "secant"
    return (
        on,
        Step(
            on,
            old,
            Interval(0.0, 0.1, method.theta, secant),
            np.ones(len(old), bool),
            stabilisation,
        ),
        new,
    )


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize(("d", "terms"), [(2, False), (3, False), (2, True)])
def test_jacobian_matches_finite_differences(blocks, name, d, terms):
    boundary = {
        "dirichlet": lambda x, t: 0.3 + 0.2 * x[:, 1] + t,
        "on_dirichlet": lambda x: x[:, 0] < 0.1,
    }
    problem = rough_problem(blocks(d, 6, 2), **boundary)
    problem = with_terms(problem) if terms else problem
    method = replace(SCHEMES[name], tolerance=1e-10)  # in double precision
    on, step, w = random_step(problem, method, guarded=name != "published")
    step.update_rates(w)
    step.residual(w, on.system)
    direction = np.random.default_rng(3).normal(size=w.shape)
    difference = (step.residual(w + 1e-7 * direction) - step.residual(w - 1e-7 * direction)) / 2e-7
    expected = (difference * on.system.blocks.scale[:, None]).ravel()
    assert on.system.matrix() @ direction.ravel() == pytest.approx(
        expected, abs=1e-6 * abs(expected).max()
    )


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize(("d", "terms"), [(2, False), (3, False), (2, True), (3, True)])
def test_the_residual_is_that_of_the_formulas(blocks, name, d, terms):
    data = {"dirichlet": lambda x, t: 0.2 + x[:, 0] / 2 + t, "forcing": lambda x, t: x[:, 1] + t}
    problem, method = rough_problem(blocks(d, 4, 2), **data), replace(SCHEMES[name], compress=False)
    problem = with_terms(problem) if terms else problem
    on, step, new = random_step(problem, method)
    step.update_rates(new)
    expected = DiscreteForm(problem, method, on.space).residual(new, step.old, 0.0, 0.1)
    assert step.residual(new) == pytest.approx(expected, rel=1e-8)


def test_a_guard_that_follows_spares_a_plane_and_moves_no_mass(blocks):
    """Away from the boundary, where a plane has a flux that the problem forbids."""
    mesh = blocks(2, 12, 2)
    on = Discretisation(Problem(mesh, 0.1, 0.0, 0.3), Method(1, compress=False))
    w = on.space.moments(-1 - on.space.volumes.x @ [9, 4]) / on.space.measure[:, None]
    count, inner = len(w), ~np.isin(range(len(w)), on.space.element[(mesh.neighbours < 0).any(1)])

    def residual(indicator, follows):
        stabilisation = ArtificialViscosity(np.full(count, indicator), np.ones(count), follows)
        return Step(
            on, w, Interval(0, 0.1, 1, False), np.ones(count, bool), stabilisation
        ).residual(w)

    plain = residual(0.0, False)
    assert residual(1.0, True)[inner] == pytest.approx(plain[inner], abs=1e-10)
    assert residual(1.0, True)[:, 0] == pytest.approx(plain[:, 0], abs=1e-10)
    assert np.abs(residual(1.0, False) - plain)[inner].max() > 0.1


@pytest.mark.parametrize("name", ["robust", "following", "logistic theta"])
@pytest.mark.parametrize("level", [-500, -20, 0, 12, 45])
def test_single_precision_serves_at_any_concentration(blocks, name, level):
    """With every further term, but for the connectome's inflow where it would swamp the rest."""
    problem, found = with_terms(rough_problem(blocks(2, 6, 2))), []
    problem = replace(problem, coupling=problem.coupling if level >= 0 else None)
    problem = replace(problem, capacity=1.0, clearance=0.0, reactions=()) if level > 20 else problem
    for tolerance in (1e-3, 1e-10):
        method = replace(SCHEMES[name], tolerance=tolerance)
        on, step, w = random_step(problem, method, guarded=level == 0)
        w[:, 0], step.old[:, 0] = w[:, 0] + level, step.old[:, 0] + level
        step.update_rates(w)
        residual = step.residual(w, on.system) * on.system.blocks.scale[:, None]
        found.append((on.space.volumes.table.dtype, residual, on.system.matrix().toarray()))
    assert (found[0][0], found[1][0]) == (np.float32, np.float64)
    for single, double in zip(found[0][1:], found[1][1:], strict=True):
        assert single == pytest.approx(double, abs=2e-5 * abs(double).max())


def test_renewed_rows_are_those_of_a_whole_jacobian_and_the_others_are_kept(blocks):
    on, step, w = random_step(rough_problem(blocks(2, 12, 2)), Method(1, guard="follow"), True)
    chosen, matrices = np.arange(len(w)) % 3 == 0, []
    for at, renew in ((w, None), (step.old, None), (w, chosen)):
        step.residual(at, on.system, renew=renew)
        matrices.append(on.system.matrix().toarray())
    new, old, mixed = matrices
    assert not np.allclose(new, old)
    assert np.array_equal(mixed, np.where(chosen.repeat(w.shape[1])[:, None], new, old))


@kernel
def tile_products(table, coefficients, width, block):
    at_points, sums = np.zeros(len(block), table.dtype), np.zeros(len(width), table.dtype)
    tile = load_tile(table, (0,), width, block)
    store(at_points, (0,), exp(over_basis(tile, load_raw(coefficients, (0,), width))))
    store(sums, (0,), over_points(tile))
    return at_points, sums


@pytest.mark.parametrize(("size", "block", "kind"), [(15, 8, "f4"), (3, 4, "f4"), (15, 4, "f8")])
def test_a_tile_sums_over_its_basis_and_over_its_points(size, block, kind):
    rng, rounding = np.random.default_rng(0), 300 * float(np.finfo(kind).eps)
    table, coefficients = rng.normal(size=(1, size, block)), 3 * rng.normal(size=size)
    arrays = table.astype(kind), coefficients.astype(kind)
    at_points, sums = tile_products(*arrays, (0,) * size, (0,) * block)
    assert at_points == pytest.approx(np.exp(coefficients @ table[0]), rel=rounding, abs=0)
    assert sums == pytest.approx(table[0].sum(axis=1), abs=rounding)


@kernel
def secant_mobility(old, new, variable, like):
    out, one = np.empty(len(old)), (0,)
    for i in range(len(old)):
        sign, level = v.scaling(new[i], variable, -np.inf)
        before, change = load(old, (i,), one), load(new, (i,), one) - old[i]
        shifted, weighting = cast(sign * before - level, like), v.Weighting(variable, True, 0.5)
        at = v.evaluate(shifted, cast(change, like), sign, np.exp(level), weighting)
        store(out, (i,), np.exp(level) * cast(at.mobility, out))
    return out


@pytest.mark.parametrize(("kind", "rounding"), [("f4", 3e-6), ("f8", 1e-10)])
@pytest.mark.parametrize("variable", [v.LOGISTIC, v.EXPONENTIAL])
def test_secant_mobility_is_the_mean_slope(variable, kind, rounding):
    old = np.repeat([-600, -40, -3, 0, 2, 35.0], 9)
    new = old + np.tile([0, 1e-9, -9e-3, 1.1e-2, 0.19, -0.21, 0.5, -2, 6], 6)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    path = old[:, None] + (new - old)[:, None] * (nodes + 1) / 2
    slope = expit(path) * expit(-path) if variable == v.LOGISTIC else np.exp(path)
    assert secant_mobility(old, new, variable, np.zeros(0, kind)) == pytest.approx(
        slope @ weights / 2, rel=rounding, abs=0
    )


@pytest.mark.parametrize("d", [2, 3])
def test_compressed_rules_keep_the_fine_integrals(blocks, d):
    problem = rough_problem(blocks(d, 48 if d == 2 else 12, 16 if d == 2 else 6))
    small, fine = (Discretisation(problem, Method(2, compress=flag)) for flag in (True, False))
    assert np.count_nonzero(small.space.volumes.weight) < len(fine.space.volumes.x) / 20
    points = np.add.reduceat(small.faces.penalty > 0, small.faces.start[:-1], dtype=int)
    assert points.max() <= {2: 15, 3: 20}[d] < np.diff(fine.faces.start).max()
    assert small.space.volumes.weight.min() >= 0

    def integrals(on):
        rule, faces = on.space.volumes, on.faces
        table, inner, outer = map(by_point, (rule.table, faces.inner, faces.outer))
        moments = rule.weight[:, None] * (rule.x[:, None] ** exponents(d, 5)[:, :d]).prod(axis=2)
        stiffness = np.einsum("q,qai,qaj->qij", rule.weight, table[:, 1:], table[:, 1:])
        growth = (rule.weight * rule.alpha)[:, None] * table[:, 0]
        flux = inner[:, 1, :, None] * outer[:, 0, None]
        volumes = [np.add.reduceat(a, rule.start[:-1]) for a in (moments, stiffness, growth)]
        return [*volumes, *(np.add.reduceat(a, faces.start[:-1]) for a in (flux, faces.penalty))]

    for kept, exact in zip(integrals(small)[:4], integrals(fine)[:4], strict=True):
        assert kept == pytest.approx(exact, abs=(1e-5 if d == 2 else 1e-3) * abs(exact).max())
    assert integrals(small)[4] == pytest.approx(integrals(fine)[4], rel=1e-3)


def test_krylov_solves_the_assembled_system(blocks):
    mesh = blocks(3, 12, 1)
    degree = 1 + np.arange(mesh.elements) % 2
    on, step, w = random_step(rough_problem(mesh), Method(degree))
    step.active[::7] = False
    residual = step.residual(w, on.system)
    matrix = on.system.matrix()
    assert len(on.space.schedule.levels) > 1 and on.system.factorise()
    update, products = on.system.solve(residual, 1e-5)
    right = (residual * on.system.blocks.scale[:, None]).ravel()
    assert products < 200
    assert np.linalg.norm(matrix @ update.ravel() - right) < 1e-3 * np.linalg.norm(right)


def test_direct_and_krylov_agree(blocks):
    on, step, w = random_step(rough_problem(blocks(2, 12, 2)), Method(1))
    residual = step.residual(w, on.system)
    exact = spsolve(
        on.system.matrix().tocsc(), (residual * on.system.blocks.scale[:, None]).ravel()
    )
    on.system.factorise()
    assert on.system.solve(residual, 1e-6)[0].ravel() == pytest.approx(
        exact, abs=1e-4 * abs(exact).max()
    )


@pytest.mark.parametrize("seed", range(3))
def test_bicgstab_agrees_with_a_dense_solve(seed):
    rng = np.random.default_rng(seed)
    matrix = (np.eye(50) + rng.normal(0, 0.08, (50, 50))).astype(np.float32)
    right = rng.normal(size=50).astype(np.float32)
    x, products = bicgstab(lambda v, out: np.matmul(matrix, v, out=out), right, 1e-6)
    assert products < 50
    assert x == pytest.approx(np.linalg.solve(matrix.astype(float), right), abs=1e-4)


@pytest.mark.parametrize("matrix", [[[0, 1], [-1, 0]], [[0, 0], [0, 0]], [[1, np.nan], [0, 1]]])
def test_bicgstab_gives_no_answer_after_a_breakdown(matrix):
    matrix, right = np.float32(matrix), np.float32([1, 0])
    with np.errstate(all="ignore"):
        x, products = bicgstab(lambda v, out: np.matmul(matrix, v, out=out), right, 1e-6)
    assert x is None and products <= 4


def test_guard_acts_only_beside_a_jump(blocks):
    on = Discretisation(rough_problem(blocks(2, 12, 2)), Method(1))
    w = np.zeros(on.space.shape)
    w[:, 0], w[5, 0] = -20, -10
    stabilisation = required_viscosity(
        on.space, on.faces, w, np.ones(len(w), bool), True, ArtificialViscosity.off(len(w))
    )
    one, other = on.faces.pairs()
    beside = np.isin(np.arange(len(w)), [5, *one[other == 5], *other[one == 5]])
    assert stabilisation.indicator.tolist() == beside.tolist()
    assert np.log(stabilisation.peak_mobility) == pytest.approx(np.where(beside, -10, -20))


def test_survey_and_probe_match_pointwise_values(blocks):
    mesh = blocks(2, 12, 3)
    solver = Solver(Problem(mesh, 0.01, 2.0, lambda x: 0.05 + 0.6 * x[:, 0]), Method(1))
    states = [solver.start()]
    probe = Probe(states[0], mesh.centres, np.arange(len(mesh.cells)), 0.5)
    for now in solver.steps(1.0, 0.02):
        probe.advance(now)
        states.append(now)
    values = np.array([state(mesh.centres) for state in states])
    times = [state.time for state in states]
    expected = [np.interp(0.5, c, times, right=np.nan) for c in values.T]
    assert probe.activation == pytest.approx(expected, abs=1e-4, nan_ok=True)
    assert probe.concentration(now) == pytest.approx(values[-1])
    at = CellRule(mesh, 9).on(np.arange(len(mesh.cells)))
    assert isinstance(now, Solution)
    assert now.masses == pytest.approx(
        np.bincount(mesh.element[at.cell], at.weight * now(at.x)), rel=1e-3
    )
