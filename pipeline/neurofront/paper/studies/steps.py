"""Runs the convergence studies. Each function is one job, with one size of compiled kernel."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from neurofront.files import atomic
from neurofront.meshing.agglomerate import agglomerate
from neurofront.paper.studies import exact
from neurofront.paper.studies.measure import improved, measure, with_projection
from neurofront.paper.studies.measurements import Measurement, median, save_measurements
from neurofront.results.tables import write_table
from polyfk import Mesh, Method, Problem, Solver, box_mesh, entropy, voronoi_mesh

SQUARE_ELEMENTS = 30, 100, 300, 1000
TIME_STEPS = 0.1, 0.05, 0.025, 0.0125
DEFAULT_STEPS = 0.5, 0.25, 0.125, 0.0625
CUBE_EDGES = 2, 4, 6, 8  # the cube root of the number of polyhedra
WAVE_MESHES = {30: 5, 100: 1}  # seeds, by elements: on few elements, errors vary most
WAVE_TIMES = 5.0, 10.0
_HIGHEST_REFINED, _HIGHEST_LONG_RUN = 6, 3  # degrees
_SCALE = 0.25  # brings test 1's c into (0, 1), where the default scheme's variable keeps it
_SCHEMES: dict[str, Callable[[int], Method]] = {
    "published": Method.published,
    "default": Method,
    "improved": improved,
}
_MESH_ARRAYS = "points", "cells", "element"


def measure_brief_run(mesh: Mesh, degree: int) -> Measurement:
    """Test 1 as published: twenty steps of 1e-6."""
    case = exact.cosines(mesh)
    [(measurement, solution)] = measure(
        "space", "published", case, Method.published(degree), [2e-5], 1e-6
    )
    return measurement if solution is None else with_projection(measurement, case, solution)


def measure_long_run(mesh: Mesh, degree: int, name: str = "published") -> Measurement:
    """Test 1 for long enough that the error is the diffusion's, and not the initial data's."""
    study = "polygons" if mesh.dimension == 2 else "polyhedra"
    return _measure_cosines(study, mesh, name, _SCHEMES[name](degree), 0.05, 2e-3)


def measure_time_order(mesh: Mesh, degree: int, theta: float, dt: float) -> Measurement:
    return _measure_cosines(
        "time", mesh, "published", Method.published(degree, theta=theta), 1.0, dt
    )


def measure_default_steps(mesh: Mesh, dt: float) -> Measurement:
    """The default scheme in time, on a front. Its steps are fixed, or it would shorten them."""
    method = Method(3, adaptive=False)
    return measure("steps", "default", exact.tanh_front(mesh), method, [4.0], dt)[0][0]


def _measure_cosines(
    study: str, mesh: Mesh, name: str, method: Method, end: float, dt: float
) -> Measurement:
    case = exact.cosines(mesh, 1.0 if name == "published" else _SCALE)
    return measure(study, name, case, method, [end], dt)[0][0]


def agglomerated_cube(edge: int) -> Mesh:
    """The unit cube in edge^3 irregular polyhedra, of about 27 small cubes each."""
    fine = box_mesh([3 * edge + 1] * 3)
    element = agglomerate(fine.neighbours, np.zeros(len(fine.cells), int), edge**3)
    return Mesh(fine.points, fine.cells, element, fine.neighbours)


def wave_methods(degree: int) -> dict[str, Method]:
    return {
        "published": Method.published(degree, penalty=1.0, tolerance=1e-6),
        "baseline": Method.published(degree, penalty=10.0),
        "improved": improved(degree),
    }


def entropy_history(mesh: Mesh, method: Method, dt: float, end: float) -> np.ndarray:
    """Time and entropy, (steps + 1, 2), as a bump fills the unit square."""
    bump = Problem(mesh, 0.01, 1.0, lambda x: 0.02 + 0.8 * np.exp(-20 * ((x - 0.3) ** 2).sum(1)))
    solver = Solver(bump, method)
    start = solver.start()
    return np.array([[now.time, entropy(now)] for now in (start, *solver.steps(end, dt, start))])


def write_squares(path: Path) -> None:
    """Lloyd's iteration takes longer than most solves, so the jobs share its meshes."""
    meshes = {elements: voronoi_mesh(elements) for elements in SQUARE_ELEMENTS}
    arrays = {f"{name}-{n}": getattr(meshes[n], name) for n in meshes for name in _MESH_ARRAYS}
    with atomic(path) as scratch:
        np.savez(scratch, **arrays)


def _square(elements: int) -> Mesh:
    with np.load("work/squares.npz") as stored:
        return Mesh(*(stored[f"{name}-{elements}"] for name in _MESH_ARRAYS))


def write_space(degree: int, path: Path) -> None:
    counts = SQUARE_ELEMENTS if degree <= _HIGHEST_REFINED else SQUARE_ELEMENTS[:1]
    kinds = (
        [measure_brief_run, measure_long_run]
        if degree <= _HIGHEST_LONG_RUN
        else [measure_brief_run]
    )
    save_measurements(path, [run(mesh, degree) for mesh in map(_square, counts) for run in kinds])


def write_time(theta: float, full: bool, path: Path) -> None:
    mesh = _square(1000 if full else 300)
    save_measurements(path, [measure_time_order(mesh, 6, theta, dt) for dt in TIME_STEPS])


def write_polyhedra(degree: int, path: Path) -> None:
    save_measurements(
        path, [measure_long_run(agglomerated_cube(edge), degree) for edge in CUBE_EDGES]
    )


def write_default(degree: int, path: Path) -> None:
    """Measure the scheme that users run, with its looser tolerance and compressed quadrature."""
    squares, names = list(map(_square, SQUARE_ELEMENTS)), ("default", "improved")
    measurements = [measure_long_run(mesh, degree, name) for name in names for mesh in squares]
    if degree <= 2:  # as on whole brains
        measurements += [
            measure_long_run(agglomerated_cube(edge), degree, "default") for edge in CUBE_EDGES
        ]
    else:
        mesh = voronoi_mesh(300, exact.TANH_BOX, iterations=20)
        measurements += [measure_default_steps(mesh, dt) for dt in DEFAULT_STEPS]
    save_measurements(path, measurements)


def write_lymph(path: Path) -> None:
    case = exact.tanh_front(voronoi_mesh(1000, exact.TANH_BOX))
    methods = wave_methods(3)
    names = "baseline", "improved"
    save_measurements(
        path, [measure("lymph", n, case, methods[n], [1.0], 0.01)[0][0] for n in names]
    )


def write_wave(degree: int, path: Path) -> None:
    """Beside `path`, an .npz holds the last c on the median mesh, by method and elements."""
    measurements, rasters, points = [], {}, exact.wave_raster()
    for elements, seeds in WAVE_MESHES.items():
        meshes = [voronoi_mesh(elements, exact.WAVE_BOX, seed) for seed in range(seeds)]
        for name, method in wave_methods(degree).items():
            last = []
            for seed, mesh in enumerate(meshes):
                # Dirichlet data help the paper's scheme, but the logistic variable cannot equal 1.
                case = exact.travelling_wave(mesh, dirichlet=method.variable != "logistic")
                outcomes = measure("wave", name, case, method, WAVE_TIMES, 0.01)
                measurements += [replace(measurement, seed=seed) for measurement, _ in outcomes]
                last.append(outcomes[-1][1])
            if (solution := last[median(measurements, measurements[-1]).seed]) is not None:
                rasters[f"{name}-{elements}"] = solution(points.reshape(-1, 2))
    rasters["exact"] = case.exact(points.reshape(-1, 2), WAVE_TIMES[-1])
    with atomic(path.with_suffix(".npz")) as scratch:
        images = {name: c.reshape(points.shape[:2]) for name, c in rasters.items()}
        np.savez_compressed(scratch, allow_pickle=False, **images)
    save_measurements(path, measurements)


def write_entropy(path: Path) -> None:
    mesh = _square(100)
    methods = {"published": Method.published(2, theta=1.0), "improved": improved(2, theta=1.0)}
    rows = [
        (name, dt, *map(float, row))
        for name, method in methods.items()
        for dt in (0.5, 0.05)
        for row in entropy_history(mesh, method, dt, 10.0)
    ]
    write_table(path, ("method", "dt", "time", "entropy"), rows)
