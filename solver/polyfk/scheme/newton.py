"""Solves a step by Newton's method. It tests the change in w: residuals are tiny where c is."""

from dataclasses import dataclass

import numpy as np

from polyfk.algebra.linear import Krylov
from polyfk.scheme.equations import Discretisation, Step

# How far w may move before the Jacobian is renewed, and the relative accuracy of a linear solve.
# Many digits are cheapest from a few accurate iterations, unless each one needs a sparse LU.
_FEW_DIGITS, _MANY_DIGITS = (0.3, 0.03), (0.003, 1e-3)
_DIVERGED = 10.0  # times an earlier update: going on would only be slow to fail
_UNDAMPED = 0.5  # the largest change of w that is taken as it is
_SETTLED = 0.5  # of the tolerance: an update after which an element may rest


@dataclass
class Effort:
    iterations: int = 0
    krylov_iterations: int = 0  # products with the preconditioned matrix
    rejections: int = 0


class NotConverged(Exception):
    def __init__(self, badness: np.ndarray, cause: str) -> None:
        badness = np.nan_to_num(badness, nan=np.inf)
        self.element, self.cause = int(badness.argmax()), cause
        self.unconverged = badness >= badness.max() / 10


def sizes(update: np.ndarray) -> np.ndarray:
    """The root mean square of a polynomial on each element."""
    return np.sqrt(np.einsum("ki,ki->k", update, update))


class Newton:
    """Keeps a factorised Jacobian between iterations and steps while that still converges fast."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._method, self._system = discretisation.method, discretisation.system
        many = self._method.tolerance < 1e-5 and self._method.relaxation == 1
        krylov = isinstance(self._system, Krylov)
        self._stale, self._accuracy = _MANY_DIGITS if many and krylov else _FEW_DIGITS
        self._local = krylov and self._method.newton == "local"
        self._last: Step | None = None
        self._drift = np.inf

    def forget(self) -> None:
        self._last, self._drift = None, np.inf

    def solve(self, step: Step, guess: np.ndarray, effort: Effort) -> np.ndarray:
        try:
            return self._iterate(step, guess, effort, self._local)
        except NotConverged:
            if not self._local or effort.rejections:
                raise
        # The shortcut must not cost a step: its repeat has more viscosity.
        return self._iterate(step, guess, effort, local=False)

    def _iterate(self, step: Step, guess: np.ndarray, effort: Effort, local: bool) -> np.ndarray:
        method, system, w = self._method, self._system, guess.copy()
        # Another run of the same solver may have left its own Jacobian there.
        mine, system.user = system.user is self, self
        alike = mine and self._last is not None and step.resembles(self._last)
        drift = self._drift + sizes(guess - step.old).max() if alike else np.inf
        self.forget()
        before = least = np.inf
        moving = factorised = step.active
        step.update_rates(w)
        for _ in range(method.max_iterations):
            fresh = not drift <= self._stale or (moving > factorised).any()
            factorised = moving if fresh else factorised
            residual = step.residual(w, system if fresh else None, moving)
            system.active = moving
            if not np.isfinite(residual).all():
                raise NotConverged(sizes(residual), "the residual overflowed")
            if fresh and not system.factorise():
                raise NotConverged(sizes(w), "the Jacobian is singular")
            # The last update only has to show that it is small.
            enough = 0.1 * method.tolerance / (before * self._accuracy)
            accuracy = np.clip(enough, self._accuracy, _FEW_DIGITS[1])
            update, products = system.solve(-residual, accuracy)
            effort.iterations += 1
            effort.krylov_iterations += products
            if update is None or not np.isfinite(update).all():
                badness = sizes(residual * system.blocks.scale[:, None])
                raise NotConverged(badness, "the linear solver stalled")
            size = sizes(update)
            least = min(least, size.max())
            if method.stabilise and step.form.secant and size.max() > _DIVERGED * max(least, 1):
                raise NotConverged(size, "Newton's method diverged")
            update *= method.relaxation
            w += _damp(update, w, step.bounded) if size.max() > _UNDAMPED else update
            drift = size.max() + (0 if fresh else drift)
            if size.max() <= method.tolerance:
                if factorised is step.active:
                    self._last, self._drift = step, drift
                return w
            pending = step.update_rates(w, measured=local)
            if local:
                unsettled = np.maximum(size, pending) > _SETTLED * method.tolerance
                moving = step.discretisation.faces.with_neighbours(unsettled) & step.active
            if size.max() > 1:
                step.tighten(w, moving)
            if size.max() > (1.3 - method.relaxation) * before:
                drift = np.inf
            before = size.max()
        cause = f"Newton's update was still {before:.2g} after {method.max_iterations} iterations"
        raise NotConverged(size, cause)


def _damp(update: np.ndarray, w: np.ndarray, bounded: bool) -> np.ndarray:
    """A large rise in mobility is a ratio of concentrations, so w moves by its logarithm."""
    sign = np.where(bounded & (w[:, 0] > 0), -1.0, 1.0)
    rise = np.maximum(sign * update[:, 0] - _UNDAMPED, 0)
    damped = update / np.maximum(1 + rise, sizes(update[:, 1:]) / 0.7)[:, None]
    damped[:, 0] = sign * (np.maximum(sign * update[:, 0], -1.0) - rise + np.log1p(rise))
    return damped
