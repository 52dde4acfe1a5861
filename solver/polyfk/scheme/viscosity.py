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

from typing import Any, NamedTuple

import numpy as np

from polyfk.compiled import inline, kernel
from polyfk.lanes import (
    Width,
    cast,
    greatest,
    least,
    load,
    load_tile,
    maximum,
    minimum,
    over_basis,
    zeros,
)
from polyfk.space.interfaces import Interfaces
from polyfk.space.tables import blocks_of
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
            return 3 * self.indicator**2 * self.indicator * self.peak_mobility
        # At first it is too weak to overrule the hot side, which is right.
        return self._at_levels(0, 0.1**0.5, 0.5**0.5, 3**0.5) ** 2 * self.peak_mobility

    @property
    def coupling(self) -> np.ndarray:
        """The viscosity on the faces. In full, a far colder neighbour would hold w back."""
        return self._at_levels(1, 1, 0.6, 0) * self.viscosity

    @property
    def inertia(self) -> np.ndarray:
        """Without it the coupling would reshape w at once, and no shorter step would be easier."""
        return self._at_levels(0, 0.045, 0.045, 0.1) ** 2 * self.peak_mobility

    @property
    def stiffness(self) -> np.ndarray:
        """A cold pocket's neighbours would pull it into a bowl, whose rim no quadrature sees."""
        return self._at_levels(3, 4, 15, 15) * self.viscosity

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
        """These terms belong to `follow` alone."""
        if not self.follows:
            return np.zeros(len(self.indicator))
        return np.interp(self.indicator, range(len(values)), values)


def required_viscosity(
    space: Space,
    faces: Interfaces,
    w: np.ndarray,
    active: np.ndarray,
    bounded: bool,
    weakest: ArtificialViscosity,
) -> ArtificialViscosity:
    """The viscosity that w needs, and no weaker than `weakest`."""
    low, high, jump = found = np.outer([np.inf, -np.inf, 0], np.ones(len(w)))
    arguments = (space.volumes, faces), (w, active, bounded), found, space.width
    share = 0.2 * np.count_nonzero(active) / len(w)
    space.schedule.run(lambda first, last: _extremes((first, last), *arguments), work=share)
    indicator = np.maximum(_ramp(high - low, _RANGE), _ramp(jump, _JUMP)) ** 2
    if weakest.follows:
        indicator += np.maximum(_ramp(high - low, _WIDE_RANGE), _ramp(jump, _WIDE_JUMP))
    peak_mobility = np.maximum(np.exp(high), weakest.peak_mobility)
    return ArtificialViscosity(
        np.maximum(indicator, weakest.indicator), peak_mobility, weakest.follows
    )


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return ((values - ends[0]) / (ends[1] - ends[0])).clip(0, 1)


@kernel
def _extremes(
    span: tuple[int, int],
    tables: tuple[Volumes, Interfaces],
    state: tuple[np.ndarray, np.ndarray, bool],
    found: np.ndarray,
    width: Width,
) -> None:
    """The least log(mobility) of an element, the greatest on or beside it, and the largest jump."""
    (w, active, bounded), (rule, faces) = state, tables
    low, high, gap = found[0], found[1], found[2]
    block, zero = rule.block, zeros(rule.table, rule.block)
    for k in range(span[0], span[1]):
        if not active[k]:
            continue
        own = cast(load(w, (k,), width), zero)
        lowest, highest = zero + np.inf, zero - np.inf
        for b in range(*blocks_of(rule.start, k, block)):
            level = _level(over_basis(load_tile(rule.table, (b, 0), width, block), own), bounded)
            lowest, highest = minimum(lowest, level), maximum(highest, level)
        for f in range(faces.owned[k], faces.owned[k + 1]):
            n = faces.other[f]
            if n < 0 or not active[n]:
                continue
            other = cast(load(w, (n,), width), zero)
            far_lowest, shared, jumps = zero + low[n], zero - np.inf, zero
            for b in range(*blocks_of(faces.start, f, block)):
                near = over_basis(load_tile(faces.inner, (b, 0), width, block), own)
                far = over_basis(load_tile(faces.outer, (b, 0), width, block), other)
                jumps = maximum(jumps, maximum(near - far, far - near))
                near, far = _level(near, bounded), _level(far, bounded)
                lowest, far_lowest = minimum(lowest, near), minimum(far_lowest, far)
                shared = maximum(shared, maximum(near, far))
            jump, highest = greatest(jumps), maximum(highest, shared)
            gap[k], gap[n] = max(gap[k], jump), max(gap[n], jump)
            low[n], high[n] = least(far_lowest), max(high[n], greatest(shared))
        low[k], high[k] = least(lowest), greatest(highest)


@inline
def _level(w: Any, bounded: bool) -> Any:
    """About the logarithm of the mobility."""
    return minimum(w, -1 * w) if bounded else w
