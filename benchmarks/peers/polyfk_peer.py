"""Runs the paper's scheme in polyfk, as `Method.published` with the case's tolerance."""

import time
from collections.abc import Iterator

import numpy as np
from runner import Case, arguments, peak_megabytes, save, time_steps

from polyfk import Mesh, Method, Problem, Solver


def build(case: Case, cores: int) -> Solver:
    def initial(x: np.ndarray) -> np.ndarray:
        return np.exp(case.top - ((x - case.centre) ** 2).sum(axis=1) / case.spread)

    tensor = case.d_ext * np.eye(3) + case.d_axn * case.fibres[:, :, None] * case.fibres[:, None]
    problem = Problem(Mesh(case.points, case.cells), tensor, case.alpha, initial)
    method = Method.published(1, penalty=case.eta0, tolerance=case.tolerance)
    return Solver(problem, method, threads=cores)


def main() -> None:
    case, out, cores = arguments()
    began = time.perf_counter()
    solver = build(case, cores)
    now = solver.start()

    def steps() -> Iterator[tuple[int, int]]:
        nonlocal now
        for solution in solver.steps(case.steps * case.dt, case.dt, now):
            now = solution
            yield now.iterations, now.krylov_iterations

    cost, peak = time_steps(steps(), began), peak_megabytes()
    corners = now(case.points[case.cells.ravel()], np.repeat(np.arange(len(case.cells)), 4))
    save(out, corners.reshape(-1, 4), cost, peak)


if __name__ == "__main__":
    main()
