"""Chooses smaller elements or a higher degree, within a laptop's memory and time."""

from math import comb

from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.error_control.lengths import is_too_coarse
from neurofront.simulation.error_control.smallest import smallest_elements
from neurofront.simulation.scheme import Scheme

# Elements times squared basis size, which is about 3 GB; and that times the steps.
MOST_ENTRIES, MOST_WORK = 5e6, 8e8
# By dimension: the degrees on single cells, and how many more unknowns make a solve finer.
_DEGREES, _GAIN = {2: range(2, 6), 3: range(1, 4)}, {2: 1.4, 3: 2.0}

Plan = tuple[Domain, Scheme]


def first_plan(case: Case, domain: Domain, scheme: Scheme) -> Plan:
    """Single cells from the start, where a solve on the agglomerates would be thrown away."""
    if scheme.is_cellwise or not is_too_coarse(case, domain):
        return domain, scheme
    if domain.dimension == 3:
        return finer(case, domain, scheme) or (domain, scheme)
    degree = max(scheme.degree - 1, _DEGREES[2][0])
    cells = smallest_elements(domain, max_elements(case, scheme, 2, degree))
    if cells.elements < domain.elements:
        return domain, scheme
    return cells, scheme.cellwise(case, cells, degree)


def finer(case: Case, domain: Domain, scheme: Scheme) -> Plan | None:
    """The smallest elements, at the lowest degree that has enough more unknowns.

    Nothing if that is not affordable: a solve that hardly differs would prove nothing.
    """
    d = domain.dimension
    unknowns = domain.elements * comb(scheme.degree + d, d)
    if not scheme.is_cellwise:
        domain = smallest_elements(domain, max_elements(case, scheme, d, _DEGREES[d][0]))
    for degree in _DEGREES[d]:
        if domain.elements > max_elements(case, scheme, d, degree):
            break
        if domain.elements * comb(degree + d, d) >= _GAIN[d] * unknowns:
            return domain, scheme.cellwise(case, domain, degree)
    return None


def max_elements(case: Case, scheme: Scheme, dimension: int, degree: int) -> float:
    """The most elements that a run takes by itself."""
    entries = min(MOST_ENTRIES, MOST_WORK * scheme.dt / case.years)
    return entries / comb(degree + dimension, dimension) ** 2
