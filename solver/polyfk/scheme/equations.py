"""Sets up the nonlinear equations of one time step for the assembly kernels."""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polyfk.algebra.linear import BlockSystem, Direct, Krylov
from polyfk.compiled import bare_kernel
from polyfk.geometry.quadrature import FaceRule
from polyfk.lanes import Width, aligned, load, store, total
from polyfk.method import Method
from polyfk.problem import Problem
from polyfk.reactions import SMALLEST
from polyfk.scheme.assembly import Fields, Form, Output, Terms, assemble
from polyfk.scheme.reaction import Reaction
from polyfk.scheme.variable import CODES, LOGISTIC, Weighting, unknown
from polyfk.scheme.viscosity import ArtificialViscosity, required_viscosity
from polyfk.space.interfaces import boundary_faces
from polyfk.space.setup import Setup
from polyfk.space.volumes import Space

_Pair = tuple[np.ndarray, np.ndarray]
_SYMMETRY = {"symmetric": 1.0, "incomplete": 0.0, "nonsymmetric": -1.0}


class Factors(NamedTuple):
    """On the problem's D and alpha."""

    diffusion: float = 1.0
    alpha: float = 1.0


class Discretisation:
    """A problem on its discrete space: all that does not change from step to step."""

    def __init__(
        self, problem: Problem, method: Method, threads: int = 1, setup: Setup | None = None
    ) -> None:
        self.problem, self.method, self.variable = problem, method, CODES[method.variable]
        self.setup, self.factors = setup or Setup.build(problem, method, threads), Factors()
        self.space = space = self.setup.space
        self.faces = faces = self.setup.faces
        most = max(np.diff(space.volumes.start).max(), np.diff(faces.start).max(initial=0))
        self._columns = most // len(faces.block), 4, 1 + 2 * space.shape[1], len(faces.block)
        d = problem.mesh.dimension
        degree = space.basis.powers.sum(axis=1)
        # Higher degrees need far more stiffness, or they bend toward a cold neighbour.
        self._shaping = np.array([degree > 0, (degree > 1) * (degree / 2) ** 5], float)
        # The energy of a quadratic basis function, on a cube of the element's volume.
        self._bending = (
            60 * np.einsum("kii->k", space.mean_tensor) / d * space.measure ** (1 - 2 / d)
        )
        self._dirichlet = np.flatnonzero(np.repeat(faces.other < 0, np.diff(faces.start)))
        if problem.neumann is not None:
            rule = FaceRule(problem.mesh, 2 * int(space.degree.max()) + 1)
            self._neumann = at = rule.on(*boundary_faces(problem, dirichlet=False))
            self._neumann_table = space.basis.tabulate(space.element[at.cell], at.x)[:, 0]
        if method.penalty_kind == "published":
            self._peaks = _possible_peaks(space)

    @cached_property
    def system(self) -> Direct | Krylov:
        method, space = self.method, self.space
        hard = method.penalty_kind != "computed" or space.degree.max() > 3
        direct = method.linear == "direct" or (
            method.linear == "auto" and hard and space.mesh.dimension == 2
        )
        return (Direct if direct else Krylov)(space, self.faces)

    @cached_property
    def reaction(self) -> Reaction | None:
        terms = self.problem.terms
        return Reaction(terms, self.space, self.factors.alpha) if terms else None

    def rescaled(self, by: Factors) -> "Discretisation":
        """With a Jacobian of its own, so that the two can take turns."""
        other = copy(self)
        for name in ("system", "reaction"):
            vars(other).pop(name, None)
        other.factors = Factors(*map(float, np.multiply(self.factors, by)))
        return other

    def sources(self, time: float) -> np.ndarray | float:
        """Moments of the forcing and of the Neumann inflow."""
        problem, space = self.problem, self.space
        if problem.forcing is None and problem.neumann is None:
            return 0.0
        result = np.zeros(space.shape)
        if problem.forcing is not None:
            result += space.moments(problem.forcing(space.volumes.x, time))
        if problem.neumann is not None:
            at = self._neumann
            inflow = at.weight * problem.neumann(at.x, time)
            np.add.at(result, space.element[at.cell], inflow[:, None] * self._neumann_table)
        return result

    def boundary(self, times: tuple[float, float], variable: int) -> np.ndarray:
        """Dirichlet w at two times, at the interface points."""
        if self.problem.dirichlet is None:
            return np.empty((2, 0))
        values = np.zeros((2, len(self.faces.x)))
        for row, time in zip(values, times, strict=True):
            given = self.problem.dirichlet(self.faces.x[self._dirichlet], time)
            row[self._dirichlet] = unknown(given, variable)
        if not np.isfinite(values).all():
            raise ValueError(
                "dirichlet must be positive, and below 1 unless the variable is 'exponential'"
            )
        return values

    def residual(
        self,
        form: Form,
        fields: Fields,
        system: BlockSystem | None = None,
        renew: np.ndarray | None = None,
    ) -> np.ndarray:
        """Without the sources. The Jacobian goes into any `system`: the rows `renew`, or all."""
        space, w = self.space, fields.new
        if self.method.penalty_kind == "published":
            amplitude, derivative = np.empty(len(w)), np.empty_like(w)
            arguments = self._peaks, w, (amplitude, derivative), space.width
            space.schedule.run(lambda first, last: _amplitudes(first, last, *arguments))
            fields = fields._replace(amplitude=amplitude, d_amplitude=derivative)
        if system is not None:
            renew = fields.moving if renew is None else renew
            system.coupled, system.active, system.renewed = fields.active, fields.moving, renew
        result, blocks = np.empty_like(w), (system or self.system).blocks
        rows = np.zeros(len(w), bool) if system is None else system.renewed
        terms = Terms(space.volumes, self.faces, form, fields)

        def task(first: int, last: int) -> None:
            columns = aligned(self._columns, space.volumes.table.dtype)
            out = Output(result, blocks, rows, system is not None, columns)
            assemble(first, last, terms, out, space.width)

        space.schedule.run(task, work=np.count_nonzero(fields.moving) / len(w))
        return result

    def fields(
        self,
        old: np.ndarray,
        boundary: np.ndarray,
        active: np.ndarray,
        stabilisation: ArtificialViscosity,
        blend: float,
    ) -> Fields:
        """With `new` the same as `old`."""
        implicitness, symmetry = stabilisation.implicitness, _SYMMETRY[self.method.form]
        viscosity, least_level = stabilisation.viscosity, np.full(len(old), np.log(SMALLEST) - 20)
        np.log(viscosity, out=least_level, where=viscosity > SMALLEST)
        return Fields(
            new=old,
            old=old,
            boundary=boundary,
            active=active,
            moving=active,
            amplitude=stabilisation.penalty,
            d_amplitude=old[:0],
            blend=blend + (1 - blend) * implicitness,
            symmetry=symmetry - (1 + symmetry) * implicitness,
            viscosity=viscosity,
            least_level=least_level,
            inertia=stabilisation.inertia * self.space.measure,
            coupling=stabilisation.coupling,
            stiffness=stabilisation.stiffness * self._bending,
            measure=self.space.measure,
            shaping=self._shaping,
            rates=np.empty((3, 0)),
        )


class Interval(NamedTuple):
    """A step from `time`, and how it weighs its two ends."""

    time: float
    dt: float
    theta: float
    secant: bool


class Step:
    """The equations that take w from `old` across an interval."""

    def __init__(
        self,
        discretisation: Discretisation,
        old: np.ndarray,
        interval: Interval,
        active: np.ndarray,
        stabilisation: ArtificialViscosity,
    ) -> None:
        self.discretisation, self.old, self.active, self.stabilisation = (
            discretisation,
            old,
            active,
            stabilisation,
        )
        time, dt, theta, secant = interval
        variable, theta = discretisation.variable, float(theta)
        self.bounded = variable == LOGISTIC
        implicit, epsilon = 1.0 if secant else theta, discretisation.method.epsilon / dt
        transport, growth = discretisation.factors
        self.form = Form(
            variable,
            secant,
            theta,
            rate=1 / dt,
            reaction=growth,
            diffusion=implicit * transport,
            epsilon=epsilon,
            smoothing=epsilon * transport,
        )
        self._middle, self._reaction = time + dt / 2, discretisation.reaction
        if self._reaction and not self._reaction.reads_c:
            self._reaction.set(self._middle, np.empty(0))
        self._boundary = discretisation.boundary((time + dt, time), variable)
        self._known = -theta * discretisation.sources(time + dt)
        if theta < 1:
            self._known -= (1 - theta) * discretisation.sources(time)
        if implicit < 1:
            before = discretisation.fields(old, self._boundary[[1, 1]], active, stabilisation, 1.0)
            explicit = Form(variable, diffusion=(1 - theta) * transport)
            self._known += discretisation.residual(explicit, before)

    def residual(
        self,
        w: np.ndarray,
        system: BlockSystem | None = None,
        moving: np.ndarray | None = None,
        renew: np.ndarray | None = None,
    ) -> np.ndarray:
        """Given `moving`, only those elements' rows, with the others held as they are."""
        fields = self._fields._replace(new=w, moving=self.active if moving is None else moving)
        result = self.discretisation.residual(self.form, fields, system, renew)
        if isinstance(self._known, np.ndarray):
            result += self._known * fields.moving[:, None]
        return result

    @cached_property
    def _fields(self) -> Fields:
        blend = self.form.theta if self.form.secant else 1.0
        on = self.discretisation
        fields = on.fields(self.old, self._boundary, self.active, self.stabilisation, blend)
        return fields._replace(rates=self._reaction.rates) if self._reaction else fields

    def update_rates(self, w: np.ndarray, measured: bool = False) -> np.ndarray | float:
        """Let the terms that read c see w: the Jacobian holds their rates fixed.

        If `measured`, returns about how far that will move each element's w.
        """
        reaction, form, space = self._reaction, self.form, self.discretisation.space
        if not (reaction and reaction.reads_c):
            return 0.0
        c = reaction.mean_concentration(self.old, w, Weighting(*form[:3]))
        change = reaction.set(self._middle, c)
        if not (measured and isinstance(change, np.ndarray)):
            return 0.0
        mean = space.means(c)
        mobility = mean * np.maximum(1 - mean, 1e-12) if self.bounded else mean
        return np.abs(space.means(change)) / (form.rate * mobility)

    def tighten(self, w: np.ndarray, within: np.ndarray | None = None) -> None:
        """Raise the viscosity to what w needs."""
        on, within = self.discretisation, self.active if within is None else within
        if on.method.stabilise:
            self.stabilisation = required_viscosity(
                on.space, on.faces, w, within, self.bounded, self.stabilisation
            )
            vars(self).pop("_fields", None)


def _possible_peaks(space: Space) -> _Pair:
    """The basis at each element's corners and quadrature points, and where each element's begin."""
    element, point = space.mesh.vertices
    element, x = space.rank[element], space.mesh.points[point]
    if space.degree.max() > 1:  # a linear function peaks at a corner
        inside = np.repeat(np.arange(space.shape[0]), np.diff(space.volumes.start))
        element, x = np.r_[element, inside], np.r_[x, space.volumes.x]
    order = np.argsort(element, kind="stable")
    table = space.basis.tabulate(element[order], x[order])[:, 0]
    return table, np.r_[0, np.cumsum(np.bincount(element))]


@bare_kernel
def _amplitudes(
    first: int, last: int, peaks: _Pair, w: np.ndarray, out: _Pair, width: Width
) -> None:
    """exp(max |w|) over each element's possible peaks, and its derivative."""
    (table, start), (amplitude, derivative) = peaks, out
    for k in range(first, last):
        coefficients, peak, where = load(w, (k,), width), 0.0, start[k]
        for q in range(start[k], start[k + 1]):
            value = total(load(table, (q,), width) * coefficients)
            if abs(value) > abs(peak):
                peak, where = value, q
        amplitude[k] = np.exp(abs(peak))
        store(derivative, (k,), np.sign(peak) * amplitude[k] * load(table, (where,), width))
