"""Runs the paper's scheme in FEniCS 2019, under Debian's Python, with its own MPI processes.

Chosen for speed:
- forms built once, with -O3 -march=native (-ffast-math gains nothing), and the smallest rules of
  degree 3: 5 points in a cell and 4 on a face;
- exp(max |w|), which UFL cannot express, as a coefficient that is updated at every iterate and
  left out of the derivative;
- GMRES to 0.01 on a matrix of 4 x 4 blocks. The preconditioner adds ILU(0) on the continuous linear
  functions to block ILU(0), which halves the iterations. A multiplicative cycle, an exact coarse
  solve, block Jacobi, SOR and BiCGSTAB were slower;
- the extrapolated guess and the reused Jacobian of stepping.py. A new Jacobian every second or
  third step is faster than one in each step, or than one for all.

Most of a step is DOLFIN's loop over the faces, for the residual.
"""

import os
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from runner import NOT_INSTALLED, Case, arguments, peak_megabytes, save, time_steps
from stepping import steps

if not find_spec("dolfin"):
    sys.exit(NOT_INSTALLED)
if __name__ == "__main__" and "OMPI_COMM_WORLD_SIZE" not in os.environ:  # before MPI starts
    launch = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", str(arguments()[2])]
    os.execvp("mpirun", [*launch, sys.executable, *sys.argv])

import dolfin as df
from mpi4py import MPI
from petsc4py import PETSc

_WORLD = MPI.COMM_WORLD
_SOLVER = {
    "ksp_type": "gmres",
    "ksp_rtol": 0.01,
    "pc_mg_type": "additive",
    "mg_levels_ksp_type": "preonly",
    "mg_levels_pc_type": "bjacobi",  # ILU(0) on each process
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "bjacobi",
}


def distributed_mesh(case: Case) -> df.Mesh:
    """Reading a file is what partitions a mesh and keeps its numbering."""
    with tempfile.TemporaryDirectory() as folder:
        path = _WORLD.bcast(str(Path(folder) / "mesh.h5"))
        if _WORLD.rank == 0:
            whole, editor = df.Mesh(MPI.COMM_SELF), df.MeshEditor()
            editor.open(whole, "tetrahedron", 3, 3)
            editor.init_vertices(len(case.points))
            editor.init_cells(len(case.cells))
            for index, point in enumerate(case.points):
                editor.add_vertex(index, point)
            for index, cell in enumerate(case.cells):
                editor.add_cell(index, cell)
            editor.close()
            with df.HDF5File(MPI.COMM_SELF, path, "w") as file:
                file.write(whole, "mesh")
        _WORLD.barrier()
        mesh = df.Mesh()
        with df.HDF5File(_WORLD, path, "r") as file:
            file.read(mesh, "mesh", False)
        _WORLD.barrier()
    return mesh


def _assign(function: df.Function, values: np.ndarray) -> None:
    vector = df.as_backend_type(function.vector()).vec()
    vector.array[:] = values.ravel()
    vector.ghostUpdate()


def _owned_dofs(space: df.FunctionSpace) -> np.ndarray:
    """A row for each cell of this process. Those of one cell are adjacent, in some order."""
    mesh = space.mesh()
    dofs = np.reshape(space.dofmap().entity_dofs(mesh, 3), (mesh.num_cells(), -1))
    return dofs[: mesh.topology().ghost_offset(3)]


def _forms(
    case: Case, w: df.Function, old: df.Function, amplitude: df.Function, fibre: df.Function
) -> tuple[Any, Any]:
    """The reaction and the residual of `stepping.Peer`."""
    mesh = w.function_space().mesh()
    dx = df.dx(mesh, degree=3)
    ds = df.dS(mesh, degree=3, scheme="canonical")
    phi, normal, h = (
        df.TestFunction(w.function_space()),
        df.FacetNormal(mesh)("+"),
        df.CellDiameter(mesh),
    )
    c, before = df.exp(w), df.exp(old)
    mean = (c + before) / 2
    reaction = ((c - before) / case.dt - case.alpha * mean * (1 - mean)) * phi * dx

    tensor = case.d_ext * df.Identity(3) + case.d_axn * df.outer(fibre, fibre)

    def flux(u: Any) -> Any:
        sides = (c(s) * df.dot(tensor(s) * normal, df.grad(u)(s)) for s in "+-")
        return sum(sides) / 2

    def larger(u: Any) -> Any:
        return df.conditional(df.gt(u("+"), u("-")), u("+"), u("-"))

    zeta = case.eta0 * (case.d_ext + case.d_axn) * df.avg(1 / h)
    penalty = zeta * larger(c) * larger(amplitude)
    faces = (penalty * df.jump(w) - flux(w)) * df.jump(phi) - df.jump(w) * flux(phi)
    inside = c * df.dot(tensor * df.grad(w), df.grad(phi))
    return reaction, reaction + inside / 2 * dx + faces / 2 * ds


class Fenics:
    """A `stepping.Peer` whose coefficients are the values at each cell's corners."""

    stale = 0.04

    def __init__(self, case: Case) -> None:
        mesh = distributed_mesh(case)
        space = df.FunctionSpace(mesh, "DG", 1)
        constants = df.FunctionSpace(mesh, "DG", 0)
        vectors = df.VectorFunctionSpace(mesh, "DG", 0)
        self.dofs = _owned_dofs(space)
        self.cells = np.array(mesh.topology().global_indices(3))[: len(self.dofs)]
        self._to_constants = self.dofs[np.argsort(_owned_dofs(constants)[:, 0]), 0] // 4
        self.w, self._old = w, old = df.Function(space), df.Function(space)
        self._amplitude, fibre = df.Function(constants), df.Function(vectors)
        _assign(fibre, case.fibres[self.cells].ravel()[np.argsort(_owned_dofs(vectors).ravel())])

        reaction, residual = _forms(case, w, old, self._amplitude, fibre)
        self._reaction, self._residual = df.Form(reaction), df.Form(residual)
        self._jacobian = df.Form(df.derivative(residual, w))
        self._vector, self._matrix = df.PETScVector(), df.PETScMatrix()

        x = df.SpatialCoordinate(mesh) - df.Constant(case.centre)
        initial = df.Constant(case.top) - df.dot(x, x) / df.Constant(case.spread)
        phi, dx = df.TestFunction(space), df.dx(degree=3)
        df.LocalSolver(df.TrialFunction(space) * phi * dx, initial * phi * dx).solve_local_rhs(w)
        point_of_dof = case.cells[self.cells].ravel()[np.argsort(self.dofs.ravel())]
        self._embedding = _embedding(point_of_dof, len(case.points))
        self._right, self._update = (self._embedding.createVecLeft() for _ in range(2))
        self._krylov = PETSc.KSP()

    def move(self, w: np.ndarray) -> None:
        _assign(self.w, w)
        peak = np.maximum.reduce(np.abs(w.T, order="C"))
        _assign(self._amplitude, np.exp(peak[self._to_constants]))

    def begin_step(self) -> None:
        _assign(self._old, self.w.vector().get_local())

    def reaction(self) -> np.ndarray:
        return self._assemble(self._reaction)

    def residual(self) -> np.ndarray:
        return self._assemble(self._residual)

    def _assemble(self, form: df.Form) -> np.ndarray:
        df.Assembler().assemble(self._vector, form)
        return self._vector.vec().array.reshape(-1, 4).copy()

    def linearise(self) -> None:
        self._krylov.destroy()
        df.Assembler().assemble(self._matrix, self._jacobian)
        plain = self._matrix.mat()
        blocked = PETSc.Mat().createBAIJ(plain.getSizes(), 4, nnz=(5, 4))
        blocked.setValuesCSR(*plain.getValuesCSR())
        blocked.assemble()
        coarse = plain.ptap(self._embedding)
        self._krylov = krylov = PETSc.KSP().create()
        krylov.setOperators(blocked)
        krylov.pc.setType("mg")
        krylov.pc.setMGLevels(2)
        krylov.pc.setMGInterpolation(1, self._embedding)
        krylov.pc.getMGCoarseSolve().setOperators(coarse)
        krylov.setFromOptions()
        for matrix in (blocked, coarse):  # under MPI, going out of scope frees nothing
            matrix.destroy()

    def solve(self, right: np.ndarray) -> tuple[np.ndarray, int]:
        self._right.array[:] = right.ravel()
        self._krylov.solve(self._right, self._update)
        if self._krylov.getConvergedReason() < 0:
            raise RuntimeError("the linear solver stalled")
        return self._update.array.reshape(-1, 4), self._krylov.getIterationNumber()

    def size(self, update: np.ndarray) -> float:
        squares = (np.einsum("ki,ki->k", update, update) + (update @ np.ones(4)) ** 2) / 20
        return float(np.sqrt(np.max(_WORLD.allgather(squares.max()))))


def _embedding(point_of_dof: np.ndarray, points: int) -> PETSc.Mat:
    """From continuous linear functions to discontinuous ones.

    A point goes to the first process that touches it, which keeps the coarse matrix local.
    """
    number = np.full(points, -1)
    counts: list[int] = []
    for theirs in _WORLD.allgather(point_of_dof):
        touched = theirs[np.sort(np.unique(theirs, return_index=True)[1])]
        new = touched[number[touched] < 0]
        number[new] = sum(counts) + np.arange(len(new))
        counts.append(len(new))
    rows = np.arange(len(point_of_dof) + 1, dtype=PETSc.IntType)
    csr = rows, number[point_of_dof].astype(PETSc.IntType), np.ones(len(point_of_dof))
    return PETSc.Mat().createAIJ(((len(point_of_dof), None), (counts[_WORLD.rank], None)), csr=csr)


def configure() -> None:
    df.parameters["ghost_mode"] = "shared_facet"
    df.parameters["form_compiler"]["cpp_optimize_flags"] = "-O3 -march=native"
    for name, value in _SOLVER.items():
        PETSc.Options()[name] = value


def main() -> None:
    case, out, _ = arguments()
    began = time.perf_counter()
    configure()
    peer = Fenics(case)
    cost = time_steps(steps(peer, case, peer.w.vector().get_local().reshape(-1, 4)), began)
    peak = _WORLD.allreduce(peak_megabytes())
    parts = _WORLD.gather((peer.cells, peer.w.vector().get_local()[peer.dofs]))
    if _WORLD.rank == 0:
        cells, w = map(np.concatenate, zip(*parts, strict=True))
        save(out, np.exp(w[np.argsort(cells)]), cost, peak)


if __name__ == "__main__":
    main()
