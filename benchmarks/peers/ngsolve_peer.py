"""Runs the paper's scheme in NGSolve, threaded by its TaskManager.

Chosen for speed:
- the smallest rules of degree 3: 5 points in a cell and 4 on a face;
- cell terms as compiled matrix-free operators (nonlinear_matrix_free_bdb), and face terms as a
  skeleton integral compiled to C++. Integrals over element boundaries were slower, and their
  matrix-free form ignored the given rule for one of degree 2;
- exp(max |w|) as a coefficient that is updated at every iterate and left out of the derivative;
- GMRES to 0.002 on a matrix of 4 x 4 blocks, preconditioned by Gauss-Seidel on the continuous
  linear functions and then a block Gauss-Seidel sweep. Block Jacobi or Gauss-Seidel alone, their
  sums with the coarse correction, a symmetric cycle and an exact coarse solve were slower;
- the extrapolated guess and the reused Jacobian of stepping.py. Assembling the Jacobian takes as
  long as several steps, and in a short run only the first step pays for it.

Most of a step is the skeleton integral, for the residual.
"""

import os
import sys
import time
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path

import numpy as np
from runner import NOT_INSTALLED, Case, arguments, peak_megabytes, save, time_steps
from stepping import steps

if not find_spec("ngsolve"):
    sys.exit(NOT_INSTALLED)

import netgen.meshing
import ngsolve as ng

# The smallest rules of degree 3. NGSolve's own have 14 and 6 points.
_RULES = {
    ng.TET: ng.IntegrationRule(
        [(1 / 4,) * 3, (1 / 6,) * 3, *map(tuple, 1 / 6 + np.eye(3) / 3)], [-2 / 15, *[3 / 40] * 4]
    ),
    ng.TRIG: ng.IntegrationRule(
        [(1 / 3, 1 / 3), (0.6, 0.2), (0.2, 0.6), (0.2, 0.2)], [-27 / 96, *[25 / 96] * 3]
    ),
}
_LINEAR_TOLERANCE = 0.002


def build_mesh(case: Case) -> ng.Mesh:
    """With its boundary faces, which integrals over the skeleton need."""
    faces = case.cells[:, list(combinations(range(4), 3))].reshape(-1, 3)
    faces, count = np.unique(faces, axis=0, return_counts=True)
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(case.points)
    for dim, elements in ((3, case.cells), (2, faces[count == 1])):
        region = mesh.AddRegion("brain", dim=dim)
        mesh.AddElements(dim=dim, index=region, data=elements.astype(np.int32), base=0)
    return ng.Mesh(mesh)


def _rows(vector: ng.BaseVector) -> np.ndarray:
    return vector.FV().NumPy().reshape(-1, 4)


def _larger(a: ng.CF, b: ng.CF) -> ng.CF:
    return ng.IfPos(a - b, a, b)


class Terms:
    """The integrands. `data` holds each cell's fibre, exp(max |w|) and 1 / h."""

    def __init__(self, case: Case, data: ng.GridFunction, phi: ng.CF) -> None:
        self._case, self._data, self._phi = case, data, phi
        far, normal = data.Other(), ng.specialcf.normal(3)
        self._conormal, self._far_conormal = self._conduct(data, normal), self._conduct(far, normal)
        zeta = case.eta0 * (case.d_ext + case.d_axn) * (data[4] + far[4]) / 2
        self._penalty = zeta * _larger(data[3], far[3])

    def _conduct(self, data: ng.CF, vector: ng.CF) -> ng.CF:
        fibre = data[0:3]
        return self._case.d_ext * vector + self._case.d_axn * (fibre * vector) * fibre

    def _flux(self, c: ng.CF, far_c: ng.CF, u: ng.CF) -> ng.CF:
        """The average of c D grad u . n."""
        slope, far_slope = self._conormal * ng.grad(u), self._far_conormal * ng.grad(u).Other()
        return (c * slope + far_c * far_slope) / 2

    def reaction(self, w: ng.CF, old: ng.CF) -> ng.CF:
        c, before = ng.exp(w), ng.exp(old)
        mean = (c + before) / 2
        return ((c - before) / self._case.dt - self._case.alpha * mean * (1 - mean)) * self._phi

    def inside(self, c: ng.CF, u: ng.CF) -> ng.CF:
        """Half the diffusion of u with mobility c, within cells."""
        return (c / 2 * self._conduct(self._data, ng.grad(u))) * ng.grad(self._phi)

    def faces(self, c: ng.CF, far_c: ng.CF, larger_c: ng.CF, u: ng.CF) -> ng.CF:
        """The same between cells. It is linear in the three mobilities together, and in u."""
        jump, phi = u - u.Other(), self._phi
        flux = self._penalty * larger_c * jump - self._flux(c, far_c, u)
        return flux / 2 * (phi - phi.Other()) - jump / 2 * self._flux(c, far_c, phi)


class TwoLevel(ng.BaseMatrix):
    """The preconditioner. `embedding` takes continuous linear functions to discontinuous ones."""

    def __init__(self, matrix: ng.BaseMatrix, embedding: ng.BaseMatrix) -> None:
        super().__init__()
        restriction = embedding.CreateTranspose()
        self._matrix, self._coarse = matrix, restriction @ matrix @ embedding
        self._correction = embedding @ self._coarse.CreateSmoother(GS=True) @ restriction
        self._smoother = matrix.CreateBlockSmoother(
            np.arange(matrix.height).reshape(-1, 4).tolist()
        )

    def Shape(self) -> tuple[int, int]:
        return self._matrix.shape

    def CreateVector(self, column: bool) -> ng.BaseVector:
        return self._matrix.CreateColVector()

    def Mult(self, right: ng.BaseVector, result: ng.BaseVector) -> None:
        result.data = self._correction * right
        self._smoother.Smooth(result, right)


class NGSolve:
    """A `stepping.Peer` in NGSolve's orthogonal basis, the same on all cells: they are sorted."""

    stale = 0.3

    def __init__(self, case: Case) -> None:
        mesh = build_mesh(case)
        space = ng.L2(mesh, order=1, dgjumps=True)
        self._states = ng.GridFunction(space * space)
        self.w, self._old = self._states.components
        data = ng.GridFunction(ng.L2(mesh, order=0, dim=5))
        corners = case.points[case.cells]
        edges = [corners[:, i] - corners[:, j] for i, j in combinations(range(4), 2)]
        table = data.vec.FV().NumPy().reshape(-1, 5)
        table[:, :3], table[:, 4] = case.fibres, 1 / np.linalg.norm(edges, axis=2).max(axis=0)
        self._amplitude = table[:, 3]
        self._build_forms(space, Terms(case, data, space.TestFunction()))

        first = space.GetFE(ng.ElementId(ng.VOL, 0))
        self.at_corners = np.array([first.CalcShape(*x) for x in np.eye(4, 3)])
        self._mass = np.diag(self.at_corners.T @ (np.eye(4) + 1) @ self.at_corners) / 20
        x = ng.CF((ng.x, ng.y, ng.z)) - ng.CF(tuple(case.centre))
        self.w.Set(case.top - x * x / case.spread, bonus_intorder=1)
        self._embedding = ng.ConvertOperator(ng.H1(mesh, order=1), space)
        self._vector, self._right, self._update = (self.w.vec.CreateVector() for _ in range(3))

    def _build_forms(self, space: ng.FESpace, terms: Terms) -> None:
        dx, ds = ng.dx(intrules=_RULES), ng.dx(skeleton=True, intrules=_RULES)

        def matrix_free(integrand: ng.CF) -> ng.BaseMatrix:
            """It freezes its coefficients, so the old state has to be an argument."""
            form = ng.BilinearForm(self._states.space, space, nonlinear_matrix_free_bdb=True)
            return form.Add(integrand * dx).Assemble().mat

        new, old = self._states.space.TrialFunction()
        self._reaction = matrix_free(terms.reaction(new, old))
        self._volume = matrix_free(terms.reaction(new, old) + terms.inside(ng.exp(new), new))

        u = space.TrialFunction()
        c, far_c = ng.exp(u), ng.exp(u.Other())
        faces = terms.faces(c, far_c, _larger(c, far_c), u)
        faces = faces.Compile(realcompile=True, maxderiv=0, wait=True)
        self._faces = ng.BilinearForm(faces * ds, nonassemble=True)

        w = self.w
        c, far_c = ng.exp(w), ng.exp(w.Other())
        change, far_change = c * u, far_c * u.Other()
        inside = terms.reaction(w, self._old).Diff(w, u)
        inside += terms.inside(c, u) + terms.inside(change, w)
        faces = terms.faces(c, far_c, _larger(c, far_c), u)
        faces += terms.faces(change, far_change, ng.IfPos(c - far_c, change, far_change), w)
        self._jacobian = ng.BilinearForm(inside.Compile() * dx + faces.Compile() * ds)

    def move(self, w: np.ndarray) -> None:
        _rows(self.w.vec)[:] = w
        self._amplitude[:] = np.exp(np.abs(self.at_corners @ w.T).max(axis=0))

    def begin_step(self) -> None:
        self._old.vec.data = self.w.vec

    def reaction(self) -> np.ndarray:
        self._vector.data = self._reaction * self._states.vec
        return _rows(self._vector).copy()

    def residual(self) -> np.ndarray:
        self._faces.Apply(self.w.vec, self._vector)
        self._vector.data += self._volume * self._states.vec
        return _rows(self._vector).copy()

    def linearise(self) -> None:
        matrix = self._jacobian.Assemble().mat
        self._inverse = TwoLevel(matrix, self._embedding)
        blocked = ng.la.SparseMatrixVariableBlocks(matrix)
        self._krylov = ng.la.GMRESSolver(
            blocked, self._inverse, printrates=False, tol=_LINEAR_TOLERANCE, maxiter=40
        )

    def solve(self, right: np.ndarray) -> tuple[np.ndarray, int]:
        _rows(self._right)[:] = right
        self._update.data = self._krylov * self._right
        return _rows(self._update), self._krylov.GetSteps()

    def size(self, update: np.ndarray) -> float:
        return float(np.sqrt((update**2 @ self._mass).max()))


def main() -> None:
    case, out, cores = arguments()
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"  # finds ngscxx
    began = time.perf_counter()
    ng.SetNumThreads(cores)
    with ng.TaskManager():
        peer = NGSolve(case)
        cost = time_steps(steps(peer, case, _rows(peer.w.vec).copy()), began)
    save(out, np.exp(_rows(peer.w.vec) @ peer.at_corners.T), cost, peak_megabytes())


if __name__ == "__main__":
    main()
