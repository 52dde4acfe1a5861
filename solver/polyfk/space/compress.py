"""Compresses the quadrature on agglomerates and interfaces to a few of the fine points.

With them the cost of a step follows the number of elements, and not the number of fine cells.
"""

import numpy as np

from polyfk.compiled import allocating_inline, inline, kernel
from polyfk.lanes import load, store
from polyfk.space.basis import (
    BLOCK,
    LANES,
    blocked,
    fill_lines,
    legendre_lines,
    legendre_products,
    place,
    product_of,
)

Four = tuple[float, float, float, float]

_NEGLIGIBLE = 1e-7  # of a moment of order 1: it then follows from the others
_DEPENDENT = 2e-5  # of a coefficient's range; unit fibres in single precision leave less
_MOST_RUNS = 2.5  # for each moment: fewer take more rounds, and more take longer ones


@kernel
def compress_volumes(
    x: np.ndarray,
    weight: np.ndarray,
    factors: np.ndarray,
    start: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    powers: tuple[np.ndarray, int],
) -> np.ndarray:
    """New weights, most of them zero and none negative (Caratheodory's theorem).

    `box` is the elements' centres and frames, and `powers` is exponents and a count. On each
    element the weights keep the integrals of those polynomials, and of the first count of them
    times each of `factors`, the coefficients of the equation: (points, k), or (cells, k).

    Each round gathers the points into runs and keeps as many runs as there are moments, so that the
    work is linear in the number of points.
    """
    out, per_row = weight.copy(), len(x) // len(factors)
    for k in range(len(start) - 1):
        first, last = start[k], start[k + 1]
        varying = _independent(factors[first // per_row : last // per_row])
        moments = len(powers[0]) + powers[1] * len(varying)
        own, alive = out[first:last], np.arange(last - first)
        while len(alive) > moments:
            length = int(np.ceil(len(alive) / (_MOST_RUNS * moments)))
            table = blocked((moments + 3) & -4, (len(alive) + length - 1) // length)
            points = x[first:last], own, alive
            _add_moments(table, points, (varying, per_row), (box[0][k], box[1][k]), powers)
            alive = _reweigh(own, alive, _recombine(table))
    return out


@kernel
def interpolate_faces(
    x: np.ndarray,
    signed: np.ndarray,
    positive: np.ndarray,
    start: np.ndarray,
    centre: np.ndarray,
    frame: np.ndarray,
    powers: np.ndarray,
) -> np.ndarray:
    """Choose well-spread (Leja) points on each interface and move all weights there, in place.

    The `signed` weights (points, k) keep their integral against every polynomial in `powers`.
    The `positive` ones, which only penalise, keep their sum and their sign. Returns the choice.
    """
    keep = np.zeros(len(x), np.bool_)
    for k in range(len(centre)):
        first, last = start[k], start[k + 1]
        ones = np.ones(last - first)
        table = legendre_products(x[first:last], ones, centre[k], frame[k], powers)
        order, rows = _choose_basis(table)
        lagrange = table.reshape(len(table), -1)
        for column in range(len(order)):
            q = first + order[column]
            if column < len(rows):
                keep[q] = True
            elif q < last:
                norm = 0.0
                for m in rows:
                    norm += lagrange[m, column] ** 2
                for i in range(len(rows)):
                    share, chosen = lagrange[rows[i], column], first + order[i]
                    for j in range(signed.shape[1]):
                        signed[chosen, j] += share * signed[q, j]
                    for j in range(positive.shape[1]):
                        positive[chosen, j] += share**2 / norm * positive[q, j]
    return keep


@allocating_inline
def _independent(factors: np.ndarray) -> np.ndarray:
    """Rows of order 1 that, with a constant, span the columns of `factors`."""
    rows, count = np.empty((factors.shape[1] + 1, len(factors))), 1
    rows[0] = 1.0
    for f in range(factors.shape[1]):
        low, high = np.inf, -np.inf
        for q in range(len(factors)):
            rows[count, q] = factors[q, f]
            low, high = min(low, factors[q, f]), max(high, factors[q, f])
        if high - low <= 1e-12 * (abs(high) + abs(low)):
            continue
        for earlier in range(count):
            overlap = square = 0.0
            for q in range(len(factors)):
                overlap += rows[count, q] * rows[earlier, q]
                square += rows[earlier, q] ** 2
            for q in range(len(factors)):
                rows[count, q] -= overlap / square * rows[earlier, q]
        largest = 0.0
        for q in range(len(factors)):
            largest = max(largest, abs(rows[count, q]))
        if largest > _DEPENDENT * (high - low):
            for q in range(len(factors)):
                rows[count, q] /= largest
            count += 1
    return rows[1:count]


@allocating_inline
def _add_moments(
    table: np.ndarray,
    points: tuple[np.ndarray, np.ndarray, np.ndarray],
    factors: tuple[np.ndarray, int],
    box: tuple[np.ndarray, np.ndarray],
    powers: tuple[np.ndarray, int],
) -> None:
    """Deal the living points out to the table's columns, the runs, and add up their moments."""
    (x, weight, alive), (varying, per_row), (exact, weighted) = points, factors, powers
    line, scale = legendre_lines(exact), blocked(1 + len(varying), BLOCK)
    for block in range(table.shape[1]):
        for first in range(block * BLOCK, len(alive), table.shape[1] * BLOCK):
            for lane in range(BLOCK):
                q = alive[min(first + lane, len(alive) - 1)]
                place(line, lane, x, q, box[0])
                scale[0, 0, lane] = weight[q] if first + lane < len(alive) else 0.0
                row = np.uint32(q) // np.uint32(per_row)
                for f in range(len(varying)):
                    scale[1 + f, 0, lane] = varying[f, row]
            fill_lines(line, box[1])
            for i in range(len(exact)):
                moment = load(scale, (0, 0), LANES) * product_of(line, exact, i)
                store(table, (i, block), load(table, (i, block), LANES) + moment)
                for f in range(len(varying) if i < weighted else 0):
                    at = len(exact) + f * weighted + i, block
                    factor = load(scale, (1 + f, 0), LANES)
                    store(table, at, load(table, at, LANES) + factor * moment)


@allocating_inline
def _reweigh(weight: np.ndarray, alive: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Multiply the living points' weights by their run's `change`, and return the survivors."""
    survivors = run = 0
    for q in alive:
        weight[q] *= change[run]
        alive[survivors] = q
        survivors += weight[q] > 0
        run = 0 if run + 1 == len(change) else run + 1
    return alive[:survivors]


@allocating_inline
def _recombine(table: np.ndarray) -> np.ndarray:
    """Factors on the runs' weights that keep their moments, with no more runs left than moments."""
    flat, inverse = table.reshape(len(table), -1), blocked(1, table.shape[1] * BLOCK)
    mass = np.zeros(flat.shape[1] + 4)
    for run in range(flat.shape[1]):
        mass[run] = flat[0, run]
        inverse[0, run // BLOCK, run % BLOCK] = 1 / mass[run] if mass[run] > 0 else 0.0
    for m in range(len(table)):
        for block in range(table.shape[1]):
            mean = load(inverse, (0, block), LANES) * load(table, (m, block), LANES)
            store(table, (m, block), mean)
    order, rows = _choose_basis(table)
    rank, held = len(rows), np.zeros(len(mass))
    others = blocked((len(order) - rank + 3) & -4, rank)
    shares = others.reshape(len(others), others.shape[1] * BLOCK)
    for q in range(len(order)):
        held[q] = mass[order[q]]
    for q in range(len(order) - rank):
        for i in range(rank):
            shares[q, i] = flat[rows[i], rank + q]
    _eliminate_runs(others, shares, held, order, rank)
    change = np.zeros(len(order))
    for i in range(rank):
        change[order[i]] = held[i] / mass[order[i]]
    return change


@allocating_inline
def _eliminate_runs(
    table: np.ndarray, shares: np.ndarray, held: np.ndarray, order: np.ndarray, rank: int
) -> None:
    """Move the mass of each further run onto the first `rank`, replacing any that it uses up.

    Row q of the `blocked` table, and of its flat view `shares`, gives run rank + q in their terms.
    """
    leaving, inverse = np.zeros(4, np.int64), np.zeros(4)
    for top in range(0, len(table), 4):
        for q in range(top, top + 4):
            moved, first_empty = held[rank + q], -1
            for i in range(rank):
                if held[i] + moved * shares[q, i] < 0 and shares[q, i] < -1e-12:
                    moved, first_empty = -held[i] / shares[q, i], i
            for i in range(rank):
                held[i] = max(0.0, held[i] + moved * shares[q, i])
            inverse[q - top] = 0.0
            if first_empty < 0:
                continue
            held[first_empty], order[first_empty] = held[rank + q] - moved, order[rank + q]
            leaving[q - top], inverse[q - top] = first_empty, 1 / shares[q, first_empty]
            shares[q, first_empty] -= 1  # so that a subtraction also leaves the new run's share
            for later in range(q + 1, top + 4):
                _subtract(table, later, shares[later, first_empty] * inverse[q - top], q, 0)
        for later in range(top + 4, len(table), 2):
            one = _swap_factors(shares, later, top, leaving, inverse)
            other = _swap_factors(shares, later + 1, top, leaving, inverse)
            _subtract_four(table, later, (one, other), top, 0)


@inline
def _swap_factors(
    shares: np.ndarray, row: int, top: int, leaving: np.ndarray, inverse: np.ndarray
) -> Four:
    """What four swaps, one after the other, take from a row."""
    i, j, k, m = leaving[0], leaving[1], leaving[2], leaving[3]
    a = shares[row, i] * inverse[0]
    b = (shares[row, j] - a * shares[top, j]) * inverse[1]
    c = (shares[row, k] - a * shares[top, k] - b * shares[top + 1, k]) * inverse[2]
    d = shares[row, m] - a * shares[top, m] - b * shares[top + 1, m] - c * shares[top + 2, m]
    return a, b, c, d * inverse[3]


@allocating_inline
def _choose_basis(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Jordan elimination of a `blocked` table, four rows at a time.

    Returns the columns' new order, with the chosen ones first, and the independent rows. Row
    rows[i] becomes the Lagrange function of column i at the columns that were not chosen.
    """
    flat = table.reshape(len(table), -1)
    order, rows, rank = np.arange(flat.shape[1]), np.empty(len(flat), np.int64), 0
    pivots = np.zeros(4, np.int64)
    for top in range(0, len(flat), 4):
        done = rank // BLOCK
        for m in range(top, top + 4):
            largest, best = _NEGLIGIBLE, -1
            for q in range(rank, flat.shape[1]):
                if abs(flat[m, q]) > largest:
                    largest, best = abs(flat[m, q]), q
            scale = 1 / flat[m, best] if best >= 0 else 0.0
            for block in range(table.shape[1]):
                store(table, (m, block), scale * load(table, (m, block), LANES))
            if best < 0:
                continue
            order[rank], order[best] = order[best], order[rank]
            for i in range(len(flat)):
                flat[i, rank], flat[i, best] = flat[i, best], flat[i, rank]
            for i in range(top, top + 4):
                if i != m:
                    _subtract(table, i, flat[i, rank], m, done)
            rows[rank], pivots[m - top] = m, rank
            rank += 1
        a, b, c, d = pivots[0], pivots[1], pivots[2], pivots[3]
        for i in range(0, len(flat), 2):
            if not top <= i < top + 4:
                one = flat[i, a], flat[i, b], flat[i, c], flat[i, d]
                other = flat[i + 1, a], flat[i + 1, b], flat[i + 1, c], flat[i + 1, d]
                _subtract_four(table, i, (one, other), top, done)
    return order, rows[:rank]


@inline
def _subtract(table: np.ndarray, row: int, factor: float, other: int, first: int) -> None:
    for block in range(first, table.shape[1]):
        part = factor * load(table, (other, block), LANES)
        store(table, (row, block), load(table, (row, block), LANES) - part)


@inline
def _subtract_four(
    table: np.ndarray, row: int, factors: tuple[Four, Four], top: int, first: int
) -> None:
    """Take the four rows from `top` off a pair of rows. Row by row, memory would set the pace."""
    for block in range(first, table.shape[1]):
        p, q = load(table, (top, block), LANES), load(table, (top + 1, block), LANES)
        r, s = load(table, (top + 2, block), LANES), load(table, (top + 3, block), LANES)
        for i, (a, b, c, d) in enumerate(factors):
            rest = load(table, (row + i, block), LANES) - a * p - b * q - c * r - d * s
            store(table, (row + i, block), rest)
