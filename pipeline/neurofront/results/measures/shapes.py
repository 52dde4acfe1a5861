"""Measures the size and shape of each agglomerate."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from neurofront.meshing.domain import Domain


@dataclass(frozen=True)
class Shapes:
    """One value for each agglomerate."""

    tissue: np.ndarray
    cells: np.ndarray
    volume: np.ndarray  # mm^2 for a slice
    diameter: np.ndarray  # of the ball or disc with that volume, in mm
    elongation: np.ndarray  # longest over shortest axis of the ellipsoid of inertia


def measure_shapes(domain: Domain) -> Shapes:
    dimension = domain.dimension
    volume = np.bincount(domain.element, domain.volume)

    def average(values: np.ndarray) -> np.ndarray:
        return np.bincount(domain.element, domain.volume * values) / volume

    offsets = [x - average(x)[domain.element] for x in domain.axes @ domain.centres.T]
    own = _own_moments(domain)
    inertia = np.empty((len(volume), dimension, dimension))
    for i, j in combinations_with_replacement(range(dimension), 2):
        inertia[:, i, j] = inertia[:, j, i] = average(offsets[i] * offsets[j] + own[i, j])
    axes = np.linalg.eigvalsh(inertia)
    return Shapes(
        tissue=np.rint(average(domain.tissue)).astype(int),
        cells=np.bincount(domain.element),
        volume=volume,
        diameter=(volume / (np.pi / 4 if dimension == 2 else np.pi / 6)) ** (1 / dimension),
        elongation=np.sqrt(axes[:, -1] / np.maximum(axes[:, 0], 1e-12 * axes[:, -1])),
    )


def _own_moments(domain: Domain) -> np.ndarray:
    """Each cell's second moment, from that of its corners: exact for simplices and boxes."""
    if cubes := domain.regular:
        edges = cubes.steps @ domain.axes.T
        return edges.T @ edges / 12
    dimension, corners = domain.dimension, domain.cells.shape[1]
    spokes = np.empty((dimension, *domain.cells.shape), np.float32)
    for along, axis in zip(spokes, domain.axes, strict=True):
        along[:] = (domain.points @ axis)[domain.cells] - (domain.centres @ axis)[:, None]
    share = 1 / (corners * (dimension + 2 if corners == dimension + 1 else 3))
    return share * np.einsum("ick,jck->ijc", spokes, spokes)
