"""Offers fits, forecasts and simulations in Python, without a configuration or output folder."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from neurofront.config.adapt import ISOTROPIC, adapted
from neurofront.config.limits import check_limits
from neurofront.config.schema import ReceivedTreatment, Scenario, Subject, TracerScale, Visit
from neurofront.config.sections.problems import as_input_error, dotted
from neurofront.config.sections.visits import check_tracers
from neurofront.errors import InputError
from neurofront.forecasting.brain import Brain
from neurofront.forecasting.fields import simulate
from neurofront.forecasting.forecast import fit_subject, make_forecast
from neurofront.forecasting.person import Person, learn, read_person
from neurofront.forecasting.seeds import SeedPatterns, solve_seeds
from neurofront.forecasting.stored import Forecast
from neurofront.imaging.anatomy.arrays import anatomy_from_arrays, require_shape
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.inference.population import Population
from neurofront.inference.sample import MOST_PEOPLE, in_random_order
from neurofront.meshing.lattice import mesh_voxels
from neurofront.meshing.steps import build_domain
from neurofront.regions.parcellation import parcellation, parcellation_from_codes
from neurofront.results.export.forecast import all_tables
from neurofront.results.measures.validation import validation_rows
from neurofront.visits.choose import Scan, choose_scans
from neurofront.visits.readings import Reading, image_reading, read_scan

ScanValues = np.ndarray | Mapping[Any, float]
Tables = dict[str, pd.DataFrame]
_KEYS = "subject", "year", "date", "tracer"


class Model:
    """A scenario on one anatomy, which is meshed once and then serves any number of people.

    Parameters
    ----------
    scenario : mapping, optional
        A scenario as in a configuration file. `preset` is "tau" and `fit` is {} unless given.
    tracer : str, optional
        The tracer whose SUVRs the scans are. Without one, they are concentrations.
    anatomy : mapping of arrays, optional
        `affine` (4, 4), with FreeSurfer's `labels` or with `tissue` (1 grey, 2 white), and
        optionally `regions` (codes) and `fibres` (x, y, z, 3; world RAS). By default, the template.
    tracers : mapping, optional
        Your own scales by the tracer's name, as under `tracers` in a configuration file.

    Raises
    ------
    InputError
        If a setting or the anatomy cannot be used.

    Examples
    --------
    >>> import pandas as pd
    >>> model = Model({"preset": "tau", "slice": {"axis": "y", "at": -10}}, tracer="flortaucipir")
    >>> scans = pd.DataFrame({"subject": "a", "year": [0, 2], "ctx-lh-entorhinal": [1.6, 1.75]})
    >>> model.forecast(scans, years=[5])["forecast"].role.tolist()
    ['start', 'fitted', 'forecast']
    """

    def __init__(
        self,
        scenario: Mapping[str, Any] | None = None,
        tracer: str | None = None,
        anatomy: Mapping[str, np.ndarray] | None = None,
        tracers: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        with as_input_error(dotted, "scenario"):
            settings = Scenario.model_validate({"preset": "tau", "fit": {}, **(scenario or {})})
        check_limits(settings, False)
        with as_input_error(dotted, "tracers"):
            self._tracers = {k: TracerScale.model_validate(v) for k, v in (tracers or {}).items()}
        with as_input_error(dotted):
            check_tracers(self._tracers)
        given, self._tracer = anatomy or {}, tracer
        is_isotropic = settings.needs_fibres and "fibres" not in given
        settings = adapted(settings, tables_only=anatomy is None, isotropic=is_isotropic)
        tissue = template_anatomy() if anatomy is None else anatomy_from_arrays(anatomy)
        regions = parcellation(tissue, None, None)
        if "regions" in given:
            regions = parcellation_from_codes(tissue, given["regions"])
        fine = mesh_voxels(tissue, settings.slice, settings.mesh.resolution)
        domain, fibres = build_domain(fine, settings), np.asarray(given.get("fibres", ()))
        self._brain = Brain(settings, tissue, domain, regions, fibres)
        # On the template and on a plane, the protein is expected to spread equally.
        self._notices = [ISOTROPIC] * (is_isotropic and not settings.slice)

    def learn(
        self, scans: pd.DataFrame, treatments: Mapping[Any, Mapping[str, Any]] | None = None
    ) -> Population:
        """Learn what the people of a cohort have in common.

        Parameters
        ----------
        scans : DataFrame
            A row for each scan, with `subject`, with `year` or `date`, and with a column for each
            region, by its name or code. NaN is missing. A column `tracer` overrides the model's.
        treatments : mapping, optional
            By subject, what they received: `from`, `until` and optionally `clearance`.

        Returns
        -------
        Population
            For `forecast`. Its `save` writes a population.json. A scan that the scenario holds
            out has no part in it.

        Raises
        ------
        InputError
            If a row cannot be read. The message names its subject.
        """
        with _one_thread():
            return self._learn(self._people(scans, treatments, self._brain.scenario))

    def forecast(
        self,
        scans: pd.DataFrame,
        population: Population | str | os.PathLike[str] | None = None,
        years: Sequence[float] | None = None,
        treatments: Mapping[Any, Mapping[str, Any]] | None = None,
    ) -> Tables:
        """Fit each person's scans, and forecast them.

        Parameters
        ----------
        scans, treatments
            As for `learn`.
        population : Population or path, optional
            By default, the one that the scenario's `fit.population` names.
        years : sequence of float, optional
            The years to forecast, from each person's first scan. By default, the scenario's.

        Returns
        -------
        dict of DataFrame
            `forecast`, `burden`, `positive`, `warnings` and, as the scenario asks, `fit` and
            `seeds`. They are the tables of a run, with `subject` as their first column. If scans
            were held out, `validation` compares the methods as cohort_validation.tsv does.

        Raises
        ------
        InputError
            If a row cannot be read, or the population is of another protein or unit.
        """
        tables: dict[str, dict[str, list[Any]]] = {}
        summaries = []
        with _one_thread():
            people = self._people(scans, treatments, self._with_years(years))
            known = self._population(population, people)
            for subject, person in people.items():
                forecast = self._forecast(person, known)
                summaries.append(forecast.summary())
                for name, columns in _columns(forecast).items():
                    _append(tables.setdefault(name, {"subject": []}), subject, columns)
        found = {name: pd.DataFrame(columns) for name, columns in tables.items()}
        rows = validation_rows(summaries)
        return found | ({"validation": pd.DataFrame(rows)} if rows else {})

    def simulate(self, start: ScanValues, years: Sequence[float]) -> pd.DataFrame:
        """Solve the scenario's equation with polyfk, at its own rates and without any fit.

        Parameters
        ----------
        start : mapping or array
            Values by region's name or code, or an image on the anatomy's grid. They are SUVRs if
            the model has a tracer, and else concentrations. Cortex that is not named starts free
            of protein, and other tissue takes the nearest value.
        years : sequence of float
            The years to report, from the start.

        Returns
        -------
        DataFrame
            Regional means in the unit of `start`, with a row for each `year` and a column for each
            region's name. The solve's warnings are issued as Python warnings.

        Raises
        ------
        InputError
            If the start cannot be read, or the solve does not converge.
        """
        times = np.asarray(years, float).ravel()
        if not (len(times) and np.isfinite(times).all() and times.min() >= 0 and times.max() > 0):
            raise InputError("years", f"is {times.tolist()}", "Give years from 0, one above it.")
        scenario, brain = self._with_years(times[times > 0].tolist()), self._brain
        subject = Subject(anatomy="template", visits=(self._visit(start, {}),))
        reading = self._read(choose_scans(subject, scenario, self._tracers)[0], [start])
        means, notes = simulate(brain, reading, times.tolist())
        for sentence in (*self._notices, *reading.warnings, *notes):
            warnings.warn(sentence, stacklevel=2)
        shown = brain.rois.on_target | (self._tracer is None)
        values = reading.floor + (reading.ceiling - reading.floor) * means
        names = [brain.regions.names[code] for code in brain.rois.codes[shown].tolist()]
        return pd.DataFrame(values[:, shown], pd.Index(times, name="year"), names)

    def _with_years(self, years: Sequence[float] | None) -> Scenario:
        scenario = self._brain.scenario
        if years is None:
            return scenario
        ahead = np.ravel(years).tolist()
        changes = {"forecast": ahead, "years": max([scenario.years, *ahead])}
        with as_input_error(dotted, "years"):
            return Scenario.model_validate(scenario.model_dump(exclude_none=True) | changes)

    def _visit(self, scan: ScanValues, known: Mapping[str, Any]) -> Visit:
        named = scan.items() if hasattr(scan, "items") else ()
        regions = {str(key): value for key, value in named if not pd.isna(value)}
        settings = {"tracer": self._tracer, **known}
        kind = "suvr" if settings["tracer"] else "concentration"
        with as_input_error(dotted, "visits"):
            return Visit.model_validate({kind: {"regions": regions}, **settings})

    def _read(self, scan: Scan, given: Sequence[ScanValues]) -> Reading:
        brain, values = self._brain, given[scan.number or 0]
        if hasattr(values, "items"):
            return read_scan(scan, None, brain.rois, brain.anatomy)
        require_shape(scan.key, values, brain.anatomy.tissue.shape)
        return image_reading(scan, np.asarray(values, float), brain.rois)

    def _person(
        self,
        scans: Sequence[ScanValues],
        known: Sequence[Mapping[str, Any]],
        treatment: Mapping[str, Any] | None,
        scenario: Scenario,
    ) -> Person:
        with as_input_error(dotted, "treatment"):
            received = treatment and ReceivedTreatment.model_validate(treatment)
        visits = tuple(map(self._visit, scans, known))
        subject = Subject(anatomy="template", visits=visits, treatment=received or None)
        person = read_person(
            self._brain, subject, scenario, self._tracers, lambda scan: self._read(scan, scans)
        )
        person.warnings[:0] = self._notices
        return person

    def _people(
        self, scans: pd.DataFrame, treatments: Mapping[Any, Any] | None, scenario: Scenario
    ) -> dict[Any, Person]:
        people, treatments = {}, treatments or {}
        for subject, (values, known) in _rows_by_subject(scans).items():
            try:
                people[subject] = self._person(values, known, treatments.get(subject), scenario)
            except InputError as error:
                where = f"subject {subject}: {error.where}"
                raise InputError(where, error.cause, error.remedy) from error
        if unknown := [subject for subject in treatments if subject not in people]:
            cause = f"names {unknown[0]!r}, who has no scan"
            raise InputError("treatments", cause, "Write the subject as the table does.")
        return people

    def _learn(self, people: Mapping[Any, Person]) -> Population:
        return learn(people[subject] for subject in in_random_order(people)[:MOST_PEOPLE])

    def _population(
        self, given: Population | str | os.PathLike[str] | None, people: Mapping[Any, Person]
    ) -> Population | None:
        fit = self._brain.scenario.fit
        given = given or (fit.population if fit else None)
        if given == "learn":
            return self._learn(people)
        return given if given is None or isinstance(given, Population) else Population.load(given)

    @cached_property
    def _seeded(self) -> list[SeedPatterns]:
        fit = self._brain.scenario.fit
        return [solve_seeds(self._brain)] if fit and "seed" in fit.parameters else []

    def _forecast(self, person: Person, population: Population | None) -> Forecast:
        return make_forecast(fit_subject(self._brain, person, population), self._seeded)


def fit(
    visits: Sequence[ScanValues],
    years: Sequence[float],
    model: Model,
    treatment: Mapping[str, Any] | None = None,
) -> Tables:
    """One person's tables, without the column `subject`."""
    known = [{"year": float(year)} for year in years]
    with _one_thread():
        person = model._person(visits, known, treatment, model._brain.scenario)
        forecast = model._forecast(person, model._population(None, {"": person}))
    return {name: pd.DataFrame(columns) for name, columns in _columns(forecast).items()}


def _one_thread() -> threadpool_limits:
    """On matrices this small, the threads of NumPy's BLAS and of SciPy's hold each other up."""
    return threadpool_limits(1)


def _columns(forecast: Forecast) -> dict[str, dict[str, list[Any]]]:
    return all_tables(forecast) | {"warnings": {"warning": forecast.notes["warnings"]}}


def _append(table: dict[str, list[Any]], subject: Any, columns: dict[str, list[Any]]) -> None:
    """A column that only some subjects have is NaN for the others."""
    before, count = len(table["subject"]), len(next(iter(columns.values())))
    for heading, values in ({"subject": [subject] * count} | columns).items():
        table.setdefault(heading, [np.nan] * before * (heading not in table)).extend(values)
    for values in table.values():
        values.extend([np.nan] * (before + count - len(values)))


def _rows_by_subject(scans: pd.DataFrame) -> dict[Any, tuple[list[Any], list[dict[str, Any]]]]:
    """Each subject's regional values, and what else their rows say."""
    if set(scans.index.names) & set(_KEYS):
        scans = scans.reset_index()
    if "subject" not in scans or scans["subject"].isna().any() or scans.empty:
        remedy = "Give a row for each scan, with `subject`, `year` and a column for each region."
        raise InputError("scans", "does not name a `subject` in every row", remedy)
    if scans.columns.has_duplicates:
        cause = f"has two columns `{scans.columns[scans.columns.duplicated()][0]}`"
        raise InputError("scans", cause, "Keep one of them.")
    found: dict[Any, tuple[list[Any], list[dict[str, Any]]]] = {}
    for row in scans.to_dict("records"):
        known = {key: value for key in _KEYS if not pd.isna(value := row.pop(key, None))}
        if "date" in known:
            known["date"] = str(known["date"]).removesuffix(" 00:00:00")
        values, others = found.setdefault(known.pop("subject"), ([], []))
        values.append(row)
        others.append(known)
    return found
