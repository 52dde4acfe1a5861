"""Measures when each anatomical region activates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from neurofront.imaging.anatomy.lookup import hemisphere
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.domain import Domain
from neurofront.regions.parcellation import Parcellation
from neurofront.results.measures.falls import Fall
from neurofront.sheets.headings import side_and_stem
from neurofront.simulation.coefficients import cell_codes

TISSUES = {1: "grey", 2: "white"}
_SIDES = {-1: "left", 0: "", 1: "right"}


@dataclass(frozen=True)
class Timing:
    """The years by which shares of a volume have activated; NaN if the run ends first."""

    activation_time: float  # half of the volume
    activation_first: float
    activation_p10: float
    activation_p90: float
    activated_fraction: float


@dataclass(frozen=True)
class Region:
    label: int  # 0 for tissue without an anatomical label
    name: str
    hemisphere: str  # left, right or empty
    tissue: str  # of most of its volume
    cells: np.ndarray
    volume: float
    timing: Timing
    final_concentration: float
    freesurfer_label: int = 0  # 0 for an atlas's region, whose code is its own
    fall: Fall = field(default_factory=Fall)  # measured only where the equation has further terms


def timing(activation: np.ndarray, volume: np.ndarray) -> Timing:
    """Quantiles by volume, in which cells that never activate count as the latest of all.

    A mean over the activated cells alone would make a barely reached region look early, and
    would change with the length of the run.
    """
    if volume.min() == volume.max():  # voxels need no ranking, which is most of the work
        activation = np.sort(activation)
    else:
        order = np.argsort(activation)  # NaN sorts last
        activation, volume = activation[order], volume[order]
    share = np.cumsum(volume, dtype=float)
    share /= share[-1]
    ranks = np.searchsorted(share, np.array([0.5, 0.0, 0.1, 0.9]) - 1e-9)
    half, first, early, late = activation[ranks].tolist()
    activated = np.count_nonzero(np.isfinite(activation))
    return Timing(half, first, early, late, float(share[activated - 1]) if activated else 0.0)


def measure_regions(
    domain: Domain, named: Anatomy | Parcellation | None, activation: np.ndarray, final: np.ndarray
) -> list[Region]:
    """Every label in the domain, earliest first; the unreached follow by final concentration."""
    names, labels, is_atlas = named.names if named else {}, domain.label, False
    if isinstance(named, Parcellation):
        labels, is_atlas = cell_codes(domain, named), True
    regions, groups = [], list(_groups(labels, domain.tissue))
    sides = hemisphere(labels[[cells[0] for cells in groups]])
    for cells, known_side in zip(groups, sides, strict=True):
        label, volume = int(labels[cells[0]]), domain.volume[cells]
        tissue = TISSUES[int(np.bincount(domain.tissue[cells], volume).argmax())]
        unnamed = f"Label {label}" if label else f"Unlabelled {tissue} matter"
        side = side_and_stem(names.get(label, ""))[0] if is_atlas else known_side
        regions.append(
            Region(
                label=label,
                name=names.get(label, unnamed) if label else unnamed,
                hemisphere=_SIDES[int(side)],
                tissue=tissue,
                cells=cells,
                volume=float(volume.sum()),
                timing=timing(activation[cells], volume),
                final_concentration=float(np.average(final[cells], weights=volume)),
                freesurfer_label=0 if is_atlas else label,
            )
        )
    return in_order(regions)


def in_order(regions: list[Region]) -> list[Region]:
    return sorted(
        regions, key=lambda r: (never_last(r.timing.activation_time), -r.final_concentration)
    )


def never_last(year: float) -> float:
    return math.inf if math.isnan(year) else year


def _groups(labels: np.ndarray, tissue: np.ndarray) -> Iterator[np.ndarray]:
    key = np.where(labels == 0, -tissue.astype(np.int64), labels)
    order = np.argsort(key, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
