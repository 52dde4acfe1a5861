"""Artificial viscosity keeps w bounded on elements that cannot resolve the solution.

Where c spans many orders of magnitude on one element, or jumps between two, the cold side has no
weight in the equations, and w runs to minus infinity there. A troubled-cell indicator finds those
elements, and sets a viscosity that acts on w's shape. All of the changes conserve mass, and none
acts where c is resolved. `Method.guard` chooses between two forms.

`flatten` turns the element toward a monotone finite volume scheme, which is robust and adds
diffusion. `follow` gives the viscosity its face terms too. They cancel it for a linear w, so a
steep exponential keeps its slope. Its indicator goes on beyond 1: to 2 at wide jumps, and to 3,
where it flattens after all, once Newton's method has failed repeatedly.
"""

from typing import NamedTuple

import numpy as np

from polyfk.compiled import kernel
from polyfk.lanes import Width, load, total
from polyfk.space.interfaces import Interfaces
from polyfk.space.volumes import Space, Volumes

# The indicator sets in and reaches 1 at these ranges of log(mobility), or at these jumps of w.
_RANGE, _JUMP = (5.0, 10.0), (1.5, 4.5)

# With `follow`, it goes on from 1 to 2 at these.
_WIDE_RANGE, _WIDE_JUMP = (15.0, 25.0), (3.0, 6.0)


class ArtificialViscosity(NamedTuple):
    indicator: np.ndarray  # (elements,)
    peak_mobility: np.ndarray  # the largest mobility on the element and across its faces
    follows: bool = False

    @classmethod
    def off(cls, elements: int) -> "ArtificialViscosity":
        return cls(np.zeros(elements), np.zeros(elements))

    @property
    def viscosity(self) -> np.ndarray:
        """Mobility added inside. Once it matches that on the faces, the form is coercive."""
        if not self.follows:
            return 3 * self.indicator**3 * self.peak_mobility
        # At first it is too weak to overrule the hot side, which is right.
        return self._at_levels(0, 0.1**0.5, 0.5**0.5, 3**0.5) ** 2 * self.peak_mobility

    @property
    def coupling(self) -> np.ndarray:
        """The viscosity on the faces. In full, a far colder neighbour would hold w back."""
        return self.follows * self._at_levels(1, 1, 0.6, 0) * self.viscosity

    @property
    def inertia(self) -> np.ndarray:
        """Without it the coupling would reshape w at once, and no shorter step would be easier."""
        return self.follows * self._at_levels(0, 0.045, 0.045, 0.1) ** 2 * self.peak_mobility

    @property
    def stiffness(self) -> np.ndarray:
        """A cold pocket's neighbours would pull it into a bowl, whose rim no quadrature sees."""
        return self.follows * self._at_levels(3, 4, 15, 15) * self.viscosity

    @property
    def penalty(self) -> np.ndarray:
        """The coupling holds a cold neighbour back, so more must flow through the jump to it."""
        return self._at_levels(1, 10, 10, 20) if self.follows else 1 + 4 * self.indicator

    @property
    def extrapolation_weight(self) -> np.ndarray:
        """How far the last change in w's shape predicts the next."""
        return self._at_levels(1, 1, 0, 0) if self.follows else 1 - self.implicitness

    @property
    def implicitness(self) -> np.ndarray:
        """How far to move toward implicit, non-symmetric fluxes, which never raise the entropy."""
        return np.minimum(1, 3 * self.indicator)

    def _at_levels(self, *values: float) -> np.ndarray:
        return np.interp(self.indicator, range(len(values)), values)


def required_viscosity(
    space: Space,
    faces: Interfaces,
    w: np.ndarray,
    active: np.ndarray,
    bounded: bool,
    least: ArtificialViscosity,
) -> ArtificialViscosity:
    """The viscosity that w needs, and no weaker than `least`."""
    low, high, jump = found = np.outer([np.inf, -np.inf, 0], np.ones(len(w)))
    arguments = (space.volumes, faces), (w, active, bounded), found, space.width
    space.schedule.run(lambda first, last: _extremes((first, last), *arguments))
    indicator = (
        np.maximum(np.interp(high - low, _RANGE, (0, 1)), np.interp(jump, _JUMP, (0, 1))) ** 2
    )
    if least.follows:
        wide = np.interp(high - low, _WIDE_RANGE, (0, 1)), np.interp(jump, _WIDE_JUMP, (0, 1))
        indicator += np.maximum(*wide)
    peak_mobility = np.maximum(np.exp(high), least.peak_mobility)
    return ArtificialViscosity(np.maximum(indicator, least.indicator), peak_mobility, least.follows)


@kernel
def _extremes(
    span: tuple[int, int],
    tables: tuple[Volumes, Interfaces],
    state: tuple[np.ndarray, np.ndarray, bool],
    found: np.ndarray,
    width: Width,
) -> None:
    """The least log(mobility) of an element, the greatest on or beside it, and the largest jump."""
    w, active, bounded = state
    first, last = span
    rule, faces = tables
    low, high, gap = found[0], found[1], found[2]
    for k in range(first, last):
        if not active[k]:
            continue
        own = load(w, (k,), width)
        least, most = np.inf, -np.inf
        for q in range(rule.start[k], rule.start[k + 1]):
            level = total(load(rule.table, (q, 0), width) * own)
            level = -abs(level) if bounded else level
            least, most = min(least, level), max(most, level)
        for f in range(faces.owned[k], faces.owned[k + 1]):
            n = faces.other[f]
            if n < 0 or not active[n]:
                continue
            other, far_least, shared, jump = load(w, (n,), width), low[n], -np.inf, 0.0
            for q in range(faces.start[f], faces.start[f + 1]):
                near = total(load(faces.inner, (q, 0), width) * own)
                far = total(load(faces.outer, (q, 0), width) * other)
                jump = max(jump, abs(near - far))
                if bounded:
                    near, far = -abs(near), -abs(far)
                least, far_least = min(least, near), min(far_least, far)
                shared = max(shared, near, far)
            gap[k], gap[n] = max(gap[k], jump), max(gap[n], jump)
            most, low[n], high[n] = max(most, shared), far_least, max(high[n], shared)
        low[k], high[k] = least, most
