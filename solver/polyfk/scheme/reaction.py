"""Sums a problem's further terms into the coefficients that the assembly reads.

Over a step, c^2 counts as c_theta^2, and c as that plus the scheme's own value of c (1 - c). So a
secant step stays exact in an exponential tail, and an equilibrium stays one.
"""

from collections.abc import Sequence

import numpy as np

from polyfk.compiled import bare_kernel
from polyfk.lanes import Width, cast, load, load_tile, minimum, over_basis, store
from polyfk.reactions import Quadrature, Rates, Term
from polyfk.scheme.variable import LOGISTIC, Weighting, evaluate
from polyfk.space.tables import blocks_of
from polyfk.space.volumes import Space, Volumes


class Reaction:
    """`rates` is (3, points): the constant, linear and quadratic coefficients, as last set."""

    def __init__(self, terms: Sequence[Term], space: Space, growth: float) -> None:
        rule, self._space = space.volumes, space
        self.alpha = growth * rule.alpha
        at = Quadrature(rule.x, space.cell, rule.weight, self.alpha)
        self._functions = [term.bind(at) for term in terms]
        self.reads_c = any(term.reads_c for term in terms)
        self.breaks = np.unique([time for term in terms for time in term.breaks])
        self.rates = np.zeros((3, len(rule.x)))
        self._parts = [Rates() for _ in terms]

    def mean_concentration(
        self, old: np.ndarray, new: np.ndarray, weighting: Weighting
    ) -> np.ndarray:
        """Over a step, at the points: the very value on which a linear rate acts."""
        space, c = self._space, np.empty(len(self.alpha))
        arguments = space.volumes, weighting, (old, new, c), space.width
        space.schedule.run(lambda first, last: _mean_concentration((first, last), *arguments))
        return c

    def set(self, time: float, c: np.ndarray) -> np.ndarray | float:
        """Ask the terms again. Returns how much that has changed c_t at the points."""
        parts = [Rates(*function(time, c)) for function in self._functions]
        change: np.ndarray | float = 0.0
        for power, row in enumerate(self.rates):
            new, old = ([rates[power] for rates in each] for each in (parts, self._parts))
            if not all(map(_same, new, old)):
                summed = sum(sorted(new, key=np.ndim))
                if self.reads_c:
                    change = change + (summed - row) * c**power if power else summed - row
                row[:] = summed
        self._parts = parts
        return change

    def set_at(self, time: float, w: np.ndarray, variable: int) -> np.ndarray:
        """For a c that stays that of w, which is returned."""
        c = self.mean_concentration(w, w, Weighting(variable))
        self.set(time, c)
        return c

    def logistic_speed(self, time: float, w: np.ndarray) -> np.ndarray:
        """The rate of w at the points under the reaction alone, growth included."""
        c = self.set_at(time, w, LOGISTIC)
        constant, linear, quadratic = self.rates
        return self.alpha + (constant + (linear + quadratic * c) * c) / (
            c * np.maximum(1 - c, 1e-15)
        )

    def near_one(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each element: d and r in (1 - c)_t = d - r (1 - c), without alpha's share of r."""
        constant, linear, quadratic = map(self._space.means, self.rates)
        return -(constant + linear + quadratic), -(linear + 2 * quadratic)


def _same(new: float | np.ndarray, old: float | np.ndarray) -> bool:
    """A term that returns the same array again has not changed it: it is made read-only."""
    if isinstance(new, np.ndarray):
        new.flags.writeable = False
        return new is old
    return not isinstance(old, np.ndarray) and new == old


@bare_kernel
def _mean_concentration(
    span: tuple[int, int],
    rule: Volumes,
    weighting: Weighting,
    arrays: tuple[np.ndarray, np.ndarray, np.ndarray],
    width: Width,
) -> None:
    (old, new, out), table, block = arrays, rule.table, rule.block
    most = 1.0 if weighting.variable == LOGISTIC else np.inf
    for k in range(span[0], span[1]):
        before = load(old, (k,), width)
        change = load(new, (k,), width) - before
        for b in range(*blocks_of(rule.start, k, block)):
            phi = cast(load_tile(table, (b, 0), width, block), before)
            at = evaluate(over_basis(phi, before), over_basis(phi, change), 1.0, 1.0, weighting)
            store(out, (b,), minimum(at.growth + at.small * at.small, most))
