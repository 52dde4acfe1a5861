"""Integrates a case in time, and keeps snapshots, activation times and checkpoints."""

import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neurofront.files import atomic, require_format
from neurofront.imaging.anatomy.lookup import GREY, WHITE
from neurofront.meshing.domain import Domain
from neurofront.simulation.case import Case
from neurofront.simulation.error_control.lengths import tail_rate
from neurofront.simulation.error_control.onset import earliest_activation
from neurofront.simulation.scheme import Scheme, step_limits
from neurofront.simulation.snapshots import Polynomials, Probes, Snapshots
from polyfk import RESTART_INTERVAL, ConvergenceError, Probe, Solution, Solver

CHECKPOINT_VERSION = 1
CHECKPOINT_SECONDS = 10.0
SNAPSHOTS = 21
_NEGLIGIBLE = 1e-3  # of the threshold: what a tail may grow to by the end, and not matter
_WINDOW, _STALLED_SHARE = 30, 0.1  # a stall is so many steps, at this share of the usual length


class Row(NamedTuple):
    time: float
    brain: float  # mean concentrations
    white: float
    grey: float
    dt: float
    iterations: int
    krylov_iterations: int
    rejections: int
    least: float  # concentration
    greatest: float
    viscous_share: float  # the share of the volume, weighted by the viscosity's strength


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    fingerprint: str  # of everything that the solution depends on

    def load(self) -> dict[str, np.ndarray] | None:
        """Nothing if there is none, or if it is damaged or belongs to other inputs."""
        try:
            with self.path.open("rb") as file, np.load(file) as stored:
                require_format(self.path, int(stored["version"]), CHECKPOINT_VERSION)
                return dict(stored) if stored["fingerprint"] == self.fingerprint else None
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None

    def save(self, content: dict[str, np.ndarray]) -> None:
        stamp: dict[str, Any] = {"version": CHECKPOINT_VERSION, "fingerprint": self.fingerprint}
        with atomic(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **stamp, **content)


@dataclass(frozen=True)
class Job:
    """How a solve runs, which never changes the result of one that finishes."""

    checkpoint: Checkpoint | None = None
    threads: int = 1
    progress: Callable[[float], None] | None = None
    most_rejections: float = np.inf


@dataclass(frozen=True)
class Integration:
    """A finished solve."""

    times: np.ndarray
    snapshots: Snapshots
    activation: np.ndarray  # at the snapshots' probes
    extremes: tuple[float, float]  # of the snapshots there
    rows: np.ndarray  # at 0 and after each step, with the columns of `Row`
    uncertainty: np.ndarray  # of `activation`, from the jumps between elements
    viscous_years: np.ndarray  # (elements,): years with viscosity, while c could still matter
    gain: np.ndarray  # (elements,): the most by which the mean c has exceeded the start's
    jumps: np.ndarray  # (snapshots, elements): of w around each; only where the case has terms
    scheme: Scheme
    dofs: int
    seconds: dict[str, float]

    @property
    def domain(self) -> Domain:
        return self.snapshots.probes.domain

    def columns(self, *names: str) -> np.ndarray:
        return self.rows[:, [Row._fields.index(name) for name in names]]


def integrate(
    case: Case,
    scheme: Scheme,
    domain: Domain,
    job: Job | None = None,
    times: Sequence[float] | np.ndarray | None = None,
) -> Integration:
    """The one time loop. Without a `job`, it runs on one thread and touches no file.

    The snapshots are at year 0, at any `times` between, and at the end. By default they are evenly
    spaced. Where the case has terms, pass a domain from `conform_to_regions`.
    """
    began, job = time.perf_counter(), job or Job()
    years, threshold, checkpoint = case.years, case.threshold, job.checkpoint
    times = _snapshot_times(case) if times is None else np.union1d([0, years], times)
    if times[0] < 0 or times[-1] > years:
        raise ValueError(f"times must lie between 0 and {years:g}")
    solver = Solver(case.problem(domain), scheme.method, job.threads)
    history, begin, stored = case.history, case.begin, checkpoint.load() if checkpoint else None
    now = replace(solver.start(), time=begin) if stored is None else solver.resume(stored)
    probes = Probes.of(domain)
    x, cells = probes.x, probes.cell
    # At time 0 the data themselves are known, and their projection may overshoot.
    initial = case.initial.at(x, cells)
    earliest = earliest_activation(case, domain, initial[: len(domain.element)])[cells]
    probe = Probe(now, x, cells, threshold, begin + np.maximum(earliest, 1e-6 * years))
    probe.activation[:] = np.where(initial > threshold, 0, np.nan)
    volume, viscous_years = np.bincount(domain.element, domain.volume), np.zeros(domain.elements)
    member = np.zeros((3, domain.elements))
    member[:, domain.element] = [domain.tissue > 0, domain.tissue == WHITE, domain.tissue == GREY]
    with np.errstate(invalid="ignore"):
        averaging = member / (member @ volume)[:, None]
    past = []
    if history:
        initial = history.fields[0, cells]
        probe.activation[:] = history.activation(threshold)[cells]
        past = [replace(solver.start(history.at(t)), time=t) for t in times[times < begin]]
    rows = [_row(then, averaging, volume) for then in (*past, now)]
    snapshots = [then.coefficients for then in past] + [now.coefficients] * (begin in times)
    running = {
        "activation": probe.activation,
        "uncertainty": probe.uncertainty,
        "guarded": viscous_years,
    }
    gain, start = np.zeros(domain.elements), now.masses
    jumps = np.zeros((len(times) if case.terms else 0, domain.elements), np.float32)
    if case.terms:
        running |= {"gain": gain, "start": start, "jumps": jumps}
    if stored is not None:
        rows, snapshots = list(stored["rows"]), list(stored["snapshots"])
        for name, array in running.items():
            array[:] = stored[name]

    saved = ready = time.perf_counter()
    alpha, limits = float(case.alpha.max()), step_limits(case, scheme)
    usual = min(0.3 / tail_rate(case), *(dt for _, dt in limits))
    steps = _steps(solver, limits, now)
    for now in steps:
        probe.advance(now)
        rows.append(_row(now, averaging, volume))
        negligible = _NEGLIGIBLE * threshold * np.exp(-alpha * (years - now.time))
        masses = now.masses
        viscous_years += now.dt * now.guard * (masses > negligible * volume)
        np.maximum(gain, (masses - start) / volume, out=gain)
        if scheme.method.stabilise and (
            cause := _stall(rows[-1 - now.steps :], usual, job.most_rejections)
        ):
            place = domain.centres[domain.element == now.guard.argmax()].mean(axis=0)
            raise ConvergenceError(now.time, domain.axes @ place, cause, "Use more elements.")
        due = [now.at(t).coefficients for t in times[len(snapshots) :] if t <= now.time]
        if due and case.terms:
            jumps[len(snapshots) :] = probe.jumps(now)
        snapshots += due
        if job.progress:
            job.progress(now.time / years)
        is_due = time.perf_counter() > saved + CHECKPOINT_SECONDS
        if checkpoint and now.steps % RESTART_INTERVAL == 0 and is_due:
            kept = {"rows": rows, "snapshots": snapshots, **running}
            checkpoint.save(now.state() | {name: np.asarray(a) for name, a in kept.items()})
            saved = time.perf_counter()

    seconds = {"setup_seconds": ready - began, "stepping_seconds": time.perf_counter() - ready}
    first, last = initial.astype(np.float32), probe.concentration(snapshots[-1]).astype(np.float32)
    between = Polynomials(**now.power_series(np.array(snapshots)[1:-1])).rounded()
    solved = Snapshots(probes, first, between, last)
    bounds = np.array([(first.min(), first.max()), *map(probe.bounds, snapshots[1:])], np.float32)
    extremes = float(bounds.min()), float(bounds.max())
    checks = probe.uncertainty, viscous_years, gain, jumps, scheme
    table = np.array(rows)
    return Integration(times, solved, probe.activation, extremes, table, *checks, now.dofs, seconds)


def _steps(solver: Solver, limits: list[tuple[float, float]], now: Solution) -> Iterator[Solution]:
    for end, dt in limits:
        steps = solver.steps(end, dt, now)
        for now in steps:
            yield now


def _snapshot_times(case: Case) -> np.ndarray:
    """Evenly spaced, and at a treatment's start and end, where the curves turn."""
    even = np.linspace(0, case.years, SNAPSHOTS)
    if case.terms is None:
        return even
    turns = np.unique(case.terms.treatments[:, :2])
    near = 1e-6 * case.years
    turns = turns[(turns >= max(case.begin, near)) & (turns < case.years - near)]
    return np.union1d(turns, even[(np.abs(even[:, None] - turns) > near).all(axis=1)])


def _stall(rows: list[Row], usual: float, most_rejections: float) -> str | None:
    """Its cause, if there is one. Steps are short at first, but then the time soon doubles."""
    table = Row(*np.transpose(rows))
    times, rejections = np.asarray(table.time), np.sum(table.rejections)
    if rejections > most_rejections:
        return f"the steps have stalled, and {rejections:.0f} of them failed"
    if len(times) > _WINDOW:
        earlier = times[-1 - _WINDOW]
        if (gained := times[-1] - earlier) < min(_STALLED_SHARE * _WINDOW * usual, earlier):
            return f"the steps have stalled at {gained / _WINDOW:.2g} years"
    return None


def _row(now: Solution, averaging: np.ndarray, volume: np.ndarray) -> Row:
    brain, white, grey = (averaging * now.masses).sum(axis=1)
    effort = now.dt, now.iterations, now.krylov_iterations, now.rejections
    return Row(
        now.time,
        brain,
        white,
        grey,
        *effort,
        *now.bounds,
        (now.guard * volume).sum() / volume.sum(),
    )
