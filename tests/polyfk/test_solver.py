import re
from itertools import islice
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from scipy.special import expit, logit

from polyfk import (
    RESTART_INTERVAL,
    ConvergenceError,
    Mesh,
    Method,
    Probe,
    Problem,
    Solver,
    box_mesh,
    l2_error,
    solve,
    voronoi_mesh,
)
from polyfk.scheme.equations import Step


def bump(x):
    return 1e-12 + 0.8 * np.exp(-((x - 0.3) ** 2).sum(axis=1) / 0.02)


def manufactured(mesh, **changes):
    """c = exp(-t) (0.5 + 0.3 sin(k.x)), with D = (1 + x) D0 and alpha = 1 + y."""
    d = mesh.dimension
    k, base = np.array([2.0, -1.5, 1.0])[:d], np.eye(d) + 0.5

    def exact(x, t):
        return np.exp(-t) * (0.5 + 0.3 * np.sin(x @ k))

    def flux_x(x, t):
        return (1 + x[:, 0]) * (base @ k)[0] * 0.3 * np.exp(-t) * np.cos(x @ k)

    def forcing(x, t):
        c, bend = exact(x, t), (1 + x[:, 0]) * (k @ base @ k) * 0.3 * np.exp(-t) * np.sin(x @ k)
        return -c - flux_x(x, t) / (1 + x[:, 0]) + bend - (1 + x[:, 1]) * c * (1 - c)

    fields = (
        lambda x: (1 + x[:, 0, None, None]) * base,
        lambda x: 1 + x[:, 1],
        lambda x: exact(x, 0),
    )
    return Problem(mesh, *fields, forcing, exact, lambda x: x[:, 0] < 1 - 1e-9, flux_x), exact


@pytest.mark.parametrize(("d", "degree"), [(2, 1), (2, 3), (3, 1), (3, 2)])
def test_convergence_with_mixed_boundaries_and_varying_coefficients(blocks, d, degree):
    errors = []
    for cells in (12, 24) if d == 2 else (6, 12):
        problem, exact = manufactured(blocks(d, cells, 2))
        method = Method(degree, form="symmetric", penalty=1.0, tolerance=1e-7)
        errors.append(l2_error(solve(problem, 0.02, 0.002, method), exact))
    assert np.log2(errors[0] / errors[1]) > degree + 0.6


@pytest.mark.parametrize("d", [2, 3])
def test_default_scheme_converges_at_least_at_its_degree(blocks, d):
    errors = []
    for cells in (6, 12):
        problem, exact = manufactured(blocks(d, cells, 2))
        errors.append(l2_error(solve(problem, 0.02, 0.002, Method(tolerance=1e-7)), exact))
    assert np.log2(errors[0] / errors[1]) > 1.9


def test_mixed_degrees_lie_between_the_uniform_ones():
    mesh = voronoi_mesh(40)
    problem, exact = manufactured(mesh)
    degrees = 1, np.where(mesh.points[-40:, 0] < 0.5, 1, 3), 3
    solutions = [solve(problem, 0.02, 0.002, Method(p, tolerance=1e-7)) for p in degrees]
    low, mixed, high = (l2_error(solution, exact) for solution in solutions)
    assert low > 1.1 * mixed and mixed > 10 * high
    assert solutions[1].dofs == np.where(degrees[1] == 1, 3, 10).sum()


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("stepping", ["secant", "theta"])
def test_mass_is_conserved_without_growth(blocks, d, stepping):
    problem = Problem(blocks(d, 12, 2), 0.01 * (np.eye(d) + 1), 0.0, bump)
    solver = Solver(problem, Method(stepping=stepping, tolerance=1e-9))
    start = solver.start()
    *_, end = solver.steps(1.0, 0.2, start)
    assert end.bounds[1] < start.bounds[1] / 2
    assert end.masses.sum() == pytest.approx(start.masses.sum(), rel=1e-7)
    # The bump is a product of one-dimensional integrals.
    line = np.linspace(0, 1, 2001)
    exact = 0.8 * np.trapezoid(np.exp(-((line - 0.3) ** 2) / 0.02), line) ** d
    assert start.masses.sum() == pytest.approx(exact, rel=1e-3)


def test_uniform_growth_is_logistic_with_long_steps():
    solution = solve(Problem(voronoi_mesh(9), 1.0, 0.9, 1e-6), 17.0, 1.0)
    assert logit(solution([0.5, 0.5])) == pytest.approx(logit(1e-6) + 0.9 * 17, abs=1e-3)


@pytest.mark.parametrize("d", [2, 3])
def test_planar_front_along_oblique_fibres(d):
    """Ablowitz and Zeppetella's wave, which travels at 5 sqrt(alpha n.D.n / 6)."""
    normal = np.array([0.8, 0.6, 0])[:d]
    fibre = np.array([0.5, np.sqrt(0.75), 0]) if d == 2 else np.array([1, 2, 2]) / 3
    tensor, alpha = 8 * np.eye(d) + 80 * np.outer(fibre[:d], fibre[:d]), 0.9
    width = np.sqrt(6 * (normal @ tensor @ normal) / alpha)

    def wave(x, t):
        return expit(-(x @ normal + 40) / width + 5 * alpha * t / 6) ** 2

    box = box_mesh((24, 24, 6)[:d], [(0, 96), (0, 96), (0, 24)][:d])
    mesh = Mesh(
        box.points, box.cells, np.unique(box.centres // 12, axis=0, return_inverse=True)[1].ravel()
    )
    solver = Solver(Problem(mesh, tensor, alpha, lambda x: wave(x, 0), dirichlet=wave))
    probe = Probe(solver.start(), mesh.centres, np.arange(len(mesh.cells)), 0.95)
    for now in solver.steps(20, 0.25):
        probe.advance(now)
    exact = (logit(np.sqrt(0.95)) + (mesh.centres @ normal + 40) / width) / (5 * alpha / 6)
    assert probe.activation == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("d", [2, 3])
def test_zeros_beside_ones_on_coarse_elements_stay_in_bounds(blocks, d):
    mesh = blocks(d, 12, 3)
    initial = 1.0 * (np.linalg.norm(mesh.centres - 0.2, axis=1) < 0.3)
    for now in Solver(Problem(mesh, 2e-3, 1.0, initial)).steps(60, 0.5):
        assert 0 < now.bounds[0] <= now.bounds[1] <= 1
    assert now.bounds[0] > 0.99


@pytest.mark.parametrize("newton", ["whole", "local"])
def test_threads_and_restarts_change_no_bit(blocks, newton):
    problem, method = Problem(blocks(2, 60, 1), 2e-3, 1.0, bump), Method(newton=newton)
    states = list(Solver(problem, method, threads=1).steps(0.3, 0.3))
    solver = Solver(problem, method, threads=2)
    *_, resumed = solver.steps(0.3, 0.3, solver.resume(states[RESTART_INTERVAL - 1].state()))
    assert np.array_equal(resumed.w, states[-1].w)


@pytest.mark.parametrize("d", [2, 3])
def test_local_iterations_find_the_same_solution_and_keep_the_mass(blocks, d):
    mesh = blocks(d, 24 if d == 2 else 12, 2)
    growing, still = (Problem(mesh, 5e-3, alpha, bump) for alpha in (1.0, 0.0))
    local, whole = (solve(growing, 3, 0.3, Method(newton=n)) for n in ("local", "whole"))
    assert not np.array_equal(local.w, whole.w)
    assert local(mesh.centres) == pytest.approx(whole(mesh.centres), abs=1e-3)
    method = Method(newton="local")
    before, after = Solver(still, method).start(), solve(still, 3, 0.3, method)
    assert after.masses.sum() == pytest.approx(before.masses.sum(), rel=1e-3)


def test_a_failure_of_local_iterations_costs_no_step(blocks, monkeypatch):
    problem, residual, failures = Problem(blocks(2, 24, 2), 5e-3, 1.0, bump), Step.residual, []

    def failing_on_parts(step, w, system, moving, renew):
        if np.array_equal(moving, step.active):
            return residual(step, w, system, moving, renew)
        failures.append(step)
        return np.full_like(w, np.nan)

    monkeypatch.setattr(Step, "residual", failing_on_parts)
    local, whole = (
        list(Solver(problem, Method(newton=n)).steps(3, 0.3)) for n in ("local", "whole")
    )
    assert failures
    assert not any(now.rejections for now in local)
    assert local[-1].w == pytest.approx(whole[-1].w, abs=1e-2)


def test_closed_quadrature_holds_the_thin_layers_of_a_resistant_cortex(shared_data):
    """Gauss points miss the layers, and Newton's method then fails again and again."""
    window = np.s_[12:32, 33:53, 42:62]
    tissue, fibres = (
        nib.load(shared_data / "brain" / f"{name}.nii.gz").get_fdata()[window]
        for name in ("tissue", "fibres")
    )
    box = box_mesh(tissue.shape)
    voxel = tuple((20 * box.centres).astype(int).T)
    inside = tissue[voxel] > 0
    white, n = tissue[voxel][inside] == 2, fibres[voxel][inside]
    tensor = np.where(white[:, None, None], 8 * np.eye(3) + 80 * n[..., None] * n[:, None], 0)
    problem = Problem(
        Mesh(40 * box.points, box.cells[inside]),
        tensor + 0.5 * np.eye(3) * ~white[:, None, None],
        0.9 * white,
        lambda x: 1e-20 + np.exp(-((x - [36, 4, 4]) ** 2).sum(axis=1) / 32) / 2,
    )
    failures = {}
    for quadrature in ("closed", "open"):
        steps = Solver(problem, Method(1, quadrature=quadrature, tolerance=0.03)).steps(2, 0.5)
        failures[quadrature] = sum(now.rejections for now in islice(steps, 25))
    assert failures["closed"] == 0 and failures["open"] > 1


def test_failure_says_when_where_and_what_to_change():
    method = Method.published(1, max_iterations=2)
    with pytest.raises(ConvergenceError, match=r"t = 0 .* near \(0\.\d+, 0\.\d+\).*smaller dt"):
        solve(Problem(voronoi_mesh(20), 1.0, 1.0, bump), 1.0, 0.5, method)


def test_relaxed_newton_finds_the_same_solution_more_slowly():
    problem, _ = manufactured(voronoi_mesh(12))
    full, relaxed = (solve(problem, 0.01, 0.01, Method.published(relaxation=r)) for r in (1, 0.75))
    assert relaxed.w == pytest.approx(full.w, abs=1e-9)
    assert relaxed.iterations > full.iterations


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ((-1.0, 1.0, 0.1), "positive definite"),
        ((np.array([[1, 0.5], [0, 1]]), 1.0, 0.1), "symmetric"),
        ((1.0, np.ones(3), 0.1), "alpha has shape"),
        ((1.0, np.nan, 0.1), "alpha is not finite"),
        ((1.0, 1.0, 1.5), "initial must lie"),
    ],
)
def test_bad_problems_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        solve(Problem(box_mesh((2, 2)), *fields), 1.0, 0.1)


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[2] / "docs" / "polyfk.md").read_text(encoding="utf-8")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    assert names["error"] < 1e-3
    assert names["probe"].activation == pytest.approx(names["expected"], abs=0.01)
