"""Draws the convergence studies. Our curves are solid, and the paper's dotted and hollow."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from neurofront.paper.studies.exact import WAVE_BOX, wave_raster
from neurofront.paper.studies.measurements import (
    Measurement,
    column,
    distinct,
    load_measurements,
    published,
    rate,
    select,
)
from neurofront.paper.style import COLOURS, MARKERS, journal_figure, letter

_LABELS = {"dg": r"$\|c - c_h\|_\mathrm{DG}$", "l2": r"$\|c - c_h\|_{L^2}$"}
_METHODS = "published", "baseline", "improved"
# Larger markers, which still show where ours lie on top of them.
_THEIRS: dict[str, Any] = {"ls": ":", "mfc": "white", "mew": 0.6, "ms": 6.5, "zorder": 1.9}
Rasters = dict[int, dict[str, np.ndarray]]  # by degree


def draw_studies(measurements: list[str], waves: list[str]) -> None:
    ours, paper = load_measurements(measurements), published()
    rasters = {degree: dict(np.load(path)) for degree, path in enumerate(waves, 1)}
    _space(select(ours, study="space"), select(paper, study="space"))
    _time_and_degree(ours, paper)
    _beyond("beyond", select(ours, method="published"))
    _beyond("default", select(ours, method="default"))
    counts = distinct(select(ours, study="wave"), "elements")
    _wave_profiles(rasters, counts)
    _wave_fields(rasters, counts[0])
    _entropy()


def _curve(
    ax: Axes, measurements: Sequence[Measurement], x: str, norm: str, k: int, label: str = ""
) -> None:
    """Without a label, the curve is the paper's."""
    look = {"label": label} if label else _THEIRS
    ax.plot(
        column(measurements, x),
        column(measurements, norm),
        color=COLOURS[k],
        marker=MARKERS[k],
        **look,
    )
    ax.set_yscale("log")
    ax.grid(True)


def _log_x(ax: Axes, label: str, ticks: Sequence[float]) -> None:
    ax.set(xscale="log", xlabel=label)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())


def _whose() -> list[Line2D]:
    return [
        Line2D([], [], color="black", marker="o", label="polyfk"),
        Line2D([], [], color="black", marker="o", label="Corti et al.", **_THEIRS),
    ]


def _refinement(ax: Axes, ours: list[Measurement], norm: str) -> None:
    for k, degree in enumerate(distinct(ours, "degree")):
        if len(series := select(ours, degree=degree)) > 1:
            _curve(ax, series, "h", norm, k, f"$p = {degree}$, rate {rate(series, norm):.1f}")
    ax.set_ylabel(_LABELS[norm])


def _space(ours: list[Measurement], paper: list[Measurement]) -> None:
    with journal_figure("space", 3.6) as figure:
        axes = figure.subplots(1, 2)
        for ax, norm in zip(axes, _LABELS, strict=True):
            _refinement(ax, ours, norm)
            for k in range(len(COLOURS)):
                _curve(ax, select(paper, degree=k + 1), "h", norm, k)
            _log_x(ax, "$h$", [0.05, 0.1, 0.2, 0.3])
            ax.set_ylim(bottom=ax.get_ylim()[0] / 10)
            ax.legend(ncols=2, loc="lower right", columnspacing=1, handlelength=1.5)
        letter(axes, ["DG norm", "$L^2$ norm"])
        figure.legend(handles=_whose(), ncols=2, loc="outside lower center")


def _time_and_degree(ours: list[Measurement], paper: list[Measurement]) -> None:
    with journal_figure("time_and_degree", 3.3) as figure:
        in_time, in_degree = axes = figure.subplots(1, 2)
        names = {"dg": "DG", "l2": "$L^2$"}
        for k, (theta, norm) in enumerate(product((1.0, 0.5), names)):
            series = select(ours, study="time", theta=theta)
            label = rf"$\vartheta = {theta:g}$, {names[norm]}, rate {rate(series, norm, 'dt'):.1f}"
            _curve(in_time, series, "dt", norm, k, label)
            _curve(in_time, select(paper, study="time", theta=theta), "dt", norm, k)
        _log_x(in_time, r"$\Delta t$", distinct(select(ours, study="time"), "dt"))
        in_time.set_ylim(bottom=in_time.get_ylim()[0] / 5)
        for k, norm in enumerate(names):
            for measurements, label in ((ours, names[norm]), (paper, "")):
                series = select(measurements, study="space", elements=30)
                _curve(in_degree, series, "degree", norm, k, label)
        in_degree.set_xlabel("$p$")
        for ax, place in zip(axes, ("lower right", "upper right"), strict=True):
            ax.set_ylabel(r"$\|c - c_h\|$")
            ax.legend(loc=place)
        letter(axes, ["In time, with $p = 6$", "In the degree, on 30 elements"])
        figure.legend(handles=_whose(), ncols=2, loc="outside lower center")


def _beyond(name: str, ours: list[Measurement]) -> None:
    ticks = {"polygons": [0.05, 0.1, 0.2], "polyhedra": [0.4, 0.6, 0.8, 1]}
    with journal_figure(name, 5.2) as figure:
        axes = figure.subplots(2, 2).ravel()
        for ax, (study, norm) in zip(axes, product(ticks, _LABELS), strict=True):
            _refinement(ax, select(ours, study=study), norm)
            _log_x(ax, "$h$", ticks[study])
            ax.set_ylim(bottom=ax.get_ylim()[0] / 5)  # room for the legend
            ax.legend(loc="lower right")
        shapes = "Voronoi polygons", "Agglomerated polyhedra"
        letter(axes, [f"{shape}, {norm} norm" for shape in shapes for norm in ("DG", "$L^2$")])


def _wave_profiles(rasters: Rasters, counts: list[int]) -> None:
    x = wave_raster()[0, :, 0]
    with journal_figure("wave_profiles", 3.8) as figure:
        axes = figure.subplots(len(counts), len(rasters), sharex=True, sharey=True)
        for ax, (elements, degree) in zip(axes.flat, product(counts, rasters), strict=True):
            images, notes = rasters[degree], []
            row = 2 * len(images["exact"]) // 5  # off the middle, where edges may run
            ax.plot(x, images["exact"][row], color="0.75", lw=3)
            for k, name in enumerate(_METHODS):
                if (image := images.get(f"{name}-{elements}")) is None:
                    notes.append((f"{name} failed", k))
                    continue
                ax.plot(x, image[row], color=COLOURS[k], lw=0.9)
                if (peak := np.abs(image[row]).max()) > 2:
                    notes.append((f"{name}: $|c|$ up to {peak:,.0f}", k))
            for line, (note, k) in enumerate(notes):
                box = {"fc": "white", "ec": "none", "pad": 0.8}
                ax.text(3.45, 1.56 - 0.16 * line, note, c=COLOURS[k], ha="right", size=7, bbox=box)
            ax.set(xlim=(0.5, 3.5), ylim=(-0.3, 1.75), xlabel="$x$", ylabel="$c$")
            ax.set_title(f"{elements} elements, $p = {degree}$")
            ax.label_outer()
        keys = [Line2D([], [], color=c, label=n) for c, n in zip(COLOURS, _METHODS, strict=False)]
        keys.append(Line2D([], [], color="0.75", lw=3, label="exact"))
        figure.legend(handles=keys, ncols=4, loc="outside lower center")


def _wave_fields(rasters: Rasters, elements: int) -> None:
    colours = colormaps["viridis"].with_extremes(under="#d7301f", over="#f0f0f0")
    look = {"cmap": colours, "vmin": -0.01, "vmax": 1.01, "extent": np.ravel(WAVE_BOX)}
    with journal_figure("wave_fields", 3.3) as figure:
        axes = figure.subplots(len(rasters) + 1, len(_METHODS), sharex=True, sharey=True)
        for ax, name in zip(axes[0], _METHODS, strict=True):
            shown = ax.imshow(rasters[1]["exact"], origin="lower", **look)
            ax.set(title=name, ylabel="exact", yticks=[])
        for ax, (degree, name) in zip(axes[1:].flat, product(rasters, _METHODS), strict=True):
            if (image := rasters[degree].get(f"{name}-{elements}")) is None:
                ax.text(2.5, 0.5, "failed", ha="center", va="center")
            else:
                ax.imshow(image, origin="lower", interpolation="nearest", **look)
            ax.set(xlabel="$x$", ylabel=f"$p = {degree}$", aspect="equal")
        for ax in axes.flat:
            ax.label_outer()
        figure.colorbar(shown, ax=axes, extend="both", label="$c$ at $T = 10$", aspect=30, pad=0.02)


def _entropy() -> None:
    table = pd.read_csv("entropy.tsv", sep="\t")
    with journal_figure("entropy", 2.7) as figure:
        axes = figure.subplots(1, 2, sharey=True)
        for ax, (_, runs) in zip(axes, table.groupby("method", sort=False), strict=True):
            for k, (dt, run) in enumerate(runs.groupby("dt")):
                marker = MARKERS[k] if len(run) < 50 else ""
                label = rf"$\Delta t = {dt:g}$"
                ax.semilogy(run.time, run.entropy, color=COLOURS[k], marker=marker, label=label)
            ax.set(xlabel="$t$", ylabel="Discrete entropy $S_h$")
            ax.grid(True)
            ax.legend()
            ax.label_outer()
        letter(axes, [rf"{name}, $\vartheta = 1$" for name in table.method.unique()])
