"""Estimates a map's error from its difference to a second solve, for `estimate_error`."""

from dataclasses import replace

import numpy as np

from neurofront.meshing.agglomerate import agglomerate
from neurofront.meshing.barriers import compartments
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.error_control.refine import Plan, finer
from neurofront.simulation.error_control.smallest import smallest_elements
from neurofront.simulation.scheme import Scheme, require_feasible
from polyfk import MAX_DEGREE

_MORE_ELEMENTS = 3


def second_solve(case: Case, domain: Domain, scheme: Scheme) -> Plan:
    """Half the step, and one degree more; in 3D, where that is dear, more elements if they fit."""
    plan = None
    if scheme.is_cellwise or (domain.dimension == 3 and scheme.method.guard == "follow"):
        plan = finer(case, domain, scheme)
    if plan is None and scheme.is_cellwise:
        # Nothing finer is affordable. A coarser solve is farther off, and so errs on the safe side.
        coarser = smallest_elements(domain, domain.elements / _MORE_ELEMENTS)
        plan = coarser, scheme.changed(degree=scheme.degree)
    domain, scheme = plan or _enriched(domain, scheme)
    halved = scheme.changed(tolerance=scheme.method.tolerance / 2)
    return domain, replace(halved, dt=scheme.dt / 2)


def _enriched(domain: Domain, scheme: Scheme) -> Plan:
    degree = np.broadcast_to(scheme.method.degree, domain.elements)
    count = _MORE_ELEMENTS * domain.elements
    if (
        domain.dimension == 3
        and 2 * count <= len(domain.element)
        and np.median(np.bincount(domain.element)) > _MORE_ELEMENTS
    ):
        # Each element counts alike, so that the mesh stays finest where it was.
        weight = 1 / np.bincount(domain.element)[domain.element]
        group = compartments(domain.tissue, domain.label, domain.zones)
        element = agglomerate(domain.neighbours, group, count, weight)
        by_cell, domain = degree[domain.element], replace(domain, element=element)
        degree = np.empty(domain.elements, int)
        degree[element] = by_cell
    else:
        degree = np.minimum(degree + 1, MAX_DEGREE)
    require_feasible("estimate_error", domain, int(degree.max()))
    if scheme.method.guard == "follow":
        # That guard and the usual penalty err late, and would again. These err early.
        scheme = scheme.changed(guard="flatten", penalty=max(scheme.method.penalty, 1.0))
    return domain, scheme.changed(degree=degree)


def difference(times: np.ndarray, volume: np.ndarray, years: float) -> dict[str, float]:
    """Between two maps (2, cells), where either activates; never counts as the final year."""
    reached = ~np.isnan(times).all(axis=0)
    if not reached.any():
        return {}
    gap, weight = np.ptp(np.nan_to_num(times[:, reached], nan=years), axis=0), volume[reached]
    return {
        "mean": float(np.average(gap, weights=weight)),
        "percentile_95": float(np.quantile(gap, 0.95, weights=weight, method="inverted_cdf")),
        "max": float(gap.max()),
    }
