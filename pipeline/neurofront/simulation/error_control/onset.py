"""Bounds how soon a point can activate, so that a polynomial's overshoot is not counted."""

import numpy as np
from scipy.special import logit

from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.snapshots import Snapshots

_RINGS = 3
_OVERSHOOT = 0.05  # in w
_SOON = 2.0  # times the least that any cell needs to activate


def earliest_activation(case: Case, domain: Domain, initial: np.ndarray) -> np.ndarray:
    """For each cell. c stays below the logistic growth of the highest value within its reach."""
    alpha, threshold = float(case.alpha.max()), case.threshold

    inflow = case.terms.exchange if case.terms else np.zeros(len(initial))

    def grown(highest: np.ndarray, inflow: np.ndarray | float = 0.0) -> np.ndarray:
        """Under c' = (alpha c + inflow) (1 - c): other regions may be full."""
        rate = max(alpha, 1e-12)
        with np.errstate(divide="ignore"):
            start, end = (np.log((rate * c + inflow) / (1 - c)) for c in (highest, threshold))
        return np.maximum(end - start, 0) / (rate + inflow)

    peak = float(initial.max())
    if callable(case.initial.field):
        peak = max(
            peak, float(case.initial.field(domain.axes.dot(case.initial.notes["centre"])[None])[0])
        )
    if case.terms and max(peak, equilibrium(case).max()) <= threshold:
        return np.full(len(initial), np.inf)
    exchange = 2 * np.einsum("cii->c", case.diffusion) / domain.volume ** (2 / domain.dimension)
    fastest = alpha / 4 + (exchange + inflow) * (1 - initial) + 1e-12
    earliest = np.maximum(grown(np.array(peak)), (threshold - initial) / fastest)
    if callable(case.initial.field):
        return earliest
    # At first a cell's centre feels only the cells beside it, and cools if they are colder.
    beside = np.where(domain.neighbours < 0, initial[:, None], initial[domain.neighbours])
    warming = alpha / 4 + 2 * exchange * np.maximum(beside.mean(axis=1) - initial, 0) + 1e-12
    warming += inflow * (1 - initial)
    earliest = np.maximum(earliest, np.minimum((threshold - initial) / warming, 0.5 / exchange))
    highest = initial
    for ring in range(1, _RINGS + 1):
        highest, exchange = _widen(highest, domain), _widen(exchange, domain)
        inflow = _widen(inflow, domain) if inflow.any() else inflow
        # Little comes from beyond these rings before diffusion or a front brings it.
        arrival = ring / np.maximum(4 * exchange / ring, np.sqrt(2 * alpha * exchange))
        earliest = np.maximum(earliest, np.minimum(grown(highest, inflow), arrival))
    return earliest


def overshot(
    case: Case, times: np.ndarray, snapshots: Snapshots, activation: np.ndarray
) -> np.ndarray:
    """The cells that activated soon after outgrowing the logistic curve of the start's peak.

    No solution can do that. An agglomerate that cools at one end tilts up at the other, and near
    saturation it stays so for years.
    """
    if callable(case.initial.field):
        return np.zeros(0, int)
    element, alpha = snapshots.probes.domain.element, float(case.alpha.max())
    peak, own = logit(np.max(case.initial.field)), activation[: len(element)] - case.begin
    soon = (own > 0) & (alpha * own < _SOON * (logit(case.threshold) - peak))
    cells, since = np.flatnonzero(soon & (np.bincount(element) > 1)[element]), times > case.begin
    if not len(cells):
        return cells
    bound = peak + alpha * (times[since, None] - case.begin) + _OVERSHOOT
    return cells[(logit(snapshots.at(cells)[since].clip(0, 0.9999)) > bound).any(axis=0)]


def equilibrium(case: Case) -> np.ndarray:
    """For each cell: the c above which its own growth no longer outweighs its clearance."""
    if case.terms is None:
        return np.ones(len(case.alpha))
    growth = np.maximum(case.alpha - case.terms.clearance, 0)
    return case.terms.capacity * growth / np.maximum(case.alpha, 1e-300)


def _widen(values: np.ndarray, domain: Domain) -> np.ndarray:
    """The greatest in each cell and its neighbours."""
    beside = np.append(values, 0)
    for across in domain.neighbours.T:
        values = np.maximum(values, beside[across])
    return values
