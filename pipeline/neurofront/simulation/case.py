"""A scenario as arrays on the fine cells. Nothing after this reads the scenario's model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neurofront.config.schema import Scenario
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.domain import Domain
from neurofront.simulation.coefficients import by_tissue, diffusion
from neurofront.simulation.history import History
from neurofront.simulation.outset import Outset
from neurofront.simulation.seed import Seed, make_seed
from polyfk import Mesh, Problem


@dataclass(frozen=True)
class Case:
    diffusion: np.ndarray  # (cells, d, d), in mm^2 a year
    alpha: np.ndarray  # (cells,), a year; may be 0
    seed: Seed
    years: float
    threshold: float
    history: History | None = None  # the solve begins at its end, from `seed`

    def problem(self, domain: Domain) -> Problem:
        return Problem(solver_mesh(domain), self.diffusion, self.alpha, self.seed.field)


def build_case(
    scenario: Scenario,
    domain: Domain,
    anatomy: Anatomy | None,
    folder: Path,
    outset: Outset | None = None,
) -> Case:
    model = scenario.model
    alpha = by_tissue(model.alpha, domain.tissue).astype(float)
    tensor = diffusion(domain, model, anatomy, folder)
    if outset is not None:
        alpha, tensor = alpha * outset.growth, tensor * outset.transport
    if outset is not None and outset.start.size:
        notes = {"centre": None, "floor": outset.notes["floor"]}
        seed = Seed(outset.start.astype(float), notes, [])
    else:
        seed = make_seed(scenario, domain, float(alpha.max()), anatomy, folder)
    seed.warnings.extend(outset.notes["warnings"] if outset else [])
    history = outset.history if outset else None
    return Case(tensor, alpha, seed, scenario.years, model.threshold, history)


def solver_mesh(domain: Domain) -> Mesh:
    """In the coordinates of its own plane, for a slice."""
    return Mesh(domain.points @ domain.axes.T, domain.cells, domain.element, domain.neighbours)
