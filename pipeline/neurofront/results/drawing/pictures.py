"""Embeds matplotlib figures as pictures in the report."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurofront.results.drawing.figures import frame_plane
from neurofront.results.drawing.planes import Plane

_CHART_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "neurofront",  # the same run gives the same file
    "svg.fonttype": "none",  # the browser sets the text, which is much quicker
    "font.family": "sans-serif",
}


@dataclass(frozen=True)
class Picture:
    source: str  # a data URL
    title: str
    aspect: float  # width over height


def plane_picture(
    plane: Plane, bounds: np.ndarray, draw: Callable[[Axes], object], inches: float = 3.8
) -> Picture:
    """What `draw` puts on a plane, on black, with its sides marked."""
    extent = bounds[1] - bounds[0]
    extent = extent + 0.16 * extent.max()
    figure = Figure(extent * inches / extent.max(), facecolor="black")
    ax = figure.add_axes((0, 0, 1, 1))
    draw(ax)
    with rc_context({"font.size": 13 * max(1, inches / 5)}):  # legible on a phone
        frame_plane(ax, plane, bounds, colour="white")
    stream = io.BytesIO()
    figure.savefig(stream, format="jpeg", dpi=160, pil_kwargs={"quality": 85, "subsampling": 0})
    return Picture(_url("jpeg", stream), plane.title, float(extent[0] / extent[1]))


def chart(title: str, draw: Callable[[Axes], object]) -> Picture:
    width, height = 4.6, 3.0
    stream = io.BytesIO()
    with rc_context(_CHART_STYLE):  # type: ignore[arg-type]
        figure = Figure((width, height))
        draw(figure.add_axes((0.16, 0.17, 0.8, 0.74)))
        figure.savefig(stream, format="svg", metadata={"Date": None})
    return Picture(_url("svg+xml", stream), title, width / height)


def _url(kind: str, stream: io.BytesIO) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
