"""Builds a scenario's initial concentration, from a Gaussian seed or from an image."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.config.schema import Scenario
from neurofront.errors import InputError
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.agglomerate import pieces
from neurofront.meshing.domain import Domain
from neurofront.simulation.coefficients import cell_means
from polyfk import Coupling, Field

_NEGLIGIBLE = 1e-3  # the most that the floor may have grown to by the end


@dataclass(frozen=True)
class InitialCondition:
    field: Field
    notes: dict[str, Any]  # the centre and the floor, as resolved
    warnings: list[str]

    def at(self, x: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """At points of these cells, in the solver's coordinates."""
        return self.field(x) if callable(self.field) else np.asarray(self.field, float)[cells]


def make_initial_condition(
    scenario: Scenario,
    domain: Domain,
    alpha: float,
    anatomy: Anatomy | None,
    folder: Path | np.ndarray,
    coupling: Coupling | None = None,
) -> InitialCondition:
    """`alpha` is the fastest growth in any cell, less its clearance."""
    initial = scenario.initial
    floor, warnings = background(scenario, alpha)
    if initial.centre is not None:
        return _gaussian(scenario, np.array(initial.centre), domain, floor, warnings, coupling)
    assert anatomy is not None
    if initial.region is not None:
        from neurofront.imaging.anatomy.seed_locations import locate

        centre = locate(anatomy, initial.region, scenario.slice)
        return _gaussian(scenario, centre, domain, floor, warnings, coupling)

    from neurofront.imaging.pet.initial import image_concentration, pet_concentration

    if initial.pet is not None:
        assert isinstance(folder, Path)
        image, more = pet_concentration(anatomy, folder, initial.pet)
    else:
        assert initial.image is not None
        image, more = image_concentration(anatomy, initial.image)
    values = cell_means(image, domain, anatomy)
    return InitialCondition(
        np.maximum(values, floor), {"centre": None, "floor": floor}, warnings + more
    )


def background(scenario: Scenario, alpha: float) -> tuple[float, list[str]]:
    """The floor, and any warning. It ignites by itself, so by default it is too low to matter."""
    floor = scenario.initial.floor
    negligible = _NEGLIGIBLE * float(np.exp(-alpha * scenario.years))
    if not floor:
        floor = max(min(1e-9, negligible / 100), 1e-250)
    if floor <= negligible or alpha == 0:
        return floor, []
    threshold = scenario.model.threshold
    ignition = max(0, np.log(threshold / (1 - threshold) / floor) / alpha)
    return floor, [
        f"The floor of {floor:g} grows by itself, and can activate tissue from year {ignition:.1f} "
        f"with no spreading at all. Keep `initial.floor` below {negligible:.1g}."
    ]


def _gaussian(
    scenario: Scenario,
    centre: np.ndarray,
    domain: Domain,
    floor: float,
    warnings: list[str],
    coupling: Coupling | None,
) -> InitialCondition:
    sigma, peak, d = scenario.initial.sigma, scenario.initial.peak, domain.dimension
    flat = domain.axes @ centre
    offset = centre - domain.points[0]
    height = float(np.linalg.norm(offset - offset @ domain.axes.T @ domain.axes))
    distance = np.linalg.norm(domain.axes @ (domain.centres - centre).T, axis=0)
    cell = int(distance.argmin())
    nearest = domain.centres[cell]
    radius = np.linalg.norm(domain.points[domain.cells[cell]] - nearest, axis=1).max()
    warnings += _require_inside(scenario, centre, height, distance[cell] - radius, nearest)
    peak = floor + (peak - floor) * np.exp(-((height / sigma) ** 2) / 2)

    # The fine cells' quadrature would miss a narrower seed, or hit it by luck.
    if sigma < (least := domain.volume[cell] ** (1 / d) / 2):
        warnings.append(
            f"The seed is narrower than a fine cell: its mass is spread to {least:.2g} mm."
        )
        sigma, peak = least, floor + (peak - floor) * (sigma / least) ** d

    unreached = domain.volume[
        ~_reached(distance <= distance[cell] + 3 * sigma, domain, coupling)
    ].sum()
    if unreached:
        warnings.append(
            f"{unreached / domain.volume.sum():.1%} of the tissue is not connected to the seed"
            f"{' within this slice' if d == 2 else ''}, so nothing spreads to it."
        )

    def field(x: np.ndarray) -> np.ndarray:
        squared = sum((x[:, i] - flat[i]) ** 2 for i in range(d))
        return floor + (peak - floor) * np.exp(-squared / (2 * sigma**2))

    return InitialCondition(field, {"centre": centre.tolist(), "floor": floor}, warnings)


def _reached(seeded: np.ndarray, domain: Domain, coupling: Coupling | None) -> np.ndarray:
    """The cells to which anything can spread, through tissue and along connections."""
    piece = pieces(domain.neighbours)
    reached = np.isin(piece, piece[seeded])
    while coupling and not reached.all():
        sources = np.setdiff1d(coupling.region[reached], -1)
        fed = np.isin(coupling.region, np.flatnonzero(coupling.rates[:, sources].any(axis=1)))
        if reached[fed].all():
            break
        reached |= np.isin(piece, piece[fed])
    return reached


def _require_inside(
    scenario: Scenario, centre: np.ndarray, height: float, gap: float, nearest: np.ndarray
) -> list[str]:
    """`height` is above a slice's plane, and `gap` from the nearest cell within it."""
    sigma = scenario.initial.sigma
    key = "initial.centre" if scenario.initial.centre else "initial.region"
    seed, tissue = (f"({', '.join(f'{x:.0f}' for x in point)})" for point in (centre, nearest))
    remedy = f"Coordinates are world RAS, in mm; the nearest tissue is at {tissue}."
    if gap > min(sigma, 5.0):
        raise InputError(key, f"the seed {seed} lies {gap:.0f} mm outside the brain", remedy)
    if height > max(3 * sigma, 1.0):
        raise InputError(key, f"the seed {seed} lies {height:.0f} mm from the slice", remedy)
    warnings = []
    if gap > 0:
        warnings.append(f"The seed {seed} lies just outside the tissue, which holds only its rim.")
    if height > sigma / 2:
        warnings.append(f"The seed lies {height:.1f} mm from the slice, which sees a lower peak.")
    return warnings
