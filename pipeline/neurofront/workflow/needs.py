"""Gives each kind of job its threads, memory and time."""

from dataclasses import dataclass
from math import comb

from neurofront.config.adapt import TABLES_ONLY_ELEMENTS, is_tables_only
from neurofront.config.schema import Scenario, Subject


@dataclass(frozen=True)
class Needs:
    threads: int = 1  # Snakemake lowers it to the cores that it has
    mem_mb: int = 3000
    runtime: int = 20  # minutes


def anatomy(subject: Subject) -> Needs:
    return Needs() if subject.labels or subject.anatomy else Needs(mem_mb=6000, runtime=40)


def fibres(subject: Subject) -> Needs:
    return Needs(mem_mb=8000, runtime=60) if subject.dwi else Needs(mem_mb=4000)


def suvr(subject: Subject) -> Needs:
    return Needs(mem_mb=4000, runtime=40 if subject.align == "rigid" else 20)


def domain(scenario: Scenario) -> Needs:
    return Needs(mem_mb=_fine_cells_mb(scenario))


def record(scenario: Scenario) -> Needs:
    dimension = 2 if scenario.slice else 3
    elements, degree = scenario.mesh.elements, scenario.solver.degree
    memory = _fine_cells_mb(scenario)
    if elements:
        count = 30_000 * 50 ** (dimension - 2) if elements == "all" else elements
        modes = comb(
            max(degree.grey, degree.white) + dimension if degree else 2 + dimension, dimension
        )
        # The Jacobian and its factors: a block for each element and each of its neighbours.
        memory += count * 5 * dimension * modes**2 * 16 // 10**6
    if scenario.accuracy == "fine" or scenario.estimate_error:
        memory *= 2
    return Needs(2, memory, 60) if scenario.slice else Needs(8, memory, 240)


def results(scenario: Scenario) -> Needs:
    return Needs(mem_mb=max(_fine_cells_mb(scenario), Needs.mem_mb))


def forecast(run: tuple[Subject, Scenario]) -> Needs:
    """On the template a job is small, and many run side by side."""
    subject, scenario = run
    is_small = scenario.accuracy != "fine" and (scenario.mesh.resolution or 2) >= 2
    is_small &= (
        scenario.mesh.elements in (None, TABLES_ONLY_ELEMENTS) and not scenario.solver.degree
    )
    return Needs(runtime=60) if is_tables_only(subject, scenario) and is_small else record(scenario)


def batch(scenario: Scenario) -> Needs:
    """For people on the template: their forecasts, or the population that is learnt from them."""
    return Needs(runtime=120)


def tables(scenario: Scenario) -> Needs:
    return Needs()


def _fine_cells_mb(scenario: Scenario) -> int:
    """Enough for a brain in cells of 1 mm, and in proportion for smaller cells."""
    refinement = max(1.0, 1 / (scenario.mesh.resolution or 1.0))
    return round(2500 + 100 * refinement**2 if scenario.slice else 8000 * refinement**3)
