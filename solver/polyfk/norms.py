"""Computes errors and entropy, as the paper defines them."""

import numpy as np
from scipy.special import xlogy

from polyfk.fields import Evolving
from polyfk.geometry.quadrature import CellRule, FaceRule
from polyfk.scheme.variable import IDENTITY, concentration
from polyfk.solution import Solution
from polyfk.space.interfaces import fine_faces, zeta


def l2_error(solution: Solution, exact: Evolving | Solution) -> float:
    """Measure the L2 norm of the error, integrated on the fine cells.

    Parameters
    ----------
    solution : Solution
        The discrete solution.
    exact : callable or Solution
        c(x, t) for points (n, d), or another solution on the same cells.

    Returns
    -------
    float
        The norm at the solution's time.
    """
    space, squared = solution.discretisation.space, 0.0
    rule = CellRule(space.mesh, _degree(solution))
    for _, cells, _ in space.cell_batches(rule):
        at = rule.on(cells)
        c = exact(at.x, at.cell) if isinstance(exact, Solution) else exact(at.x, solution.time)
        squared += at.weight @ (solution(at.x, at.cell) - c) ** 2
    return float(np.sqrt(squared))


def l2_projection(solution: Solution, exact: Evolving) -> Solution:
    """Find the piecewise polynomial of the solution's degree that is nearest to a function.

    Parameters
    ----------
    solution : Solution
        It gives the space and the time.
    exact : callable
        c(x, t) for points (n, d).

    Returns
    -------
    Solution
        The projection of c itself, which need not be positive.
    """
    space = solution.discretisation.space
    moments = space.moments(exact(space.volumes.x, solution.time)) / space.measure[:, None]
    return Solution.at_rest(solution.discretisation, IDENTITY, solution.time, moments)


def dg_error(solution: Solution, exact: Evolving, gradient: Evolving, eta0: float = 10.0) -> float:
    """Measure the error e in the paper's DG norm.

    Parameters
    ----------
    solution : Solution
        The discrete solution.
    exact, gradient : callable
        c(x, t) with shape (n,), and its gradient with shape (n, d).
    eta0 : float
        The factor on the paper's zeta.

    Returns
    -------
    float
        The root of |sqrt(D) grad e|^2 + |sqrt(zeta) [e]|^2.
    """
    space, problem = solution.discretisation.space, solution.discretisation.problem
    mesh, time, squared = space.mesh, solution.time, 0.0
    rule, axes = CellRule(mesh, _degree(solution)), np.eye(mesh.dimension)
    for _, cells, _ in space.cell_batches(rule):
        at = rule.on(cells)
        element = space.element[at.cell]
        table = space.basis.tabulate(element, at.x, np.tile(axes, (len(at.x), 1, 1)))
        w = np.einsum("qki,qi->qk", table, solution.w[element])
        c = concentration(w[:, :1], solution.variable)
        error = (c * (1 - c), c, 1.0)[solution.variable] * w[:, 1:] - gradient(at.x, time)
        tensor = problem.tensor(at.x, at.cell)
        squared += np.einsum("q,qi,qij,qj->", at.weight, error, tensor, error)

    faces, face_rule = fine_faces(problem, space), FaceRule(mesh, _degree(solution))
    at = face_rule.on(faces.cell, faces.face)
    beyond = np.repeat(mesh.neighbours[faces.cell, faces.face], face_rule.size)
    jump = solution(at.x, at.cell) - np.where(beyond < 0, exact(at.x, time), solution(at.x, beyond))
    weight = np.repeat(
        zeta(space, faces.owner, faces.other, eta0), np.diff(faces.start) * face_rule.size
    )
    squared += (at.weight * weight) @ jump**2
    return float(np.sqrt(solution.discretisation.factors.diffusion * squared))


def entropy(solution: Solution) -> float:
    """Integrate c (log c - 1) + 1, by the solver's own quadrature.

    Parameters
    ----------
    solution : Solution
        The discrete solution.

    Returns
    -------
    float
        The paper's entropy.
    """
    rule = solution.discretisation.space.volumes
    w = np.einsum("qi,qi->q", rule.values, np.repeat(solution.w, np.diff(rule.start), axis=0))
    c = concentration(w, solution.variable)
    return float(rule.weight @ (xlogy(c, c) - c + 1))


def _degree(solution: Solution) -> int:
    return 2 * int(solution.discretisation.space.degree.max()) + 4
