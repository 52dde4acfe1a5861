"""Turns a scenario's solver settings into a polyfk method and a time step."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from neurofront.config.accuracy import RESOLUTIONS, excess
from neurofront.config.schema import Scenario
from neurofront.errors import InputError
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.coefficients import by_tissue
from neurofront.simulation.error_control.lengths import (
    has_contrast,
    is_forecast,
    steep_width,
    widths_in_tails,
)
from polyfk import Method

_LEAST_GROWTH = 18.0  # alpha times years, at which a standard run takes 40 steps
# A tetrahedron has a larger trace constant.
_CELL_PENALTY = {"hexahedron": 1.0, "tetra": 0.4, "quad": 1.0, "triangle": 1.0}
_CONTRAST_PENALTY = 1.0  # on a slice: an interface's penalty follows its poorer conductor
_LAYERED = 1.5  # tails to a single cell's edge, beyond which it may hold a boundary layer


@dataclass(frozen=True)
class Scheme:
    method: Method
    dt: float
    is_cellwise: bool = False

    def describe(self) -> dict[str, Any]:
        degrees = np.unique(self.method.degree).tolist()
        return vars(self.method) | {"degree": degrees if degrees[1:] else degrees[0], "dt": self.dt}

    @property
    def degree(self) -> int:
        """The highest."""
        return int(np.max(self.method.degree))

    @property
    def follows_on_cells(self) -> bool:
        return self.is_cellwise and self.method.guard == "follow"

    def changed(self, **method: Any) -> "Scheme":
        return replace(self, method=replace(self.method, **method))

    def cellwise(self, case: Case, domain: Domain, degree: int | np.ndarray) -> "Scheme":
        """For elements of one cell, or a few. A boundary layer may be thinner than they are, so
        the quadrature must see their corners, and the penalty must carry the flux into them."""
        penalty, guard = self.method.penalty, "flatten"
        if penalty == Method.penalty:
            penalty = _CELL_PENALTY[domain.cell_type]
        # Flattening would carry a steep tail through a poor conductor far too early. In 3D, where
        # `follow` is too slow, the check looks out for that.
        if domain.dimension == 2 and widths_in_tails(case, domain).max() > steep_width("standard"):
            guard = "follow"
        scheme = self.changed(degree=degree, penalty=penalty, quadrature="closed", guard=guard)
        return replace(scheme, is_cellwise=True)


def choose_scheme(scenario: Scenario, domain: Domain, case: Case) -> Scheme:
    """Of the scenario, only `solver`, `accuracy` and the kind of start count."""
    settings, default = scenario.solver, RESOLUTIONS[scenario.accuracy, domain.dimension]
    degree = np.full(domain.elements, default.degree)
    if settings.degree is not None:
        degree[domain.element] = by_tissue(settings.degree, domain.tissue)
    alpha = float(case.alpha.max())
    dt = settings.dt or default.step / _fastest(case)
    require_feasible("solver.degree", domain, int(degree.max()))
    if settings.scheme == "published":
        scheme = Scheme(
            Method.published(degree, adaptive=True, max_iterations=25, tolerance=1e-6), dt
        )
    else:
        # Newton's errors add up over the steps, so they shrink with the growth in one.
        tolerance = default.tolerance * float(np.clip(alpha * dt / default.step, 0.003, 1))
        scheme = Scheme(Method(degree, tolerance=tolerance, linear="krylov", newton="local"), dt)
        if domain.dimension == 3:
            scheme = scheme.changed(quadrature="light")
        width = 0 if is_forecast(case, scenario) else widths_in_tails(case, domain).max()
        single, linear = (
            domain.elements == len(domain.element),
            (domain.dimension, scheme.degree) == (3, 1),
        )
        if single and (linear or width > _LAYERED):
            scheme = scheme.cellwise(case, domain, degree)
        elif width > steep_width(scenario.accuracy):
            scheme = scheme.changed(guard="follow")
        elif domain.dimension == 2 and width and has_contrast(case, domain):
            scheme = scheme.changed(penalty=_CONTRAST_PENALTY)
    given = settings.model_dump(include={"theta", "penalty", "tolerance"}, exclude_none=True)
    return scheme.changed(**given)


def step_limits(case: Case, scheme: Scheme) -> list[tuple[float, float]]:
    """Until which year each largest step holds. A treatment shortens it as other rates would."""
    if case.terms is None:
        return [(case.years, scheme.dt)]
    usual, loss = _fastest(case), float(case.terms.loss.max())
    periods = case.terms.periods(case.begin, case.years)
    return [(end, scheme.dt * usual / max(usual, loss + rate)) for end, rate in periods]


def _fastest(case: Case) -> float:
    """The rate that sets the step. Where all are slow, the duration does."""
    loss = float(case.terms.loss.max()) if case.terms else 0.0
    return max(float(case.alpha.max()), loss, _LEAST_GROWTH / case.years)


def require_feasible(key: str, domain: Domain, degree: int) -> None:
    if problem := excess(domain.elements, degree, domain.dimension):
        raise InputError(key, *problem)
