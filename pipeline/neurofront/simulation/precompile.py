"""Fills the cache of compiled kernels by a tiny solve: `python -m MODULE DIMENSION DEGREE`."""

import sys

import numpy as np

from polyfk import Mesh, Method, Probe, Problem, Solver, box_mesh


def start_numba() -> None:
    """The first kernel that a process loads takes half a second."""
    box_mesh((1, 1)).centres.sum()


def precompile(dimension: int, degree: int) -> None:
    """The kernels are the same for any mesh and rates, but not for another size of basis."""
    box = box_mesh((4,) * dimension)
    mesh = Mesh(box.points, box.cells, box.centres[:, 0] > 0.5)
    problem = Problem(mesh, 0.1, 1.0, lambda x: 0.2 + x[:, 0] / 2)
    solver = Solver(problem, Method(degree, linear="krylov", newton="local"))
    probe = Probe(start := solver.start(), mesh.centres, np.arange(len(mesh.cells)), 0.5)
    for now in solver.steps(0.1, 0.1, start):
        probe.advance(now)


if __name__ == "__main__":
    precompile(*map(int, sys.argv[1:]))
