"""Implements the paper's comparison method: interior penalty DG for c, which can go negative."""

import numpy as np
from scipy.sparse import bsr_array, csc_array, diags_array
from scipy.sparse.linalg import splu

from polyfk.method import Method
from polyfk.problem import Problem
from polyfk.scheme.assembly import Form
from polyfk.scheme.equations import Discretisation
from polyfk.scheme.initial import project
from polyfk.scheme.variable import IDENTITY
from polyfk.scheme.viscosity import ArtificialViscosity
from polyfk.solution import Solution
from polyfk.solver import ConvergenceError


def solve_baseline(
    problem: Problem,
    end: float,
    dt: float,
    degree: int | np.ndarray = 1,
    penalty: float = 10.0,
    theta: float = 0.5,
) -> Solution:
    """Solve by the paper's comparison method, interior penalty DG for c itself.

    Its steps are semi-implicit: the reaction is alpha c_theta (1 - c*), with c* extrapolated.

    Parameters
    ----------
    problem : Problem
        What to solve.
    end, dt : float
        The final time, and the largest of the equal steps.
    degree, penalty, theta
        As in `Method.published`.

    Returns
    -------
    Solution
        The solution at `end`, which may be negative.

    Raises
    ------
    ValueError
        If the problem has further reactions.
    ConvergenceError
        If c overflows.
    """
    if problem.terms:
        raise ValueError("the baseline takes no capacity, clearance, coupling or reactions")
    method = Method.published(
        degree, penalty_kind="zeta", penalty=penalty, theta=theta, linear="direct"
    )
    discretisation = Discretisation(problem, method)
    space, rule = discretisation.space, discretisation.space.volumes
    (elements, size), count = space.shape, max(1, int(np.ceil(end / dt - 1e-9)))
    dt, zero = end / count, np.zeros(space.shape)

    def load(time: float) -> np.ndarray:
        """Sources and Dirichlet data. The Jacobian of the linear form is the stiffness matrix."""
        system, boundary = discretisation.system, discretisation.boundary((time, time), IDENTITY)
        fields = discretisation.fields(
            zero, boundary, system.active, ArtificialViscosity.off(elements), 1.0
        )
        lifted = discretisation.residual(Form(IDENTITY), fields, system)
        return (discretisation.sources(time) - lifted).ravel()

    before = load(0.0)
    stiffness = csc_array(discretisation.system.matrix())
    element = np.repeat(np.arange(elements), np.diff(rule.start))
    layout = rule.values[:, None], element, np.arange(len(element) + 1)
    values = bsr_array(layout, shape=(len(element), elements * size)).tocsr()
    mass = values.T @ diags_array(rule.weight) @ values
    c = older = project(discretisation, problem.initial, IDENTITY).ravel()
    for step in range(count):
        after = load((step + 1) * dt)
        vacancy = 1 - values @ (c + theta * (c - older))
        operator = stiffness - values.T @ diags_array(rule.weight * rule.alpha * vacancy) @ values
        right = mass @ c / dt - (1 - theta) * (operator @ c) + theta * after + (1 - theta) * before
        if not np.abs(right).max() < 1e150:
            position = space.basis.centre[np.nan_to_num(np.abs(c), nan=np.inf).argmax() // size]
            raise ConvergenceError(step * dt, position, "c overflowed", "Use a positive scheme.")
        older, c, before = c, splu(csc_array(mass / dt + theta * operator)).solve(right), after
    return Solution.at_rest(discretisation, IDENTITY, end, c.reshape(space.shape))
