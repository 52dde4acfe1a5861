"""Solves a step by Newton's method. It tests the change in w: residuals are tiny where c is."""

from dataclasses import dataclass

import numpy as np

from polyfk.algebra.linear import Krylov
from polyfk.compiled import bare_kernel
from polyfk.lanes import Width, load, store, total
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
    """Keeps a factorised Jacobian between iterations and steps while that still converges fast.

    Its `local` form decides for each element, so the work follows the front.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self._method, self._system = discretisation.method, discretisation.system
        self._faces = discretisation.faces
        many = self._method.tolerance < 1e-5 and self._method.relaxation == 1
        krylov = isinstance(self._system, Krylov)
        self._stale, self._accuracy = _MANY_DIGITS if many and krylov else _FEW_DIGITS
        self._local = krylov and self._method.newton == "local"
        # The last step, and how far each element's rows have drifted since they were assembled.
        self._last: tuple[Step, np.ndarray] | None = None

    def forget(self) -> None:
        self._last = None

    def solve(self, step: Step, guess: np.ndarray, effort: Effort) -> np.ndarray:
        try:
            return self._iterate(step, guess, effort, self._local)
        except NotConverged:
            if not self._local or effort.rejections:
                raise
        # The shortcut must not cost a step: its repeat has more viscosity.
        return self._iterate(step, guess, effort, local=False)

    def _drift(self, step: Step, guess: np.ndarray, local: bool) -> np.ndarray:
        """How far the Jacobian at the guess is from the kept one, as a change of w."""
        # Another run of the same solver may have left its own Jacobian there.
        mine, self._system.user = self._system.user is self, self
        if not mine or self._last is None:
            return np.full(len(guess), np.inf)
        (last, drift), change = self._last, guess - step.old
        if not np.allclose(step.form, last.form, rtol=self._stale / 10, atol=0):
            return np.full(len(guess), np.inf)
        if local:
            # In a tail the equation is linear, and a scaled row depends on w's shape alone.
            drift = drift + self._faces.largest_difference(change[:, 0].copy())
            change[:, 0] *= np.minimum(1, 4 * np.exp(-np.abs(guess[:, 0])))
        viscous = np.abs(step.stabilisation.indicator - last.stabilisation.indicator) > 0.01
        moved = np.where(viscous | (step.active != last.active), np.inf, sizes(change))
        return drift + self._faces.largest_around(moved)

    def _iterate(self, step: Step, guess: np.ndarray, effort: Effort, local: bool) -> np.ndarray:
        method, system, w = self._method, self._system, guess.copy()
        drift, moving = self._drift(step, guess, local), step.active
        self.forget()
        before = least = np.inf
        size, width = np.empty(len(w)), step.discretisation.space.width
        step.update_rates(w)
        for _ in range(method.max_iterations):
            renew = moving & ~((drift if local else drift.max()) <= self._stale)
            # Given the system, kept rows are scaled to the present w.
            residual = step.residual(w, system if local or renew.any() else None, moving, renew)
            if renew.any() and not system.factorise():
                raise _failure(residual, sizes(w), "the Jacobian is singular")
            # The last update only has to show that it is small.
            enough = 0.1 * method.tolerance / (before * self._accuracy)
            accuracy = np.clip(enough, self._accuracy, _FEW_DIGITS[1])
            excess, products = system.solve(residual, accuracy)
            effort.iterations += 1
            effort.krylov_iterations += products
            if excess is not None:
                _correct(w, excess, (method.relaxation, step.bounded), size, width)
            if excess is None or not np.isfinite(size).all():
                badness = sizes(residual * system.blocks.scale[:, None])
                raise _failure(residual, badness, "the linear solver stalled")
            largest = size.max()
            least = min(least, largest)
            if method.stabilise and step.form.secant and largest > _DIVERGED * max(least, 1):
                raise NotConverged(size, "Newton's method diverged")
            if local:
                drift = np.where(renew, 0, drift) + self._faces.largest_around(size)
            else:
                drift = np.full(len(w), largest + (0 if renew.any() else drift.max()))
            if largest <= method.tolerance:
                self._last = step, drift
                return w
            pending = step.update_rates(w, measured=local)
            if local:
                unsettled = np.maximum(size, pending) > _SETTLED * method.tolerance
                moving = self._faces.with_neighbours(unsettled) & step.active
            if largest > 1:
                indicator = step.stabilisation.indicator
                step.tighten(w, moving)
                raised = step.stabilisation.indicator > indicator + 0.01
                drift[self._faces.with_neighbours(raised)] = np.inf
            if largest > (1.3 - method.relaxation) * before:
                drift[self._faces.with_neighbours(size > largest / 10)] = np.inf
            before = largest
        cause = f"Newton's update was still {before:.2g} after {method.max_iterations} iterations"
        raise NotConverged(size, cause)


def _failure(residual: np.ndarray, badness: np.ndarray, cause: str) -> NotConverged:
    if np.isfinite(residual).all():
        return NotConverged(badness, cause)
    return NotConverged(sizes(residual), "the residual overflowed")


@bare_kernel
def _correct(
    w: np.ndarray, excess: np.ndarray, damping: tuple[float, bool], size: np.ndarray, width: Width
) -> None:
    """Take the excess off w, and note its size on each element.

    A large rise in mobility is a ratio of concentrations, so w then moves by its logarithm.
    """
    relaxation, bounded = damping
    for k in range(len(w)):
        update, mean = load(excess, (k,), width), w[k, 0]
        size[k] = np.sqrt(total(update * update))
        if size[k] <= _UNDAMPED:
            store(w, (k,), load(w, (k,), width) - relaxation * update)
            continue
        sign = -1.0 if bounded and mean > 0 else 1.0
        toward_front = -sign * relaxation * excess[k, 0]
        rise = max(toward_front - _UNDAMPED, 0)
        shape = relaxation * np.sqrt(max(size[k] ** 2 - excess[k, 0] ** 2, 0))
        store(w, (k,), load(w, (k,), width) - relaxation / max(1 + rise, shape / 0.7) * update)
        w[k, 0] = mean + sign * (max(toward_front, -1.0) - rise + np.log1p(rise))
