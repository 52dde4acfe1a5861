"""Simulates regional tau as a noisy wave that leaves the entorhinal cortex."""

import numpy as np
from scipy.spatial.distance import cdist

from neurofront.imaging.anatomy.lookup import Structure, structure
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.imaging.io.grid import world_points
from neurofront.tracers import find_tracer

_YEARS = (0, 1.5, 3, 5)
_ENTORHINAL = (1006, 2006)
_RATE, _LENGTH_MM, _NOISE = 0.27, 22.0, 0.02


def tau_table() -> str:
    """Flortaucipir's SUVR, with a row for each region and a column for each year."""
    anatomy, tracer = template_anatomy(), find_tracer("flortaucipir")
    assert tracer is not None
    inside = np.isin(structure(anatomy.labels), (Structure.CORTEX, Structure.MEDIAL_TEMPORAL))
    points, labels = world_points(inside, anatomy.affine), anatomy.labels[inside]
    origins = [points[labels == code].mean(axis=0) for code in _ENTORHINAL]
    logit = 0.6 - cdist(points, origins).min(axis=1) / _LENGTH_MM
    rng = np.random.default_rng(2)
    lines = ["\t".join(["region", *(f"year_{year:g}" for year in _YEARS)])]
    for code in np.unique(labels[labels % 1000 > 0]).tolist():
        c = (1 / (1 + np.exp(-logit[labels == code, None] - _RATE * np.array(_YEARS)))).mean(axis=0)
        suvr = tracer.floor + (tracer.ceiling - tracer.floor) * c + rng.normal(0, _NOISE, len(c))
        lines.append("\t".join([anatomy.names[code], *(f"{value:.3f}" for value in suvr)]))
    return "\n".join(lines) + "\n"
