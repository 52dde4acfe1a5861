"""Solves the Fisher-Kolmogorov equation by positivity-preserving PolyDG on polytopal meshes."""

from polyfk.baseline import solve_baseline
from polyfk.diffusion import diffusion_matrices
from polyfk.fields import Evolving, Field
from polyfk.geometry.cells import reference_cell
from polyfk.geometry.generate import box_mesh, voronoi_mesh
from polyfk.geometry.locate import locate
from polyfk.geometry.mesh import Mesh
from polyfk.geometry.quadrature import cell_volumes, jacobians
from polyfk.method import MAX_DEGREE, Method
from polyfk.norms import dg_error, entropy, l2_error, l2_projection
from polyfk.probe import Probe, Sampler
from polyfk.problem import Problem
from polyfk.reactions import Clearance, Coupling, Quadrature, Rates, Term
from polyfk.solution import Solution
from polyfk.solver import RESTART_INTERVAL, ConvergenceError, Solver, solve

__all__ = [
    "MAX_DEGREE",
    "RESTART_INTERVAL",
    "Clearance",
    "ConvergenceError",
    "Coupling",
    "Evolving",
    "Field",
    "Mesh",
    "Method",
    "Probe",
    "Problem",
    "Quadrature",
    "Rates",
    "Sampler",
    "Solution",
    "Solver",
    "Term",
    "box_mesh",
    "cell_volumes",
    "dg_error",
    "diffusion_matrices",
    "entropy",
    "jacobians",
    "l2_error",
    "l2_projection",
    "locate",
    "reference_cell",
    "solve",
    "solve_baseline",
    "voronoi_mesh",
]
