"""Chooses smaller elements or a higher degree, within a laptop's memory and time."""

from dataclasses import replace
from math import comb

import numpy as np

from neurofront.meshing.agglomerate import agglomerate
from neurofront.meshing.barriers import compartments
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.error_control.smallest import smallest_elements
from neurofront.simulation.scheme import Scheme

# Elements times squared basis size, which is about 3 GB; and that times the steps.
MOST_ENTRIES, MOST_WORK = 5e6, 8e8
_PARTS = 4  # of a split element, on a slice
_HIGHEST_DEGREE = {2: 5, 3: 3}
_LEAST_COVERED = 0.6  # the share of the error that a finer solve must reach

Plan = tuple[Domain, Scheme]


def finer(case: Case, domain: Domain, scheme: Scheme, indicator: np.ndarray) -> Plan | None:
    """Nothing if too little is affordable: a solve that hardly differs would prove nothing."""
    if domain.dimension == 3:
        return finer_everywhere(case, domain, scheme)
    return _finer_where(indicator, case, domain, scheme)


def finer_everywhere(case: Case, domain: Domain, scheme: Scheme) -> Plan | None:
    """The smallest elements, at the lowest degree that doubles the unknowns."""
    unknowns = domain.elements * comb(scheme.degree + 3, 3)
    if not scheme.is_cellwise:
        domain = smallest_elements(domain, max_elements(case, scheme, 3, 1))
    for degree in range(1, _HIGHEST_DEGREE[3] + 1):
        if domain.elements > max_elements(case, scheme, 3, degree):
            break
        if domain.elements * comb(degree + 3, 3) >= 2 * unknowns:
            return domain, scheme.cellwise(domain, degree)
    return None


def max_elements(case: Case, scheme: Scheme, dimension: int, degree: int) -> float:
    """The most elements that a run takes by itself."""
    entries = min(MOST_ENTRIES, MOST_WORK * scheme.dt / case.years)
    return entries / comb(degree + dimension, dimension) ** 2


def _finer_where(indicator: np.ndarray, case: Case, domain: Domain, scheme: Scheme) -> Plan | None:
    """Split the marked elements and their neighbours; once they are tiny, raise the degree."""
    degree, size = scheme.degree, np.bincount(domain.element)
    small = indicator[size > 2].sum() < _LEAST_COVERED * indicator.sum()
    if small and degree < _HIGHEST_DEGREE[2]:
        smaller = split(domain, indicator > 0)
        if smaller.elements <= max_elements(case, scheme, 2, degree + 1):
            return smaller, scheme.refined_slice(degree + 1)
    priority = indicator + 1e-12 * _with_neighbours(domain, indicator > 0)
    order = np.argsort(-priority, kind="stable")[: np.count_nonzero(priority)]
    count = domain.elements + np.cumsum(_shares(size)[order] - 1)
    chosen = np.zeros(domain.elements, bool)
    chosen[order[count <= max_elements(case, scheme, 2, degree)]] = True
    if indicator[chosen & (size > 1)].sum() < _LEAST_COVERED * indicator.sum():
        return None
    return split(domain, chosen), scheme.refined_slice(degree)


def _with_neighbours(domain: Domain, chosen: np.ndarray) -> np.ndarray:
    wider, beside = chosen.copy(), domain.neighbours[chosen[domain.element]]
    wider[domain.element[beside[beside >= 0]]] = True
    return wider


def _shares(size: np.ndarray) -> np.ndarray:
    """The parts of each element. Pairs of cells would save little over single ones."""
    return np.where(size < 1.7 * _PARTS, size, _PARTS)


def split(domain: Domain, chosen: np.ndarray) -> Domain:
    """With each chosen element in several parts."""
    size, element = np.bincount(domain.element), domain.element.copy()
    shares = _shares(size)
    single, joined = chosen & (shares == size), chosen & (shares < size)
    cells = np.flatnonzero(single[domain.element])
    element[cells] = domain.elements + cells
    if len(cells := np.flatnonzero(joined[domain.element])):
        number = np.full(len(element) + 1, -1)
        number[cells] = np.arange(len(cells))
        group = compartments(domain.tissue, domain.label, domain.zones)[cells]
        weight, count = 1 / size[domain.element[cells]], int(shares[joined].sum())
        parts = agglomerate(number[domain.neighbours[cells]], group, count, weight)
        element[cells] = domain.elements + len(element) + parts
    return replace(domain, element=np.unique(element, return_inverse=True)[1])
