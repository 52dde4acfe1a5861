"""Draws the report's quality control, which pictures each stage on the same planes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from neurofront.imaging.io.grid import Volume, world_points
from neurofront.results.drawing import figures
from neurofront.results.drawing.figures import Raster, draw_image, resample
from neurofront.results.drawing.pictures import Picture, plane_picture
from neurofront.results.drawing.planes import Plane, cut
from neurofront.results.drawing.scales import Scale, brightness_range
from neurofront.results.measures.run import Run

Views = list[tuple[Plane, np.ndarray]]  # each plane with its bounds
_OUTLINES = "Orange marks the brain's edge, and blue the white matter's."


@dataclass(frozen=True)
class Check:
    title: str
    caption: str
    pictures: list[Picture]
    scale: Scale | None = None


def check_images(run: Run, t1: Volume | None) -> list[Check]:
    """A check for every image that the subject has."""
    if run.anatomy is None:
        return []
    tissue = Volume(run.anatomy.tissue, run.anatomy.affine)
    brain = tissue.data > 0
    points = world_points(brain, tissue.affine)
    views = _views(points, float(tissue.spacing.max()))
    if run.domain.dimension == 2:
        own = Plane.of(run.domain)
        views = [view for view in views if view[0].axis != own.axis]
        views.insert(0, (own, _bounds(own, points, float(tissue.spacing.max()))))
    masks = [resample(tissue, *view) for view in views]

    def pictures(image: Volume, draw: Callable[[Axes, Raster, Raster], object]) -> list[Picture]:
        def draw_view(ax: Axes, view: tuple[Plane, np.ndarray], mask: Raster) -> None:
            draw(ax, resample(image, *view), mask)

        return [
            plane_picture(*view, partial(draw_view, view=view, mask=mask))
            for view, mask in zip(views, masks, strict=True)
        ]

    def outlined(image: Volume) -> list[Picture]:
        return pictures(image, partial(draw_outlined, limits=brightness_range(image.data, brain)))

    caption = "The outlines should follow the T1." if t1 else "This subject has no T1."
    checks = [Check("Tissue", f"{_OUTLINES} {caption}", outlined(t1 or tissue))]
    fibres, suvr = run.image("fibres"), run.image("suvr")
    for name, stage, image in (("DWI", "fibres", run.image("work/b0")), ("PET", "suvr", suvr)):
        if image:
            moved = _movement(run.notes(stage))
            caption = f"The anatomy's outlines should fit the {name}. {moved}"
            checks.append(Check(f"Alignment of the {name}", caption, outlined(image)))
    if fibres:
        caption = (
            "Red runs left to right, green front to back, and blue up and down; grey matter is "
            "dimmed, and black has no direction. The corpus callosum should be red at the "
            "midline, and the corticospinal tracts blue."
        )
        checks.append(Check("Fibres", caption, pictures(fibres, _draw_directions)))
    if suvr:
        top = max(2.0, float(np.ceil(2 * brightness_range(suvr.data, brain)[1]) / 2))
        scale = Scale("SUVR (ratio to the reference region)", 0, top, "inferno")
        caption = "Amyloid tracers also bind to healthy white matter: judge the cortex."
        if not (run.scenario.initial.pet or run.scenario.initial.visit):
            caption += " This scenario does not use the PET, so its warnings are not given here."
        shown = pictures(suvr, lambda ax, image, _: draw_image(ax, image, (0, top), scale.colours))
        checks.append(Check("SUVR", caption, shown, scale))
    return checks


def agglomerate_pictures(run: Run) -> list[Picture]:
    domain = run.domain
    planes: list[Plane | None] = [None]
    if domain.dimension == 3:
        planes = list(_planes(domain.centres[:: len(domain.centres) // 50_000 + 1]))
    pictures = []
    for section in (cut(domain, plane) for plane in planes):
        draw = partial(figures.draw_agglomerates, section=section, domain=domain)
        inches = 3.8 if domain.dimension == 3 else 7.0
        pictures.append(plane_picture(section.plane, section.bounds, draw, inches))
    return pictures


def _planes(points: np.ndarray) -> list[Plane]:
    """Through the point nearest to the middle, beside the midline, which is mostly fissure."""
    target = points.mean(axis=0) + np.array([0.045 * np.ptp(points[:, 0]), 0, 0])
    centre = points[np.square(points - target).sum(axis=1).argmin()]
    return [Plane.across(axis, float(at)) for axis, at in zip("xyz", centre, strict=True)]


def _views(points: np.ndarray, voxel: float) -> Views:
    """A thin slab is shown face on only."""
    sample = points[:: len(points) // 200_000 + 1]
    views = [(plane, _bounds(plane, sample, voxel)) for plane in _planes(sample)]
    return [(plane, b) for plane, b in views if min(b[1] - b[0]) > max(b[1] - b[0]) / 8] or views


def _bounds(plane: Plane, points: np.ndarray, voxel: float) -> np.ndarray:
    page = plane.frame[:2] @ points.T
    return np.array([page.min(axis=1) - 2 * voxel, page.max(axis=1) + 2 * voxel])


def draw_outlined(ax: Axes, image: Raster, tissue: Raster, limits: tuple[float, float]) -> None:
    draw_image(ax, image, (limits[0], 1.3 * limits[1]))
    for mask, colour in ((tissue.values == 2, "#0a6cff"), (tissue.values > 0, "#ff8a00")):
        if mask.any() and not mask.all():
            ax.contour(tissue.across, tissue.up, mask, [0.5], colors=colour, linewidths=0.75)


def _draw_directions(ax: Axes, image: Raster, tissue: Raster) -> None:
    colours = np.abs(image.values) * np.array([0, 0.4, 1])[tissue.values, None]
    draw_image(ax, Raster(image.across, image.up, colours.clip(0, 1)))


def _movement(notes: dict[str, Any]) -> str:
    if not notes.get("aligned"):
        return "It lies where its header puts it."
    shift, angle = notes["shift_mm"], notes["rotation_degrees"]
    return f"Registration moved it by {shift:.1f} mm and turned it by {angle:.1f} degrees."
