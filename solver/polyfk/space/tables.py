"""Lays out tabulated bases in blocks of points, which the kernels read as SIMD vectors.

Each element's or interface's last point is repeated, without weight, to fill its last block.
"""

from typing import NamedTuple

import numpy as np

from polyfk.compiled import inline, kernel
from polyfk.lanes import Width, aligned
from polyfk.method import Method

_FINEST_SINGLE = 1e-5  # the least tolerance, in w, that single precision serves


class Layout(NamedTuple):
    precision: type
    block: Width  # a tuple with an entry for each point of a block

    @classmethod
    def of(cls, method: Method, size: int) -> "Layout":
        """Assembly is bound by the tables' size, and a compressed rule is coarser than rounding."""
        single = method.compress and np.max(method.degree) <= 3
        if single and method.tolerance >= _FINEST_SINGLE:
            return cls(np.float32, (0,) * (8 if size > 4 else 4))  # degree 1 has few points
        return cls(np.float64, (0,) * 4)

    def padded(self, count: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For groups of `count` points: the new counts, the points' sources, and which are real."""
        filled = count + -count % len(self.block)
        within = np.arange(filled.sum()) - np.repeat(np.cumsum(filled) - filled, filled)
        last = np.repeat(count - 1, filled)
        source = np.repeat(np.cumsum(count) - count, filled) + np.minimum(within, last)
        return filled, source, within <= last

    def tiles(
        self, table: np.ndarray, source: np.ndarray, real: np.ndarray | None = None
    ) -> np.ndarray:
        """From (points, rows, size) to (blocks, rows, size, block).

        Given which points are real, the others' rows past the first are zero, as they hold weights.
        """
        shape = len(source) // len(self.block), *table.shape[1:], len(self.block)
        out = aligned(shape, self.precision)
        real = np.ones(len(source), bool) if real is None else real
        _fill_tiles(np.ascontiguousarray(table, float), source, real, out)
        return out


def by_point(tiles: np.ndarray) -> np.ndarray:
    """From (blocks, ..., block) to (points, ...)."""
    return np.moveaxis(tiles, -1, 1).reshape(len(tiles) * tiles.shape[-1], *tiles.shape[1:-1])


@inline
def blocks_of(start: np.ndarray, k: int, block: Width) -> tuple[int, int]:
    """The range of blocks that holds the points start[k] to start[k + 1]."""
    return start[k] // len(block), start[k + 1] // len(block)


@kernel
def _fill_tiles(table: np.ndarray, source: np.ndarray, real: np.ndarray, out: np.ndarray) -> None:
    for b in range(len(out)):
        for lane in range(out.shape[3]):
            q = b * out.shape[3] + lane
            for row in range(out.shape[1]):
                values, factor = table[source[q], row], 1.0 if real[q] or not row else 0.0
                for j in range(out.shape[2]):
                    out[b, row, j, lane] = factor * values[j]
