"""Solves Newton's linear systems, by block-preconditioned BiCGSTAB or by sparse LU."""

from functools import partial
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


class Rows(NamedTuple):
    """The active elements. Krylov's vectors hold these alone, so that a local solve is cheap."""

    element: np.ndarray
    before: np.ndarray  # (elements + 1,): how many active ones precede an element
    active: np.ndarray


class BlockSystem:
    """Storage for the Jacobian of the active elements."""

    def __init__(self, space: Space, faces: Interfaces, precision: type | None = None) -> None:
        """Blocks are by default in the precision of the tables."""
        elements, size = space.shape
        by_other = np.argsort(faces.other, kind="stable")
        both: np.ndarray = np.zeros(
            (2, len(by_other), size, size), precision or space.volumes.table.dtype
        )
        lower, upper = both
        start = np.searchsorted(faces.other[by_other], np.arange(elements + 1))
        self.lower = Triangle(faces.owned, faces.other, lower)
        self.upper = Triangle(start, faces.owner[by_other], upper)
        diagonal = np.zeros((elements, size, size), space.volumes.table.dtype)
        self.blocks = Blocks(np.ones(elements), diagonal, lower, upper, np.argsort(by_other))
        self.space, self.faces, self.used = space, faces, space.used
        # The elements that exchange flux, those to solve for, and those with rows just assembled.
        self.coupled = self.active = self.renewed = np.ones(elements, bool)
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
    units of w, so that a cold tail counts as much as the front. Only renewed rows are factorised,
    and the others keep their factors.
    """

    def __init__(self, space: Space, faces: Interfaces) -> None:
        super().__init__(space, faces, np.float32)
        elements, size = space.shape
        self._pivots = np.zeros((2, elements, size, size), np.float32)  # E^-1, then E^-1 D - 2

    def factorise(self) -> bool:
        triangles, masks = (self.lower, self.upper), (self.coupled, self.renewed, self.used)
        share = 0.4 * np.count_nonzero(self.renewed) / len(self.renewed)
        arguments = self.blocks, triangles, masks, self._pivots, self.space.width
        self.space.schedule.run(
            lambda first, last: _factorise((first, last), *arguments), work=share
        )
        return True

    def solve(self, right: np.ndarray, tolerance: float) -> tuple[np.ndarray | None, int]:
        """The solution, or None, and the number of products that it took."""
        rows = Rows(np.flatnonzero(self.active), np.r_[0, self.active.cumsum()], self.active)
        shape, width = (len(rows.element), right.shape[1]), self.space.width
        start, back, forth, zero = np.zeros((4, *shape), np.float32)
        run = partial(self.space.schedule.run, work=_SWEEP_WORK * shape[0] / len(right))

        def backward(v: np.ndarray) -> None:
            run(lambda a, b: _backward((a, b), self.upper, rows, v, back, width), backward=True)

        def forward(*arrays: np.ndarray) -> None:
            run(lambda a, b: _forward((a, b), self.lower, rows, arrays, width))

        def multiply(v: np.ndarray, out: np.ndarray) -> None:
            backward(v.reshape(shape))
            forward(v.reshape(shape), self._pivots[1], back, forth, out.reshape(shape))

        _gather(right, self.blocks.scale, rows.element, back, width)
        forward(zero, self._pivots[0], back, start, forth)
        size, solution = float(np.abs(start).max(initial=0)), np.zeros_like(right)
        if not 0 < size < np.inf:
            return (solution if size == 0 else None), 0
        y, products = bicgstab(multiply, start.ravel() / size, tolerance)
        if y is None:
            return None, products
        backward(y.reshape(shape))
        _scatter(size, back, rows.element, solution, width)
        return solution, products


@bare_kernel
def _gather(
    right: np.ndarray, scale: np.ndarray, element: np.ndarray, out: np.ndarray, width: Width
) -> None:
    for i, k in enumerate(element):
        store(out, (i,), scale[k] * load(right, (k,), width))


@bare_kernel
def _scatter(
    size: float, v: np.ndarray, element: np.ndarray, out: np.ndarray, width: Width
) -> None:
    for i, k in enumerate(element):
        store(out, (k,), size * load(v, (i,), width))


@bare_kernel
def _backward(
    span: tuple[int, int], upper: Triangle, rows: Rows, v: np.ndarray, out: np.ndarray, width: Width
) -> None:
    """out = (1 + upper)^-1 v."""
    for i in range(rows.before[span[1]] - 1, rows.before[span[0]] - 1, -1):
        coupling = _coupling(rows.element[i], upper, rows, out, width)
        store(out, (i,), load_raw(v, (i,), width) - coupling)


@bare_kernel
def _forward(
    span: tuple[int, int], lower: Triangle, rows: Rows, arrays: tuple[np.ndarray, ...], width: Width
) -> None:
    """out = (1 + lower)^-1 (v + diagonal t), and plus_t = out + t."""
    v, diagonal, t, out, plus_t = arrays
    for i in range(rows.before[span[0]], rows.before[span[1]]):
        k = rows.element[i]
        result = load_raw(v, (i,), width) + _times(diagonal, k, t, i, width)
        result -= _coupling(k, lower, rows, out, width)
        store(out, (i,), result)
        store(plus_t, (i,), result + load_raw(t, (i,), width))


@inline
def _coupling(k: int, triangle: Triangle, rows: Rows, v: np.ndarray, width: Width) -> Any:
    """Row k of the triangle times v, in lanes."""
    result, own = zeros(v, width), np.uint64(k)
    for f in range(triangle.start[own], triangle.start[own + np.uint64(1)]):
        n = triangle.column[np.uint64(f)]
        if n >= 0 and rows.active[n]:
            result += _times(triangle.blocks, f, v, rows.before[n], width)
    return result


@inline
def _times(blocks: np.ndarray, f: int, vectors: np.ndarray, n: int, width: Width) -> Any:
    """Block f times vector n, in lanes."""
    result = zeros(blocks, width)
    for j in range(len(width)):
        result += vectors[np.uint64(n), j] * load_raw(blocks, (f, j), width)
    return result


@kernel
def _factorise(
    span: tuple[int, int],
    blocks: Blocks,
    triangles: tuple[Triangle, Triangle],
    masks: tuple[np.ndarray, np.ndarray, np.ndarray],
    pivots: np.ndarray,
    width: Width,
) -> None:
    """E_k = D_k - sum of L_kn E_n^-1 U_nk over the earlier neighbours."""
    (coupled, renewed, used), lower = masks, triangles[0]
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
        if not renewed[k]:
            continue
        for j in range(size):
            store(diagonal, (j,), load(blocks.diagonal, (k, j), width))
            store(fill, (j,), zeros(fill, width))
            if not used[k, j]:
                diagonal[j, j] = 1.0
        for f in range(lower.start[k], lower.start[k + 1]):
            n = lower.column[f]
            if n < 0 or not coupled[n]:
                continue
            upper = blocks.upper[blocks.place[f]]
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
        for triangle in triangles:
            for f in range(triangle.start[k], triangle.start[k + 1]):
                n, block = triangle.column[f], triangle.blocks[f]
                for j in range(size if n >= 0 and coupled[n] else 0):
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
