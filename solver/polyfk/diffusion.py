"""Assembles the diffusion term alone as matrices, for model reduction and spectral methods."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array

from polyfk.method import Method
from polyfk.problem import Problem
from polyfk.scheme.assembly import Form
from polyfk.scheme.equations import Discretisation
from polyfk.scheme.variable import IDENTITY
from polyfk.scheme.viscosity import ArtificialViscosity


class DiffusionMatrices(NamedTuple):
    """For the coefficients u of c itself, c_t = div(D grad c) is mass * u_t = -stiffness @ u."""

    mass: np.ndarray  # (unknowns,): the diagonal, since the basis is orthogonal
    stiffness: bsr_array  # (unknowns, unknowns), with a block for each pair of adjacent elements
    moments: bsr_array  # (cells, unknowns): the integral of each basis function over each fine cell


def diffusion_matrices(
    problem: Problem, method: Method | None = None, threads: int = 1
) -> DiffusionMatrices:
    """Assemble the diffusion term alone, in the method's interior penalty form.

    Parameters
    ----------
    problem : Problem
        Only its mesh and D count.
    method : Method, optional
        The scheme. The default is `Method()`.
    threads : int
        It changes the speed, and never the result.

    Returns
    -------
    DiffusionMatrices
        `mass` (unknowns,), `stiffness` (unknowns, unknowns) and `moments` (cells, unknowns).
    """
    method = replace(method or Method(), linear="direct")
    on = Discretisation(Problem(problem.mesh, problem.diffusion, 0.0, 0.5), method, threads)
    space, system = on.space, on.system
    (elements, size), cells = space.shape, len(space.element)
    boundary = on.boundary((0.0, 0.0), IDENTITY)
    fields = on.fields(
        np.zeros(space.shape), boundary, system.active, ArtificialViscosity.off(elements), 1.0
    )
    on.residual(Form(IDENTITY), fields, system)
    layout = on.setup.cell_moments[:, None], space.element, np.arange(cells + 1)
    moments = bsr_array(layout, shape=(cells, elements * size))
    return DiffusionMatrices(np.repeat(space.measure, size), system.matrix(), moments)
