"""Draws the curves of a forecast, and its comparison with the scans."""

import datetime
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from neurofront.forecasting.stored import Forecast
from neurofront.results.drawing.figures import INK
from neurofront.results.drawing.pictures import Picture, chart
from neurofront.results.export.forecast import composite_curves

_MODEL, _FAINT = "#1f5fa8", "#8b939e"
_OTHERS = {
    "last_scan": ("Last scan, repeated", "#d98a3d"),
    "mixed_model": ("Mixed model", "#4c9a6a"),
    "untreated": ("Untreated", "#b3261e"),
}
_TRAJECTORIES = 6


def draw_burden(ax: Axes, forecast: Forecast) -> None:
    """On the published scale, where there is one."""
    scaled = {name: forecast.on_scale(v) for name, v in composite_curves(forecast).items()}
    _draw_course(ax, forecast, scaled, float(forecast.on_scale(forecast.levels @ forecast.weights)))
    ax.set(ylabel=forecast.notes["composite"]["scale"] or _unit(forecast))
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.35 * (high - low))  # room for the legend
    ax.legend(frameon=False, fontsize="x-small", loc="upper left", ncols=2, columnspacing=1)


def trajectory_charts(forecast: Forecast, names: list[str]) -> list[Picture]:
    """Evenly through the regions, from the one that changes most to the one that changes least."""
    curves = dict(zip(("low", "predicted", "high"), forecast.band, strict=True))
    curves |= {"observed": forecast.observed} | forecast.comparisons()

    def draw(ax: Axes, region: int) -> None:
        own = {name: values[:, region] for name, values in curves.items()}
        _draw_course(ax, forecast, own, forecast.levels[region])
        ax.set(ylabel=_unit(forecast))

    order = np.argsort(-np.abs(forecast.band[1, -1] - forecast.band[1, 0]), kind="stable")
    chosen = np.unique(np.linspace(0, len(order) - 1, _TRAJECTORIES).round().astype(int))
    return [chart(names[k], partial(draw, region=k)) for k in order[chosen]]


def change_charts(forecast: Forecast) -> list[Picture]:
    """One for the fitted visits, and one for those that the model has not seen."""

    def draw(ax: Axes, rows: np.ndarray) -> None:
        seen, predicted = (
            v[rows] - forecast.last_scan[rows] for v in (forecast.observed, forecast.band[1])
        )
        ax.plot(predicted.ravel(), seen.ravel(), ".", ms=4, alpha=0.7, color=_MODEL)
        ax.axline((0, 0), slope=1, color=_FAINT, lw=1, zorder=0)
        ax.set(xlabel=f"Predicted change from the scan before ({_unit(forecast)})")
        ax.set(ylabel="Observed change")

    titles = {
        "fitted": "Fitted visits (in sample)",
        "held_out": "Visits that the model has not seen",
    }
    return [
        chart(title, partial(draw, rows=rows))
        for role, title in titles.items()
        if len(rows := forecast.rows(role))
    ]


def _draw_course(ax: Axes, forecast: Forecast, curves: dict[str, np.ndarray], level: float) -> None:
    zero, now = 0.0, forecast.latest
    if first := forecast.date(0):
        day = datetime.date.fromisoformat(first)
        zero = day.year + (day.timetuple().tm_yday - 1) / 365.25
    years = zero + forecast.years
    for each in forecast.notes["treatments"]:
        ax.axvspan(zero + each["begin"], zero + each["end"], color="#eef1f5", lw=0, zorder=0)
    ax.plot(years[: now + 1], curves["predicted"][: now + 1], color=_MODEL, lw=1, alpha=0.6)
    band = curves["low"][now:], curves["high"][now:]
    ax.fill_between(years[now:], *band, color=_MODEL, alpha=0.16, lw=0)
    ax.plot(years[now:], curves["predicted"][now:], color=_MODEL, label="Forecast, with 90% band")
    for name, (label, colour) in _OTHERS.items():
        if name in curves and now + 1 < len(years):
            shown = np.s_[0 if name == "untreated" else now :]
            values = np.full(len(years), curves[name][-1]) if name == "last_scan" else curves[name]
            ax.plot(years[shown], values[shown], "--", color=colour, lw=1.1, label=label)
    ax.axhline(level, color=_FAINT, ls=":", lw=1.2, label="Threshold")
    for roles, face, label in (
        (("start", "fitted"), INK, "Scans"),
        (("held_out",), "white", "Scans held out"),
    ):
        if len(rows := forecast.rows(*roles)):
            values = curves["observed"][rows]
            ax.plot(years[rows], values, "o", color=INK, mfc=face, label=label, clip_on=False)
    ax.set(xlabel="Calendar year" if first else "Years since the first visit", xlim=years[[0, -1]])
    if first:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.ticklabel_format(axis="x", useOffset=False)


def _unit(forecast: Forecast) -> str:
    return "SUVR" if forecast.notes["unit"] == "SUVR" else "Concentration"
