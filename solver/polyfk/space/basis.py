"""Builds an orthonormal polynomial basis on each element.

Products of Legendre polynomials on the box along an element's principal axes are orthonormalised
on the element itself, in the mean. The first function is 1, so coefficients have the field's units.
"""

from functools import cache
from itertools import product
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leg2poly

from polyfk.compiled import allocating_inline, inline, kernel
from polyfk.lanes import load, store, total, zeros

# Here the lanes of a vector are points, and arrays over points have the shape (blocks, BLOCK).
BLOCK = 8
LANES = (0,) * BLOCK


class Basis(NamedTuple):
    centre: np.ndarray  # (elements, d)
    frame: np.ndarray  # (elements, d, d): maps x - centre into [-1, 1]^d
    mixing: np.ndarray  # (elements, size, size), lower triangular; zero rows above the degree
    powers: np.ndarray  # (size, 3)

    def tabulate(
        self, element: np.ndarray, x: np.ndarray, directions: np.ndarray | None = None
    ) -> np.ndarray:
        """Values, then derivatives along `directions` (points, k, d), as (points, 1 + k, size)."""
        if directions is None:
            directions = np.empty((len(x), 0, x.shape[1]))
        return _tabulate(*self, element, np.ascontiguousarray(x), np.ascontiguousarray(directions))

    def power_series(self, w: np.ndarray) -> np.ndarray:
        """Coefficients (..., elements, size) as those of plain powers of the boxes' coordinates."""
        degrees = range(self.powers.max() + 1)
        line = np.array([np.pad(leg2poly([0] * n + [1]), (0, degrees[-1] - n)) for n in degrees])
        expansion = line[self.powers[:, None], self.powers].prod(axis=2)
        return (w[..., None, :] @ (self.mixing @ expansion))[..., 0, :]


def basis_size(dimension: int, degree: int) -> int:
    return comb(degree + dimension, dimension)


def by_element(element: np.ndarray) -> np.ndarray:
    """The stable order of items by their element. NumPy sorts short integers in linear time."""
    return np.argsort(element.astype(np.min_scalar_type(element.max(initial=0))), kind="stable")


@cache
def exponents(dimension: int, degree: int) -> np.ndarray:
    """Powers of the three axes, by rising total degree, so that a lower degree is a prefix."""
    powers = [p for p in product(range(degree + 1), repeat=dimension) if sum(p) <= degree]
    return np.pad(sorted(powers, key=sum), ((0, 0), (0, 3 - dimension)))


def principal_boxes(
    x: np.ndarray, weight: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and frames of groups of points. A flat group gets a zero row in its frame."""
    axes = np.linalg.eigh(_covariances(x, weight, start))[1]
    return _boxes(x, start, np.ascontiguousarray(axes.transpose(0, 2, 1)))


def orthonormal_basis(
    x: np.ndarray, weight: np.ndarray, start: np.ndarray, sizes: np.ndarray, degree: int
) -> Basis:
    """For elements whose points are x[start[k]:start[k + 1]], with sizes[k] functions each."""
    centre, frame = principal_boxes(x, weight, start)
    powers = exponents(x.shape[1], degree)
    return Basis(
        centre, frame, _orthonormalise(x, weight, start, centre, frame, powers, sizes), powers
    )


@allocating_inline
def blocked(rows: int, points: int) -> np.ndarray:
    """Zeros (rows, blocks, BLOCK), of which no block straddles two cache lines."""
    blocks = (points + BLOCK - 1) // BLOCK
    buffer = np.zeros((rows * blocks + 1) * BLOCK)
    first = -(np.int64(buffer.ctypes.data) // 8) % BLOCK
    return buffer[first : first + rows * blocks * BLOCK].reshape(rows, blocks, BLOCK)


@allocating_inline
def legendre_lines(powers: np.ndarray) -> np.ndarray:
    """Room for `fill_lines`: (3 axes and the points themselves, degrees, BLOCK)."""
    line = blocked(4, BLOCK * (max(powers[-1].sum(), 2) + 1))
    line[:3, 0] = 1.0
    return line


@inline
def place(line: np.ndarray, lane: int, x: np.ndarray, q: int, centre: np.ndarray) -> None:
    """Put point q into one lane."""
    for j in range(len(centre)):
        line[3, j, lane] = x[np.uint64(q), j] - centre[j]


@inline
def fill_lines(line: np.ndarray, frame: np.ndarray) -> None:
    """The Legendre polynomials along each axis of a box, at the points that were placed."""
    for axis in range(len(frame)):
        s = zeros(line, LANES)
        for j in range(len(frame)):
            s += frame[axis, j] * load(line, (3, j), LANES)
        store(line, (axis, 1), s)
        before, now = load(line, (axis, 0), LANES), s
        for n in range(1, line.shape[1] - 1):
            share = n / (n + 1)
            before, now = now, (1 + share) * s * now - share * before
            store(line, (axis, n + 1), now)


@inline
def product_of(line: np.ndarray, powers: np.ndarray, i: int) -> Any:
    """The box's polynomial i, as lanes."""
    first, second = load(line, (0, powers[i, 0]), LANES), load(line, (1, powers[i, 1]), LANES)
    return first * second * load(line, (2, powers[i, 2]), LANES)


@allocating_inline
def legendre_products(
    x: np.ndarray, weight: np.ndarray, centre: np.ndarray, frame: np.ndarray, powers: np.ndarray
) -> np.ndarray:
    """One box's polynomials times `weight`, `blocked`, with spare rows up to a multiple of four."""
    out, line = blocked((len(powers) + 3) & -4, len(x)), legendre_lines(powers)
    factor = np.empty((1, BLOCK))
    for block in range(out.shape[1]):
        for lane in range(BLOCK):
            q = block * BLOCK + lane
            factor[0, lane] = weight[q] if q < len(x) else 0.0
            place(line, lane, x, min(q, len(x) - 1), centre)
        fill_lines(line, frame)
        for i in range(len(powers)):
            store(out, (i, block), load(factor, (0,), LANES) * product_of(line, powers, i))
    return out


@kernel
def _covariances(x: np.ndarray, weight: np.ndarray, start: np.ndarray) -> np.ndarray:
    d = x.shape[1]
    out, mean = np.zeros((len(start) - 1, d, d)), np.empty(d)
    for k in range(len(out)):
        for i in range(d):
            moment = volume = 0.0
            for q in range(start[k], start[k + 1]):
                moment += weight[q] * x[q, i]
                volume += weight[q]
            mean[i] = moment / volume
            for j in range(i + 1):
                moment = 0.0
                for q in range(start[k], start[k + 1]):
                    moment += weight[q] * (x[q, i] - mean[i]) * (x[q, j] - mean[j])
                out[k, i, j] = out[k, j, i] = moment
    return out


@kernel
def _boxes(x: np.ndarray, start: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    d = x.shape[1]
    centre, frame, longest = np.zeros((len(axes), d)), np.zeros_like(axes), 0.0
    for k in range(len(axes)):
        for i in range(d - 1, -1, -1):
            low, high = np.inf, -np.inf
            for q in range(start[k], start[k + 1]):
                s = 0.0
                for j in range(d):
                    s += axes[k, i, j] * x[q, j]
                low, high = min(low, s), max(high, s)
            if i == d - 1:
                longest = high - low
            for j in range(d):
                centre[k, j] += axes[k, i, j] * (low + high) / 2
                if high - low > 1e-8 * longest:
                    frame[k, i, j] = 2 * axes[k, i, j] / (high - low)
    return centre, frame


@kernel
def _orthonormalise(
    x: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray,
    centre: np.ndarray,
    frame: np.ndarray,
    powers: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    mixing = np.zeros((len(sizes), len(powers), len(powers)))
    for k in range(len(sizes)):
        first, last = start[k], start[k + 1]
        root = np.sqrt(weight[first:last] * (1 / weight[first:last].sum()))
        values = legendre_products(x[first:last], root, centre[k], frame[k], powers)
        for i in range(sizes[k]):  # modified Gram-Schmidt
            mixing[k, i, i] = 1.0
            for j in range(i + 1):
                products = zeros(values, LANES)
                for block in range(values.shape[1]):
                    products += load(values, (i, block), LANES) * load(values, (j, block), LANES)
                overlap = total(products) if j < i else 1 - 1 / np.sqrt(total(products))
                for block in range(values.shape[1]):
                    part = overlap * load(values, (j, block), LANES)
                    store(values, (i, block), load(values, (i, block), LANES) - part)
                for m in range(j + 1):
                    mixing[k, i, m] -= overlap * mixing[k, j, m]
        mixing[k, 0, 0] = 1.0
    return mixing


@kernel
def _tabulate(
    centre: np.ndarray,
    frame: np.ndarray,
    mixing: np.ndarray,
    powers: np.ndarray,
    element: np.ndarray,
    x: np.ndarray,
    directions: np.ndarray,
) -> np.ndarray:
    """Points that follow one another in the same element share the work, a block at a time."""
    d, size = x.shape[1], len(powers)
    out = np.empty((len(x), 1 + directions.shape[1], size))
    line, slope = legendre_lines(powers), legendre_lines(powers)
    slope[:, 0], slope[:, 1] = 0.0, 1.0
    raw, along, value = blocked(size, BLOCK), blocked(3, BLOCK), blocked(1, BLOCK)
    last = 0
    while last < len(x):
        first, k = last, element[last]
        while last < min(len(x), first + BLOCK) and element[last] == k:
            place(line, last - first, x, last, centre[k])
            last += 1
        fill_lines(line, frame[k])
        for axis in range(d if directions.shape[1] else 0):
            for n in range(1, line.shape[1] - 1):
                rise = (2.0 * n + 1) * load(line, (axis, n), LANES)
                store(slope, (axis, n + 1), load(slope, (axis, n - 1), LANES) + rise)
        for row in range(out.shape[1]):
            for q in range(first, last if row else first):
                for axis in range(d):
                    component = 0.0
                    for j in range(d):
                        component += frame[k, axis, j] * directions[q, row - 1, j]
                    along[axis, 0, q - first] = component
            for i in range(size):
                if row:
                    store(raw, (i, 0), _derivative(line, slope, along, powers[i]))
                else:
                    store(raw, (i, 0), product_of(line, powers, i))
                mixed = zeros(raw, LANES)
                for j in range(i + 1):
                    mixed += mixing[k, i, j] * load(raw, (j, 0), LANES)
                store(value, (0, 0), mixed)
                for q in range(first, last):
                    out[q, row, i] = value[0, 0, q - first]
    return out


@inline
def _derivative(line: np.ndarray, slope: np.ndarray, along: np.ndarray, power: np.ndarray) -> Any:
    a, b, c = (0, power[0]), (1, power[1]), (2, power[2])
    u, v, w = load(line, a, LANES), load(line, b, LANES), load(line, c, LANES)
    du = load(along, (0, 0), LANES) * load(slope, a, LANES)
    dv = load(along, (1, 0), LANES) * load(slope, b, LANES)
    dw = load(along, (2, 0), LANES) * load(slope, c, LANES)
    return du * v * w + u * (dv * w + v * dw)
