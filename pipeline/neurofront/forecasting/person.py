"""Joins one person's scans and treatment into the series that the inference reads."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neurofront.config.schema import Fit, Scenario, Subject, TracerScale
from neurofront.errors import InputError
from neurofront.forecasting.brain import Brain
from neurofront.forecasting.reduction import Reduction, reduction_of
from neurofront.inference.learning import learn_population
from neurofront.inference.population import Population, built_in
from neurofront.inference.regional_equation import RegionalEquation, TreatmentCourse
from neurofront.inference.series import Series
from neurofront.visits.amyloid import amyloid_scans
from neurofront.visits.choose import Scan, choose_scans
from neurofront.visits.observe import Observations, observe
from neurofront.visits.readings import Reading

_USUAL_CLEARANCE = 1.0  # a year, for a treatment of unknown strength: about lecanemab's


@dataclass(frozen=True)
class Person:
    scenario: Scenario
    readings: Sequence[Reading]
    observations: Observations
    reduction: Reduction
    series: Series  # without the visits that are held out
    warnings: list[str]

    @property
    def protein(self) -> str | None:
        scale = self.readings[0].scan.scale
        return scale.protein if scale else self.scenario.protein

    @property
    def built_in_population(self) -> Population:
        return built_in(self.protein, self.series.is_suvr, self.scenario.model.spread)

    @property
    def forecast_equation(self) -> RegionalEquation:
        """The fitted equation, with the scenario's hypothetical treatment added."""
        equation, treatment = self.series.equation, self.scenario.treatment
        if treatment is None:
            return equation
        what_if = TreatmentCourse(*treatment.course, received=False)
        return replace(equation, courses=(*equation.courses, what_if))


def read_person(
    brain: Brain,
    subject: Subject,
    scenario: Scenario,
    tracers: Mapping[str, TracerScale],
    read: Callable[[Scan], Reading],
    setup: Path | None = None,
) -> Person:
    """Read a subject's scans with `read`. `setup` is the file of the brain's stored reduction."""
    readings, fit = list(map(read, choose_scans(subject, scenario, tracers))), scenario.fit or Fit()
    first, rates = readings[0], scenario.fit.rates if scenario.fit else ()
    count = max(len(readings) - bool(fit.hold_out), 1) if rates else 1
    seen = observe(readings, count, brain.rois)
    is_exact = first.concentration_image is not None
    reduction = reduction_of(brain, seen.chosen, not is_exact, setup)
    equation, warnings = reduction.equation, [*reduction.notes["warnings"], *seen.warnings]
    if received := subject.treatment:
        assumed = scenario.treatment.clearance if scenario.treatment else _USUAL_CLEARANCE
        clearance = assumed if received.clearance is None else received.clearance
        course = TreatmentCourse(*received.years_after(first.scan.visit), clearance)
        equation = replace(equation, courses=(course,))
        if received.clearance is None and rates:
            rates = (*dict.fromkeys((*rates, "clearance")),)
        elif received.clearance is None:
            warnings.append(
                f"The treatment's clearance is not given: {assumed:g} a year is assumed."
            )
    if scenario.model.capacity == "amyloid":
        until = seen.years[count] if count < len(readings) else np.inf
        scans = [scan for scan in amyloid_scans(subject, scenario, tracers) if scan.year < until]
        if scans:
            equation = _with_capacity(equation, list(map(read, scans)), seen.chosen, scenario)
        else:
            warnings.append(
                "The subject has no amyloid visit that may be read, so the capacity is 1, as it "
                "is without `capacity: amyloid`."
            )
    names = brain.rois.parcellation.names
    series = Series(
        *(seen.years[:count], seen.values[:count], seen.floor, seen.span),
        is_suvr=first.scan.scale is not None,
        names=tuple(names[code] for code in brain.rois.codes[seen.chosen].tolist()),
        correlations=reduction.correlations,
        equation=equation,
        fitted=rates,
        spread=scenario.model.spread,
        noise=fit.noise,
        exact_start=is_exact,
    )
    return Person(scenario, readings, seen, reduction, series, warnings)


def _with_capacity(
    equation: RegionalEquation, amyloid: Sequence[Reading], chosen: np.ndarray, scenario: Scenario
) -> RegionalEquation:
    """A region that an amyloid scan lacks takes that scan's mean."""
    rows = [
        np.nan_to_num(r.concentration[chosen], nan=np.nanmean(r.concentration)) for r in amyloid
    ]
    capacity = np.minimum(scenario.model.capacity_base + np.maximum(rows, 0), 1)
    years = np.array([reading.scan.year for reading in amyloid])
    return replace(equation, capacity=capacity, capacity_years=years, keeps_excess=True)


def learn(people: Iterable[Person], progress: Callable[[float], None] | None = None) -> Population:
    """Learn a population from the people whose scans have the commonest protein and unit.

    Only their regional series are kept, so their images need not fit in memory together.
    """
    kinds: dict[tuple[str | None, bool], tuple[Population, list[Series], set[str]]] = {}
    for person in people:
        kind = person.protein, person.series.is_suvr
        _, cohort, tracers = kinds.setdefault(kind, (person.built_in_population, [], set()))
        cohort.append(person.series)
        tracers.add(person.readings[0].scan.scale.name if person.readings[0].scan.scale else "")
    usual, cohort, tracers = max(kinds.values(), key=lambda kind: len(kind[1]))
    return replace(learn_population(cohort, usual, progress), tracers=sorted(tracers - {""}))


def population_for(person: Person, given: Population | None) -> tuple[Population, list[str]]:
    """The population of this person's fit, and warnings about it."""
    usual, fit = person.built_in_population, person.scenario.fit
    if given is None or not given.people:
        return usual, list(given.warnings if given else ())
    if (given.protein, given.unit) != (usual.protein, usual.unit):
        theirs, ours = (f"{p.protein or 'protein'} {p.unit}" for p in (given, usual))
        cause = f"was learnt from {theirs}, and this subject's scans are of {ours}"
        if fit and fit.population == "learn":
            return usual, [f"The population {cause}. The built-in population is used."]
        raise InputError("fit.population", cause, "Give one of the same protein and unit.")
    warnings, scale = list(given.warnings), person.readings[0].scan.scale
    if scale and scale.name not in given.tracers:
        warnings.append(
            f"The population was learnt from {' and '.join(given.tracers)}, whose healthy levels "
            f"and noise may differ from those of {scale.name}."
        )
    known = np.isin(person.series.names, list(given.regions))
    if (unknown := np.count_nonzero(person.observations.observed & ~known)) > 0:
        warnings.append(
            f"The population lacks {unknown} of this subject's regions, which take built-in values."
        )
    return given, warnings
