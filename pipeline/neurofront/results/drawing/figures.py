"""Draws on a matplotlib Axes that the caller owns. Lengths on the page are millimetres."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.image import AxesImage

from neurofront.imaging.io.grid import Volume, nearest
from neurofront.meshing.domain import Domain
from neurofront.results.drawing.planes import Plane, Section

ACTIVATION_COLOURS = "plasma_r"  # early is bright
CONCENTRATION_COLOURS = "viridis"
NEVER_COLOUR = "#b4b8bd"
TISSUE_COLOURS = {"grey": "#d98a3d", "white": "#5b9bd5"}  # distinct with any colour blindness
INK = "#1d2530"


@dataclass(frozen=True)
class Raster:
    """An image resampled on a plane."""

    across: np.ndarray  # (columns,): page coordinates of the pixels' centres
    up: np.ndarray  # (rows,)
    values: np.ndarray  # (rows, columns, ...)


def resample(image: Volume, plane: Plane, bounds: np.ndarray) -> Raster:
    """The part of a plane within `bounds` (lowest and highest page coordinates)."""
    step = max(image.spacing.min() / 2, (bounds[1] - bounds[0]).max() / 1000)
    # Pixels are quarters of voxels, where the image lines up with the plane.
    phase = plane.flatten(image.affine[:3, 3]) + step / 2
    first = phase + np.floor((bounds[0] - phase) / step) * step
    across, up = (np.arange(first[k], bounds[1, k] + step, step) for k in range(2))
    points = plane.lift(np.stack(np.meshgrid(across, up), axis=-1))
    values = nearest(image, points.reshape(-1, 3))
    return Raster(across, up, values.reshape(len(up), len(across), *values.shape[1:]))


def draw_field(
    ax: Axes,
    section: Section,
    values: np.ndarray,
    limits: tuple[float, float] = (0, 1),
    colours: str = CONCENTRATION_COLOURS,
) -> PolyCollection:
    """One value for each cell of the domain; NaN is grey. The result suits `colorbar`."""
    cells = _fill(ax, section)
    cells.set_array(np.ma.masked_invalid(values[section.cell]))
    cells.set_cmap(colormaps[colours].with_extremes(bad=NEVER_COLOUR))
    cells.set_clim(*limits)
    return cells


def draw_tissue(ax: Axes, section: Section, domain: Domain) -> None:
    _fill(ax, section).set(facecolor=_tissue_colours(section, domain))
    draw_outlines(ax, section, domain.tissue)


def draw_agglomerates(ax: Axes, section: Section, domain: Domain, width: float = 0.3) -> None:
    """Each agglomerate outlined, in a shade of its tissue's colour."""
    paleness = np.random.default_rng(0).uniform(0, 0.65, domain.elements)
    colours = _tissue_colours(section, domain)
    colours += (1 - colours) * paleness[domain.element[section.cell], None]
    _fill(ax, section).set(facecolor=colours)
    draw_outlines(ax, section, domain.element, width=width)


def draw_fibres(ax: Axes, section: Section, fibres: Volume) -> None:
    """An image of world directions on the cells: red left-right, green front-back, blue up-down."""
    centres = section.plane.lift(section.polygons.mean(axis=1))
    _fill(ax, section).set(facecolor=np.abs(nearest(fibres, centres)).clip(0, 1))


def draw_outlines(
    ax: Axes, section: Section, group: np.ndarray, colour: str = INK, width: float = 0.4
) -> None:
    """The borders between cells that differ in `group`, and the domain's edge."""
    segments = section.outlines(group)
    # One broken line draws many times faster than a collection of segments.
    broken = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    ax.plot(*broken.T, color=colour, linewidth=width, solid_capstyle="round")


def draw_image(
    ax: Axes, raster: Raster, limits: tuple[float, float] = (0, 1), colours: str = "gray"
) -> AxesImage:
    """A raster of numbers, or of red, green and blue in [0, 1]."""
    half = (raster.across[1] - raster.across[0]) / 2
    left, right = raster.across[0] - half, raster.across[-1] + half
    bottom, top = raster.up[0] - half, raster.up[-1] + half
    return ax.imshow(
        raster.values,
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        extent=(left, right, bottom, top),
        origin="lower",
        interpolation="nearest",
    )


def frame_plane(
    ax: Axes, plane: Plane, bounds: np.ndarray, colour: str = INK, marks: bool = True
) -> None:
    """Show `bounds` to scale without axes; `marks` adds the sides' letters and a scale bar."""
    size = float((bounds[1] - bounds[0]).max())
    low, high = bounds + np.array([[-1], [1]]) * size * (0.08 if marks else 0.01)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    if not marks:
        return
    inset, middle = 0.035 * size, (low + high) / 2
    places = [(low[0] + inset, middle[1]), (high[0] - inset, middle[1])]
    places += [(middle[0], low[1] + inset), (middle[0], high[1] - inset)]
    for letter, (x, y) in zip(plane.sides, places, strict=True):
        ax.text(x, y, letter, color=colour, ha="center", va="center")
    power = 10 ** np.floor(np.log10(size / 6))
    length = max(step * power for step in (1, 2, 5) if step * power <= size / 6 * 1.001)
    x, y = low + inset
    ax.plot([x, x + length], [y, y], color=colour, linewidth=1.5, solid_capstyle="butt")
    ax.text(x, y + inset / 3, f"{length:g} mm", color=colour, fontsize="small", va="bottom")


def draw_means(ax: Axes, means: np.ndarray) -> None:
    """A record's mean concentrations against time; an absent tissue has no curve."""
    curves = [
        ("All tissue", INK, "-"),
        ("White matter", TISSUE_COLOURS["white"], "--"),
        ("Grey matter", TISSUE_COLOURS["grey"], "-."),
    ]
    for values, (label, colour, style) in zip(means.T[1:], curves, strict=True):
        if np.isfinite(values).any():
            ax.plot(means[:, 0], values, style, color=colour, label=label)
    ax.set(xlabel="Time (years)", ylabel="Mean concentration (0 to 1)")
    ax.set(xlim=(0, means[-1, 0]), ylim=(0, 1.02))
    ax.legend(frameon=False, loc="lower right" if means[0, 1] > 0.5 else "upper left")


def _tissue_colours(section: Section, domain: Domain) -> np.ndarray:
    palette = np.array([to_rgb(TISSUE_COLOURS[name]) for name in ("grey", "white")])
    return palette[domain.tissue[section.cell] - 1]


def _fill(ax: Axes, section: Section) -> PolyCollection:
    # Smoothed edges would leave seams between cells, and vector cells make huge PDFs.
    cells = PolyCollection(section.polygons, linewidths=0, antialiaseds=False, rasterized=True)  # type: ignore[arg-type]
    ax.add_collection(cells, autolim=False)
    frame_plane(ax, section.plane, section.bounds, marks=False)
    return cells
