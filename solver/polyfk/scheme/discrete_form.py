"""States the paper's discrete form in plain NumPy. The kernels are tested against it.

Numbers are those of the equations in Corti, Bonizzoni and Antonietti, whose lambda is w here. The
default scheme's departures are those of docs/method.md. Integrals run over every fine cell and
face, so this is the scheme without compressed quadrature, and without artificial viscosity.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import eigh
from scipy.special import expit, logit

from polyfk.geometry.quadrature import CellRule, FaceRule
from polyfk.method import Method
from polyfk.problem import Problem
from polyfk.reactions import Quadrature
from polyfk.space.volumes import Space

_SIGMA = {"symmetric": 1, "incomplete": 0, "nonsymmetric": -1}


@dataclass(frozen=True)
class _Trace:
    """The basis at quadrature points, as dense matrices with a column for each unknown."""

    element: np.ndarray  # (points,)
    value: np.ndarray  # (points, unknowns)
    gradient: np.ndarray  # (points, d, unknowns)
    tensor: np.ndarray  # D, (points, d, d)


class DiscreteForm:
    """For small meshes of one degree, whose boundary is all Dirichlet or all without flux."""

    def __init__(self, problem: Problem, method: Method, space: Space) -> None:
        self.problem, self.method, self.space = problem, method, space
        mesh, degree = problem.mesh, 2 * int(space.degree.max()) + 1
        closed = method.quadrature == "closed"
        self.dx = CellRule(mesh, degree, closed).on(np.arange(len(mesh.cells)))
        self.inside = self._trace(self.dx.x, self.dx.cell)

        beyond = np.where(mesh.neighbours < 0, -1, space.element[mesh.neighbours])
        interior = (beyond >= 0) & (beyond < space.element[:, None])
        cell, face = np.nonzero(interior | ((beyond < 0) & (problem.dirichlet is not None)))
        rule = FaceRule(mesh, degree)
        self.ds = rule.on(cell, np.ascontiguousarray(face))
        across = np.repeat(mesh.neighbours[cell, face], rule.size)
        self.interior = across >= 0
        self.plus = self._trace(self.ds.x, self.ds.cell)
        self.minus = self._trace(self.ds.x, np.where(self.interior, across, self.ds.cell))
        self.jump = self.plus.value - self.interior[:, None] * self.minus.value

        # D grad phi . n and n . D n on each side, and the sides' weights in an average.
        sides, n = (self.plus, self.minus), self.ds.normal
        self.flux = [np.einsum("qi,qij,qju->qu", n, s.tensor, s.gradient) for s in sides]
        self.conductance = np.array([np.einsum("qi,qij,qj->q", n, s.tensor, n) for s in sides])
        weighted = self.conductance[::-1] / self.conductance.sum(axis=0)
        self.omega = np.where(
            self.interior, weighted if method.penalty_kind == "computed" else 0.5, [[1], [0]]
        )

    def residual(self, new: np.ndarray, old: np.ndarray, time: float, dt: float) -> np.ndarray:
        """Equation (25), or the secant step, against each basis function: zero at the solution."""
        method, theta, phi = self.method, self.method.theta, self.inside.value
        w1, w0 = new.ravel(), old.ravel()
        at1, at0 = self._sides(w1, time + dt), self._sides(w0, time)
        c1, c0 = self.u(at1[0]), self.u(at0[0])
        c = theta * c1 + (1 - theta) * c0
        if method.stepping == "theta":
            growth = c * (1 - c)
            diffusion = sum(
                share * self.form([self.du(side) for side in at], w, at[1] - at[2], self.eta(w))
                for share, w, at in ((theta, w1, at1), (1 - theta, w0, at0))
            )
        else:
            m = [(self.u(a) - self.u(b)) / (a - b) for a, b in zip(at1, at0, strict=True)]
            growth = m[0] * (1 if method.variable == "logistic" else 1 - c)
            jump = theta * (at1[1] - at1[2]) + (1 - theta) * (at0[1] - at0[2])
            diffusion = self.form(m, theta * w1 + (1 - theta) * w0, jump, self.eta(w1))

        alpha = self.problem.scalar("alpha", self.dx.x, self.dx.cell)
        source = (c1 - c0) / dt - alpha * growth
        source -= self.reactions(time + dt / 2, growth + c**2, c**2, alpha)
        if (f := self.problem.forcing) is not None:
            source -= theta * f(self.dx.x, time + dt) + (1 - theta) * f(self.dx.x, time)
        regular = (self.dx.weight * at1[0]) @ phi + self._stiffness(1.0, w1)
        regular += (self.ds.weight * self.zeta() * (at1[1] - at1[2])) @ self.jump
        whole = (self.dx.weight * source) @ phi + diffusion + method.epsilon / dt * regular
        return whole.reshape(new.shape)

    def reactions(
        self, time: float, c: np.ndarray, square: np.ndarray, alpha: np.ndarray
    ) -> np.ndarray:
        """The terms beyond the paper's, from a step's middle time and its means of c and c^2."""
        problem, dx = self.problem, self.dx
        capacity, clearance = (problem.scalar(n, dx.x, dx.cell) for n in ("capacity", "clearance"))
        total = -alpha * (1 / capacity - 1) * square - clearance * c
        if problem.coupling is not None:
            region = problem.coupling.partition[dx.cell]
            present = np.unique(region[region >= 0])
            for i, j in product(present, present):
                mean = np.average(c[region == j], weights=dx.weight[region == j])
                total += (region == i) * problem.coupling.rates[i, j] * (mean - c)
        for term in problem.reactions:
            rates = term.bind(Quadrature(dx.x, dx.cell, dx.weight, alpha))(time, c)
            total += rates.constant + rates.linear * c + rates.quadratic * square
        return total

    def u(self, w: np.ndarray) -> np.ndarray:
        """c, which is exp(w) in equation (2)."""
        return expit(w) if self.method.variable == "logistic" else np.exp(w)

    def du(self, w: np.ndarray) -> np.ndarray:
        """The mobility."""
        return expit(w) * expit(-w) if self.method.variable == "logistic" else np.exp(w)

    def form(
        self, m: list[np.ndarray], v: np.ndarray, jump: np.ndarray, eta: np.ndarray
    ) -> np.ndarray:
        """A(m; v, phi) of equation (7), for the mobility inside and on the faces' two sides."""
        average = sum((self.omega[s] * m[1 + s])[:, None] * self.flux[s] for s in (0, 1))
        ds, sigma = self.ds.weight, _SIGMA[self.method.form]
        return (
            self._stiffness(m[0], v)
            - (ds * (average @ v)) @ self.jump
            - sigma * (ds * jump) @ average
            + (ds * eta * np.maximum(m[1], m[2]) * jump) @ self.jump
        )

    def eta(self, w: np.ndarray) -> np.ndarray:
        """Equation (3), but for the larger mobility, which `form` supplies."""
        if self.method.penalty_kind != "published":
            return self.zeta()
        mesh = self.problem.mesh
        cell = np.repeat(np.arange(len(mesh.cells)), mesh.cells.shape[1])
        supremum = np.zeros(mesh.elements)
        for at in (self.inside, self._trace(mesh.points[mesh.cells.ravel()], cell)):
            np.maximum.at(supremum, at.element, np.abs(at.value @ w))
        return np.exp(supremum[[self.plus.element, self.minus.element]].max(axis=0)) * self.zeta()

    def zeta(self) -> np.ndarray:
        """Equation (4), or the default's 2 s sum of C_K omega^2 n . D n."""
        pair, space = np.array([self.plus.element, self.minus.element]), self.space
        if self.method.penalty_kind == "computed":
            constant = np.array([self._trace_constant(k) for k in range(space.shape[0])])
            terms = constant[pair] * self.omega**2 * self.conductance
            return 2 * self.method.penalty * terms.sum(axis=0)
        d_k = np.zeros(space.shape[0])
        np.maximum.at(d_k, self.inside.element, np.linalg.eigvalsh(self.inside.tensor)[:, -1])
        harmonic_h = 1 / (1 / space.mesh.diameters[space.order][pair]).mean(axis=0)
        squared_p = (space.degree[pair] ** 2).mean(axis=0)
        return self.method.penalty * d_k[pair].mean(axis=0) * squared_p / harmonic_h

    def _trace_constant(self, k: int) -> float:
        """C_K: the largest ratio of squared flux on K's faces to the energy inside."""
        size = self.space.shape[1]
        own = slice(k * size + 1, (k + 1) * size)
        gradient = self.inside.gradient[..., own]
        energy = np.einsum(
            "q,qiu,qij,qjv->uv", self.dx.weight, gradient, self.inside.tensor, gradient
        )
        weights = self.ds.weight * (self.omega > 0) / self.conductance
        traces = sum((self.flux[s][:, own].T * weights[s]) @ self.flux[s][:, own] for s in (0, 1))
        return float(eigh(traces, energy, eigvals_only=True)[-1])

    def _stiffness(self, m: np.ndarray | float, v: np.ndarray) -> np.ndarray:
        """(m D grad v, grad phi)."""
        at = self.inside
        flow = np.einsum("q,qij,qj->qi", self.dx.weight * m, at.tensor, at.gradient @ v)
        return np.einsum("qi,qiu->u", flow, at.gradient)

    def _sides(self, w: np.ndarray, time: float) -> list[np.ndarray]:
        """w inside, and on the two sides of the faces; beyond the boundary it is the data's."""
        outer = self.minus.value @ w
        if self.problem.dirichlet is not None:
            given = self.problem.dirichlet(self.ds.x[~self.interior], time)
            outer[~self.interior] = (logit if self.method.variable == "logistic" else np.log)(given)
        return [self.inside.value @ w, self.plus.value @ w, outer]

    def _trace(self, x: np.ndarray, cell: np.ndarray) -> _Trace:
        (elements, size), element, d = self.space.shape, self.space.element[cell], x.shape[1]
        table = np.zeros((len(x), 1 + d, elements, size))
        axes = np.tile(np.eye(d), (len(x), 1, 1))
        table[np.arange(len(x)), :, element] = self.space.basis.tabulate(element, x, axes)
        table = table.reshape(len(x), 1 + d, -1)
        return _Trace(element, table[:, 0], table[:, 1:], self.problem.tensor(x, cell))
