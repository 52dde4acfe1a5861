"""A solve's check of itself. docs/accuracy.md measures how well it works."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from neurofront.config.schema import Scenario
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.control.lengths import WIDEST, is_forecast, pace, steep_width, widths
from neurofront.simulation.control.onset import overshot
from neurofront.simulation.history import first_crossing
from neurofront.simulation.march import March

_LIMIT, _IMAGE_LIMIT = 0.02, 0.01  # of the mean time; the second from an image in 3D
_SHORT, _SHORT_LIMIT = 3.0, 0.1  # alpha times years; of the years
_LEAST_REACHED = 0.02  # of the tissue; under it, the report leads with the concentration
_LENIENCE = {"draft": 4.0, "standard": 1.0, "fine": 1.0}
# The error over the jumps' estimate of it, at worst, by dimension. Degree 3 leaves smaller jumps.
_SAFETY, _STEEP_SAFETY = {2: 3.5, 3: 1.2}, {2: 3.5, 3: 2.0}
_LINEAR_SAFETY = 1.0  # on single cells at degree 1, whose jumps are large
_GUARDED, _LONG_GUARDED = 0.02, 2.0  # time under guard, in units of a tail's growth
_SHARP_WIDTH = 1.5  # in tails: wider 3D elements smooth an image's edges, which then grow too fast
_LEAST_UPTAKE = 0.05  # of the threshold
_MARKED = 0.9  # of the jumps' estimate
_MEAN_LIMIT = 0.01  # on a final regional mean, which is checked where the equation has terms
_MEAN_SAFETY = {2: 3.5, 3: 1.5}
_LEAST_DOUBT = 0.005  # in w: about what the steps leave, however fine the elements


@dataclass(frozen=True)
class Verdict:
    error: float  # of the mean activation time, in years; infinite while it is unknown
    allowed: float
    suspect: np.ndarray  # (elements,): their shares of the doubt; 0 for those to leave alone
    mean_error: float = 0.0  # of the worst final regional mean
    mean_allowed: float = _MEAN_LIMIT
    overshot: int = 0  # cells that an overshoot may have activated

    @property
    def resolved(self) -> bool:
        within = self.error <= self.allowed and self.mean_error <= self.mean_allowed
        return within and not self.overshot


def _is_short(case: Case, scenario: Scenario, reached: float) -> bool:
    """A forecast, or an image whose brief growth activates too little for its times to matter."""
    brief = not callable(case.seed.field) and case.alpha.max() * case.years < _SHORT
    return bool(is_forecast(case, scenario) or (brief and reached < _LEAST_REACHED))


def judge(case: Case, scenario: Scenario, solved: March, before: March | None = None) -> Verdict:
    """Of the activation times; with further terms in the equation, of the final means too."""
    verdict, domain = _judge_times(case, scenario, solved, before), solved.domain
    if len(cells := overshot(case, solved.times, solved.snapshots, solved.activation)):
        shares = np.bincount(domain.element[cells], minlength=domain.elements) / len(cells)
        verdict = replace(verdict, suspect=verdict.suspect + shares, overshot=len(cells))
    if case.terms is None:
        return verdict
    region, c = case.terms.region, solved.snapshots.final[: len(domain.element)]
    doubt = np.abs(c * (1 - c)) * solved.jumps[-1, domain.element] * _MEAN_SAFETY[domain.dimension]
    # Where next to nothing diffuses, as on a connectome alone, the jumps at borders are real.
    spread = np.einsum("cii->c", case.diffusion).max() * case.years
    reach = 2 * np.sqrt(spread * (1 + case.alpha.max() * case.years))
    np.minimum(doubt, np.minimum(reach / domain.volume ** (1 / domain.dimension), 1), out=doubt)
    doubt *= domain.volume / np.bincount(region, domain.volume)[region]
    errors, allowed = np.bincount(region, doubt), _MEAN_LIMIT * _LENIENCE[scenario.accuracy]
    suspect = verdict.suspect
    if errors.max() > allowed:
        local = np.bincount(domain.element, doubt * (errors > allowed / 2)[region])
        suspect = suspect + _largest(local)
    return replace(verdict, suspect=suspect, mean_error=float(errors.max()), mean_allowed=allowed)


def borderline_error(case: Case, solved: March, shift: float) -> float:
    """What the mean time may lose to tissue that comes near the threshold, and stalls or falls.

    Its time jumps by years if c is a little higher or lower, or if it is `shift` years earlier or
    later when a treatment starts. Finer elements hardly help.
    """
    if case.terms is None:
        return 0.0
    domain, times, lost = solved.domain, solved.times, 0.0
    margin = np.maximum(solved.jumps, _LEAST_DOUBT) * (times > case.begin)[:, None]
    starts = np.flatnonzero(np.isin(times, case.terms.treatments[:, 0]) & (times > case.begin))
    for cells in np.array_split(np.arange(len(domain.element)), len(domain.element) // 2**16 + 1):
        excess = logit(solved.snapshots.at(cells).clip(1e-30, 1 - 1e-7)) - logit(case.threshold)
        doubt = margin[:, domain.element[cells]]
        for n in starts:
            rate = np.abs(excess[n] - excess[n - 1]) / (times[n] - times[n - 1])
            doubt[n] = np.maximum(doubt[n], shift * rate)
        early, late = (first_crossing(times, excess + sign * doubt) for sign in (1, -1))
        gap = np.nan_to_num(late, nan=case.years) - np.nan_to_num(early, nan=case.years)
        # A shorter gap is an ordinary error, which the verdict has counted.
        lost += domain.volume[cells] @ (gap * (gap > np.diff(times).max())) / 2
    activated = domain.volume @ np.isfinite(solved.activation[: len(domain.element)])
    return float(lost / max(activated, _LEAST_REACHED * domain.volume.sum()))


def _judge_times(case: Case, scenario: Scenario, solved: March, before: March | None) -> Verdict:
    """Jumps between elements show a local error, but not what a steep tail has gathered on its
    way. Where the guard held such a tail, only the change from a coarser solve can tell."""
    domain = solved.domain
    cells, d = len(domain.element), domain.dimension
    times = solved.activation[:cells]
    weight = domain.volume * ~np.isnan(times)
    weight /= weight.sum() or 1
    doubt = weight * np.minimum(solved.uncertainty[:cells], case.years / 2)
    local = np.bincount(domain.element, doubt)
    if _is_short(case, scenario, np.average(times > 0, weights=domain.volume)):
        return Verdict(float(local.sum()), _SHORT_LIMIT * case.years, _largest(local))

    from_image = d == 3 and not callable(case.seed.field)
    mean = float(weight @ np.nan_to_num(times)) or case.years
    allowed = (_IMAGE_LIMIT if from_image else _LIMIT) * _LENIENCE[scenario.accuracy] * mean
    width, held = widths(case, domain), solved.guarded * pace(case)
    steep = width > steep_width(scenario.accuracy)
    safety = (_STEEP_SAFETY if steep.any() or before else _SAFETY)[d]
    if solved.scheme.is_cellwise and solved.scheme.degree == 1:
        safety = _LINEAR_SAFETY
    error = safety * float(local.sum())
    suspect = _largest(local) * min(1, error / allowed) * (error > allowed / 2)
    sharp = from_image and scenario.accuracy != "draft"
    strain = held * (held > _GUARDED) * (steep | (sharp & (width > _SHARP_WIDTH)))
    strain = np.maximum(strain, steep * _unseen_uptake(case, solved))
    if strain.any():
        suspect = suspect + 2 * strain / strain.sum()
        # Two solves whose elements are both far too wide can agree, and be wrong.
        beyond = (width > WIDEST * max(1, solved.scheme.degree / 3)) & (held > _LONG_GUARDED)
        if before is None or beyond.any():
            return Verdict(np.inf, allowed, suspect + beyond / max(1, beyond.sum()))
    if before is not None and (strain.any() or sharp):
        # What a smoothed start adds about halves on smaller elements, but not at a higher degree.
        halves = not (strain[steep].any() or before.scheme.is_cellwise)
        error = max(error, _change(case, solved, before) * (0.6 if halves else 1))
        suspect = suspect if suspect.any() else _largest(local)
    return Verdict(error, allowed, suspect)


def _unseen_uptake(case: Case, solved: March) -> np.ndarray:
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


def _change(case: Case, *solves: March) -> float:
    """The mean where either activates. The other is taken on beyond the end, at the fastest."""
    volume, times = solves[0].domain.volume, []
    for solved in solves:
        final = np.clip(solved.snapshots.final[: len(volume)].astype(float), 1e-30, case.threshold)
        late = np.minimum((logit(case.threshold) - logit(final)) / pace(case), case.years)
        activation = solved.activation[: len(volume)]
        times.append(np.where(np.isnan(activation), case.years + late + 1e-9, activation))
    weight = volume * (np.minimum(*times) <= case.years)
    return float(weight @ np.abs(times[0] - times[1]) / (weight.sum() or 1))


def worst_place(verdict: Verdict, domain: Domain) -> list[float]:
    """In world millimetres."""
    cells = domain.element == verdict.suspect.argmax()
    return domain.centres[cells].mean(axis=0).round(1).tolist()


def _largest(shares: np.ndarray) -> np.ndarray:
    """Normalised, without the smallest ones."""
    order = np.argsort(shares)
    kept = shares / (shares.sum() or 1)
    kept[order[np.cumsum(kept[order]) < 1 - _MARKED]] = 0
    return kept
