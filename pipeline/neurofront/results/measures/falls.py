"""Measures how far a mean concentration falls, as under a treatment, and when it returns."""

import math
from dataclasses import dataclass

import numpy as np

from neurofront.simulation.history import first_crossing
from neurofront.simulation.record import Record

_LEAST_FALL, _RETURNED = 0.02, 0.99  # as shares of the concentration before the fall
_NEGLIGIBLE = 1e-4  # a fall that the solve does not resolve


@dataclass(frozen=True)
class Fall:
    """All are NaN if there is no fall. `return_time` is NaN if the run ends first."""

    fall_concentration: float = math.nan  # before it falls
    fall_time: float = math.nan
    lowest_concentration: float = math.nan
    lowest_time: float = math.nan
    return_time: float = math.nan

    @property
    def depth(self) -> float:
        return float(np.nan_to_num(self.fall_concentration - self.lowest_concentration))


def treatments(record: Record) -> list[tuple[float, float]]:
    """The years from and until which each one lasts, within the run."""
    given, end = record.notes.get("terms", {}).get("treatments", []), float(record.times[-1])
    return [(max(each["from"], 0), min(each["until"] or end, end)) for each in given]


def mean_course(record: Record, cells: np.ndarray, volume: np.ndarray) -> np.ndarray:
    """The mean over some cells, at each of the record's times. `volume` is that of all cells."""
    return record.cell_concentration[:, cells] @ volume[cells] / volume[cells].sum()


def largest_fall(periods: list[tuple[float, float]], times: np.ndarray, course: np.ndarray) -> Fall:
    """From the first treatment on, or from year 0 without one: a seed also falls as it spreads."""
    since = times >= min((start for start, _ in periods), default=0) - 1e-9
    times, course = times[since], course[since]
    lowest = int((np.maximum.accumulate(course) - course).argmax())
    # A saturated region stays at its peak for years, and falls from the last of them.
    peak = lowest - int((course[lowest::-1] >= course[: lowest + 1].max() - 1e-6).argmax())
    if course[peak] - course[lowest] < max(_LEAST_FALL * course[peak], _NEGLIGIBLE):
        return Fall()
    # Logistic growth is linear in the logit.
    levels = np.clip(np.r_[_RETURNED * course[peak], course[lowest:]], 1e-30, 1 - 1e-7)
    logit = np.log(levels / (1 - levels))
    back = first_crossing(times[lowest:], logit[1:] - logit[0])
    return Fall(*map(float, (course[peak], times[peak], course[lowest], times[lowest], back)))
