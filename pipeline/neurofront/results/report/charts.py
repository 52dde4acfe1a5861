"""Draws the report's curves and histograms."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from neurofront.results.drawing.figures import INK, TISSUE_COLOURS, draw_means
from neurofront.results.drawing.pictures import Picture, chart
from neurofront.results.measures.falls import mean_course, treatments
from neurofront.results.measures.regions import TISSUES
from neurofront.results.measures.run import Run
from neurofront.results.measures.shapes import Shapes
from neurofront.results.measures.sweep import Sweep
from neurofront.results.report.order import sided_name

_MOST_POINTS = 1000  # of a curve; more would only make the file larger
_MOST_CURVES = 4


def course_charts(run: Run, sweep: Sweep | None) -> list[Picture]:
    years = np.linspace(0, run.scenario.years, 200)

    def activated(times: np.ndarray) -> np.ndarray:
        volume = run.domain.volume
        counts = np.bincount(np.searchsorted(years, times), volume, minlength=len(years))
        return np.cumsum(counts[: len(years)]) / volume.sum()

    def draw_activated(ax: Axes) -> None:
        ax.plot(years, activated(run.record.cell_activation), color=INK, label="First member")
        if sweep:
            curves = np.array([activated(member.cell_activation) for member in sweep.members])
            band = curves.min(axis=0), curves.max(axis=0)
            ax.fill_between(years, *band, color=INK, alpha=0.15, lw=0, label="Range of the sweep")
            ax.legend(frameon=False, loc="upper left")
        ax.set(xlabel="Time (years)", ylabel="Tissue activated")
        ax.set(xlim=(0, years[-1]), ylim=(-0.005, 1.02))
        ax.yaxis.set_major_formatter(PercentFormatter(1))

    means = run.record.means
    rows = np.unique(np.linspace(0, len(means) - 1, _MOST_POINTS).astype(int))

    def draw_tissues(ax: Axes) -> None:
        draw_means(ax, means[rows])
        _shade_treatments(ax, run)

    def draw_falls(ax: Axes) -> None:
        for region in run.falling[:_MOST_CURVES]:
            course = mean_course(run.record, region.cells, run.domain.volume)
            ax.plot(run.record.times, course, label=sided_name(region).replace("$", r"\$"))
        ax.set(xlabel="Time (years)", ylabel="Mean concentration")
        ax.set(xlim=(0, years[-1]), ylim=(0, None))
        ax.legend(frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1))
        _shade_treatments(ax, run)

    return [
        chart("Mean concentration", draw_tissues),
        chart("Share of the tissue that has activated", draw_activated),
        *([chart("The regions that fall the most", draw_falls)] if run.falling else []),
    ]


def _shade_treatments(ax: Axes, run: Run) -> None:
    for start, end in treatments(run.record):
        ax.axvspan(start, end, color=INK, alpha=0.08, lw=0)


def shape_charts(shapes: Shapes) -> list[Picture]:
    def histogram(ax: Axes, values: np.ndarray, label: str) -> None:
        low, high = values.min(), np.percentile(values, 99.5)
        edges = np.linspace(0.95 * low, 1.05 * high, 31)
        for code, name in TISSUES.items():
            own = np.minimum(values[shapes.tissue == code], edges[-1])
            if len(own):
                counts, colour = np.histogram(own, edges)[0], TISSUE_COLOURS[name]
                legend = f"{name.capitalize()} matter"
                ax.stairs(counts, edges, fill=True, alpha=0.6, color=colour, label=legend)
        ax.set(xlabel=label, ylabel="Agglomerates")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        _legend_above(ax)

    size = partial(histogram, values=shapes.diameter, label="Equivalent diameter (mm)")
    shape = partial(histogram, values=shapes.elongation, label="Longest axis / shortest axis")
    return [chart("Size", size), chart("Elongation (1 is round)", shape)]


def history_charts(history: np.ndarray) -> list[Picture]:
    time, dt, newton, krylov, rejections = history.T
    stride = len(history) // _MOST_POINTS + 1

    def draw_steps(ax: Axes) -> None:
        ax.plot(time[::stride], dt[::stride], color=INK, drawstyle="steps-pre")
        if len(retried := np.flatnonzero(rejections)[:_MOST_POINTS]):
            ax.plot(time[retried], dt[retried], "x", color="#b3261e", label="Retried")
            _legend_above(ax)
        ax.set(xlabel="Time (years)", ylabel="Step (years)", xlim=(0, None), ylim=(0, None))

    def draw_iterations(ax: Axes) -> None:
        ax.plot(time[::stride], newton[::stride], color=INK, label="Newton")
        if krylov.any():
            ax.plot(time[::stride], krylov[::stride], color=TISSUE_COLOURS["white"], label="Krylov")
        ax.set(xlabel="Time (years)", ylabel="Iterations a step", xlim=(0, None), ylim=(0, None))
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        _legend_above(ax)

    return [chart("Time steps", draw_steps), chart("Iterations", draw_iterations)]


def _legend_above(ax: Axes) -> None:
    ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
