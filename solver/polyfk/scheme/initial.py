"""Turns the initial concentration into coefficients of the unknown w."""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array
from scipy.sparse.csgraph import dijkstra

from polyfk.algebra.linear import invert
from polyfk.compiled import kernel, parallel_map
from polyfk.fields import Field
from polyfk.geometry.quadrature import CellRule
from polyfk.lanes import (
    Width,
    cast,
    exp,
    load,
    load_tile,
    over_basis,
    over_points,
    store,
    total,
    zero_tile,
    zeros,
)
from polyfk.reactions import SMALLEST
from polyfk.scheme.equations import Discretisation
from polyfk.scheme.variable import LOGISTIC, unknown
from polyfk.space.tables import blocks_of
from polyfk.space.volumes import Volumes

# w cannot follow data that fall to zero. Below _TAIL_LEVEL of its peak, c may fall no faster than
# _STEEPNESS times the tail of a travelling front, which is still too steep to drive one.
_TAIL_LEVEL, _STEEPNESS = 1e-4, 2.0
_LARGEST_SPREAD = 1.5  # root mean square of w about its mean on an element
_NEAREST_ONE = 1e-12
_FIRST_INSTANT = 1e-4  # of the reaction's shortest time scale


def initial_state(discretisation: Discretisation, initial: Field) -> np.ndarray:
    variable = discretisation.variable
    if discretisation.method.initial == "projection":
        w = project(discretisation, initial, variable)
        if not np.isfinite(w).all():
            raise ValueError("initial must be positive to be projected; or use initial='moments'")
        return w

    space = discretisation.space
    moments = project(discretisation, initial, None)
    bounded = variable == LOGISTIC
    mean = np.clip(moments[:, 0], SMALLEST, 1 - _NEAREST_ONE if bounded else None)
    fastest_rate = max(space.volumes.alpha.max(), 0) * discretisation.factors.alpha
    if discretisation.reaction:
        given, (mean, fastest_rate) = mean, _after_first_instant(discretisation, mean, fastest_rate)
        moments[mean != given, 1:] = 0
    graph = _decay_graph(discretisation, fastest_rate)
    lifted = np.maximum(mean, _tail_bound(mean, graph))
    if bounded:
        lifted = np.where(mean > 0.5, np.minimum(mean, 1 - _tail_bound(1 - mean, graph)), lifted)
    # A tail is its own halo, up to rounding, and must keep its slope.
    moments[:, 1:] *= np.isclose(lifted, mean, rtol=1e-9, atol=0)[:, None]
    added = max(0.0, space.measure @ (lifted - mean))
    if added > 1e-12 * (space.measure @ mean):  # the halo's mass comes out of the rest
        moments[:, 0] = lifted
        moments *= 1 - added / (space.measure @ lifted)
        lifted = moments[:, 0].copy()
    moments[:, 0] = mean = lifted
    w = np.zeros(space.shape)
    w[:, 0] = unknown(mean, variable)
    arguments = space.volumes, (moments, space.used), bounded, w, space.width
    space.schedule.run(lambda first, last: _match_moments((first, last), *arguments))
    return w


def project(discretisation: Discretisation, initial: Field, variable: int | None) -> np.ndarray:
    """The L2 projection of the initial w, or of c for no variable, integrated on the fine cells."""
    space, problem = discretisation.space, replace(discretisation.problem, initial=initial)
    ceiling = 1.0 if discretisation.variable == LOGISTIC else np.inf

    def sample(x: np.ndarray, cell: np.ndarray) -> np.ndarray:
        values = problem.scalar("initial", x, cell)
        if values.min() < 0 or values.max() > ceiling:
            raise ValueError("initial must lie in [0, 1], or above 1 with variable='exponential'")
        return values if variable is None else unknown(values, variable)

    if not callable(initial):
        cells = np.arange(len(space.element))
        layout = sample(np.empty((len(cells), 0)), cells), space.element, np.r_[cells, len(cells)]
        by_element = csc_array(layout, shape=(space.shape[0], len(cells)))
        return by_element @ discretisation.setup.cell_moments / space.measure[:, None]

    rule = CellRule(space.mesh, 2 * int(space.degree.max()) + 1)

    def integrate(batch: tuple[slice, np.ndarray, np.ndarray]) -> np.ndarray:
        elements, cells, start = batch
        at = rule.on(cells)
        values = sample(at.x, at.cell)
        if values.min() == values.max():  # as on the floor, far from a seed
            return np.outer(values[0] * space.measure[elements], np.eye(space.shape[1])[0])
        table = space.basis.tabulate(space.element[at.cell], at.x)[:, 0]
        with np.errstate(invalid="ignore"):
            table *= (at.weight * values)[:, None]
            return np.add.reduceat(table, start[:-1])

    moments = np.concatenate(
        parallel_map(integrate, space.cell_batches(rule), space.schedule.threads)
    )
    return moments / space.measure[:, None]


def _after_first_instant(
    discretisation: Discretisation, mean: np.ndarray, fastest_rate: float
) -> tuple[np.ndarray, float]:
    """The elements' mean c, no nearer to 0 or 1 than a source or sink leaves it after an instant;
    and the fastest rate. Such a source would take w up by more than Newton's method can follow."""
    reaction, space, variable = (
        discretisation.reaction,
        discretisation.space,
        discretisation.variable,
    )
    assert reaction is not None
    w = np.zeros(space.shape)
    w[:, 0] = unknown(mean, variable)
    reaction.set_at(0.0, w, variable)
    fastest_rate = max(fastest_rate, np.abs(reaction.rates[:2]).max())
    instant = _FIRST_INSTANT / fastest_rate if fastest_rate else 0.0
    highest = 1 - np.minimum(instant * reaction.near_one()[0], _FIRST_INSTANT)
    lowest = instant * space.means(reaction.rates[0])
    return np.clip(mean, lowest, highest if variable == LOGISTIC else None), fastest_rate


def _decay_graph(discretisation: Discretisation, fastest_rate: float) -> csr_array:
    """Between neighbours, twice the fall in log c along the steepest front that can travel."""
    space, faces = discretisation.space, discretisation.faces
    one, other = faces.pairs()
    centre = space.basis.centre
    offset, resistance = centre[one] - centre[other], np.linalg.inv(space.mean_tensor)
    halves = [np.einsum("fi,fij,fj->f", offset, resistance[k], offset) for k in (one, other)]
    years = np.mean(np.sqrt(halves), axis=0) ** 2
    fall = _STEEPNESS * np.sqrt(fastest_rate / discretisation.factors.diffusion * years)
    return csr_array((np.maximum(fall, 0.5), (one, other)), shape=(len(centre),) * 2)


def _tail_bound(mean: np.ndarray, graph: csr_array) -> np.ndarray:
    """The largest _TAIL_LEVEL c_J exp(-distance to J), by shortest paths from one source."""
    depth = np.maximum(np.log(_TAIL_LEVEL * mean.max() / mean), 0) + 1
    whole = block_array([[graph, None], [csr_array(depth[None]), csr_array((1, 1))]], format="csr")
    whole = whole + block_array([[graph.T, None], [None, csr_array((1, 1))]], format="csr")
    return _TAIL_LEVEL * mean.max() * np.exp(1 - dijkstra(whole, indices=len(mean))[:-1])


@kernel
def _match_moments(
    span: tuple[int, int],
    rule: Volumes,
    wanted: tuple[np.ndarray, np.ndarray],
    bounded: bool,
    w: np.ndarray,
    width: Width,
) -> None:
    """Newton's method for the moments of u(w), until they match or w gets too steep; then for
    the mean alone."""
    target, used = wanted
    table, block, size = rule.table, rule.block, len(width)
    slopes = np.empty((rule.start[1:] - rule.start[:-1]).max())
    hessian, inverse, defect = np.empty((size, size)), np.empty((size, size)), np.empty((1, size))
    for k in range(span[0], span[1]):
        first, last = blocks_of(rule.start, k, block)
        volume = rule.weight[rule.start[k] : rule.start[k + 1]].sum()
        shaping = not bounded or target[k, 0] < 1 - 1e-9  # nearer to 1, moments are mostly rounding
        for iteration in range(80):
            coefficients, moments = load(w, (k,), width), zero_tile(w, width, block)
            for b in range(first, last):
                phi = cast(load_tile(table, (b, 0), width, block), w)
                c = exp(over_basis(phi, coefficients))
                rest = 1 / (1 + bounded * 1.0 * c)
                c *= rest * load(rule.weight, (b,), block) / volume
                moments += c * phi
                store(slopes, (b - first,), c * rest)
            store(defect, (0,), load(target, (k,), width) - over_points(moments))
            for j in range(size if shaping else 1):
                moments = zero_tile(w, width, block)
                for b in range(first, last):
                    slope = load(slopes, (b - first,), block) * load(table, (b, 0, j), block)
                    moments += slope * cast(load_tile(table, (b, 0), width, block), w)
                store(hessian, (j,), over_points(moments))
            if not shaping:
                change = defect[0, 0] / hessian[0, 0]
                w[k, 0] += min(1.0, max(-1.0, change))
                if abs(change) < 1e-9:
                    break
                continue

            for j in range(size):
                hessian[j, j] += 1e-12 * hessian[0, 0] if used[k, j] else 1.0
            invert(hessian, inverse, width)
            update = zeros(w, width)
            for j in range(size):
                update += defect[0, j] * load(inverse, (j,), width)
            length = np.sqrt(total(update * update))
            coefficients += min(1.0, 0.7 / length) * update
            store(w, (k,), coefficients)
            spread = np.sqrt(max(total(coefficients * coefficients) - w[k, 0] ** 2, 0.0))
            for j in range(1, size if spread > _LARGEST_SPREAD else 0):
                w[k, j] *= _LARGEST_SPREAD / spread
            shaping = length > 1e-7 and spread <= _LARGEST_SPREAD and iteration < 40
