"""Turns a scenario into arrays on the fine cells. Later steps read only these arrays."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neurofront.config.schema import Scenario, Values
from neurofront.errors import InputError
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.domain import Domain
from neurofront.regions.parcellation import Parcellation, parcellation
from neurofront.simulation.coefficients import by_tissue, cell_means, diffusion_tensor
from neurofront.simulation.fitted_state import FittedState
from neurofront.simulation.history import History
from neurofront.simulation.initial_condition import InitialCondition, make_initial_condition
from neurofront.simulation.terms import Terms, build_terms
from polyfk import Mesh, Problem


@dataclass(frozen=True)
class Case:
    diffusion: np.ndarray  # (cells, d, d), in mm^2 a year
    alpha: np.ndarray  # (cells,), a year; may be 0
    initial: InitialCondition
    years: float
    threshold: float
    history: History | None = None  # the solve begins at its end, from `initial`
    terms: Terms | None = None  # None for diffusion and logistic growth alone

    @property
    def begin(self) -> float:
        """The year from which it is solved."""
        return float(self.history.years[-1]) if self.history else 0.0

    def problem(self, domain: Domain) -> Problem:
        problem = Problem(solver_mesh(domain), self.diffusion, self.alpha, self.initial.field)
        return replace(problem, **self.terms.arguments()) if self.terms else problem


def build_case(
    scenario: Scenario,
    domain: Domain,
    anatomy: Anatomy | None,
    folder: Path | np.ndarray,
    state: FittedState | None = None,
    regions: Parcellation | None = None,
) -> Case:
    """`folder` is the subject's, or an array of fibres. `regions` are by default the labels'.

    A `state`'s growth takes the place of the scenario's vulnerability.
    """
    model, warnings = scenario.model, list(state.notes["warnings"] if state else [])
    if anatomy is None and model.needs_regions:
        key = "connectome" if model.connectome else "capacity"
        key = "vulnerability" if model.vulnerability else key
        remedy = "Give the subject `labels` or `t1`."
        raise InputError(f"model.{key}", "the subject has only a mesh", remedy)
    if anatomy is not None and regions is None and model.needs_regions:
        regions = parcellation(anatomy, None, None)
    alpha = by_tissue(model.alpha, domain.tissue).astype(float)
    tensor = diffusion_tensor(domain, model, anatomy, folder)
    if state is not None:
        alpha, tensor = alpha * state.growth, tensor * state.transport
    elif model.vulnerability and anatomy and regions:
        alpha *= _vulnerability(model.vulnerability, domain, anatomy, regions, warnings)
    terms = build_terms(scenario, domain, anatomy, regions, state, warnings)
    if state is not None and state.start.size:
        notes = {"centre": None, "floor": state.notes["floor"]}
        initial = InitialCondition(state.start.astype(float), notes, [])
    else:
        growth = max(float((alpha - terms.clearance if terms else alpha).max()), 0.0)
        initial = make_initial_condition(
            scenario, domain, growth, anatomy, folder, terms.coupling if terms else None
        )
    initial.warnings.extend(warnings)
    history = state.history if state else None
    return Case(tensor, alpha, initial, scenario.years, model.threshold, history, terms)


def solver_mesh(domain: Domain) -> Mesh:
    """In the coordinates of its own plane, for a slice."""
    return Mesh(domain.points @ domain.axes.T, domain.cells, domain.element, domain.neighbours)


def _vulnerability(
    given: Values, domain: Domain, anatomy: Anatomy, regions: Parcellation, warnings: list[str]
) -> np.ndarray:
    """Tissue for which nothing is given keeps its alpha."""
    from neurofront.simulation.vulnerability import read_vulnerability

    image, more = read_vulnerability(given, anatomy, regions)
    warnings += more
    return cell_means(np.nan_to_num(image, nan=1.0), domain, anatomy)
