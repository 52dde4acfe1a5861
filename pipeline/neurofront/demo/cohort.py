"""Simulates a cohort from a model other than ours, for the demo, tests and benchmarks.

Each person has a subtype, an onset and a pace. Each region starts after a lag that grows with its
distance from the subtype's origin, and then rises in a straight line to its own ceiling. Nothing is
logistic, and nothing moves. The reference wanders, the noise has heavy tails, some scans are
outliers and some values are missing. All figures are assumptions.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from neurofront.imaging.anatomy.lookup import Structure, structure
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.imaging.io.grid import world_points
from neurofront.tracers import find_tracer

TRACERS = {"tau": "flortaucipir", "amyloid": "florbetapir"}
# Each subtype's origins, the years of lag for each mm from them, and the years that a rise takes.
_COURSES: dict[str, tuple[list[tuple[int, ...]], float, float]] = {
    "tau": ([(1006, 2006), (1006, 2006), (1011, 2011), (1015,)], 0.16, 28.0),
    "amyloid": ([(1025, 2025), (1014, 2014)], 0.06, 26.0),
}
_AFFECTED = 0.55


@cache
def regions() -> tuple[list[int], list[str], np.ndarray]:
    """The codes, names and centres of the template's cortex, hippocampus and amygdala."""
    anatomy = template_anatomy()
    inside = np.isin(structure(anatomy.labels), (Structure.CORTEX, Structure.MEDIAL_TEMPORAL))
    points, labels = world_points(inside, anatomy.affine), anatomy.labels[inside]
    codes = np.unique(labels[labels % 1000 > 0]).tolist()
    centres = np.array([points[labels == code].mean(axis=0) for code in codes])
    return codes, [anatomy.names[code] for code in codes], centres


def synthetic_cohort(
    protein: str, people: int, seed: int, visits: int = 4, drop_out: bool = True
) -> pd.DataFrame:
    """SUVRs with `subject`, `year` and a column for each region. `attrs` lists the positives."""
    (codes, names, centres), tracer = regions(), find_tracer(TRACERS[protein])
    assert tracer is not None
    origins, lag, duration = _COURSES[protein]
    distance = cdist(centres, centres)
    smooth = np.linalg.cholesky(0.5 * np.exp(-((distance / 45) ** 2)) + 0.5 * np.eye(len(codes)))
    shared, rng = np.random.default_rng(0), np.random.default_rng([seed, 1])
    floor = tracer.floor * (0.99 + 0.06 * smooth @ shared.standard_normal(len(codes)))
    span = (tracer.ceiling - tracer.floor) * np.exp(0.15 * shared.standard_normal(len(codes)))
    noise = 0.018 * np.exp(0.3 * shared.standard_normal(len(codes)))
    tables, positive = [], []
    for subject in range(1, people + 1):
        years = np.r_[0, rng.uniform(0.8, 2.8, visits - 1).cumsum()]
        healthy = floor * (
            1 + 0.03 * rng.standard_normal() + 0.03 * smooth @ rng.normal(size=len(codes))
        )
        origin = [codes.index(code) for code in origins[rng.integers(len(origins))]]
        start = lag * distance[origin].min(axis=0) + rng.normal(0, 1.2, len(codes))
        since, pace = rng.uniform(-2, 22), rng.lognormal(-0.1, 0.45)
        c = np.clip((since + pace * years[:, None] - start) / duration, 0, 1) * (
            rng.random() < _AFFECTED
        )
        errors = rng.standard_t(5, (visits, len(codes))) @ smooth.T * noise
        reference = 0.008 * rng.standard_normal(visits).cumsum() + rng.normal(0, 0.013, visits)
        reference += rng.normal(0, 0.08, visits) * (rng.random(visits) < 0.03)
        suvr = (healthy + span * c) * (1 + errors + reference[:, None])
        suvr[rng.random(suvr.shape) < 0.02] = np.nan
        kept = rng.choice(visits, p=np.arange(visits, 0, -1) / sum(range(visits + 1))) + 1
        table = pd.DataFrame(np.c_[years, suvr].round(4), columns=["year", *names])
        tables.append(table[: kept if drop_out else visits].assign(subject=subject))
        positive += [subject] * bool(c[0].mean() > 0.12)
    found = pd.concat(tables, ignore_index=True)[["subject", "year", *names]]
    found.attrs["positive"] = positive
    return found
