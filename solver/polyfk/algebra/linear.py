"""Solves Newton's linear systems, by block-preconditioned BiCGSTAB or by sparse LU."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import bsr_array
from scipy.sparse.linalg import splu

from polyfk.algebra.bicgstab import bicgstab
from polyfk.compiled import bare_kernel, inline, kernel
from polyfk.lanes import Width, load, load_raw, store, zeros
from polyfk.space.interfaces import Interfaces
from polyfk.space.volumes import Space

_SWEEP_WORK = 0.06  # beside that of assembly


class Blocks(NamedTuple):
    """The Jacobian. Block [j, i] is row i's derivative by coefficient j, times the row's scale."""

    scale: np.ndarray  # (elements,): brings each element's rows within single precision
    diagonal: np.ndarray  # (elements, size, size), in the precision of the space's tables
    lower: np.ndarray  # (interfaces, size, size): the owner's rows
    upper: np.ndarray  # the other element's rows, in the order of `place`
    place: np.ndarray


class Triangle(NamedTuple):
    """Row k has the blocks start[k] to start[k + 1]; a column of -1 is the boundary."""

    start: np.ndarray
    column: np.ndarray
    blocks: np.ndarray


class BlockSystem:
    """Storage for the Jacobian of the active elements."""

    def __init__(self, space: Space, faces: Interfaces, precision: type = np.float64) -> None:
        elements, size = space.shape
        by_other = np.argsort(faces.other, kind="stable")
        both: np.ndarray = np.zeros((2, len(by_other), size, size), precision)
        lower, upper = both
        start = np.searchsorted(faces.other[by_other], np.arange(elements + 1))
        self.lower = Triangle(faces.owned, faces.other, lower)
        self.upper = Triangle(start, faces.owner[by_other], upper)
        diagonal = np.zeros((elements, size, size), space.volumes.table.dtype)
        self.blocks = Blocks(np.ones(elements), diagonal, lower, upper, np.argsort(by_other))
        self.space, self.faces, self.used = space, faces, space.used
        self.active = np.ones(elements, bool)
        self.user: object = None  # who filled it last

    def matrix(self) -> bsr_array:
        """With scaled rows, and the identity for whatever is not an unknown. Until `factorise`."""
        (elements, size), faces, blocks = self.space.shape, self.faces, self.blocks
        unknown = self.used & self.active[:, None]
        diagonal = blocks.diagonal * self.active[:, None, None].astype(float)
        diagonal += np.eye(size) * ~unknown[:, None]
        f = np.flatnonzero((faces.other >= 0) & self.active[faces.owner] & self.active[faces.other])
        row = np.r_[np.arange(elements), faces.owner[f], faces.other[f]]
        column = np.r_[np.arange(elements), faces.other[f], faces.owner[f]]
        data = np.concatenate([diagonal, blocks.lower[f], blocks.upper[blocks.place[f]]])
        order = np.lexsort([column, row])
        start = np.searchsorted(row[order], np.arange(elements + 1))
        layout = data[order].transpose(0, 2, 1), column[order], start
        return bsr_array(layout, shape=(elements * size,) * 2)


class Direct(BlockSystem):
    def factorise(self) -> bool:
        matrix = self.matrix().tocsc()
        if not (np.abs(matrix.data) < 1e100).all():  # SuperLU crashes on what is not finite
            return False
        try:
            self._factors = splu(
                matrix,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:  # singular
            return False
        return True

    def solve(self, right: np.ndarray, tolerance: float) -> tuple[np.ndarray | None, int]:
        scaled = right * self.blocks.scale[:, None]
        return self._factors.solve(scaled.ravel()).reshape(right.shape), 0


class Krylov(BlockSystem):
    """Block D-ILU, (E + L) E^-1 (E + U), applied by Eisenstat's trick.

    Factorising multiplies the blocks of L and U by E^-1, in place. One product with the
    preconditioned matrix then reads each block once, in single precision, and residuals are in
    units of w, so that a cold tail counts as much as the front.
    """

    def __init__(self, space: Space, faces: Interfaces) -> None:
        super().__init__(space, faces, np.float32)
        elements, size = space.shape
        self._pivots = np.zeros((2, elements, size, size), np.float32)  # E^-1, then E^-1 D - 2

    def factorise(self) -> bool:
        arguments = (
            self.blocks,
            self.lower,
            (self.active, self.used),
            self._pivots,
            self.space.width,
        )
        self.space.schedule.run(lambda first, last: _factorise((first, last), *arguments))
        return True

    def solve(self, right: np.ndarray, tolerance: float) -> tuple[np.ndarray | None, int]:
        """The solution, or None, and the number of products that it took."""
        scaled = (right * self.blocks.scale[:, None]).astype(np.float32)
        start, back, forth = np.zeros((3, *right.shape), np.float32)
        self._forward(back, self._pivots[0], scaled, start, forth)
        size = float(np.abs(start).max())
        if not 0 < size < np.inf:
            return (np.zeros_like(right) if size == 0 else None), 0

        def multiply(v: np.ndarray, out: np.ndarray) -> None:
            self._backward(v.reshape(right.shape), back)
            self._forward(
                v.reshape(right.shape), self._pivots[1], back, forth, out.reshape(right.shape)
            )

        y, products = bicgstab(multiply, start.ravel() / size, tolerance)
        if y is None:
            return None, products
        self._backward(y.reshape(right.shape), back)
        return size * back.astype(float), products

    def _backward(self, *arrays: np.ndarray) -> None:
        arguments = self.upper, self.active, *arrays, self.space.width
        self.space.schedule.run(lambda a, b: _backward((a, b), *arguments), True, _SWEEP_WORK)

    def _forward(self, *arrays: np.ndarray) -> None:
        arguments = self.lower, self.active, arrays, self.space.width
        self.space.schedule.run(lambda a, b: _forward((a, b), *arguments), False, _SWEEP_WORK)


@bare_kernel
def _backward(
    span: tuple[int, int],
    upper: Triangle,
    active: np.ndarray,
    v: np.ndarray,
    out: np.ndarray,
    width: Width,
) -> None:
    """out = (1 + upper)^-1 v."""
    first, last = span
    for k in range(last - 1, first - 1, -1):
        result = zeros(v, width)
        if active[k]:
            result = load_raw(v, (k,), width) - _coupling(k, upper, active, out, width)
        store(out, (k,), result)


@bare_kernel
def _forward(
    span: tuple[int, int],
    lower: Triangle,
    active: np.ndarray,
    arrays: tuple[np.ndarray, ...],
    width: Width,
) -> None:
    """out = (1 + lower)^-1 (v + diagonal t), and plus_t = out + t."""
    v, diagonal, t, out, plus_t = arrays
    first, last = span
    for k in range(first, last):
        result = zeros(v, width)
        if active[k]:
            result = load_raw(v, (k,), width) - _coupling(k, lower, active, out, width)
            result += _times(diagonal, k, t, k, width)
        store(out, (k,), result)
        store(plus_t, (k,), result + load_raw(t, (k,), width))


@inline
def _coupling(k: int, triangle: Triangle, active: np.ndarray, v: np.ndarray, width: Width) -> Any:
    """Row k of the triangle times v, in lanes."""
    result = zeros(v, width)
    for f in range(triangle.start[k], triangle.start[k + 1]):
        n = triangle.column[f]
        if n >= 0 and active[n]:
            result += _times(triangle.blocks, f, v, n, width)
    return result


@inline
def _times(blocks: np.ndarray, f: int, vectors: np.ndarray, n: int, width: Width) -> Any:
    """Block f times vector n, in lanes."""
    result = zeros(blocks, width)
    for j in range(len(width)):
        result += vectors[n, j] * load_raw(blocks, (f, j), width)
    return result


@kernel
def _factorise(
    span: tuple[int, int],
    blocks: Blocks,
    lower: Triangle,
    unknowns: tuple[np.ndarray, np.ndarray],
    pivots: np.ndarray,
    width: Width,
) -> None:
    """E_k = D_k - sum of L_kn E_n^-1 U_nk over the earlier neighbours."""
    active, used = unknowns
    first, last = span
    size = len(width)
    diagonal, pivot, inverse = (
        np.empty((size, size)),
        np.empty((size, size)),
        np.empty((size, size)),
    )
    inverses, remainders = pivots[0], pivots[1]
    fill = np.empty((size, size), np.float32)
    for k in range(first, last):
        if not active[k]:
            continue
        for j in range(size):
            store(diagonal, (j,), load(blocks.diagonal, (k, j), width))
            store(fill, (j,), zeros(fill, width))
            if not used[k, j]:
                diagonal[j, j] = 1.0
        for f in range(lower.start[k], lower.start[k + 1]):
            n = lower.column[f]
            if n < 0 or not active[n]:
                continue
            upper = blocks.upper[blocks.place[f]]
            for j in range(size):
                store(upper, (j,), _times(inverses, n, upper, j, width))
            for j in range(size):
                column = load_raw(fill, (j,), width) + _times(lower.blocks, f, upper, j, width)
                store(fill, (j,), column)
        for j in range(size):
            store(pivot, (j,), load(diagonal, (j,), width) - load(fill, (j,), width))
        invert(pivot, inverse, width)
        for j in range(size):
            exact = zeros(inverse, width)
            for m in range(size):
                exact += diagonal[j, m] * load(inverse, (m,), width)
            store(inverses, (k, j), load(inverse, (j,), width))
            store(remainders, (k, j), exact)
            remainders[k, j, j] -= 2
        for f in range(lower.start[k], lower.start[k + 1]):
            n, block = lower.column[f], lower.blocks[f]
            for j in range(size if n >= 0 and active[n] else 0):
                store(block, (j,), _times(inverses, k, block, j, width))


@inline
def invert(matrix: np.ndarray, inverse: np.ndarray, width: Width) -> None:
    """Gauss-Jordan with partial pivoting, which destroys `matrix`; LAPACK's call costs more."""
    size = len(width)
    for i in range(size):
        store(inverse, (i,), zeros(inverse, width))
        inverse[i, i] = 1.0
    for j in range(size):
        best = j
        for i in range(j + 1, size):
            if abs(matrix[i, j]) > abs(matrix[best, j]):
                best = i
        factor = 1 / matrix[best, j]
        left, right = factor * load(matrix, (best,), width), factor * load(inverse, (best,), width)
        store(matrix, (best,), load(matrix, (j,), width))
        store(inverse, (best,), load(inverse, (j,), width))
        for i in range(size):
            factor = matrix[i, j]
            store(matrix, (i,), load(matrix, (i,), width) - factor * left)
            store(inverse, (i,), load(inverse, (i,), width) - factor * right)
        store(matrix, (j,), left)
        store(inverse, (j,), right)
