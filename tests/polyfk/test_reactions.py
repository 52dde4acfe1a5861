"""Capacity, clearance, coupling and a user's own terms, against solutions that share no code."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import expit

from polyfk import (
    RESTART_INTERVAL,
    Clearance,
    Coupling,
    Mesh,
    Method,
    Problem,
    Rates,
    Solver,
    Term,
    box_mesh,
    cell_volumes,
    l2_error,
    solve,
    solve_baseline,
)

RATES = np.array([[0, 0.9, 0.2], [0.3, 0, 0], [0.6, 1.1, 0]])


class Saturable(Term):
    def bind(self, at):
        return lambda time, c: Rates(linear=-0.2 / (0.1 + c))


def strips(mesh):
    """Three regions and some tissue of none, whose borders cut through the elements."""
    return (4 * mesh.centres[:, 0]).astype(int) - 1


def manufactured(cells, per_element):
    """c = 0.4 + 0.3 cos(2t) sin(k.x), with every term, and a treatment from 0.13 to 0.31."""
    box, k = box_mesh((cells, cells)), np.array([2.0, -1.5])
    block = (box.centres * cells + [1, 0]) // per_element
    mesh = Mesh(box.points, box.cells, np.unique(block, axis=0, return_inverse=True)[1].ravel())

    def capacity(x):
        return 0.6 + 0.3 * x[:, 1]

    def exact(x, t):
        return 0.4 + 0.3 * np.cos(2 * t) * np.sin(x @ k)

    def steady_forcing(x, t):
        c, low = exact(x, t), np.array([0.25, 0.5, 0.75])
        corners = [np.sin(k[0] * (low + a / 4) + k[1] * b) for a in (0, 1) for b in (0, 1)]
        sines = (corners[1] + corners[2] - corners[0] - corners[3]) * 4 / k.prod()
        means, region = 0.4 + 0.3 * np.cos(2 * t) * sines, (4 * x[:, 0]).astype(int) - 1
        inflow = (region >= 0) * ((RATES @ means)[region] - RATES.sum(axis=1)[region] * c)
        growth = (1 + x[:, 1]) * c * (1 - c / capacity(x)) - 0.5 * x[:, 0] * c - 0.2 * c / (0.1 + c)
        return -0.6 * np.sin(2 * t) * np.sin(x @ k) + 0.1 * (k @ k) * (c - 0.4) - growth - inflow

    problem = Problem(
        *(mesh, 0.1, lambda x: 1 + x[:, 1], lambda x: exact(x, 0), steady_forcing, exact),
        capacity=capacity,
        clearance=lambda x: 0.5 * x[:, 0],
        coupling=Coupling(strips(mesh), RATES),
        reactions=[Saturable(), Clearance(1.5, 0.13, 0.31)],
    )

    def run(method, end, dt):
        """The forcing jumps with the treatment, so each stretch has its own."""
        now = None
        for until, dose in ((0.13, 0), (0.31, 1.5), (np.inf, 0)):
            stretch = replace(
                problem, forcing=lambda x, t, k=dose: steady_forcing(x, t) + k * exact(x, t)
            )
            solver = Solver(stretch, replace(method, adaptive=False, stabilise=False))
            start = solver.resume(now.state()) if now else solver.start()
            *_, now = solver.steps(min(until, end), dt, start)
        return l2_error(now, exact)

    return run


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_order_in_space_with_every_term(degree):
    method = Method(degree, form="symmetric", penalty=1.0, tolerance=1e-8)
    errors = [manufactured(cells, 2)(method, 0.32, 0.01 / degree**1.5) for cells in (8, 16)]
    assert np.log2(errors[0] / errors[1]) > degree + 0.6


@pytest.mark.parametrize("stepping", ["secant", "theta"])
def test_order_in_time_with_every_term(stepping):
    method = Method(3, form="symmetric", penalty=1.0, tolerance=1e-8, stepping=stepping)
    errors = [manufactured(16, 2)(method, 1.03, dt) for dt in (0.09, 0.045)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


def islands(count):
    """Squares that do not touch, each of which is then an ordinary differential equation."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
    points = np.vstack([(1 + n) * square + [10 * n, 0] for n in range(count)])
    return Mesh(points, np.arange(4 * count).reshape(-1, 4))


def follow(problem, end, dt, **method):
    solver = Solver(problem, Method(1, **method))
    states = list(solver.steps(end, dt))
    volume = np.bincount(problem.mesh.element, cell_volumes(problem.mesh))
    return np.array([s.time for s in states]), np.array([s.masses / volume for s in states])


def integrate(slope, start, times, breaks=()):
    values, begin = [], 0.0
    for end in (*breaks, times[-1]):
        solved = solve_ivp(
            slope, (begin, end), start, "LSODA", args=((begin + end) / 2,),
            dense_output=True, rtol=1e-9, atol=1e-40, first_step=1e-12,
        )  # fmt: skip
        values += [solved.sol(t) for t in times if begin < t <= end]
        start, begin = solved.y[:, -1], end
    return np.array(values)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from(["whole", "local"]))
def test_regions_follow_their_ordinary_equations(seed, newton):
    """From exact zeros and ones, through saturation, a treatment and the return."""
    rng = np.random.default_rng(seed)
    alpha, start = rng.uniform(0, 2, 4), rng.permutation([0, 0, 1, rng.random()])
    capacity, clearance = rng.choice([1, 1, 0.2], 4), rng.choice([0, 0, 0, 0.5], 4)
    rates = 10 ** rng.uniform(-6, 0, (4, 4)) * (rng.random((4, 4)) < 0.6)
    dose, (begin, end) = 10 ** rng.uniform(-1, 0.7), np.sort(rng.uniform(0, 25, 2))

    def slope(_, c, time):
        removal = clearance + dose * (begin < time < end)
        return alpha * c * (1 - c / capacity) - removal * c + rates @ c - rates.sum(axis=1) * c

    problem = Problem(
        *(islands(4), 1.0, alpha, start),
        capacity=capacity,
        clearance=clearance,
        coupling=Coupling(np.arange(4), rates),
        reactions=[Clearance(dose, begin, end)],
    )
    times, ours = follow(problem, 30, 0.3 / max(dose, 2), newton=newton, linear="krylov")
    assert {begin, end} <= set(times)
    assert ours.min() > 0 and ours.max() <= 1
    assert ours == pytest.approx(integrate(slope, start, times, (begin, end)), abs=5e-3)


def test_saturated_tissue_wakes_for_a_treatment_and_for_a_distant_fall():
    rates, first = np.array([[0, 0], [0.5, 0]]), np.array([2.0, 0])
    problem = Problem(islands(2), 1.0, 1.0, 0.9, coupling=Coupling(np.arange(2), rates))
    problem = replace(problem, reactions=[Clearance(first, 60, 63)])

    def slope(_, c, time):
        return c * (1 - c) - first * (60 < time < 63) * c + rates @ c - rates.sum(axis=1) * c

    times, ours = follow(problem, 70, 0.15)
    assert ours[times < 60].max() > 1 - 1e-12 and ours[:, 1].min() < 0.8
    assert ours == pytest.approx(integrate(slope, [0.9, 0.9], times, (60, 63)), abs=2e-3)


def test_a_users_term_and_a_decay_beyond_what_doubles_hold():
    times, ours = follow(Problem(islands(1), 1.0, 0.3, 0.9, reactions=[Saturable()]), 12, 0.1)
    expected = integrate(lambda _, c, __: 0.3 * c * (1 - c) - 0.2 * c / (0.1 + c), [0.9], times)
    assert ours == pytest.approx(expected, rel=0.01)
    solver = Solver(Problem(islands(1), 1.0, 0.0, 0.5, clearance=30.0), Method(1))
    times, ours = np.transpose([(now.time, now.bounds[0]) for now in solver.steps(25, 0.02)])
    assert np.log(2 * ours[times < 20]) == pytest.approx(-30 * times[times < 20], abs=0.02)
    assert 0 < ours[-1] < 1e-270


def test_a_front_under_clearance_and_a_capacity_is_a_slower_lower_front():
    """Ablowitz and Zeppetella's, for the growth alpha - k up to K (1 - k / alpha)."""

    def wave(x, t):
        return 0.5 * (1 / 1.6) * expit(5 * t / 6 - x[:, 0] / np.sqrt(0.06)) ** 2

    mesh = box_mesh((16, 2), ((0, 2), (0, 0.25)))
    problem = Problem(
        mesh, 0.01, 1.6, lambda x: wave(x, 0), None, wave, capacity=0.5, clearance=0.6
    )
    last = solve(problem, 5, 0.1, Method(3))
    assert last(mesh.centres) == pytest.approx(wave(mesh.centres, 5), rel=3e-3)


def coupled(blocks, **more):
    mesh = blocks(2, 24, 4)
    start = np.where(mesh.centres[:, 0] < 0.3, 0.8, 0)
    return Problem(mesh, 0.004, 0.0, start, coupling=Coupling(strips(mesh), RATES), **more)


def test_balanced_connections_conserve_mass_on_elements_that_mix_regions(blocks):
    problem = coupled(blocks)
    region, volume = problem.coupling.region, cell_volumes(problem.mesh)
    rates = (RATES + RATES.T) / np.bincount(region + 1, volume)[1:, None] / 4
    solver = Solver(replace(problem, coupling=Coupling(region, rates)), Method(tolerance=1e-7))
    start = solver.start()
    *_, end = solver.steps(2, 0.2, start)
    assert end([[0.9, 0.5]]) > 0.05
    assert end.masses.sum() == pytest.approx(start.masses.sum(), rel=1e-5)


def test_restarts_threads_set_ups_and_rescaling_keep_the_terms(blocks):
    problem = coupled(blocks, capacity=0.7, reactions=[Clearance(1.0, 0.4, 0.9)])
    problem, method = replace(problem, alpha=1.0), Method(newton="local")
    solver = Solver(problem, method)
    states = list(solver.steps(2, 0.2))
    again = Solver(problem, method, 2, solver.setup())
    for kept in islice(states, RESTART_INTERVAL - 1, len(states) - 1, RESTART_INTERVAL):
        *_, last = again.steps(2, 0.2, again.resume(kept.state()))
        assert np.array_equal(last.coefficients, states[-1].coefficients)
    *_, doubled = solver.rescaled(alpha=2).steps(2, 0.1)
    assert l2_error(doubled, solve(replace(problem, alpha=2.0), 2, 0.1, method)) < 1e-4
    assert [now.time for now in solver.replay([0.1, 0.6, 1.0])] == [0.1, 0.6, 1.0]
    with pytest.raises(ValueError, match="another mesh"):
        Solver(replace(problem, coupling=None), method, 1, solver.setup())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: {"capacity": 0.0}, "capacity must"),
        (lambda: {"capacity": np.full(3, 0.5)}, "capacity has shape"),
        (lambda: {"clearance": -1.0}, "not be negative"),
        (lambda: {"reactions": [Clearance(1.0, 2, 1)]}, "must end after"),
        (lambda: {"reactions": [np.exp]}, "must be a Term"),
        (lambda: {"coupling": Coupling(np.arange(3), RATES)}, "Coupling has shape"),
        (lambda: {"coupling": Coupling(np.array([0, 3]), RATES)}, "from -1 to 2"),
        (lambda: {"coupling": Coupling(np.arange(2), -RATES)}, "not negative"),
        (lambda: {"clearance": 1.0}, "the baseline takes no"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ValueError, match=cause):
        solve_baseline(Problem(islands(2), 1.0, 1.0, 0.5, **make()), 1, 1)
