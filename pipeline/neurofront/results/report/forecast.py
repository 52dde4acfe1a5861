"""Builds the forecast's part of a report, and the short report of a forecast without maps."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, style
from matplotlib.axes import Axes
from nibabel.affines import apply_affine

from neurofront.config.schema import Scenario
from neurofront.forecasting.brain import Brain
from neurofront.forecasting.stored import VISITS, Forecast
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, load_saved
from neurofront.meshing.domain import Domain
from neurofront.results.drawing.figures import NEVER_COLOUR, Raster, draw_image, resample
from neurofront.results.drawing.pictures import Picture, chart, plane_picture
from neurofront.results.drawing.planes import Plane
from neurofront.results.drawing.scales import Scale, brightness_range
from neurofront.results.export.forecast import composite_curves
from neurofront.results.report import forecast_charts as charts
from neurofront.results.report.order import plain_words
from neurofront.results.report.pages import flatten, render
from neurofront.results.report.quality import Check, draw_outlined

_NEXT = 12  # regions that the report lists openly


@style.context("default")
def write_short_report(
    target: Path,
    forecast: Forecast,
    brain: Brain,
    summary: dict[str, Any],
    warnings: dict[str, str],
) -> None:
    render(
        target / "report.html",
        "short.html",
        scenario=brain.scenario,
        summary=summary,
        warnings=warnings,
        forecast=forecast_content(
            forecast, brain.scenario, brain.anatomy, brain.domain, target.parent
        ),
        settings=dict(flatten(summary["settings"])),
    )


def forecast_content(
    forecast: Forecast, scenario: Scenario, anatomy: Anatomy, domain: Domain, folder: Path
) -> dict[str, Any]:
    """What forecast/main.html shows. `folder` is the subject's."""
    notes, views, now = forecast.notes, _Views(forecast, anatomy, domain), forecast.latest
    names = [plain_words(name, sided=True) for name in notes["names"]]
    end = int(np.abs(forecast.years - scenario.years).argmin())
    curves = {name: forecast.on_scale(v) for name, v in composite_curves(forecast).items()}
    moments = [
        {"year": year, "date": forecast.date(year), "role": notes["roles"][row]}
        | {name: values[row] for name, values in curves.items()}
        for row, year in enumerate(forecast.years.tolist())
    ]
    timing = Scale("Years from the first visit to the threshold", 0, scenario.years, "plasma_r")
    caption = "Light grey is an observed region that stays below it, and dark grey is not observed."
    residuals = None
    if len(later := forecast.rows("fitted", "held_out")):
        error = (forecast.observed - forecast.band[1])[later[-1]]
        reach = float(f"{max(np.nanquantile(np.abs(error), 0.98), 1e-4):.1g}")
        scale = Scale(f"Observed less predicted ({notes['unit']})", -reach, reach, "RdBu_r")
        residuals = Check(f"{forecast.years[later[-1]]:.1f}", "", views.paint(error, scale), scale)
    regions = [
        dict(zip(("low", "year", "high"), forecast.positive[:, k], strict=True))
        | {"name": names[k], "probability": forecast.probability[k]}
        | {"now": forecast.band[1, now, k], "last": forecast.band[:, end, k]}
        for k in np.lexsort((-forecast.band[1, end], forecast.positive[1]))
    ]
    positive = [region for region in regions if region["probability"] > 0.5]
    others = [region for region in regions if region["probability"] <= 0.5]
    waiting = [region for region in others if region["year"] >= forecast.years[now]]
    soon = [region for region in waiting[:_NEXT] if region["year"] <= scenario.years]
    return {
        **notes,
        "errors": forecast.errors(),
        "visits": [moments[row] for row in forecast.rows(*VISITS)],
        "moments": [moment for moment in moments if moment["role"]],
        "now": moments[now],
        "last": moments[end],
        "date_of": forecast.date,
        "burden": chart(
            notes["composite"]["name"].capitalize(), partial(charts.draw_burden, forecast=forecast)
        ),
        "timing": Check("When", caption, views.paint(forecast.positive[1], timing), timing),
        "positive_now": len(positive),
        "positive_last": int(np.sum(forecast.band[1, end] > forecast.levels)),
        "groups": [
            ("Next", soon),
            ("At the latest scan already", positive),
            ("Earlier, but no longer", [r for r in others if r["year"] < forecast.years[now]]),
            (f"Later, or not by year {scenario.years:g}", waiting[len(soon) :]),
        ],
        "origins": [row | {"region": plain_words(row["region"])} for row in notes["seeds"][:8]],
        "trajectories": charts.trajectory_charts(forecast, names),
        "changes": charts.change_charts(forecast),
        "residuals": residuals,
        "scans": {key: views.outline(load_saved(folder / p)) for key, p in notes["scans"].items()},
    }


class _Views:
    """The planes that cut most of the observed regions."""

    def __init__(self, forecast: Forecast, anatomy: Anatomy, domain: Domain) -> None:
        self._tissue = Volume(anatomy.tissue, anatomy.affine)
        region = np.full(anatomy.tissue.shape, -1, np.int16)
        region[tuple(domain.voxels.T)] = forecast.voxel_region
        stride = len(domain.voxels) // 200_000 + 1
        points = apply_affine(anatomy.affine, domain.voxels[::stride])
        index, voxel = forecast.voxel_region[::stride], float(self._tissue.spacing.max())
        planes = [Plane.of(domain)] if domain.dimension == 2 else []
        for axis, along in zip("xyz", points.T, strict=True) if not planes else ():
            slab = np.floor((along - along.min()) / voxel + 0.5).astype(int)
            met = np.zeros((slab.max() + 1, len(forecast.codes) + 1))
            met[slab, index] = np.r_[1 + forecast.weights * len(forecast.codes), 0][index]
            planes.append(Plane.across(axis, float(along[slab == met.sum(axis=1).argmax()][0])))
        self._views: list[tuple[Plane, np.ndarray, Raster, Raster]] = []
        for plane in planes:
            page = plane.flatten(points)
            bounds = np.array([page.min(axis=0) - 2 * voxel, page.max(axis=0) + 2 * voxel])
            tissue = resample(self._tissue, plane, bounds)
            regions = resample(Volume(region, anatomy.affine), plane, bounds)
            self._views.append((plane, bounds, tissue, regions))

    def paint(self, values: np.ndarray, scale: Scale) -> list[Picture]:
        """A value for each region; one that is not finite is light grey."""
        colours = colormaps[scale.colours].with_extremes(bad=NEVER_COLOUR)
        shares = np.ma.masked_invalid((values - scale.low) / (scale.high - scale.low))
        palette = np.vstack([colours(shares)[:, :3], [0.24, 0.25, 0.27]])

        def draw(ax: Axes, tissue: Raster, region: Raster) -> None:
            pixels = palette[region.values] * (tissue.values > 0)[..., None]
            draw_image(ax, Raster(tissue.across, tissue.up, pixels))

        return [
            plane_picture(plane, bounds, partial(draw, tissue=tissue, region=region), 3.2)
            for plane, bounds, tissue, region in self._views
        ]

    def outline(self, image: Volume) -> list[Picture]:
        limits = brightness_range(image.data, self._tissue.data > 0)
        return [
            plane_picture(
                plane,
                bounds,
                partial(
                    draw_outlined,
                    image=resample(image, plane, bounds),
                    tissue=tissue,
                    limits=limits,
                ),
                3.2,
            )
            for plane, bounds, tissue, _ in self._views
        ]
