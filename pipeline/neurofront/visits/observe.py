"""Puts a scenario's visits on common regions and in one unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neurofront.errors import InputError
from neurofront.phrases import listing
from neurofront.visits.readings import Reading
from neurofront.visits.regions_of_interest import RegionsOfInterest


@dataclass(frozen=True)
class Observations:
    """Values are in the unit of the first visit."""

    chosen: np.ndarray  # (regions,): the regions of interest that the model follows
    observed: np.ndarray  # (regions,): whether a scan that is read has it
    years: np.ndarray  # (visits,)
    values: np.ndarray  # (visits, regions); NaN where missing
    floor: np.ndarray  # (regions,)
    span: np.ndarray  # (regions,): from the floor to the ceiling
    warnings: list[str]


def observe(readings: Sequence[Reading], read: int, rois: RegionsOfInterest) -> Observations:
    """Align the readings. Only the first `read` choose regions, so held-out ones change nothing."""
    first, has = readings[0], np.isfinite([reading.values for reading in readings])
    observed = np.asarray(has[:read].any(axis=0))
    for k, reading in enumerate(readings[1:], 1):
        if not (has[k] & has[: min(k, read)].any(axis=0)).any():
            cause = f"has no region in common with {first.scan.key}"
            raise InputError(reading.scan.key, cause, "Give every visit the same regions.")
    chosen = np.flatnonzero(observed | rois.on_target)
    floor, span = first.floor[chosen], (first.ceiling - first.floor)[chosen]
    values = np.array([floor + span * reading.concentration[chosen] for reading in readings])
    warnings = [sentence for reading in readings for sentence in reading.warnings]
    if names := [rois.parcellation.names[c] for c in rois.codes[has.any(axis=0) & ~observed]]:
        warnings.append(
            f"Only visits that are held out have {listing(names, 4)}. They are left out."
        )
    units = dict.fromkeys(r.scan.scale.name if r.scan.scale else "concentration" for r in readings)
    if len(units) > 1:
        warnings.append(
            f"The visits mix {' and '.join(units)}. All are converted to the first one's unit by "
            "their floors and ceilings, and any error in those will look like change."
        )
    years = np.array([reading.scan.year for reading in readings])
    warnings = list(dict.fromkeys(warnings))
    return Observations(chosen, observed[chosen], years, values, floor, span, warnings)
