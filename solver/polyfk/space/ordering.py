"""Numbers the elements by nested dissection, so that threads never write to the same one.

Nested dissection splits the elements into parts that touch only through separators, which come
later. Assembly and the triangular solves run the parts of one level at once, and give the same
bits for any number of threads.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from polyfk.compiled import parallel_map

_LEVELS = 3
_SMALLEST_SPLIT = 600  # elements
_WORTH_THREADS = 25_000  # elements times squared basis size


@dataclass(frozen=True)
class Schedule:
    levels: list[list[tuple[int, int]]]  # ranges of elements; those of a level are independent
    threads: int
    cost: int  # of one element

    def run(
        self, task: Callable[[int, int], object], backward: bool = False, work: float = 1.0
    ) -> None:
        """`work` is the task's cost beside that of assembly: a light one is not worth a wake-up."""
        for level in self.levels[::-1] if backward else self.levels:
            first, last = level[0][0], level[-1][1]
            if (
                self.threads == 1
                or len(level) == 1
                or (last - first) * self.cost * work < _WORTH_THREADS
            ):
                task(first, last)
            else:
                parallel_map(lambda part: task(*part), level, self.threads)


def dissect(
    centres: np.ndarray, graph: csr_array
) -> tuple[np.ndarray, list[list[tuple[int, int]]]]:
    """The elements in their new order, and the ranges of each level."""
    parts = [np.arange(len(centres))]
    levels: list[list[np.ndarray]] = []
    while len(levels) < _LEVELS and min(map(len, parts)) > _SMALLEST_SPLIT:
        halves, separators = [], []
        for part in parts:
            axis = centres[part].var(axis=0).argmax()
            low, high = np.array_split(part[np.argsort(centres[part, axis], kind="stable")], 2)
            touching = graph[high][:, low].sum(axis=1) > 0
            halves += [low, high[~touching]]
            separators.append(high[touching])
        parts = halves
        levels.append(separators)
    levels = [parts, *levels[::-1]]

    order, ranges, first = [], [], 0
    for level in levels:
        edges = first + np.cumsum([0, *map(len, level)])
        ranges.append([(int(edges[i]), int(edges[i + 1])) for i in range(len(level))])
        order += [part[_sweep(centres[part])] for part in level if len(part)]
        first = edges[-1]
    return np.concatenate(order), ranges


def _sweep(centres: np.ndarray) -> np.ndarray:
    """Row by row, which keeps neighbours close in memory and suits incomplete factorisation."""
    extent = np.ptp(centres, axis=0)
    spacing = extent.max() / len(centres) ** (1 / centres.shape[1]) or 1.0
    first, *others = np.argsort(extent)
    return np.lexsort([centres[:, first], *(centres[:, others] // spacing).T])
