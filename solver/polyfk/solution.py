"""Holds the discrete solution at one time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polyfk.compiled import kernel
from polyfk.geometry.locate import locate
from polyfk.lanes import (
    Width,
    cast,
    exp,
    greatest,
    least,
    load,
    load_tile,
    maximum,
    minimum,
    over_basis,
    total,
    zeros,
)
from polyfk.scheme.equations import Discretisation
from polyfk.scheme.variable import EXPONENTIAL, LOGISTIC, concentration
from polyfk.space.tables import blocks_of
from polyfk.space.volumes import Volumes

BASIS_VERSION = 1
# The keys of a stored state. "trouble" is the released name of the field `indicator`.
STATE = "time", "w", "rate", "trouble", "steps", "dt", "next_dt"


class Survey(NamedTuple):
    """Of each element: the extremes of w at the quadrature points, and the integral of c."""

    least: np.ndarray
    greatest: np.ndarray
    mass: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """The concentration c = u(w) at one time, as a `Solver` returns it.

    Attributes
    ----------
    time, dt : float
        Its time, and the length of the step that led here.
    steps : int
        How many steps were taken in all.
    iterations, krylov_iterations, rejections : int
        What the last step cost.
    """

    discretisation: Discretisation
    variable: int
    time: float
    w: np.ndarray  # coefficients, (elements, size), in the solver's order of elements
    rate: np.ndarray  # of w, over the step
    indicator: np.ndarray  # (elements,): the troubled-cell indicator of polyfk.scheme.viscosity
    steps: int = 0
    dt: float = 0.0
    next_dt: float = 0.0
    iterations: int = 0
    krylov_iterations: int = 0
    rejections: int = 0

    @classmethod
    def at_rest(
        cls, discretisation: Discretisation, variable: int, time: float, w: np.ndarray
    ) -> "Solution":
        return cls(discretisation, variable, time, w, np.zeros_like(w), np.zeros(len(w)))

    def at(self, time: float) -> "Solution":
        """Return the solution at a time within the last step, interpolated in w."""
        w = self.w + (time - self.time) * self.rate
        return self.at_rest(self.discretisation, self.variable, time, w)

    def state(self) -> dict[str, np.ndarray]:
        """What `Solver.resume` needs."""
        values = self.time, self.w, self.rate, self.indicator, self.steps, self.dt, self.next_dt
        return dict(zip(STATE, map(np.asarray, values), strict=True))

    @property
    def coefficients(self) -> np.ndarray:
        """Of w, (elements, size). With `basis()`, they are all that a `Sampler` needs."""
        return self.w

    def basis(self) -> dict[str, np.ndarray]:
        """What the coefficients multiply. It is the same for all solutions of one set-up."""
        space = self.discretisation.space
        plain = {"version": BASIS_VERSION, "variable": self.variable, "order": space.order}
        return {name: np.asarray(a) for name, a in (plain | space.basis._asdict()).items()}

    def power_series(self, coefficients: np.ndarray) -> dict[str, np.ndarray]:
        """Any `coefficients` (..., elements, size) of this set-up, in a form that needs no polyfk.

        On element k of the mesh, s = frame[k] @ (x - centre[k]), and w is the sum over i of
        series[..., k, i] * prod(s ** powers[i]). `variable` is logistic, exponential or identity.
        """
        basis, own = self.discretisation.space.basis, self.discretisation.space.rank
        return {
            "variable": np.array(("logistic", "exponential", "identity")[self.variable]),
            "centre": basis.centre[own],
            "frame": basis.frame[own],
            "powers": basis.powers[:, : basis.centre.shape[1]],
            "series": basis.power_series(coefficients)[..., own, :],
        }

    @property
    def dofs(self) -> int:
        return int(self.discretisation.space.used.sum())

    def __call__(self, x: ArrayLike, cells: ArrayLike | None = None) -> np.ndarray:
        """Evaluate c.

        Parameters
        ----------
        x : (n, d) array
            The points.
        cells : (n,) array, optional
            Their fine cells, if known.

        Returns
        -------
        (n,) array
            NaN outside the mesh.
        """
        space, points = self.discretisation.space, np.atleast_2d(np.asarray(x, float))
        found = locate(space.mesh, points) if cells is None else np.asarray(cells)
        element = space.element[found]
        w = np.einsum("qi,qi->q", space.basis.tabulate(element, points)[:, 0], self.w[element])
        return concentration(np.where(found < 0, np.nan, w), self.variable)

    @property
    def masses(self) -> np.ndarray:
        """The integral of c over each of the mesh's elements."""
        return self.survey.mass[self.discretisation.space.rank]

    @property
    def guard(self) -> np.ndarray:
        """The artificial viscosity's strength in the last step, (elements,), from 0 to 1."""
        return np.minimum(self.indicator, 1)[self.discretisation.space.rank]

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest c at the quadrature points."""
        extremes = np.array([self.survey.least.min(), self.survey.greatest.max()])
        low, high = concentration(extremes, self.variable)
        return float(low), float(high)

    @cached_property
    def survey(self) -> Survey:
        space = self.discretisation.space
        result = Survey(*np.empty((3, len(self.w))))
        arguments = space.volumes, self.w, self.variable, result, space.width
        space.schedule.run(lambda first, last: _survey((first, last), *arguments), work=0.1)
        return result


@kernel
def _survey(
    span: tuple[int, int],
    rule: Volumes,
    w: np.ndarray,
    variable: int,
    out: Survey,
    width: Width,
) -> None:
    table, block = rule.table, rule.block
    for k in range(span[0], span[1]):
        coefficients, mass = load(w, (k,), width), zeros(w, block)
        low, high = mass + np.inf, mass - np.inf
        for b in range(*blocks_of(rule.start, k, block)):
            c = over_basis(cast(load_tile(table, (b, 0), width, block), w), coefficients)
            low, high = minimum(low, c), maximum(high, c)
            if variable == LOGISTIC:
                c = 1 / (1 + exp(-1 * c))
            elif variable == EXPONENTIAL:
                c = exp(c)
            mass += load(rule.weight, (b,), block) * c
        out.least[k], out.greatest[k], out.mass[k] = least(low), greatest(high), total(mass)
