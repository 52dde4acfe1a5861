"""Solves a case, checks its error, and solves again on finer elements while it is too large."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.config.schema import Scenario
from neurofront.errors import InputError
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.error_control.advice import (
    near_threshold_warning,
    resolution_limit_warning,
    unreachable_threshold_warning,
    unresolved_warning,
)
from neurofront.simulation.error_control.diagnostics import (
    Diagnostics,
    diagnose,
    near_threshold_error,
    worst_place,
)
from neurofront.simulation.error_control.estimate import difference, second_solve
from neurofront.simulation.error_control.lengths import is_forecast
from neurofront.simulation.error_control.refine import finer, first_plan
from neurofront.simulation.error_control.regions import conform_to_regions
from neurofront.simulation.record import Record
from neurofront.simulation.scheme import Scheme, choose_scheme, require_feasible
from neurofront.simulation.time_stepping import Checkpoint, Integration, Job, integrate
from polyfk import ConvergenceError, Method

_FIRST_SHARE = 0.2  # of the work, when a finer solve follows
_MOST_SOLVES = 5
_FEW_CELLS = 8  # to an element: of more, compression would keep too few corners
# On so many elements a failed step is dear, so a solve that the map can do without gives up early.
_LARGE, _MOST_REJECTIONS = 10_000, {2: 40, 3: 8}


@dataclass(frozen=True)
class _Runner:
    case: Case
    scenario: Scenario
    checkpoint: Path | None
    threads: int
    progress: Callable[[float], None] | None
    times: Sequence[float] | None = None

    def __call__(self, domain: Domain, scheme: Scheme, name: str = "") -> Integration:
        """If a solve stalls, the other guard gets a try, with the more stable of the rest."""
        try:
            return self._integrate(domain, scheme, name)
        except ConvergenceError:
            if not scheme.method.stabilise:
                raise
        other = "follow" if scheme.method.guard == "flatten" else "flatten"
        small = len(domain.element) <= _FEW_CELLS * domain.elements
        fallback = scheme.changed(
            guard=other, newton="whole", quadrature="closed" if small else "open"
        )
        return self._integrate(domain, fallback, f"{name}again.")

    def _integrate(self, domain: Domain, scheme: Scheme, name: str) -> Integration:
        case, start = self.case, self.case.initial
        arrays = domain.points, domain.cells, domain.element, domain.neighbours, domain.tissue
        initial = np.zeros(0) if callable(start.field) else np.asarray(start.field)
        settings = self.scenario.model_dump(mode="json"), start.notes, scheme.describe()
        past = (case.history.years, case.history.fields) if case.history else ()
        terms = case.terms.arrays() if case.terms else ()
        stamp = fingerprint(settings, *arrays, case.diffusion, case.alpha, initial, *past, *terms)
        first, last = 0.0, _FIRST_SHARE if self.scenario.estimate_error else 1.0
        if name.startswith("finer."):
            first, last = last, 1.0

        def report(fraction: float) -> None:
            if self.progress is not None:
                self.progress(first + fraction * (last - first))

        path = self.checkpoint
        checkpoint = Checkpoint(path.with_name(name + path.name), stamp) if path else None
        dispensable = name.startswith(("refined", "finer")) and domain.elements > _LARGE
        rejections = _MOST_REJECTIONS[domain.dimension] if dispensable else np.inf
        job = Job(checkpoint, self.threads, report, rejections)
        return integrate(case, scheme, domain, job, self.times)


def solve_case(
    case: Case,
    domain: Domain,
    scenario: Scenario,
    checkpoint_path: Path | None,
    threads: int = 1,
    progress: Callable[[float], None] | None = None,
    times: Sequence[float] | None = None,
) -> Record:
    """The scenario gives the settings of the solve, and the case all that is solved."""
    began, meshed, warnings = time.perf_counter(), domain, list(case.initial.warnings)
    if notice := unreachable_threshold_warning(case, domain):
        logging.getLogger(__name__).warning(notice)
        warnings.append(notice)
    domain = conform_to_regions(case, meshed)
    if scenario.mesh.elements and domain.elements > 1.05 * meshed.elements:
        warnings.append(
            f"There are {domain.elements:,} elements, not {meshed.elements:,}: they follow the "
            "regions, which have that many separate pieces."
        )
    scheme = choose_scheme(scenario, domain, case)
    run = _Runner(case, scenario, checkpoint_path, threads, progress, times)
    if scenario.estimate_error and domain.dimension == 2:
        require_feasible("estimate_error", domain, scheme.degree + 1)
    if not is_forecast(case, scenario) and (
        notice := resolution_limit_warning(case, domain, scheme)
    ):
        logging.getLogger(__name__).warning(notice)
    start = first_plan(case, domain, scheme) if _may_refine(case, scenario) else (domain, scheme)
    try:
        result = run(*start)
    except ConvergenceError as failure:
        raise explain(failure, scenario, domain) from failure

    diagnostics, solves, before = diagnose(case, scenario, result), 1, None
    while not diagnostics.resolved and solves < _MOST_SOLVES and _may_refine(case, scenario):
        # A higher degree does not mend what `follow` does to a steep tail, and may agree with it.
        was_raised = before and before.scheme.is_cellwise
        if result.scheme.follows_on_cells and (diagnostics.too_wide or was_raised):
            break
        if not (plan := finer(case, result.domain, result.scheme)):
            break
        try:
            before, result = result, run(*plan, f"refined{solves}.")
        except ConvergenceError as failure:
            warnings.append(f"A finer solve failed: {explain(failure, scenario, domain).cause}.")
            break
        diagnostics, solves = diagnose(case, scenario, result, before), solves + 1
    if not diagnostics.resolved:
        warnings.append(unresolved_warning(case, result.domain, diagnostics))
    # The estimated error has a margin of safety, which counts once.
    elif (
        error := diagnostics.error / 2 + near_threshold_error(case, result, diagnostics.error)
    ) > diagnostics.allowed:
        diagnostics = replace(diagnostics, error=error)
        warnings.append(near_threshold_warning(case, error))

    notes = _notes(result, diagnostics, solves) | {
        "seconds": time.perf_counter() - began,
        "solver": {"scheme": scenario.solver.scheme, **result.scheme.describe()},
        "initial": case.initial.notes,
        "warnings": warnings,
    }
    if case.terms:
        notes["terms"] = case.terms.describe()
    if scenario.estimate_error:
        notes |= _estimate(run, result, diagnostics, warnings)
    steps = result.columns("time", "dt", "iterations", "krylov_iterations", "rejections")
    return Record.of(
        result.snapshots,
        result.activation,
        times=result.times,
        means=result.columns("time", "brain", "white", "grey"),
        history=steps[steps[:, 1] > 0],
        notes=notes,
        element=result.domain.element if result.domain is not meshed else None,
    )


def checkpoint_paths(first: Path) -> list[Path]:
    """Those that `solve_case` may leave, to remove once its record is safe."""
    solves = ["", "finer.", *(f"refined{n}." for n in range(1, _MOST_SOLVES))]
    return [first.with_name(a + b + first.name) for a in solves for b in ("", "again.")]


def _may_refine(case: Case, scenario: Scenario) -> bool:
    """Elements and degrees that the user chose stand."""
    chosen = scenario.mesh.elements or scenario.solver.degree or scenario.solver.scheme != "robust"
    return not (chosen or scenario.accuracy == "draft" or is_forecast(case, scenario))


def _notes(result: Integration, diagnostics: Diagnostics, solves: int) -> dict[str, Any]:
    dt, viscous_share = result.columns("dt", "viscous_share").T
    has_location = not diagnostics.resolved and diagnostics.indicator.any()
    return {
        "elements": result.domain.elements,
        "dofs": result.dofs,
        "steps": int(np.count_nonzero(dt)),
        "rejected_steps": int(result.columns("rejections").sum()),
        "concentration_min": float(min(result.columns("least").min(), result.extremes[0])),
        "concentration_max": float(max(result.columns("greatest").max(), result.extremes[1])),
        **result.seconds,
        "guard": {
            "mean": float(np.average(viscous_share, weights=dt)),
            "peak": float(viscous_share.max()),
        },
        "check": {
            "resolved": diagnostics.resolved,
            "error": diagnostics.error if np.isfinite(diagnostics.error) else None,
            "allowed": diagnostics.allowed,
            "mean_error": diagnostics.mean_error or None,
            "solves": solves,
            "where": worst_place(diagnostics, result.domain) if has_location else None,
        },
    }


def _estimate(
    run: _Runner, result: Integration, diagnostics: Diagnostics, warnings: list[str]
) -> dict[str, Any]:
    """The notes on it. If there are none, a warning is added, and the map stands."""
    domain = result.domain
    try:
        second = run(*second_solve(run.case, domain, result.scheme), "finer.")
    except (ConvergenceError, InputError) as error:
        failure = error if isinstance(error, InputError) else explain(error, run.scenario, domain)
        warnings.append(f"There is no error estimate, since its solve failed: {failure.cause}.")
        return {}
    times = np.array([solved.activation[: len(domain.element)] for solved in (result, second)])
    if not (gap := difference(times, domain.volume, run.case.years)):
        warnings.append("Nothing activates, so there is no error to estimate.")
        return {}
    if np.isfinite(diagnostics.error):  # the two solves may err alike
        # A raised penalty shrinks the jumps that the check goes by.
        method = result.scheme.method
        share = 1.0 if method.guard == "follow" or method.penalty > Method.penalty else 0.5
        gap["mean"] = max(gap["mean"], min(share * diagnostics.error, gap["max"]))
    finest = {"elements": second.domain.elements, "degree": second.scheme.describe()["degree"]}
    return {"error_estimate": gap | finest}


def fingerprint(settings: object, *arrays: np.ndarray) -> str:
    """Of all that a checkpoint depends on."""
    digest = hashlib.sha256(json.dumps([version("neurofront"), settings]).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def explain(error: ConvergenceError, scenario: Scenario, domain: Domain) -> InputError:
    origin = domain.points[0]
    world = origin + (error.position - domain.axes @ origin) @ domain.axes
    where = ", ".join(f"{x:.0f}" for x in world)
    cause = f"no step from year {error.time:.4g} converges near ({where}) mm: {error.cause}"
    remedy = "Raise `mesh.elements` or `solver.penalty`, or lower `solver.degree`."
    if scenario.solver.scheme == "published":
        remedy = "The published penalty needs `initial.floor` near 1e-3; or use `scheme: robust`."
    return InputError("solver", cause, remedy)
