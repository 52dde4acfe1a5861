"""The two fronts, and the three methods on them."""

from dataclasses import replace

import numpy as np
import pytest

from neurofront.paper.studies import exact, steps
from neurofront.paper.studies.claims import counterpart
from neurofront.paper.studies.measure import improved, measure
from neurofront.paper.studies.measurements import published, select
from polyfk import box_mesh, voronoi_mesh


@pytest.fixture(scope="module")
def waves():
    return {n: exact.travelling_wave(voronoi_mesh(n, exact.WAVE_BOX)) for n in (30, 100)}


@pytest.mark.parametrize(
    ("make", "shape", "low", "high"),
    [
        (exact.cosines, (1, 1), 0, 1),
        (exact.cosines, (1, 1, 1), 0, 1),
        (exact.travelling_wave, (1, 1), 0.2, 4.9),
        (exact.tanh_front, (1, 1), 0.8, 2.9),
    ],
)
def test_exact_solutions_solve_the_equation(make, shape, low, high):
    case, step, t = make(box_mesh(shape)), 1e-4, 0.7
    x = np.random.default_rng(0).uniform(low, high, (50, len(shape)))
    c, problem, shifts = case.exact(x, t), case.problem, step * np.eye(len(shape))
    ahead, behind = (np.array([case.exact(x + k * s, t) for s in shifts]) for k in (1, -1))
    change = (case.exact(x, t + step) - case.exact(x, t - step)) / (2 * step)
    laplacian = (ahead - 2 * c + behind).sum(axis=0) / step**2
    forcing = problem.forcing(x, t) if problem.forcing else 0
    residual = change - problem.diffusion * laplacian - problem.alpha * c * (1 - c) - forcing
    # Relative to c, so that the tails count.
    assert np.abs(residual / c).max() < 1e-4
    assert np.abs(((ahead - behind) / (2 * step) - case.gradient(x, t).T) / c).max() < 1e-4


@pytest.mark.parametrize("elements", [30, 100])
def test_improved_beats_the_paper_and_gains_with_the_degree(waves, elements):
    paper = select(published(), study="wave", method="published", elements=elements, time=10)
    ours = [
        measure("wave", "improved", waves[elements], improved(cell.degree), [10], 0.05)[0][0]
        for cell in paper
    ]
    assert len(ours) == 4
    assert all(mine.l2 < cell.l2 and mine.least > 0 for mine, cell in zip(ours, paper, strict=True))
    assert (np.diff([measurement.l2 for measurement in ours]) < 0).all()


def test_published_scheme_is_near_its_published_error(waves):
    case = exact.travelling_wave(waves[100].problem.mesh, dirichlet=True)
    [(ours, _)] = measure("wave", "published", case, steps.wave_methods(1)["published"], [10], 0.01)
    assert ours.l2 == pytest.approx(counterpart(published(), ours).l2, rel=0.5)


def test_baseline_turns_negative_and_loses_the_front(waves):
    method = steps.wave_methods(1)["baseline"]
    [(measurement, _)] = measure("wave", "baseline", waves[30], method, [10], 0.05)
    assert measurement.failure is None
    assert measurement.least < -1 and measurement.l2 > 1


def test_baseline_follows_a_front_that_it_resolves():
    """So it loses the wave by turning negative, and not by a fault of ours."""
    case = exact.tanh_front(box_mesh((40, 1), exact.TANH_BOX))
    [(measurement, _)] = measure(
        "lymph", "baseline", case, steps.wave_methods(3)["baseline"], [1], 0.02
    )
    assert measurement.l2 < 1e-3


def test_a_failure_is_recorded_for_every_later_time(waves):
    method = replace(steps.wave_methods(1)["published"], max_iterations=1)
    outcomes = measure("wave", "published", waves[30], method, [5, 10], 0.01)
    assert [(measurement.time, measurement.l2, solution) for measurement, solution in outcomes] == [
        (5, None, None),
        (10, None, None),
    ]
    assert all(measurement.failure.startswith("at t = ") for measurement, _ in outcomes)


def test_improved_beats_lymph_on_its_own_check():
    case = exact.tanh_front(voronoi_mesh(1000, exact.TANH_BOX, iterations=10))
    [(ours, _)] = measure("lymph", "improved", case, improved(3), [1], 0.01)
    [lymph] = select(published(), study="lymph")
    assert ours.l2 < lymph.l2
    assert ours.dg < lymph.dg
