"""Styles figures for a journal: two columns wide, with embedded fonts, in PDF and PNG."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurofront.files import atomic

WIDTH = 7.0  # inches
# Okabe and Ito's colours, which stay distinct with colour blindness.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
MARKERS = "osD^vP"
_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,
}


@contextmanager
def journal_figure(name: str, height: float) -> Iterator[Figure]:
    """Saved in figures/ when the block ends."""
    with rc_context(_STYLE):
        figure = Figure((WIDTH, height), layout="constrained")
        yield figure
        for kind, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
            with atomic(Path("figures", f"{name}.{kind}")) as scratch:
                figure.savefig(scratch, dpi=300, metadata=metadata)


def letter(axes: Iterable[Axes], titles: Iterable[str]) -> None:
    for ax, mark, title in zip(axes, ascii_lowercase, titles, strict=False):
        ax.set_title(f"({mark}) {title}", loc="left")
