"""Builds the agglomerated mesh from a subject's anatomy or own mesh, for `write_domain`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from neurofront.config.accuracy import RESOLUTIONS
from neurofront.config.schema import Scenario, Subject
from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import WHITE
from neurofront.meshing.agglomerate import agglomerate, contract, pieces
from neurofront.meshing.barriers import closed_faces, compartments
from neurofront.meshing.cubes import Cubes
from neurofront.meshing.domain import Domain
from neurofront.meshing.fine import FineMesh
from neurofront.meshing.lattice import mesh_voxels
from neurofront.meshing.stored import given
from neurofront.meshing.subject import subject_anatomy

_CELL_TYPES = {(2, 3): "triangle", (2, 4): "quad", (3, 4): "tetra", (3, 6): "hexahedron"}  # faces
# A detached piece is an island if it is below this size, in mm^d, and below 1% of the whole.
_ISLAND = {2: 50.0, 3: 1000.0}
_WHITE_DENSITY = 2  # the front travels in white matter, so errors there add up along its path
_BLOCKS_PER_ELEMENT = 20  # at least, on average
_FAR_OUTSIDE = 10.0  # mm; well beyond what a solve accepts
_FEWEST_ELEMENTS = 200  # by default, so that a small domain is resolved too


def write_domain(
    subject: Subject,
    folder: Path,
    scenario: Scenario,
    path: Path,
    centres: Sequence[Sequence[float] | None] = (None,),
) -> None:
    """`centres` are the seeds, where given as points, of all scenarios that share the mesh."""
    anatomy = subject_anatomy(subject, folder)
    if subject.mesh is not None:
        from neurofront.meshing.user_mesh import place_user_mesh  # meshio is slow to import

        fine = place_user_mesh(subject.mesh, anatomy, scenario.slice)
        fine = fine.changed(affine=anatomy.affine if anatomy else None)
        if scenario.mesh.smooth or scenario.mesh.resolution:
            unused = "`mesh.smooth` and `mesh.resolution` do not apply to the subject's own mesh."
            fine = fine.changed(warnings=(*fine.warnings, unused))
    else:
        assert anatomy is not None
        fine = mesh_voxels(anatomy, scenario.slice, scenario.mesh.resolution)
    _require_a_seed_nearby(fine, centres)
    build_domain(fine, scenario).save(path)


def _require_a_seed_nearby(fine: FineMesh, centres: Sequence[Sequence[float] | None]) -> None:
    """Spares the agglomeration if no scenario could use it. Each solve checks its own seed."""
    if None in centres:
        return
    if cubes := fine.regular:
        points, size = cubes.centres(), np.abs(cubes.steps).sum(axis=0).max()
    else:
        points, size = fine.points, np.ptp(fine.points[fine.cells[:, :3]], axis=1).max()
    reach = _FAR_OUTSIDE + size
    for centre in centres:
        distance = np.linalg.norm(fine.axes @ (points - centre).T, axis=0)
        if distance.min() <= reach:
            return
    cause = f"the seed lies {distance.min():.0f} mm outside the brain"
    nearest = ", ".join(f"{x:.0f}" for x in points[distance.argmin()])
    remedy = f"Coordinates are world RAS, in mm; the nearest tissue is at ({nearest})."
    raise InputError("initial.centre", cause, remedy)


def build_domain(fine: FineMesh, scenario: Scenario) -> Domain:
    d, warnings = len(fine.axes), list(fine.warnings)
    closed = closed_faces(fine.neighbours, fine.label)
    fine, islands = _drop_islands(fine.changed(neighbours=np.where(closed, -1, fine.neighbours)))
    if scenario.mesh.smooth and fine.neighbours.shape[1] == 2 * d:  # not the user's simplices
        from neurofront.meshing.smooth import smooth

        fine = smooth(fine)
    volume = fine.volume()
    if islands:
        warnings.append(
            f"Detached islands of tissue were dropped: {len(islands)}, of {sum(islands):,.0f} "
            f"mm{'²³'[d - 2]} in all ({100 * sum(islands) / (sum(islands) + volume.sum()):.2g}%)."
        )

    asked = scenario.mesh.elements
    if asked is None:
        size = RESOLUTIONS[scenario.accuracy, d].edge ** d
        count = max(round(volume.sum() / size), min(_FEWEST_ELEMENTS, len(volume)))
    else:
        count = len(volume) if asked == "all" else asked
    element = agglomerate_by_tissue(
        fine.neighbours, fine.tissue, fine.label, volume, count, fine.cubes
    )
    if asked is not None and abs((made := element.max() + 1) - count) > 0.05 * count:
        cause = "separate pieces of tissue" if made > count else "fine cells"
        warnings.append(
            f"There are {made:,} elements, not {count:,}: the mesh has {made:,} {cause}."
        )
    arrays = {name: value for name, value in given(fine).items() if name != "warnings"}
    return Domain(
        **arrays,
        cell_type=_CELL_TYPES[d, fine.neighbours.shape[1]],
        volume=volume,
        element=element.astype(np.int64),
        notes={"warnings": warnings, "islands": islands, "closed_faces": int(closed.sum()) // 2},
    )


def agglomerate_by_tissue(
    neighbours: np.ndarray,
    tissue: np.ndarray,
    label: np.ndarray,
    volume: np.ndarray,
    count: int,
    cubes: Cubes | None = None,
    zones: np.ndarray | None = None,
) -> np.ndarray:
    """The element of each cell, with tissues, compartments and any zones kept apart."""
    weight = volume * np.where(tissue == WHITE, _WHITE_DENSITY, 1)
    group, edge = compartments(tissue, label, zones), 1
    if cubes and len(cubes) == len(group):
        edge = int((len(group) / count / _BLOCKS_PER_ELEMENT) ** (1 / cubes.filled.ndim))
    if cubes is None or edge < 2:
        return agglomerate(neighbours, group, count, weight)
    # Large elements are made of blocks of cells, which are far fewer to partition.
    block = pieces(neighbours, cubes.blocks(edge) * (int(group.max()) + 1) + group)
    block_group = np.empty(block.max() + 1, group.dtype)
    block_group[block] = group
    around, contact = contract(neighbours, block)
    return agglomerate(around, block_group, count, np.bincount(block, weight), contact)[block]


def _drop_islands(fine: FineMesh) -> tuple[FineMesh, list[float]]:
    piece = pieces(fine.neighbours)
    size = np.bincount(piece, fine.volume())
    island = size < min(_ISLAND[len(fine.axes)], 0.01 * size.sum(), size.max())
    kept = fine.subset(~island[piece]) if island.any() else fine
    return kept, sorted(size[island].tolist(), reverse=True)
