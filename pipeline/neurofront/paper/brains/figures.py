"""Draws the figures of test cases 3 and 4."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from neurofront.imaging.anatomy.lookup import WHITE
from neurofront.imaging.io.grid import load_saved
from neurofront.meshing.domain import Domain
from neurofront.paper.style import journal_figure, letter
from neurofront.results.drawing import figures
from neurofront.results.drawing.planes import Plane, Section, cut
from neurofront.simulation.record import Record
from polyfk import reference_cell

_CONCENTRATION = "Concentration $c$"
_CHANNELS = {
    "left\N{EN DASH}right": "#f00",
    "front\N{EN DASH}back": "#0c0",
    "up\N{EN DASH}down": "#00f",
}


def load_case(case: str) -> tuple[Domain, Record]:
    return Domain.load(Path(f"work/{case}-mesh.npz")), Record.load(Path(f"work/{case}-record.npz"))


def draw_parkinson(folder: Path, synthetic: bool) -> None:
    domain, record = load_case("parkinson")
    section = cut(domain)
    note = "Template anatomy with synthetic fibres" if synthetic else ""

    with journal_figure("parkinson_mesh", 2.6) as figure:
        tissue, mesh, fibres = axes = figure.subplots(1, 3)
        figures.draw_tissue(tissue, section, domain)
        figures.draw_agglomerates(mesh, section, domain, width=0.25)
        white = domain.tissue == WHITE
        axons = Section(
            section.plane, *(a[white] for a in (section.polygons, section.corners, section.cell))
        )
        figures.draw_fibres(fibres, axons, load_saved(folder / "fibres.nii.gz"))
        figures.draw_outlines(fibres, section, domain.tissue)
        for ax in axes:
            figures.frame_plane(ax, section.plane, section.bounds)
        _key(tissue, {f"{name} matter": colour for name, colour in figures.TISSUE_COLOURS.items()})
        _key(fibres, _CHANNELS)
        polygons = f"{domain.elements} polygons of {len(domain.cells):,} triangles"
        letter(axes, [section.plane.title, polygons, "Fibres in white matter"])
        _credit(figure, note)

    with journal_figure("parkinson_snapshots", 4.1) as figure:
        axes = figure.subplots(2, 3)
        for ax, (time, values) in zip(axes.flat, _snapshots(record, 6), strict=True):
            shown = figures.draw_field(ax, section, values)
            ax.set_title(f"$t = {time:g}$ years")
            figures.frame_plane(ax, section.plane, section.bounds)
        figure.colorbar(shown, ax=axes, label=_CONCENTRATION, shrink=0.7, pad=0.02)
        _credit(figure, note)

    with journal_figure("parkinson_activation", 2.9) as figure:
        means, times = axes = figure.subplots(1, 2, width_ratios=(1, 1.15))
        figures.draw_means(means, record.means)
        end = float(record.times[-1])
        first = np.floor(np.nanmin(record.cell_activation, initial=end - 1))
        shown = figures.draw_field(
            times, section, record.cell_activation, (first, end), figures.ACTIVATION_COLOURS
        )
        figures.frame_plane(times, section.plane, section.bounds)
        _key(times, {f"not by year {end:g}": figures.NEVER_COLOUR})
        figure.colorbar(shown, ax=times, label="Activation time (years)", shrink=0.8)
        letter(axes, ["Mean concentration", "First time at which $c > 0.95$"])
        _credit(figure, note)


def draw_alzheimer(folder: Path, synthetic: bool) -> None:
    domain, record = load_case("alzheimer")
    note = "Template anatomy with synthetic fibres and a synthetic PET" if synthetic else ""
    centres = domain.points[domain.cells].mean(axis=1)

    with journal_figure("alzheimer_mesh", 3.3) as figure:
        left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(1, 1.25))[0]
        _draw_cutaway(left.subplots(), domain, centres)
        _key(left.axes[0], {f"{name} matter": c for name, c in figures.TISSUE_COLOURS.items()})
        left.suptitle(f"(a) {len(domain.cells):,} tetrahedra, with a corner cut away", size=9)
        axes = right.subplots(2, 3)
        heights = np.quantile(centres[:, 2], [0.05, 0.2, 0.38, 0.56, 0.74, 0.9]).round()
        for ax, height in zip(axes.flat, heights, strict=True):
            section = cut(domain, Plane.across("z", height))
            shown = figures.draw_field(ax, section, record.cell_concentration[0])
            figures.frame_plane(ax, section.plane, _bounds(domain, section.plane), marks=False)
            ax.set_title(f"$z = {height + 0:g}$ mm", size=8)
        _mark_sides(axes[0, 0])
        right.colorbar(shown, ax=axes, label=_CONCENTRATION, shrink=0.7)
        right.suptitle("(b) The initial condition, from the PET", size=9)
        _credit(figure, note)

    # Through the thalamus, through the cerebellum, and beside the midline.
    shares = {"z": 0.5, "y": 0.25, "x": 0.55}
    with journal_figure("alzheimer_snapshots", 4.1) as figure:
        planes = [
            Plane.across(axis, round(np.quantile(centres[:, "xyz".index(axis)], share)))
            for axis, share in shares.items()
        ]
        extents = np.array([np.ptp(_bounds(domain, plane), axis=0) for plane in planes])
        axes = figure.subplots(3, 5, height_ratios=extents[:, 1] / extents[:, 0])
        for row, plane in zip(axes, planes, strict=True):
            section = cut(domain, plane)
            for ax, (time, values) in zip(row, _snapshots(record, 5), strict=True):
                shown = figures.draw_field(ax, section, values)
                figures.frame_plane(ax, plane, _bounds(domain, plane), marks=False)
                ax.set_title(
                    f"$t = {time:g}$ year{'s' * (time != 1)}" if plane is planes[0] else ""
                )
            place = {"transform": row[0].transAxes, "ha": "right", "va": "center", "size": 8}
            row[0].text(
                -0.02,
                0.5,
                plane.title.replace(", ", "\n").replace("-", "\N{MINUS SIGN}"),
                rotation=90,
                ma="center",
                **place,
            )
            _mark_sides(row[0], plane.sides[:2])
        figure.colorbar(shown, ax=axes, label=_CONCENTRATION, shrink=0.7, pad=0.02)
        _credit(figure, note)


def _snapshots(record: Record, count: int) -> list[tuple[float, np.ndarray]]:
    chosen = np.linspace(0, len(record.times) - 1, count).round().astype(int)
    return [(float(record.times[k]), record.cell_concentration[k]) for k in chosen]


def _bounds(domain: Domain, plane: Plane) -> np.ndarray:
    page = plane.flatten(domain.points)
    return np.array([page.min(axis=0), page.max(axis=0)])


def _draw_cutaway(ax: Axes, domain: Domain, centres: np.ndarray) -> None:
    """From the right, the front and above, painting the far faces first."""
    toward = np.array([1.0, 0.55, 0.55]) / np.linalg.norm([1.0, 0.55, 0.55])
    across = np.cross([0, 0, 1], toward) / np.hypot(*toward[:2])
    page = np.array([across, np.cross(toward, across)])
    kept = np.append(~(centres > np.median(centres, axis=0) + 8).all(axis=1), False)
    cell, face = np.nonzero(kept[:-1, None] & ~kept[domain.neighbours])
    corners = domain.points[domain.cells[cell[:, None], reference_cell(3, 4).faces[face]]]
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normal *= np.sign((normal * (corners[:, 0] - centres[cell])).sum(axis=1, keepdims=True))
    light = normal @ toward / np.linalg.norm(normal, axis=1)
    order = np.argsort(corners.mean(axis=1) @ toward)
    order = order[light[order] > 0]
    palette = np.array([to_rgb(figures.TISSUE_COLOURS[name]) for name in ("grey", "white")])
    colours = palette[domain.tissue[cell[order]] - 1] * (0.4 + 0.7 * light[order, None])
    look = {"facecolors": colours.clip(0, 1), "edgecolors": 0.55 * colours, "linewidths": 0.12}
    ax.add_collection(PolyCollection(corners[order] @ page.T, rasterized=True, **look))  # type: ignore[arg-type]
    ax.margins(0.01)
    ax.set_aspect("equal")
    ax.set_axis_off()


def _key(ax: Axes, colours: dict[str, str]) -> None:
    handles = [Patch(color=colour, label=name) for name, colour in colours.items()]
    spacing = {"handlelength": 0.8, "handletextpad": 0.3, "columnspacing": 0.7, "borderpad": 0}
    ax.legend(handles=handles, ncols=3, loc="upper center", bbox_to_anchor=(0.5, 0), **spacing)


def _mark_sides(ax: Axes, sides: str = "LR") -> None:
    for x, side, align in zip((0, 1), sides, ("left", "right"), strict=True):
        ax.text(x, 1, side, transform=ax.transAxes, ha=align, va="top", size=8)


def _credit(figure: Figure, note: str) -> None:
    if note:
        figure.supxlabel(note, x=0.995, ha="right", size=7, color="0.35")
