"""Solves a case with one of the three methods, and measures its errors."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from neurofront.paper.studies.exact import Case
from neurofront.paper.studies.measurements import Measurement
from polyfk import (
    ConvergenceError,
    Method,
    Solution,
    Solver,
    dg_error,
    l2_error,
    l2_projection,
    solve_baseline,
)

Outcome = tuple[Measurement, Solution | None]


def improved(degree: int, theta: float = 0.5) -> Method:
    """The scheme for brains, but with a tight tolerance and uncompressed quadrature."""
    return Method(degree, theta=theta, tolerance=1e-6, compress=False)


def measure(
    study: str, name: str, case: Case, method: Method, times: Sequence[float], dt: float
) -> list[Outcome]:
    """One outcome for each time. The name `baseline` solves for c itself, with the method's
    degree, theta and penalty. The DG norm always has eta_0 = 10."""
    mesh = case.problem.mesh
    size, h = (mesh.elements, int(method.degree)), float(mesh.diameters.max())
    measurements = [Measurement(study, name, *size, method.theta, dt, time, h) for time in times]
    solutions = (_baseline if name == "baseline" else _positive)(case, method, times, dt)
    outcomes: list[Outcome] = []
    try:
        for measurement, solution in zip(measurements, solutions, strict=True):
            outcomes.append((_with_errors(measurement, case, solution), solution))
    except ConvergenceError as error:
        failure = f"at t = {error.time:.3g}, {error.cause}"
        outcomes += [
            (replace(measurement, failure=failure), None)
            for measurement in measurements[len(outcomes) :]
        ]
    return outcomes


def with_projection(measurement: Measurement, case: Case, solution: Solution) -> Measurement:
    """Compare with the nearest piecewise polynomial of the same degree as well."""
    nearest = l2_projection(solution, case.exact)
    best, projected = l2_error(nearest, case.exact), l2_error(nearest, solution)
    return replace(measurement, best_l2=best, projected_l2=projected)


def _positive(case: Case, method: Method, times: Sequence[float], dt: float) -> Iterator[Solution]:
    solver = Solver(case.problem, method)
    now = solver.start()
    for time in times:
        now = deque(solver.steps(time, dt, now), maxlen=1)[0]
        yield now


def _baseline(case: Case, method: Method, times: Sequence[float], dt: float) -> Iterator[Solution]:
    for time in times:
        yield solve_baseline(case.problem, time, dt, method.degree, method.penalty, method.theta)


def _with_errors(measurement: Measurement, case: Case, solution: Solution) -> Measurement:
    with np.errstate(over="ignore", invalid="ignore"):
        l2, dg = l2_error(solution, case.exact), dg_error(solution, case.exact, case.gradient)
    if not np.isfinite([l2, dg]).all():
        return replace(measurement, failure="c overflowed")
    return replace(measurement, l2=l2, dg=dg, least=solution.bounds[0])
