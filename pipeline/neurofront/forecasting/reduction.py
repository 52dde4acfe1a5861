"""Reduces a brain's equation to the means of its regions, by Galerkin projection.

P interpolates regional means to a field, M takes the means again, and L is polyfk's diffusion
operator. Diffusion for a time t is then the small matrix M exp(-t L) P.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from neurofront.forecasting.brain import Brain, averaging, plain_state
from neurofront.inference.regional_equation import Propagator, RegionalEquation
from neurofront.inference.series import spatial_correlations
from neurofront.meshing.stored import load_fields, save_fields
from neurofront.simulation.case import Case, solver_mesh
from neurofront.visits.interpolation import Interpolation
from polyfk import Method, Problem, diffusion_matrices

FORMAT_VERSION = 1
# The most elements and their degree, by dimension. More would make the factorisation slow.
_RESOLUTION = {2: (6000, 3), 3: (3000, 2)}
_KRYLOV_BLOCKS = 5
_BLURRED = 0.5  # the share of a region's own value that the elements should resolve, at least


@dataclass(frozen=True)
class Reduction:
    """The regional equation at the scenario's rates. Arrays are by the `chosen` regions."""

    chosen: np.ndarray  # indices into the regions of interest
    alpha: np.ndarray
    clearance: np.ndarray
    capacity: np.ndarray
    exchange: np.ndarray  # (regions, regions); empty without a connectome
    diffusion: np.ndarray  # a `Propagator`'s series
    time_scale: float
    correlations: np.ndarray  # as a `Series` takes them
    notes: dict[str, Any]  # "elements", "dofs" and "warnings"

    @cached_property
    def equation(self) -> RegionalEquation:
        return RegionalEquation(
            self.alpha,
            Propagator(self.diffusion, self.time_scale),
            self.clearance,
            self.capacity[None],
            exchange=self.exchange if self.exchange.size else None,
        )

    def save(self, path: Path) -> None:
        save_fields(path, replace(self), FORMAT_VERSION)

    @classmethod
    def load(cls, path: Path) -> "Reduction":
        return cls(**load_fields(path, FORMAT_VERSION))


def reduction_of(
    brain: Brain, chosen: np.ndarray, spares: bool = True, stored: Path | None = None
) -> Reduction:
    """The reduction to the `chosen` regions, cached. A `stored` one is used if it has them."""

    def make() -> Reduction:
        known = Reduction.load(stored) if stored and spares else None
        if known and np.array_equal(known.chosen, chosen):
            return known
        return _reduce(brain, chosen, spares)

    return brain.memoised((Reduction, chosen.tobytes(), spares), make)


def _reduce(brain: Brain, chosen: np.ndarray, spares: bool) -> Reduction:
    interpolation, means = brain.interpolation(chosen, spares), brain.region_means[chosen]
    growth = brain.growth(interpolation if spares else None)
    case = brain.case(plain_state(np.full(len(growth), 0.5), growth, brain.scenario))
    diffusion, notes = _diffusion(brain, case, interpolation, chosen)
    notes["warnings"] += [*brain.regions.warnings, *brain.vulnerability[1], *case.initial.warnings]
    clearance, capacity, exchange = np.zeros(len(chosen)), np.ones(len(chosen)), np.zeros((0, 0))
    if terms := case.terms:
        clearance, capacity = means @ terms.clearance, 1 / (means @ (1 / terms.capacity))
        if terms.connections is not None:
            # Regions that the model does not follow take part with their interpolated values.
            shape = len(terms.connections), len(growth)
            connected = averaging(brain.domain.volume, terms.region, np.arange(shape[1]), shape)
            members = csc_array((np.ones(shape[1]), (np.arange(shape[1]), terms.region)))
            rates = (means @ members) @ terms.connections
            exchange = rates @ interpolation.matrix(connected @ brain.voxels_to_cells)
            exchange -= np.diag(rates.sum(axis=1))
    centres = interpolation.means @ apply_affine(brain.anatomy.affine, brain.rois.voxels)
    correlations = spatial_correlations(centres, brain.rois.pairs[chosen])
    rates = means @ case.alpha, clearance, capacity, exchange
    return Reduction(chosen, *rates, diffusion.series, diffusion.time_scale, correlations, notes)


def _diffusion(
    brain: Brain, case: Case, interpolation: Interpolation, chosen: np.ndarray
) -> tuple[Propagator, dict[str, Any]]:
    d, means = brain.domain.dimension, brain.region_means[chosen]
    domain, degree = brain.coarsened(_RESOLUTION[d][0]), _RESOLUTION[d][1]
    problem = Problem(solver_mesh(domain), case.diffusion, 0.0, 0.5)
    method = Method(degree, quadrature="light") if d == 3 else Method(degree)
    mass, stiffness, moments = diffusion_matrices(problem, method, brain.threads)
    moments = moments.tocsr()
    starts = interpolation.matrix(moments.T @ brain.voxels_to_cells) / mass[:, None]
    readout = means @ diags_array(1 / domain.volume) @ moments

    diffusivity = float(np.mean(means @ np.trace(case.diffusion, axis1=1, axis2=2))) / d
    voxel = domain.volume.sum() / len(domain.voxels)
    time_scale = float(np.mean(brain.rois.sizes[chosen]) * voxel) ** (2 / d) / (8 * diffusivity)
    basis = _krylov_basis(mass, csc_array(stiffness), starts, time_scale / 10)
    rates, modes = np.linalg.eig(basis.T @ (stiffness @ basis))
    rates = np.abs(rates.real) + 1j * rates.imag
    amounts = np.linalg.solve(modes, basis.T @ (mass[:, None] * starts))
    modes, times = (readout @ basis) @ modes, Propagator.times(time_scale)
    matrices = np.array([((modes * np.exp(-rates * t)) @ amounts).real for t in times])
    # What the polynomials miss of P is finer than an element, and decays as fast as such detail.
    lifetime = (domain.volume.sum() / domain.elements) ** (2 / d) / (70 * diffusivity)
    resolved = float(np.mean(matrices[0].diagonal()))
    matrices += (np.eye(len(chosen)) - matrices[0]) * np.exp(-times / lifetime)[:, None, None]
    warnings = []
    if resolved < _BLURRED:
        warnings.append(
            f"The elements are coarse for these regions: they blur {1 - resolved:.0%} of a "
            "region's value into others. Raise `mesh.elements`."
        )
    notes = {"elements": domain.elements, "dofs": len(mass), "warnings": warnings}
    return Propagator.from_matrices(matrices.swapaxes(1, 2), time_scale), notes


def _krylov_basis(
    mass: np.ndarray, stiffness: csc_array, starts: np.ndarray, step: float
) -> np.ndarray:
    """Spans the starts and a few implicit steps from them, and is orthonormal in the mass."""
    system = csc_array(diags_array(mass) + step * stiffness)
    factors = splu(system, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    basis, block = np.zeros((len(mass), 0)), starts
    for number in range(_KRYLOV_BLOCKS):
        if number:
            block = factors.solve(mass[:, None] * block)
        least = 1e-10 * (mass @ block**2).max(initial=0)
        for _ in range(2):  # once leaves too much rounding
            block = block - basis @ (basis.T @ (mass[:, None] * block))
        sizes, directions = np.linalg.eigh(block.T @ (mass[:, None] * block))
        block = block @ (directions[:, sizes > least] / np.sqrt(sizes[sizes > least]))
        if not block.size:
            break
        basis = np.hstack([basis, block])
    return basis
