"""Finds the composite: the weighted mean of regions that stands for a whole scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neurofront.imaging.anatomy.lookup import Structure, structure
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.tracers import COMPOSITES
from neurofront.visits.caching import cached_by_identity
from neurofront.visits.readings import Reading
from neurofront.visits.regions_of_interest import RegionsOfInterest

_ENOUGH = 0.85  # of the standard composite's volume, for its published conversion to hold


@dataclass(frozen=True)
class Composite:
    name: str
    weights: np.ndarray  # (observed regions,), which add up to 1
    scale: str | None = None  # Centiloid or CenTauRz, where its conversion holds
    slope: float = 1.0
    intercept: float = 0.0


def find_composite(
    protein: str | None,
    first: Reading,
    rois: RegionsOfInterest,
    anatomy: Anatomy,
    later: Sequence[Reading] = (),
) -> Composite:
    """Each region counts with its volume inside the protein's standard composite.

    It has a common scale only if that holds for the `later` readings too.
    """
    observed = np.isfinite(first.values)
    name, sizes, inside, whole = _standard_composite(protein, rois, anatomy)
    sizes, volumes = sizes[observed], inside[observed]
    if name is None or not volumes.any():
        return Composite("mean of the observed regions", sizes / sizes.sum())
    weights = volumes / volumes.sum()
    if volumes.sum() < _ENOUGH * whole:
        return Composite(f"observed part of the {name}", weights)
    tracer = first.scan.scale and first.scan.scale.built_in
    holds = all(reading.has_standard_scale for reading in (first, *later))
    if not (tracer and tracer.slope and tracer.intercept and holds):
        return Composite(name, weights)
    return Composite(name, weights, tracer.scale, tracer.slope, tracer.intercept)


@cached_by_identity
def _standard_composite(
    protein: str | None, rois: RegionsOfInterest, anatomy: Anatomy
) -> tuple[str | None, np.ndarray, np.ndarray, int]:
    """Its name, each region's voxels, those of them that lie in it, and all of its own."""
    standard = next((c for name, c in COMPOSITES.items() if name == protein), None)
    inside = np.isin(anatomy.labels, list(standard.codes) if standard else [])
    volumes = rois.sizes * rois.means(inside[tuple(rois.voxels.T)])
    # Without parcels of the cortex, the amygdala alone would pass for the temporal composite.
    has_parcels = (structure(anatomy.labels[inside]) == Structure.CORTEX).any()
    name = standard.name if standard and has_parcels else None
    return name, rois.sizes, volumes, int(np.count_nonzero(inside))
