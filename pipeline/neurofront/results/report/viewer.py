"""Packs the arrays that the report's script draws, at one byte a pixel and compressed."""

import base64
import zlib
from typing import Any

import numpy as np

from neurofront.imaging.io.grid import Volume
from neurofront.results.drawing.lattice import Lattice, rasterise
from neurofront.results.drawing.planes import Plane
from neurofront.results.drawing.scales import LOWEST, NEVER, STEPS, Scale, brightness_range
from neurofront.results.drawing.surface import UNSOLVED, cut_open, extract_surface
from neurofront.results.measures.run import Run
from neurofront.results.measures.sweep import Sweep
from neurofront.results.report.order import plain_name

_MOST_CHARACTERS = 10_000_000  # leaves a third of the report's 15 MB to everything else
_LEAST_ACTIVATED = 0.02
_MOST_SAMPLES = 6_000_000  # of the concentration, over all snapshots


def pack_viewer(
    run: Run, sweep: Sweep | None, scales: dict[str, Scale], t1: Volume | None
) -> dict[str, Any]:
    """All that the scripts need, on the finest pixels that keep the report small."""
    coarsening = 1.0
    while True:
        content = _pack(run, sweep, scales, t1, rasterise(run, coarsening))
        if sum(len(array["data"]) for array in content["arrays"].values()) <= _MOST_CHARACTERS:
            return content
        coarsening *= 1.25


def _pack(
    run: Run, sweep: Sweep | None, scales: dict[str, Scale], t1: Volume | None, lattice: Lattice
) -> dict[str, Any]:
    domain, record, grid = run.domain, run.record, lattice.grid
    cell = domain.voxel_cell[lattice.source] if lattice.on_voxels else lattice.source
    region = np.zeros(len(domain.element), np.int32)
    for number, each in enumerate(run.regions):
        region[each.cells] = number
    times = lattice.choose(record.cell_activation, record.voxel_activation)
    levels = np.zeros(grid.shape, np.uint8)
    levels[lattice.inside] = scales["activation"].levels(times[lattice.source])
    block, sources = _blocks(lattice, len(record.times))
    arrays = {
        "activation": levels,
        "anatomy": _backdrop(run, t1, lattice, cell),
        "region": region[cell],
        "concentration": scales["concentration"].levels(record.course(sources, lattice.on_voxels)),
    }
    if sweep:
        spread = lattice.choose(sweep.cell_spread, sweep.voxel_spread)
        arrays["spread"] = scales["spread"].levels(spread[lattice.source])
    # Where next to nothing activates, the final concentration is the result to show.
    activated = np.average(np.isfinite(record.cell_activation), weights=domain.volume)
    main = "activation" if activated >= _LEAST_ACTIVATED else "concentration"
    shown = levels.copy()
    if main == "concentration":
        shown[lattice.inside] = scales[main].levels(record.final(lattice.on_voxels)[lattice.source])
    surface, view = _surface(run, shown, lattice)
    return {
        "shape": grid.shape,
        "frame": grid.frame.tolist(),
        "first": grid.first.tolist(),
        "spacing": grid.spacing,
        "start": _start(shown),
        "main": main,
        "block": block,
        "times": record.times.tolist(),
        "regions": [
            plain_name(r) + (f", {r.hemisphere}" * bool(r.hemisphere)) for r in run.regions
        ],
        "levels": {"never": NEVER, "lowest": LOWEST, "steps": STEPS, "unsolved": UNSOLVED},
        "scales": {name: scale.describe() for name, scale in scales.items()},
        "surface": view,
        "arrays": {name: _compress(array) for name, array in (arrays | surface).items()},
    }


def _start(levels: np.ndarray) -> list[int]:
    """Where the cursor opens: amid the activated tissue if there is little, else the brain."""
    reached, inside = levels >= LOWEST, levels > 0
    pixels = np.argwhere(reached if 0 < reached.sum() < inside.sum() / 4 else inside)
    target = pixels.mean(axis=0)
    if levels.shape[2] > 1:
        target[0] += 0.045 * np.ptp(pixels[:, 0])  # the midline itself is mostly fissure
    return pixels[np.square(pixels - target).sum(axis=1).argmin()].tolist()


def _blocks(lattice: Lattice, snapshots: int) -> tuple[int, np.ndarray]:
    """The edge of the cubes of pixels that share a concentration, and a source for each cube."""
    block, sources = 1, lattice.source
    while len(sources) * snapshots > _MOST_SAMPLES and len(sources) > 1:
        block += 1
        cubes = tuple(index // block for index in np.nonzero(lattice.inside))
        number = np.ravel_multi_index(cubes, lattice.grid.shape)
        sources = lattice.source[np.unique(number, return_index=True)[1]]
    return block, sources


def _backdrop(run: Run, t1: Volume | None, lattice: Lattice, cell: np.ndarray) -> np.ndarray:
    shades = np.array([0, 112, 168], np.uint8)
    if run.anatomy is None:
        backdrop = np.zeros(lattice.grid.shape, np.uint8)
        backdrop[lattice.inside] = shades[run.domain.tissue[cell]]
        return backdrop
    if t1 is None:
        return shades[lattice.grid.sample(Volume(run.anatomy.tissue, run.anatomy.affine))]
    low, high = brightness_range(t1.data, run.anatomy.tissue > 0)
    bright = np.clip((np.nan_to_num(lattice.grid.sample(t1)) - low) / (high - low), 0, 1)
    return np.rint(bright * 52).astype(np.uint8) * 4  # finer shades are noise, and cost space


def _surface(
    run: Run, levels: np.ndarray, lattice: Lattice
) -> tuple[dict[str, np.ndarray], dict[str, Any] | None]:
    if run.domain.dimension == 3:
        surface, facing = extract_surface(levels, lattice.grid), None
    elif run.anatomy and (
        opened := cut_open(run.anatomy, Plane.of(run.domain), levels, lattice.grid)
    ):
        surface, facing = opened[0], opened[1].tolist()
    else:
        return {}, None
    points = surface.points - (surface.points.min(axis=0) + surface.points.max(axis=0)) / 2
    radius = 2000
    points *= radius / np.linalg.norm(points, axis=1).max()
    arrays = {
        "points": np.rint(points.T).astype(np.int32),
        "triangles": surface.triangles.T,
        "level": surface.level,
        "enclosure": np.rint(surface.enclosure * 31).astype(np.uint8) * 8,
    }
    return arrays, {"radius": radius, "facing": facing}


def _compress(array: np.ndarray) -> dict[str, Any]:
    """Bytes as they are; wider integers as differences, byte plane by byte plane."""
    wide = array.dtype != np.uint8
    if wide:
        differences = np.diff(array.ravel(), prepend=0).astype("<i4")
        array = differences.view(np.uint8).reshape(-1, 4).T
    return {"wide": wide, "data": base64.b64encode(zlib.compress(array.tobytes(), 4)).decode()}
