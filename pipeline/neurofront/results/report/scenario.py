"""Gathers what the templates show, and writes a scenario's report.html."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style

from neurofront.results.drawing.pictures import chart, plane_picture
from neurofront.results.drawing.planes import Plane
from neurofront.results.drawing.scales import make_scales
from neurofront.results.measures.regions import timing
from neurofront.results.measures.run import Run, summarise
from neurofront.results.measures.shapes import Shapes, measure_shapes
from neurofront.results.measures.sweep import Sweep
from neurofront.results.report import charts, quality
from neurofront.results.report.forecast import forecast_content
from neurofront.results.report.order import order_regions, sided_name
from neurofront.results.report.pages import compile_templates, flatten, render
from neurofront.results.report.viewer import pack_viewer


@style.context("default")
def prepare() -> None:
    """Load the templates, fonts and image formats, which is a third of a small report's time."""
    compile_templates()
    chart("", lambda ax: ax.plot([0, 1]))
    plane_picture(Plane.across("x", 0), np.array([[0.0, 0], [1, 1]]), lambda ax: None, 1)


# A user's matplotlibrc must not change the report, or ask for LaTeX.
@style.context("default")
def write_page(target: Path, run: Run, sweep: Sweep | None, provenance: dict[str, Any]) -> None:
    summary = summarise(run, provenance)
    domain, record = run.domain, run.record
    t1 = run.image("work/t1")
    scales = make_scales(run, sweep)
    shapes = measure_shapes(domain)
    # The viewer's arrays are mostly work for NumPy and zlib, which can run beside the drawing.
    with ThreadPoolExecutor(1) as pool:
        viewer = pool.submit(pack_viewer, run, sweep, scales, t1)
        pictures = {
            "course": charts.course_charts(run, sweep),
            "shape_charts": charts.shape_charts(shapes),
            "history": charts.history_charts(record.history),
            "checks": quality.check_images(run, t1),
            "agglomerates": quality.agglomerate_pictures(run),
        }
    three = [Plane.across(axis, 0) for axis in "xyz"]
    render(
        target / "report.html",
        "report.html",
        run=run,
        scenario=run.scenario,
        summary=summary,
        notes=record.notes,
        warnings=_warnings(run, sweep),
        planes=three if domain.dimension == 3 else [Plane.of(domain)],
        viewer=viewer.result(),
        scales=scales,
        order=order_regions(run, sweep),
        region_name=sided_name,
        sweep=sweep,
        forecast=run.forecast
        and run.anatomy
        and forecast_content(run.forecast, run.scenario, run.anatomy, domain, run.folder),
        spread=_spread_figures(sweep.cell_spread, domain.volume) if sweep else None,
        shape_table=_shape_table(shapes, domain.dimension),
        settings=dict(flatten(summary.get("settings") or run.scenario.model_dump(mode="json"))),
        resolved=dict(flatten({name: record.notes.get(name) for name in ("initial", "solver")})),
        **pictures,
    )


def _warnings(run: Run, sweep: Sweep | None) -> dict[str, str]:
    warnings = run.warnings()
    for number, member in enumerate(sweep.members if sweep else [], 1):
        for sentence in member.warnings:
            warnings.setdefault(sentence, f"Sweep member {number}")
    return warnings


def _spread_figures(spread: np.ndarray, volume: np.ndarray) -> dict[str, float] | None:
    known = np.isfinite(spread)
    if not known.any():
        return None
    return {
        "share": timing(spread, volume).activated_fraction,
        "median": timing(spread[known], volume[known]).activation_time,
        "most": float(spread[known].max()),
    }


def _shape_table(shapes: Shapes, dimension: int) -> dict[str, list[float]]:
    size = "Volume (mm³)" if dimension == 3 else "Area (mm²)"
    measures = {
        "Fine cells": shapes.cells,
        size: shapes.volume,
        "Equivalent diameter (mm)": shapes.diameter,
        "Elongation": shapes.elongation,
    }
    return {name: np.percentile(values, [0, 50, 100]).tolist() for name, values in measures.items()}
