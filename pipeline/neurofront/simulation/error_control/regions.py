"""Makes the elements conform to the regions between which the equation's rates jump."""

from dataclasses import replace

import numpy as np

from neurofront.meshing.agglomerate import agglomerate
from neurofront.meshing.barriers import compartments
from neurofront.meshing.domain import Domain
from neurofront.meshing.steps import agglomerate_by_tissue
from neurofront.simulation.case import Case
from neurofront.simulation.error_control.lengths import steep_width, widths_in_tails

_FEW = 0.01  # of the elements
_PARTS = 4  # of an element that is too wide


def conform_to_regions(case: Case, domain: Domain) -> Domain:
    """About as many elements as before, unless the regions have more pieces than that.

    A polynomial cannot keep a source on one side of a border.
    """
    zones = case.terms.zones if case.terms else None
    if zones is None:
        return domain
    own = np.empty(domain.elements, zones.dtype)
    own[domain.element] = zones
    element = domain.element
    if (own[element] != zones).any():
        cells = domain.neighbours, domain.tissue, domain.label, domain.volume
        element = agglomerate_by_tissue(*cells, domain.elements, domain.cubes, zones).astype(
            np.int64
        )
    domain = replace(domain, element=element, zones=zones)
    # A small region rounds to few elements, and one that is too wide would slow every step.
    wide = widths_in_tails(case, domain) > steep_width("standard")
    return _split(domain, wide) if 0 < wide.mean() <= _FEW else domain


def _split(domain: Domain, chosen: np.ndarray) -> Domain:
    """With each chosen element in several parts."""
    size, element = np.bincount(domain.element), domain.element.copy()
    shares = np.where(size < 1.7 * _PARTS, size, _PARTS)  # pairs of cells would save little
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
