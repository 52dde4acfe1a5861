"""Turns a person's regional estimates into the fields that polyfk solves, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from neurofront.config.schema import Values
from neurofront.forecasting.brain import Brain, least_concentration, plain_state
from neurofront.forecasting.person import Person
from neurofront.inference.population import Population
from neurofront.inference.posterior import Posterior, fit_person
from neurofront.inference.prior import make_prior
from neurofront.inference.regional_equation import Rates, RegionalEquation
from neurofront.inference.series import RATES, Correction
from neurofront.simulation.coefficients import by_tissue
from neurofront.simulation.fitted_state import FittedState
from neurofront.visits.interpolation import Interpolation
from neurofront.visits.readings import Reading

_DIFFERENCE = 0.3  # between the solves from which slopes are taken, in each rate's latent variable
_MOST_ROUNDS = 4
_STEPS = 8  # of each of those solves, at least: they end at the latest scan, before any front


def needs_full_solves(person: Person) -> bool:
    """Whether the start or the rates vary within regions, which regional means cannot show."""
    model = person.scenario.model
    has_image = any(
        isinstance(v, Values) and v.is_image for v in (model.vulnerability, model.capacity)
    )
    has_contrast = any(rate.grey != rate.white for rate in (model.alpha, model.clearance))
    return person.series.exact_start or has_image or has_contrast


def interpolation_for(brain: Brain, person: Person) -> Interpolation:
    return brain.interpolation(person.observations.chosen, not person.series.exact_start)


def field_at(
    brain: Brain, person: Person, scan: int, state: np.ndarray, solved: np.ndarray | None = None
) -> np.ndarray:
    """The concentration in each voxel at a scan, with the regional means `state`.

    Within regions it follows the scan's image, or else the cells of a full solve to that scan.
    """
    reading, interpolation = person.readings[scan], interpolation_for(brain, person)
    if (image := reading.concentration_image) is not None:
        return interpolation.rescaled(image, state) if scan else image
    if reading.image is None and solved is not None and scan:
        return interpolation.rescaled(solved[brain.domain.voxel_cell], state)
    return interpolation.concentration(state, _uptake(brain, reading))


def make_fitted_state(
    brain: Brain, person: Person, fields: np.ndarray, rates: Rates, equation: RegionalEquation
) -> FittedState:
    """The state that solves on from the last of `fields` (scans, voxels), at one row of rates."""
    interpolation, scenario = interpolation_for(brain, person), person.scenario
    cells = np.clip(fields @ brain.voxels_to_cells.T, least_concentration(scenario), 1).astype("f4")
    factor = brain.growth(None if person.series.exact_start else interpolation)
    growth = factor * (brain.voxels_to_cells @ interpolation(rates.growth[0]))
    terms: dict[str, Any] = {}
    if growth.min() < 0:  # as the clearance that gives the same fall by the end
        ahead = scenario.years - person.series.years[len(cells) - 1]
        fall = by_tissue(scenario.model.alpha, brain.domain.tissue) * np.maximum(-growth, 0) * ahead
        terms["clearance"] = np.log1p((1 - cells[-1]) * np.expm1(np.minimum(fall, 50))) / ahead
    if equation.keeps_excess:
        capacity = brain.voxels_to_cells @ interpolation(equation.capacity[-1])
        terms["capacity"] = np.clip(capacity, np.maximum(cells[-1], equation.capacity.min()), 1)
    courses = [
        (course.begin, course.end, course.clearance * rates.clearance[0] ** course.received)
        for course in equation.courses
    ]
    return replace(
        plain_state(cells[-1], np.maximum(growth, 0).astype("f4"), scenario),
        transport=float(rates.transport[0]),
        connectome=float(rates.connectome[0]),
        years=person.series.years[: len(cells)],
        earlier=cells[:-1],
        treatments=np.reshape(courses, (-1, 3)),
        **terms,
    )


def fit_with_full_solves(
    brain: Brain, person: Person, population: Population
) -> tuple[Posterior, np.ndarray]:
    """The posterior, and a solve's cells at each scan.

    The regional equation is corrected by what polyfk adds to it, linearly in the rates. That is
    repeated about the new estimate until it no longer moves far.
    """
    series, means = person.series, brain.region_means[person.observations.chosen]
    posterior = fit_person(make_prior(series, population))
    at = posterior.likelihood.at
    first = field_at(brain, person, 0, posterior.mean[at["start"]])

    dt = min(series.years[-1] / _STEPS, 0.2 / max(series.equation.alpha.max(), 1e-3))

    def gap(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        latent = np.zeros((1, posterior.likelihood.size))
        latent[0, at["rates"]] = rates
        latent[0, at["start"]] = means @ (brain.voxels_to_cells @ first)
        own = posterior.likelihood.rates(latent)
        state = make_fitted_state(brain, person, first[None], own, series.equation)
        cells = brain.solve(state, series.years.tolist(), dt)[0]
        return cells @ means.T - posterior.likelihood.states(latent)[:, 0], cells

    for _ in range(_MOST_ROUNDS):
        about = posterior.mean[at["rates"]]
        offset, cells = gap(about)
        slopes = np.zeros((len(RATES), *offset.shape))
        for k in np.flatnonzero(np.isin(RATES, series.fitted)):
            slopes[k] = (gap(about + _DIFFERENCE * np.eye(len(RATES))[k])[0] - offset) / _DIFFERENCE
        corrected = replace(series, correction=Correction(series.years, offset, about, slopes))
        posterior = fit_person(make_prior(corrected, population))
        if np.abs(posterior.mean[at["rates"]] - about).max() < _DIFFERENCE:
            break
    return posterior, cells


def simulate(brain: Brain, start: Reading, years: list[float]) -> tuple[np.ndarray, list[str]]:
    """The concentration (years, regions) from one scan at the scenario's rates, and warnings."""
    scenario = brain.scenario.model_copy(update={"years": max(years)})
    if (field := start.concentration_image) is not None:
        growth = brain.growth(None)
    else:
        chosen = np.flatnonzero(np.isfinite(start.values) | brain.rois.on_target)
        interpolation = brain.interpolation(chosen)
        regional = np.nan_to_num(start.concentration[chosen])
        field = interpolation.concentration(regional, _uptake(brain, start))
        growth = brain.growth(interpolation)
    state = plain_state(brain.voxels_to_cells @ field, growth, scenario)
    if treatment := scenario.treatment:
        state = replace(state, treatments=np.array([treatment.course]))
    cells, warnings = brain.solve(state, years)
    if scenario.model.capacity == "amyloid":
        warnings.append("A simulation has no amyloid visit, so its capacity is 1.")
    return cells @ brain.region_means.T, [*brain.vulnerability[1], *warnings]


def _uptake(brain: Brain, reading: Reading) -> np.ndarray | None:
    """A scan's image rescaled from SUVR to concentration, or None for a table."""
    floor, ceiling = (level[brain.rois.region] for level in (reading.floor, reading.ceiling))
    return None if reading.image is None else (reading.image - floor) / (ceiling - floor)
