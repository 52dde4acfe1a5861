"""Finds the smallest elements that a 3D run can afford: single cells, or small blocks."""

from dataclasses import replace
from itertools import count

import numpy as np

from neurofront.meshing.agglomerate import agglomerate, pieces
from neurofront.meshing.barriers import compartments
from neurofront.meshing.domain import Domain


def smallest_elements(domain: Domain, most: float) -> Domain:
    """No more than `most`, unless the tissues have more pieces than that."""
    cells = len(domain.element)
    if cells <= most:
        return replace(domain, element=np.arange(cells))
    group = compartments(domain.tissue, domain.label, domain.zones)
    if not domain.cubes or len(domain.cubes) != cells:
        return replace(domain, element=agglomerate(domain.neighbours, group, max(int(most), 1)))
    for edge in count(int(np.ceil((cells / most) ** (1 / domain.dimension)))):
        block = domain.cubes.blocks(edge) * (int(group.max()) + 1) + group
        element = pieces(domain.neighbours, block).astype(np.int64)
        if element.max() < most or edge >= max(domain.cubes.filled.shape):
            break
    return replace(domain, element=element)
