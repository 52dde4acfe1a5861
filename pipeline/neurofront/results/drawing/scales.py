"""Defines the report's colour scales, and quantises values to one byte on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from neurofront.results.drawing.figures import ACTIVATION_COLOURS, CONCENTRATION_COLOURS
from neurofront.results.measures.run import Run
from neurofront.results.measures.sweep import Sweep

# A level is 0 outside, 1 for never, and from 2 up a place on the colour scale.
NEVER, LOWEST, STEPS = 1, 2, 250
_FAINT = 0.3  # a concentration


@dataclass(frozen=True)
class Scale:
    title: str
    low: float
    high: float
    colours: str

    def place(self, values: np.ndarray | float) -> np.ndarray:
        """From 0 at the low end to 1 at the high end."""
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)

    def levels(self, values: np.ndarray) -> np.ndarray:
        levels = np.rint(self.place(values) * STEPS) + LOWEST
        return np.where(np.isnan(values), NEVER, levels).astype(np.uint8)

    def colour(self, value: float) -> str:
        return to_hex(colormaps[self.colours](float(self.place(value))))

    @property
    def ticks(self) -> list[float]:
        slack = 1e-9 * self.high
        ticks = _round_numbers(self.low, self.high, 6)
        return [tick for tick in ticks if self.low - slack <= tick <= self.high + slack]

    def describe(self) -> dict[str, Any]:
        """The scale as the report's scripts read it."""
        colours = colormaps[self.colours](np.linspace(0, 1, STEPS + 1), bytes=True)
        return {"low": self.low, "high": self.high, "colours": colours[:, :3].tolist()}


def make_scales(run: Run, sweep: Sweep | None) -> dict[str, Scale]:
    """Each spans the values that occur, so that none is cut off and few colours go unused."""
    years, record = run.scenario.years, run.record
    times = np.concatenate([record.cell_activation, record.voxel_activation])
    first, last = 0.0, years
    if np.isfinite(times).any():
        # A uniform brain would otherwise show its rounding errors in full colour.
        first, last = float(np.nanmin(times)), float(np.nan_to_num(times.max(), nan=years))
        first = max(min(first, last - years / 10), 0)
        ends = _round_numbers(first, max(last, first + years / 10), 20)
        first, last = max(ends[0], 0), min(ends[-1], years)
    # A negative PET stays far below saturation, and would leave a scale to 1 blank.
    if (peak := float(record.final().max())) < _FAINT:
        peak = float(record.cell_concentration.max())
    full = _round_numbers(0, peak, 10)[-1] if 1e-6 < peak < _FAINT else 1
    scales = {
        "activation": Scale("Activation time (years)", first, last, ACTIVATION_COLOURS),
        "concentration": Scale("Concentration (1 is saturation)", 0, full, CONCENTRATION_COLOURS),
    }
    if sweep:
        widest = np.nanmax(np.concatenate([sweep.cell_spread, sweep.voxel_spread, [years / 1000]]))
        high = _round_numbers(0, float(widest), 10)[-1]
        scales["spread"] = Scale("Spread of activation time (years)", 0, high, "viridis")
    return scales


def brightness_range(image: np.ndarray, brain: np.ndarray) -> tuple[float, float]:
    """Display limits that suit the brain, whatever surrounds it."""
    values = image[brain]
    values = values[np.isfinite(values)][:: len(values) // 100_000 + 1]
    low, high = np.percentile(values, [0.5, 99.5]).tolist() if len(values) else (0, 0)
    return min(low, 0), high if high > min(low, 0) else high + 1


def _round_numbers(low: float, high: float, most: int) -> list[float]:
    """Evenly spaced, from at or below `low` to at or above `high`."""
    return [float(n) for n in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)]
