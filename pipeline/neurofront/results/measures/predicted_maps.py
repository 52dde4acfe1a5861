"""Makes a forecast's images from its regional estimates and the full solve."""

from typing import Any

import numpy as np

from neurofront.forecasting.stored import Forecast
from neurofront.simulation.history import History, first_crossing, logit
from neurofront.simulation.record import Record


def predicted_scans(forecast: Forecast, record: Record) -> np.ndarray:
    """(forecast years, voxels): the solve's pattern, with the regional means of forecast.tsv."""
    if forecast.images.size:
        return forecast.images
    (offset, span), region, images = forecast.voxel_scale, forecast.voxel_region, []
    solved = History(record.times, record.voxel_concentration)
    for year in forecast.notes["image_years"]:
        image = offset + span * solved.at(min(year, record.times[-1] * (1 - 1e-9)))
        known = (region >= 0) & np.isfinite(image)
        total, count = (
            np.bincount(region[known], v, len(forecast.codes)) for v in (image[known], None)
        )
        wanted = forecast.band[1, np.abs(forecast.years - year).argmin()]
        images.append(image + np.r_[wanted - total / np.maximum(count, 1), 0][region])
    return np.array(images, np.float32)


def sidecar(forecast: Forecast) -> dict[str, Any]:
    years = forecast.notes["image_years"]
    return {
        "format_version": 1,
        "Description": "Predicted scans, with a volume for each of `years` after the first visit.",
        "years": years,
        "dates": [forecast.date(year) for year in years] if forecast.date(0) else None,
        "Units": forecast.notes["unit"],
        "TracerName": forecast.notes["tracer"],
    }


def activation_bounds(forecast: Forecast, record: Record) -> np.ndarray:
    """(low and high, voxels): each voxel's logit moves as far as its nearest region's interval."""
    middle = np.nan_to_num(record.voxel_activation, nan=np.inf)
    solved = logit(record.voxel_concentration) - float(logit(forecast.notes["threshold"]))
    low, estimate, high = logit(forecast.concentration)
    bounds = []
    for gap, outer in ((high - estimate, np.minimum), (low - estimate, np.maximum)):
        gap = np.transpose([np.interp(record.times, forecast.years, each) for each in gap.T])
        excess = solved + gap.astype(np.float32)[:, forecast.voxel_nearest]
        bounds.append(
            outer(np.nan_to_num(first_crossing(record.times, excess), nan=np.inf), middle)
        )
    return np.where(np.isinf(bounds), np.nan, bounds)
