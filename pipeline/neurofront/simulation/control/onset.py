"""How soon a point can activate, from the start itself: its polynomials may overshoot."""

import numpy as np
from scipy.special import logit

from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case

_RINGS = 3


def earliest_activation(case: Case, domain: Domain, initial: np.ndarray) -> np.ndarray:
    """For each cell. c stays below the logistic growth of the highest value within its reach."""
    alpha, threshold = float(case.alpha.max()), case.threshold

    def grown(highest: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.maximum(logit(threshold) - logit(highest), 0) / max(alpha, 1e-12)

    peak = float(initial.max())
    if callable(case.seed.field):
        peak = max(
            peak, float(case.seed.field(domain.axes.dot(case.seed.notes["centre"])[None])[0])
        )
    exchange = 2 * np.einsum("cii->c", case.diffusion) / domain.volume ** (2 / domain.dimension)
    fastest = alpha / 4 + exchange * (1 - initial) + 1e-12
    earliest = np.maximum(grown(np.array(peak)), (threshold - initial) / fastest)
    if callable(case.seed.field):
        return earliest
    # At first a cell's centre feels only the cells beside it, and cools if they are colder.
    beside = np.where(domain.neighbours < 0, initial[:, None], initial[domain.neighbours])
    warming = alpha / 4 + 2 * exchange * np.maximum(beside.mean(axis=1) - initial, 0) + 1e-12
    earliest = np.maximum(earliest, np.minimum((threshold - initial) / warming, 0.5 / exchange))
    highest = initial
    for ring in range(1, _RINGS + 1):
        highest, exchange = _widen(highest, domain), _widen(exchange, domain)
        # Little comes from beyond these rings before diffusion or a front brings it.
        arrival = ring / np.maximum(4 * exchange / ring, np.sqrt(2 * alpha * exchange))
        earliest = np.maximum(earliest, np.minimum(grown(highest), arrival))
    return earliest


def _widen(values: np.ndarray, domain: Domain) -> np.ndarray:
    """The greatest in each cell and its neighbours."""
    beside = np.append(values, 0)
    for across in domain.neighbours.T:
        values = np.maximum(values, beside[across])
    return values
