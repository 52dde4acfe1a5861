"""Fits a person's scans and makes their forecast, for the workflow and for `Model` alike."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from neurofront.forecasting import fields
from neurofront.forecasting.brain import Brain
from neurofront.forecasting.person import Person, population_for
from neurofront.forecasting.seeds import SeedPatterns, rank_seeds
from neurofront.forecasting.stored import Forecast, score
from neurofront.inference import baselines, diagnostics
from neurofront.inference.population import Population
from neurofront.inference.posterior import Posterior, fit_person
from neurofront.inference.prediction import Prediction, predict, quantiles
from neurofront.inference.prior import make_prior
from neurofront.phrases import listing
from neurofront.simulation.error_control.lengths import FORECAST_GROWTH
from neurofront.simulation.fitted_state import FittedState
from neurofront.simulation.history import first_crossing, logit
from neurofront.visits.composite import find_composite

_SAME_YEAR = 1e-6


@dataclass(frozen=True)
class SubjectFit:
    """One person's posterior, with everything that it was computed from."""

    brain: Brain
    person: Person
    population: Population
    posterior: Posterior
    solved: np.ndarray | None  # (scans, cells), from a fit that took full solves
    warnings: list[str]
    began: float

    def state(self, years: np.ndarray, estimate: np.ndarray) -> tuple[FittedState, np.ndarray]:
        """The state for polyfk, from the regional `estimate` (years, regions), and its voxels.

        It begins at the latest scan before the scenario's end.
        """
        person, end = self.person, self.person.scenario.years
        scans = person.series.years[person.series.years < 0.999 * end]
        states, equation = estimate[np.searchsorted(years, scans)], person.forecast_equation
        rates = self.posterior.likelihood.rates(self.posterior.mean[None])
        if rates.source.any():
            last = estimate[np.abs(years - end).argmin()]
            states[-1], rates = equation.without_source(states[-1], last, rates, scans[-1], end)
        solved = [None] * len(scans) if self.solved is None else self.solved
        at_scans = np.array(
            [fields.field_at(self.brain, person, k, c, solved[k]) for k, c in enumerate(states)]
        )
        return fields.make_fitted_state(self.brain, person, at_scans, rates, equation), at_scans[-1]


def fit_subject(brain: Brain, person: Person, given: Population | None = None) -> SubjectFit:
    began, (population, warnings) = time.perf_counter(), population_for(person, given)
    if fields.needs_full_solves(person) and len(person.series.years) > 1:
        posterior, solved = fields.fit_with_full_solves(brain, person, population)
    else:
        posterior, solved = fit_person(make_prior(person.series, population)), None
    return SubjectFit(brain, person, population, posterior, solved, warnings, began)


def make_forecast(
    fitted: SubjectFit, seeded: Sequence[SeedPatterns] = (), maps: bool = False
) -> Forecast:
    """Predict from a fit, and add the baselines, the diagnostics and the ranked origins.

    If `maps` will be solved anyway, a forecast that is long enough for fronts to form is corrected
    by a full solve.
    """
    brain, person, posterior = fitted.brain, fitted.person, fitted.posterior
    scenario, seen, series, first = (
        person.scenario,
        person.observations,
        person.series,
        person.readings[0],
    )
    observed, (years, roles) = seen.observed, _timeline(person)
    at_visits = np.searchsorted(years, seen.years)
    union = np.full(len(first.values), np.nan)
    union[seen.chosen] = baselines.first_values(series)
    composite = find_composite(
        person.protein, replace(first, values=union), brain.rois, brain.anatomy, person.readings
    )
    weights = np.zeros(len(observed))
    weights[observed] = composite.weights
    warnings = [*person.warnings, *fitted.warnings, *_fit_warnings(fitted)]

    happened = found = predict(posterior, years, weights)
    if scenario.treatment:
        found = predict(posterior, years, weights, person.forecast_equation)
    others = {
        "local": baselines.local_growth(series, happened.concentration[0, 0], years),
        "last_scan": baselines.last_scan(series, years),
    }
    if fits := fitted.population.mixed_model:
        own = np.transpose([fits.get(name, [np.nan] * 6) for name in series.names])
        others["mixed_model"] = baselines.mixed_model(own, series, years)
    if person.forecast_equation.courses:
        untreated = replace(series.equation, courses=())
        others["untreated"] = predict(posterior, years, weights, untreated, draws=0).regions[1]
    growth = posterior.mean[posterior.likelihood.at["growth"]].item() * series.equation.alpha.max()
    has_fronts = growth * (scenario.years - series.years[-1]) > FORECAST_GROWTH
    if fields.needs_full_solves(person) or (has_fronts and maps):
        change, more = _full_solve_correction(fitted, years, found)
        found, happened = (_shifted(p, change, series.span, weights) for p in (found, happened))
        if "untreated" in others:
            others["untreated"] += series.span * change
        warnings += more
    elif has_fronts:
        warnings.append(
            "At these rates, fronts form that are thinner than the regions. A region that they "
            "reach from elsewhere may rise too early in the tables. Set `maps: true` to solve them."
        )

    values = np.full((len(years), len(observed)), np.nan)
    values[at_visits] = seen.values
    parameters = diagnostics.parameter_rows(posterior, first.image is None)
    remarks = [
        f"{row['parameter'].capitalize()}: {row['note']}" for row in parameters if row["note"]
    ]
    seeds: list[dict[str, Any]] = []
    if seeded:
        is_held = scenario.fit and scenario.fit.hold_out and len(person.readings) > 1
        seeds, more = rank_seeds(
            seeded, brain.rois, person.readings[-1 - bool(is_held)].concentration
        )
        remarks += more
    c, threshold, latest = (
        found.concentration,
        scenario.model.threshold,
        at_visits[len(series.years) - 1],
    )
    now = c[latest][:, observed]
    index = np.full(len(brain.rois.codes) + 1, -1, np.int16)
    index[seen.chosen[observed]] = np.arange(observed.sum())
    forecast = Forecast(
        codes=brain.rois.codes[seen.chosen[observed]],
        years=years,
        observed=values[:, observed],
        band=found.regions[..., observed],
        weights=composite.weights,
        burden=found.composite,
        levels=(found.healthy[latest] + threshold * series.span)[observed],
        positive=_crossings(years, c[..., observed], threshold, scenario.years),
        probability=ndtr((now[0] - threshold) / (now[1:].std(axis=0) + 1e-9)),
        voxel_region=index[brain.rois.region],
        chosen=seen.chosen,
        concentration=np.clip(np.insert(quantiles(c[:, 1:]), 1, c[:, 0], axis=0), 0, 1),
        **{name: each[:, observed] for name, each in others.items()},
        notes={
            "unit": "SUVR" if first.scan.scale else "concentration",
            "tracer": first.scan.scale and first.scan.scale.name,
            "names": np.array(series.names)[observed].tolist(),
            "roles": roles,
            "threshold": threshold,
            "date": first.scan.visit.date,
            "image_years": scenario.forecast_years,
            "composite": {k: v for k, v in asdict(composite).items() if k != "weights"},
            "parameters": parameters,
            "noise": float(np.median(np.sqrt(found.noise[latest, observed]))),
            "population": fitted.population.people,
            "treatments": [
                course._asdict() | {"end": min(course.end, years[-1])}
                for course in person.forecast_equation.courses
            ],
            "assumptions": [*dict.fromkeys(a for r in person.readings for a in r.assumptions)],
            "seeds": seeds,
            "scans": {},
            "remarks": remarks,
            "warnings": list(dict.fromkeys(warnings)),
            "solver": {
                **{key: person.reduction.notes[key] for key in ("elements", "dofs")},
                "steps": len(years) - 1,
                "seconds": time.perf_counter() - fitted.began,
            },
        },
    )
    # Scans are compared with what was predicted for the treatment that the person really had.
    factual = replace(forecast, band=happened.regions[..., observed], burden=happened.composite)
    forecast.notes["scores"] = score(factual)
    return forecast


def with_maps(fitted: SubjectFit, forecast: Forecast) -> tuple[Forecast, FittedState]:
    """The initial condition of the maps, and what turns their fields into predicted scans."""
    person, interpolation = fitted.person, fields.interpolation_for(fitted.brain, fitted.person)
    state, start = fitted.state(forecast.years, forecast.concentration[1])
    reading, region = person.readings[len(state.years) - 1], interpolation.region
    span = np.where(forecast.voxel_region >= 0, person.series.span[region], 0.0)
    # Elsewhere a scan shows no protein: an image stays as it is, and a table says nothing.
    offset = np.where(span > 0, 0.0, np.nan)
    if person.series.exact_start:
        span, offset = np.ones(len(span)), np.zeros(len(span))
    elif reading.image is not None:
        offset = reading.image - span * start
    scan = np.array([offset, span], np.float32)
    nearest = region[interpolation.source].astype(np.int16)
    return replace(forecast, voxel_scale=scan, voxel_nearest=nearest), state


def _timeline(person: Person) -> tuple[np.ndarray, list[str]]:
    """The years of the visits, of the forecasts and of the curves, and their roles."""
    scenario, read = person.scenario, len(person.series.years)
    visits = person.observations.years.tolist()
    roles = {year: "fitted" if k < read else "held_out" for k, year in enumerate(visits)}
    roles[0.0], courses = "start", person.forecast_equation.courses
    step = next(
        s for s in (0.25, 0.5, 1, 2, 5, 10, 50) if scenario.years <= 8 * s + 12 * (s >= 1) * s
    )
    filler = [*np.arange(0, scenario.years, step).tolist(), scenario.years]
    for begin, end, *_ in courses:  # the curve turns there, and falls fast between
        filler += [*np.linspace(begin, min(end, begin + 3), 5).tolist(), end]
    filler = [year for year in filler if 0 < year <= scenario.years]
    for role, more in (("forecast", scenario.forecast_years), ("", filler)):
        for year in more:
            if all(abs(year - other) > _SAME_YEAR for other in roles):
                roles[year] = role
    return np.array(sorted(roles)), [roles[year] for year in sorted(roles)]


def _fit_warnings(fitted: SubjectFit) -> list[str]:
    person = fitted.person
    warnings = diagnostics.misfit_warnings(fitted.posterior, [r.scan.key for r in person.readings])
    if far := diagnostics.outlying_regions(fitted.posterior):
        warnings.append(f"Far from the fit, and worth checking: {listing(far, 4)}.")
    if person.series.years[-1] >= person.scenario.years:
        warnings.append(
            f"The scans reach past year {person.scenario.years:g}, where the forecast ends. Raise "
            "`years` to look beyond the latest scan."
        )
    return warnings


def _full_solve_correction(
    fitted: SubjectFit, years: np.ndarray, regional: Prediction
) -> tuple[np.ndarray, list[str]]:
    """What polyfk adds to each region's concentration after the latest scan, and its warnings."""
    estimate = regional.concentration[:, 0]
    state = fitted.state(years, estimate)[0]
    later, change = years > fitted.person.series.years[-1], 0 * estimate
    warnings: list[str] = []
    if later.any():
        cells, warnings = fitted.brain.solve(state, years[later].tolist())
        means = fitted.brain.region_means[fitted.person.observations.chosen]
        change[later] = cells @ means.T - np.clip(estimate[later], 0, 1)
    return change, warnings


def _shifted(
    prediction: Prediction, change: np.ndarray, span: np.ndarray, weights: np.ndarray
) -> Prediction:
    return replace(
        prediction,
        regions=prediction.regions + span * change,
        composite=prediction.composite + (span * change) @ weights,
        concentration=prediction.concentration + change[:, None],
    )


def _crossings(years: np.ndarray, c: np.ndarray, threshold: float, end: float) -> np.ndarray:
    """Low, estimate and high of the year in which each region first exceeds the threshold."""
    excess = logit(c) - logit(threshold)
    crossed = np.nan_to_num(first_crossing(years, excess), nan=np.inf)
    low, high = quantiles(crossed[None, 1:])[:, 0]
    band = np.array([np.minimum(low, crossed[0]), crossed[0], np.maximum(high, crossed[0])])
    return np.where(band > end + _SAME_YEAR, np.inf, band)
