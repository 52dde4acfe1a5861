"""Steps a problem through time, and adapts the length of the steps."""

from collections import deque
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from polyfk.fields import Field
from polyfk.method import Method
from polyfk.problem import Problem
from polyfk.scheme.equations import Discretisation, Factors, Interval, Step
from polyfk.scheme.initial import initial_state
from polyfk.scheme.newton import Effort, Newton, NotConverged, sizes
from polyfk.scheme.variable import LOGISTIC
from polyfk.scheme.viscosity import ArtificialViscosity
from polyfk.solution import STATE, Solution
from polyfk.space.setup import Setup

# No Jacobian is carried past a multiple of this many steps, so a restart there changes no bit.
RESTART_INTERVAL = 5

_FIRST_STEP, _SMALLEST_STEP = 2e-3, 1e-8  # of the largest
_GROWTH = 1.5
_MOST_CURVATURE = 0.3  # how far w may stray from a straight line in one step
_EULER_STEPS = 2  # damp what the initial data leave unresolved
_INDICATOR_DECAY = (
    0.8  # of the indicator in a step; lifting the viscosity at once would make it chatter
)
_LEAST_INDICATOR = 0.01  # below it the viscosity ends, and with it the cost of its terms
_SATURATED = 11.0  # w at which 1 - c is 2e-5
_CEILING = 30.0  # w at which 1 - c is 1e-13
_SUDDEN = 3.0  # a change of w in one step, beyond which the old w says nothing about the flux


class _StepPlan(NamedTuple):
    """What holds for all attempts at a step."""

    active: np.ndarray  # (elements,): the others are saturated, and only react
    rise: np.ndarray  # the rate of their w
    ceiling: np.ndarray | float  # and where it ends
    speed: float | None  # the fastest reaction of w, if the rates have just jumped


class ConvergenceError(RuntimeError):
    """The solver cannot go on.

    Attributes
    ----------
    time : float
        How far it came.
    position : (d,) array
        The centre of the element that failed.
    cause : str
        What went wrong there.
    """

    def __init__(self, time: float, position: np.ndarray, cause: str, remedy: str) -> None:
        where = ", ".join(f"{x:.4g}" for x in position)
        super().__init__(f"no step from t = {time:.6g} converges near ({where}): {cause}. {remedy}")
        self.time, self.position, self.cause = time, position, cause


class Solver:
    """A problem, set up for a method and ready to take steps.

    Parameters
    ----------
    problem : Problem
        What to solve.
    method : Method, optional
        The scheme. The default is `Method()`.
    threads : int
        It changes the speed, and never the result.
    setup : mapping, optional
        What `setup()` returned for the same mesh, coefficients and method.

    Raises
    ------
    ValueError
        If D is not positive definite, or `setup` belongs to another problem.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method | None = None,
        threads: int = 1,
        setup: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self._method = method = method or Method()
        # BLAS only sees small arrays here, and its idle threads would spin on our cores.
        self._blas = ThreadpoolController().select(user_api="blas")
        stored = None if setup is None else Setup.from_arrays(setup, problem, method, threads)
        with self._blas.limit(limits=1):
            self.discretisation = Discretisation(problem, method, threads, stored)
        space = self.discretisation.space
        self._alpha = space.means(space.volumes.alpha)

    def setup(self) -> dict[str, np.ndarray]:
        """What spares another solver its set-up. It is the problem's, whatever the rescaling."""
        return self.discretisation.setup.arrays(self.discretisation.problem, self._method)

    def rescaled(self, diffusion: float = 1.0, alpha: float = 1.0) -> "Solver":
        """Make a solver for multiples of D and alpha, which shares this one's set-up and solutions.

        Parameters
        ----------
        diffusion, alpha : float
            The factors. The first is positive, and the second may be 0.

        Returns
        -------
        Solver
            Its other reactions are unchanged.
        """
        if not (0 < diffusion < np.inf and 0 <= alpha < np.inf):
            raise ValueError(
                "the factor on diffusion must be positive, and that on alpha at least 0"
            )
        other = copy(self)
        other.discretisation = self.discretisation.rescaled(Factors(diffusion, alpha))
        other._alpha = alpha * self._alpha
        return other

    def start(self, initial: Field | None = None) -> Solution:
        """Make the solution at time 0.

        Parameters
        ----------
        initial : field, optional
            It replaces the problem's.

        Returns
        -------
        Solution
            To pass to `steps` or `replay`.

        Raises
        ------
        ValueError
            If the field is out of the variable's range.
        """
        on = self.discretisation
        w = initial_state(on, on.problem.initial if initial is None else initial)
        return Solution.at_rest(on, on.variable, 0.0, w)

    def resume(self, state: Mapping[str, np.ndarray]) -> Solution:
        """The solution whose `state()` this is, to pass to `steps`."""
        values: list[Any] = [
            state[name] if state[name].ndim else state[name].item() for name in STATE
        ]
        return Solution(self.discretisation, self.discretisation.variable, *values)

    def steps(self, end: float, dt: float, start: Solution | None = None) -> Iterator[Solution]:
        """Take steps, which land on the end and on any time at which a reaction jumps.

        Parameters
        ----------
        end, dt : float
            The final time, and the largest step.
        start : Solution, optional
            Where to go on from. The default is `start()`.

        Returns
        -------
        iterator of Solution
            The solution after each step.

        Raises
        ------
        ConvergenceError
            If no step converges.
        """
        if not (dt > 0 and end >= 0):
            raise ValueError("dt must be positive, and end must not be negative")
        now, newton = start or self.start(), Newton(self.discretisation)
        while end - now.time > 1e-9 * dt:
            now = self._advance(newton, now, end, dt, self._method.adaptive)
            yield now

    def replay(self, times: ArrayLike, start: Solution | None = None) -> Iterator[Solution]:
        """Take one step to each of the given times, so that solves which share them differ
        smoothly.

        A step is divided only if Newton's method fails, or where a reaction jumps.

        Parameters
        ----------
        times : (n,) array
            They must rise.
        start : Solution, optional
            Where to go on from. The default is `start()`.

        Returns
        -------
        iterator of Solution
            The solution at each time.

        Raises
        ------
        ConvergenceError
            If no step converges.
        """
        now, newton = start or self.start(), Newton(self.discretisation)
        ends = np.asarray(times, float)
        rising = ends.ndim == 1 and (np.diff(ends) > 0).all() and (ends >= now.time).all()
        if not (rising and np.isfinite(ends).all()):
            raise ValueError("times must rise, and not begin before the start")
        for end in ends.tolist():
            before, dt = now, end - now.time
            parts: list[Solution] = []
            while now.time < end:
                now = self._advance(newton, now, end, dt, adaptive=bool(parts))
                parts.append(now)
            if len(parts) > 1:
                effort: dict[str, Any] = {
                    name: sum(getattr(p, name) for p in parts) for name in vars(Effort())
                }
                rate = (now.w - before.w) / dt
                now = replace(now, rate=rate, dt=dt, steps=before.steps + 1, **effort)
            yield now

    def _advance(
        self, newton: Newton, now: Solution, end: float, largest: float, adaptive: bool
    ) -> Solution:
        with self._blas.limit(limits=1), np.errstate(all="ignore"):
            return self._step(newton, now, end, largest, adaptive)

    def _step(
        self, newton: Newton, now: Solution, end: float, largest: float, adaptive: bool
    ) -> Solution:
        effort, reaction = Effort(), self.discretisation.reaction
        breaks, slack = reaction.breaks if reaction else np.zeros(0), 1e-9 * largest
        end = float(breaks[breaks > now.time + slack].min(initial=end))
        dt = min(largest, now.next_dt or _FIRST_STEP * largest) if adaptive else largest
        indicator, left = _INDICATOR_DECAY * now.indicator, end - now.time
        indicator[indicator < _LEAST_INDICATOR] = 0
        at_break = bool(now.steps and (np.abs(breaks - now.time) <= slack).any())
        plan = self._plan_step(now, now.time + min(dt, left) / 2, at_break)
        if now.steps % RESTART_INTERVAL == 0 or at_break:
            newton.forget()
        if adaptive and plan.speed:
            dt = min(dt, max(_MOST_CURVATURE / plan.speed, _FIRST_STEP * largest))
        while True:
            last = left <= dt * (1 + 1e-6)
            dt = left if last else min(dt, left / 2) if adaptive else dt
            try:
                w, indicator = self._attempt(newton, now, dt, plan, indicator, effort)
                break
            except NotConverged as failure:
                effort.rejections += 1
                dt /= 4 if effort.rejections > 1 else 2
                if not self._method.adaptive or dt < _SMALLEST_STEP * largest:
                    raise self._explain(now, failure) from None
                if self._method.stabilise:
                    indicator = self._escalate(indicator, failure, effort.rejections)

        rate, factor = (w - now.w) / dt, _GROWTH
        if now.steps and not at_break:
            curvature = self._curvature_norm(
                w, (rate - now.rate) * dt**2 / (dt + now.dt), indicator
            )
            factor = float(np.clip(np.sqrt(_MOST_CURVATURE / (curvature + 1e-30)), 0.5, _GROWTH))
        next_dt = dt * (min(factor, 1.0) if effort.rejections else factor)
        time = end if last else now.time + dt
        state = w, rate, indicator, now.steps + 1, dt, next_dt
        return Solution(self.discretisation, now.variable, time, *state, **vars(effort))

    def _attempt(
        self,
        newton: Newton,
        now: Solution,
        dt: float,
        plan: _StepPlan,
        indicator: np.ndarray,
        effort: Effort,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next w, and the indicator that it was found with."""
        method, active, reaction = self._method, plan.active, self.discretisation.reaction
        stabilisation = ArtificialViscosity(
            indicator, np.zeros(len(indicator)), method.guard == "follow"
        )
        fresh_start = not now.steps or effort.rejections > 0 or plan.speed is not None
        change = dt * now.rate * (not fresh_start)
        change[:, 1:] *= stabilisation.extrapolation_weight[:, None]
        change /= np.maximum(1, sizes(change) / 3)[:, None]
        if now.variable == LOGISTIC:  # the reaction alone: all that a saturated element does
            reacting = ~active | fresh_start
            change[reacting] = 0
            change[reacting, 0] = np.minimum(plan.rise * dt, plan.ceiling - now.w[:, 0])[reacting]
            if reaction and fresh_start:
                # A large change of w is a ratio of concentrations, as in Newton's damping.
                space, ratio = (
                    self.discretisation.space,
                    dt * reaction.logistic_speed(now.time + dt / 2, now.w),
                )
                moments = space.moments(np.sign(ratio) * np.log1p(np.abs(ratio)))
                change[active] = (moments / space.measure[:, None])[active]
        guess = now.w + change
        if not active.any():
            return guess, indicator
        theta, secant = method.theta, method.stepping == "secant"
        # An Euler step makes a front early, so a first repeat keeps the second order.
        sudden = (plan.speed or 0) * dt > _SUDDEN
        if method.stabilise and (now.steps < _EULER_STEPS or effort.rejections > 1 or sudden):
            theta, secant = 1.0, False
        step = Step(
            self.discretisation, now.w, Interval(now.time, dt, theta, secant), active, stabilisation
        )
        step.tighten(guess)
        return newton.solve(step, guess, effort), step.stabilisation.indicator

    def _escalate(
        self, indicator: np.ndarray, failure: NotConverged, rejections: int
    ) -> np.ndarray:
        """The indicator for another attempt."""
        level = min(rejections, 3) if self._method.guard == "follow" else 1
        troubled = failure.unconverged | ((indicator > 0) & (rejections > 3))
        return np.maximum(indicator, level * self.discretisation.faces.with_neighbours(troubled))

    def _curvature_norm(self, w: np.ndarray, curvature: np.ndarray, indicator: np.ndarray) -> float:
        """Deep tails hardly move the front, and a shorter step would not help a troubled cell."""
        weight = self.discretisation.space.measure / (1 + (w[:, 0] / 10) ** 2) ** 2
        return float(
            np.average((sizes(curvature) / (1 + 10 * indicator)) ** 4, weights=weight) ** 0.25
        )

    def _plan_step(self, now: Solution, time: float, at_break: bool) -> _StepPlan:
        """An element rests if it and its neighbours are saturated, and no term pulls them down."""
        on, everywhere = self.discretisation, np.ones(len(now.w), bool)
        problem, reaction, speed = on.problem, on.reaction, None
        if now.variable != LOGISTIC:
            return _StepPlan(everywhere, self._alpha, _CEILING, speed)
        if reaction and at_break:
            speed = float(on.space.means(np.abs(reaction.logistic_speed(time, now.w))).max())
        if problem.forcing or problem.dirichlet or problem.neumann or not self._method.stabilise:
            return _StepPlan(everywhere, self._alpha, _CEILING, speed)
        unsaturated = now.survey.least < _SATURATED
        if not reaction or unsaturated.all():
            active = on.faces.with_neighbours(unsaturated | (self._alpha < 0))
            return _StepPlan(active, self._alpha, _CEILING, speed)
        reaction.set_at(time, now.w, now.variable)
        sink, rise = reaction.near_one()
        rise += self._alpha
        active = on.faces.with_neighbours(unsaturated | (np.abs(sink) > np.exp(-_SATURATED) * rise))
        equilibrium = np.where(sink > 0, np.log(rise / sink), np.inf)
        return _StepPlan(active, rise, np.fmin(equilibrium, _CEILING), speed)

    def _explain(self, now: Solution, failure: NotConverged) -> ConvergenceError:
        remedy = "Use more elements, a lower degree, a larger penalty or smoother initial data."
        if not self._method.stabilise:
            remedy = "Use a smaller dt, initial data farther from 0, or the default Method."
        position = self.discretisation.space.basis.centre[failure.element]
        return ConvergenceError(now.time, position, failure.cause, remedy)


def solve(
    problem: Problem, end: float, dt: float, method: Method | None = None, threads: int = 1
) -> Solution:
    """Solve a problem from time 0.

    Parameters
    ----------
    problem : Problem
        What to solve.
    end, dt : float
        The final time, and the largest step.
    method : Method, optional
        The scheme. The default is `Method()`.
    threads : int
        It changes the speed, and never the result.

    Returns
    -------
    Solution
        The solution at `end`.

    Raises
    ------
    ConvergenceError
        If no step converges.
    """
    solver = Solver(problem, method, threads)
    last = deque(solver.steps(end, dt), maxlen=1)
    return last[0] if last else solver.start()
