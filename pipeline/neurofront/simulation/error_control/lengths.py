"""Compares the elements' size with the decay length of a front's tail, before any solve."""

import numpy as np

from neurofront.config.schema import Scenario
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case

_LEAST_GROWTH = 8.0  # over the run: without growth, tails are those of diffusion
_STEEP = 3.2  # tails to an element's edge; the presets have up to 2.5 at `standard`
WIDEST = 5.5  # the most that the viscosity `follow` copes with; a higher degree does not help
_CONTRAST = 2.0  # in d_ext
_DRAFT = 1.6  # how much wider its elements are
FORECAST_GROWTH = 6.0  # alpha times years, within which a scan sends out no fronts


def is_forecast(case: Case, scenario: Scenario) -> bool:
    return bool(scenario.initial.visit) and case.alpha.max() * case.years <= FORECAST_GROWTH


def tail_rate(case: Case) -> float:
    """The fastest rate of a tail, a year. Growth anywhere drives the tails everywhere."""
    return max(float(case.alpha.max()), _LEAST_GROWTH / case.years)


def tail_lengths(case: Case, part: np.ndarray) -> np.ndarray:
    """The length over which c can fall by e, across the fibres, in each part of the cells.

    A part has one tissue, so one of its cells stands for it. Tissue that loses more than the rest
    steepens the tails in it.
    """
    sample = np.empty(part.max() + 1, np.int64)
    sample[part] = np.arange(len(part))
    excess = case.terms.loss[sample] - case.terms.clearance.min() if case.terms else 0
    return np.sqrt(np.linalg.eigvalsh(case.diffusion[sample])[:, 0] / (tail_rate(case) + excess))


def widths_in_tails(case: Case, domain: Domain) -> np.ndarray:
    """Each element's edge, in tails."""
    edge = np.bincount(domain.element, domain.volume) ** (1 / domain.dimension)
    return edge / tail_lengths(case, domain.element)


def has_contrast(case: Case, domain: Domain) -> bool:
    """Whether one tissue conducts much worse than another."""
    length = tail_lengths(case, domain.element)
    return bool(length.max() ** 2 > _CONTRAST * length.min() ** 2)


def is_too_coarse(case: Case, domain: Domain) -> bool:
    """Whether growth will drive tails that these elements cannot follow. Single cells are cheap on
    a slice, so less is asked of its agglomerates."""
    limit = _STEEP if domain.dimension == 2 else WIDEST
    return tail_rate(case) == case.alpha.max() and bool(widths_in_tails(case, domain).max() > limit)


def steep_width(accuracy: str) -> float:
    """Beyond which an element cannot be relied on, if a tail crosses it."""
    return _STEEP * (_DRAFT if accuracy == "draft" else 1)
