"""Evaluates a solution at fixed points, and finds when each crosses a threshold."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from polyfk.compiled import kernel
from polyfk.lanes import Width, cast, load, load_tile, over_basis, total, zeros
from polyfk.scheme.variable import concentration, unknown
from polyfk.solution import BASIS_VERSION, Solution
from polyfk.space.basis import Basis, by_element
from polyfk.space.interfaces import Interfaces
from polyfk.space.tables import blocks_of


class Sampler:
    """Reads c at fixed points from stored coefficients, without a solver or its set-up.

    Parameters
    ----------
    basis : mapping
        What `Solution.basis()` returned.
    x : (n, d) array
        The points.
    elements : (n,) array
        The mesh's element at each.

    Raises
    ------
    ValueError
        If another version stored the basis.
    """

    def __init__(
        self, basis: Mapping[str, np.ndarray], x: np.ndarray, elements: np.ndarray
    ) -> None:
        if basis["version"] != BASIS_VERSION:
            raise ValueError("basis was stored by another version of polyfk")
        polynomials, order = Basis(*(basis[name] for name in Basis._fields)), basis["order"]
        element = np.argsort(order)[elements]
        self._order = by_element(element)
        element = element[self._order]
        self._start = np.searchsorted(element, np.arange(len(order) + 1))
        self._table = polynomials.tabulate(element, np.asarray(x, float)[self._order])[:, 0]
        self._variable, self._width = int(basis["variable"]), (0,) * len(polynomials.powers)

    def concentration(self, now: Solution | np.ndarray) -> np.ndarray:
        """Return c at the points, (n,), for a solution or its `coefficients`."""
        return concentration(self._values(self._checked(now)), self._variable)

    def bounds(self, now: Solution | np.ndarray) -> tuple[float, float]:
        """The least and the greatest of `concentration`."""
        w = self._values(self._checked(now))
        low, high = concentration(np.array([w.min(), w.max()]), self._variable)
        return float(low), float(high)

    def _checked(self, now: Solution | np.ndarray) -> np.ndarray:
        w = now.w if isinstance(now, Solution) else np.require(now, float, ["C", "W"])
        if w.shape != (shape := (len(self._start) - 1, len(self._width))):
            raise ValueError(f"coefficients have shape {w.shape}; expected {shape}")
        return w

    def _values(self, w: np.ndarray) -> np.ndarray:
        return _values(self._start, self._order, self._table, w, self._width)


class Probe(Sampler):
    """Follows a solve at fixed points, and records when c first exceeds a threshold.

    Between steps w is interpolated, which is exact for logistic growth and exponential tails. The
    attribute `activation` (n,) holds the times, and NaN until then. `uncertainty` (n,) is the jump
    of w around the point's element as it crossed, over the rate of w there.

    Parameters
    ----------
    start : Solution
        The solve's first solution.
    x : (n, d) array
        The points.
    cells : (n,) array
        The fine cell at each.
    threshold : float
        The concentration to cross.
    earliest : float or (n,) array
        No point activates before this time, which can hold off a start's overshoot.
    """

    def __init__(
        self,
        start: Solution,
        x: np.ndarray,
        cells: np.ndarray,
        threshold: float,
        earliest: np.ndarray | float = -np.inf,
    ) -> None:
        super().__init__(start.basis(), x, start.discretisation.space.mesh.element[cells])
        self._reach = np.zeros(len(start.w))
        element = np.repeat(np.arange(len(start.w)), np.diff(self._start))
        np.maximum.at(self._reach, element, np.linalg.norm(self._table[:, 1:], axis=1))
        self._level = float(unknown(threshold, start.variable))
        self._earliest = np.full(len(x), earliest, float)
        self.restart(start)

    def restart(self, start: Solution) -> None:
        """Follow another run on the same set-up, in a new `activation`."""
        self._waiting, self.uncertainty = np.diff(self._start), np.zeros(len(self._order))
        above = (self._values(start.w) > self._level) & (self._earliest <= start.time)
        self.activation = np.where(above, start.time, np.nan)

    def jumps(self, now: Solution) -> np.ndarray:
        """The root mean square jump of w around each of the mesh's elements."""
        on = now.discretisation
        jump = _jumps(on.faces, now.w, np.ones(len(now.w), bool), self._width)
        return jump[on.space.rank]

    def advance(self, now: Solution) -> None:
        """Record the points that crossed the threshold in the step that led to `now`."""
        highest = now.w[:, 0] + self._reach * np.sqrt(
            np.einsum("ki,ki->k", now.w[:, 1:], now.w[:, 1:])
        )
        chosen = (highest > self._level) & (self._waiting > 0)
        jump = _jumps(now.discretisation.faces, now.w, chosen, self._width)
        time_error = jump / np.maximum(np.abs(now.rate[:, 0]), 1e-12)
        points = _Points(self._start, self._order, self._table, self._earliest, self._waiting)
        step = _Step(now.w, now.rate, time_error, float(now.time), float(now.dt), self._level)
        _cross(np.flatnonzero(chosen), points, step, self.activation, self.uncertainty, self._width)


class _Points(NamedTuple):
    start: np.ndarray  # of each element's, in `order` and `table`
    order: np.ndarray
    table: np.ndarray
    earliest: np.ndarray
    waiting: np.ndarray  # (elements,): how many have yet to cross


class _Step(NamedTuple):
    w: np.ndarray
    rate: np.ndarray
    time_error: np.ndarray  # (elements,)
    time: float
    dt: float
    level: float


@kernel
def _values(
    start: np.ndarray, order: np.ndarray, table: np.ndarray, w: np.ndarray, width: Width
) -> np.ndarray:
    out = np.empty(len(order))
    for k in range(len(w)):
        for q in range(start[k], start[k + 1]):
            out[order[q]] = total(load(table, (q,), width) * load(w, (k,), width))
    return out


@kernel
def _jumps(faces: Interfaces, w: np.ndarray, chosen: np.ndarray, width: Width) -> np.ndarray:
    """The root mean square around each chosen element, weighted as the penalty is."""
    squares, weights = np.zeros(len(w)), np.full(len(w), 1e-300)
    inner, block = faces.inner, faces.block
    for f in range(len(faces.owner)):
        k, n = faces.owner[f], faces.other[f]
        if n < 0 or not (chosen[k] or chosen[n]):
            continue
        own, other = cast(load(w, (k,), width), inner), cast(load(w, (n,), width), inner)
        summed = penalties = zeros(w, block)
        for b in range(*blocks_of(faces.start, f, block)):
            near = over_basis(load_tile(inner, (b, 0), width, block), own)
            jump = cast(near - over_basis(load_tile(faces.outer, (b, 0), width, block), other), w)
            penalty = load(faces.penalty, (b,), block)
            summed, penalties = summed + penalty * jump * jump, penalties + penalty
        square, weight = total(summed), total(penalties)
        squares[k], squares[n] = squares[k] + square, squares[n] + square
        weights[k], weights[n] = weights[k] + weight, weights[n] + weight
    return np.sqrt(squares / weights)


@kernel
def _cross(
    elements: np.ndarray,
    points: _Points,
    step: _Step,
    activation: np.ndarray,
    uncertainty: np.ndarray,
    width: Width,
) -> None:
    for k in elements:
        points.waiting[k] = 0
        for q in range(points.start[k], points.start[k + 1]):
            point = points.order[q]
            if not np.isnan(activation[point]):
                continue
            phi = load(points.table, (q,), width)
            excess = total(phi * load(step.w, (k,), width)) - step.level
            if excess > 0 and step.time >= points.earliest[point]:
                since = min(step.dt, excess / abs(total(phi * load(step.rate, (k,), width))))
                activation[point] = max(step.time - since, points.earliest[point])
                uncertainty[point] = step.time_error[k]
            else:
                points.waiting[k] += 1
