"""Estimates a solve's error from the jumps between elements. See docs/accuracy.md."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from neurofront.config.schema import Scenario
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.error_control.lengths import (
    WIDEST,
    is_forecast,
    steep_width,
    tail_rate,
    widths_in_tails,
)
from neurofront.simulation.error_control.onset import overshot
from neurofront.simulation.history import first_crossing
from neurofront.simulation.time_stepping import Integration

_LIMIT, _IMAGE_LIMIT = 0.02, 0.01  # of the mean time; the second from an image in 3D
_SHORT, _SHORT_LIMIT = 3.0, 0.1  # alpha times years; of the years
_LEAST_REACHED = 0.02  # of the tissue; under it, the report leads with the concentration
_TOLERANCE_FACTOR = {"draft": 4.0, "standard": 1.0, "fine": 1.0}
# The error over the jumps' estimate of it, at worst, by dimension. Degree 3 leaves smaller jumps.
_SAFETY, _STEEP_SAFETY = {2: 3.5, 3: 1.2}, {2: 3.5, 3: 2.0}
_LINEAR_SAFETY = 1.0  # on single cells at degree 1, whose jumps are large
_WIDEST_CELL = 6.0  # in tails, for a slice's single cells
_VISCOUS_TIME, _LONG_VISCOUS_TIME = 0.02, 2.0  # in units of a tail's time of growth
_SHARP_WIDTH = 1.5  # in tails: wider 3D elements smooth an image's edges, which then grow too fast
_LEAST_UPTAKE = 0.05  # of the threshold
_MEAN_LIMIT = 0.01  # on a final regional mean, which is checked where the equation has terms
_MEAN_SAFETY = {2: 3.5, 3: 1.5}
_LEAST_UNCERTAINTY = 0.005  # in w: about what the steps leave, however fine the elements


@dataclass(frozen=True)
class Diagnostics:
    error: float  # of the mean activation time, in years; infinite while it is unknown
    allowed: float
    indicator: np.ndarray  # (elements,): their shares of the error, which say where it is worst
    mean_error: float = 0.0  # of the worst final regional mean
    mean_allowed: float = _MEAN_LIMIT
    overshot: int = 0  # cells that an overshoot may have activated
    too_wide: bool = False  # whether some elements are too wide for their tails at any degree

    @property
    def resolved(self) -> bool:
        within = self.error <= self.allowed and self.mean_error <= self.mean_allowed
        return within and not self.overshot


def _is_short(case: Case, scenario: Scenario, reached: float) -> bool:
    """A forecast, or an image whose brief growth activates too little for its times to matter."""
    brief = not callable(case.initial.field) and case.alpha.max() * case.years < _SHORT
    return bool(is_forecast(case, scenario) or (brief and reached < _LEAST_REACHED))


def diagnose(
    case: Case, scenario: Scenario, solved: Integration, before: Integration | None = None
) -> Diagnostics:
    """Of the activation times; with further terms in the equation, of the final means too."""
    diagnostics, domain = _diagnose_times(case, scenario, solved, before), solved.domain
    if len(cells := overshot(case, solved.times, solved.snapshots, solved.activation)):
        shares = np.bincount(domain.element[cells], minlength=domain.elements) / len(cells)
        diagnostics = replace(
            diagnostics, indicator=diagnostics.indicator + shares, overshot=len(cells)
        )
    if case.terms is None:
        return diagnostics
    region, c = case.terms.region, solved.snapshots.final[: len(domain.element)]
    cell_error = (
        np.abs(c * (1 - c)) * solved.jumps[-1, domain.element] * _MEAN_SAFETY[domain.dimension]
    )
    # Where next to nothing diffuses, as on a connectome alone, the jumps at borders are real.
    spread = np.einsum("cii->c", case.diffusion).max() * case.years
    reach = 2 * np.sqrt(spread * (1 + case.alpha.max() * case.years))
    np.minimum(
        cell_error, np.minimum(reach / domain.volume ** (1 / domain.dimension), 1), out=cell_error
    )
    cell_error *= domain.volume / np.bincount(region, domain.volume)[region]
    errors, allowed = (
        np.bincount(region, cell_error),
        _MEAN_LIMIT * _TOLERANCE_FACTOR[scenario.accuracy],
    )
    indicator = diagnostics.indicator
    if errors.max() > allowed:
        local = np.bincount(domain.element, cell_error * (errors > allowed / 2)[region])
        indicator = indicator + _shares(local)
    return replace(
        diagnostics, indicator=indicator, mean_error=float(errors.max()), mean_allowed=allowed
    )


def near_threshold_error(case: Case, solved: Integration, shift: float) -> float:
    """What the mean time may lose to tissue that comes near the threshold, and stalls or falls.

    Its time jumps by years if c is a little higher or lower, or if it is `shift` years earlier or
    later when a treatment starts. Finer elements hardly help.
    """
    if case.terms is None:
        return 0.0
    domain, times, lost = solved.domain, solved.times, 0.0
    margin = np.maximum(solved.jumps, _LEAST_UNCERTAINTY) * (times > case.begin)[:, None]
    starts = np.flatnonzero(np.isin(times, case.terms.treatments[:, 0]) & (times > case.begin))
    for cells in np.array_split(np.arange(len(domain.element)), len(domain.element) // 2**16 + 1):
        excess = logit(solved.snapshots.at(cells).clip(1e-30, 1 - 1e-7)) - logit(case.threshold)
        cell_error = margin[:, domain.element[cells]]
        for n in starts:
            rate = np.abs(excess[n] - excess[n - 1]) / (times[n] - times[n - 1])
            cell_error[n] = np.maximum(cell_error[n], shift * rate)
        early, late = (first_crossing(times, excess + sign * cell_error) for sign in (1, -1))
        gap = np.nan_to_num(late, nan=case.years) - np.nan_to_num(early, nan=case.years)
        # A shorter gap is an ordinary error, which the diagnostics have counted.
        lost += domain.volume[cells] @ (gap * (gap > np.diff(times).max())) / 2
    activated = domain.volume @ np.isfinite(solved.activation[: len(domain.element)])
    return float(lost / max(activated, _LEAST_REACHED * domain.volume.sum()))


def _diagnose_times(
    case: Case, scenario: Scenario, solved: Integration, before: Integration | None
) -> Diagnostics:
    """Jumps between elements show a local error, but not what a steep tail has gathered on its
    way. Where viscosity acted on such a tail, only the change from a coarser solve can tell."""
    domain = solved.domain
    cells, d = len(domain.element), domain.dimension
    times = solved.activation[:cells]
    weight = domain.volume * ~np.isnan(times)
    weight /= weight.sum() or 1
    cell_error = weight * np.minimum(solved.uncertainty[:cells], case.years / 2)
    local = np.bincount(domain.element, cell_error)
    if _is_short(case, scenario, np.average(times > 0, weights=domain.volume)):
        return Diagnostics(float(local.sum()), _SHORT_LIMIT * case.years, _shares(local))

    from_image = d == 3 and not callable(case.initial.field)
    mean = float(weight @ np.nan_to_num(times)) or case.years
    allowed = (_IMAGE_LIMIT if from_image else _LIMIT) * _TOLERANCE_FACTOR[scenario.accuracy] * mean
    width, viscous_time = widths_in_tails(case, domain), solved.viscous_years * tail_rate(case)
    steep = unreliable = width > steep_width(scenario.accuracy)
    widest = WIDEST
    safety = (_STEEP_SAFETY if steep.any() or before else _SAFETY)[d]
    if solved.scheme.is_cellwise and solved.scheme.degree == 1:
        safety = _LINEAR_SAFETY
    elif solved.scheme.follows_on_cells and d == 2:
        unreliable, widest = width > WIDEST, _WIDEST_CELL
    error = safety * float(local.sum())
    indicator = _shares(local) * min(1, error / allowed) * (error > allowed / 2)
    sharp = from_image and scenario.accuracy != "draft"
    unreliable = unreliable | (sharp & (width > _SHARP_WIDTH))
    tail_indicator = viscous_time * (viscous_time > _VISCOUS_TIME) * unreliable
    tail_indicator = np.maximum(tail_indicator, steep * _subthreshold_uptake(case, solved))
    if tail_indicator.any():
        indicator = indicator + 2 * tail_indicator / tail_indicator.sum()
        # Two solves whose elements are both far too wide can agree, and be wrong.
        beyond = (width > widest) & (viscous_time > _LONG_VISCOUS_TIME)
        if before is None or beyond.any():
            indicator = indicator + beyond / max(1, beyond.sum())
            return Diagnostics(np.inf, allowed, indicator, too_wide=bool(beyond.any()))
    if before is not None and (tail_indicator.any() or sharp):
        # What a smoothed start adds about halves on smaller elements, but not at a higher degree.
        halves = not (tail_indicator[steep].any() or before.scheme.is_cellwise)
        error = max(error, _change(case, solved, before) * (0.6 if halves else 1))
        indicator = indicator if indicator.any() else _shares(local)
    return Diagnostics(error, allowed, indicator)


def _subthreshold_uptake(case: Case, solved: Integration) -> np.ndarray:
    """What each element's cells gained without activating, over the threshold.

    Such tissue drains its neighbours and so moves their times, but its jumps are never weighed.
    """
    domain, cells = solved.domain, len(solved.domain.element)
    gain = (solved.snapshots.final - solved.snapshots.initial)[:cells]
    if case.terms:  # c may have fallen again
        gain = np.maximum(gain, solved.gain[domain.element])
    gain = np.where(np.isnan(solved.activation[:cells]), gain / case.threshold, 0)
    uptake = np.bincount(domain.element, gain) / np.bincount(domain.element)
    return uptake * (uptake > _LEAST_UPTAKE)


def _change(case: Case, *solves: Integration) -> float:
    """The mean where either activates. The other is taken on beyond the end, at the fastest."""
    volume, times = solves[0].domain.volume, []
    for solved in solves:
        final = np.clip(solved.snapshots.final[: len(volume)].astype(float), 1e-30, case.threshold)
        late = np.minimum((logit(case.threshold) - logit(final)) / tail_rate(case), case.years)
        activation = solved.activation[: len(volume)]
        times.append(np.where(np.isnan(activation), case.years + late + 1e-9, activation))
    weight = volume * (np.minimum(*times) <= case.years)
    return float(weight @ np.abs(times[0] - times[1]) / (weight.sum() or 1))


def worst_place(diagnostics: Diagnostics, domain: Domain) -> list[float]:
    """In world millimetres."""
    cells = domain.element == diagnostics.indicator.argmax()
    return domain.centres[cells].mean(axis=0).round(1).tolist()


def _shares(errors: np.ndarray) -> np.ndarray:
    return errors / (errors.sum() or 1)
