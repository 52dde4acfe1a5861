"""Stores the result of a solve, from which the maps and the report are made.

A stored record holds polynomials where they are smaller than their values on the cells and voxels.
Otherwise it holds the values, as format 1 always does.
"""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.meshing.stored import defer, is_made_by, lazy, read_arrays, read_notes, write_arrays
from neurofront.simulation.snapshots import Snapshots

FORMAT_VERSION = 2
_SAMPLED = "cell_concentration", "cell_activation", "voxel_concentration", "voxel_activation"
_INCOMPRESSIBLE = ("polynomials.series",)


@lazy
@dataclass(frozen=True)
class Record:
    """A solution, sampled on a `Domain`. Times are in years, and NaN means never.

    `notes` holds elements, dofs, steps, rejected_steps, concentration_min, concentration_max,
    seconds, setup_seconds, stepping_seconds, "solver" (the settings in force), "initial" (the
    seed's centre and the floor), "guard", "check", "warnings" (sentences), "terms" if the equation
    has any and, if asked for, "error_estimate" (mean, percentile_95 and max in years, and the
    elements and degree of the second solve).
    """

    times: np.ndarray  # (snapshots,), evenly from 0 to the end, and a treatment's ends
    cell_concentration: np.ndarray  # (snapshots, cells), at the cells' centres
    cell_activation: np.ndarray  # (cells,)
    voxel_concentration: np.ndarray  # (snapshots, voxels)
    voxel_activation: np.ndarray  # (voxels,)
    means: np.ndarray  # (rows, 4): time, brain, white, grey; NaN for a tissue that is absent
    history: np.ndarray  # (steps, 5): time, dt, Newton iterations, Krylov iterations, rejections
    notes: dict[str, Any]
    snapshots: Snapshots | None = None  # from which the concentrations are made on first use
    element: np.ndarray | None = None  # (cells,), if the solve refined those of its domain

    @classmethod
    def of(cls, snapshots: Snapshots, activation: np.ndarray, **rest: Any) -> "Record":
        """`activation` is at the snapshots' probes; `rest` is times, means, history and notes."""
        probes, activation = snapshots.probes, activation.astype(np.float32).astype(float)
        return cls(
            cell_concentration=defer(snapshots.on_cells),
            cell_activation=activation[: len(probes.domain.element)],
            voxel_concentration=defer(snapshots.on_voxels),
            voxel_activation=defer(partial(_at_voxels, activation, snapshots)),
            snapshots=snapshots,
            **rest,
        )

    def final(self, on_voxels: bool = False) -> np.ndarray:
        """The last concentration, without making the others."""
        if (source := self._source) is None:
            return (self.voxel_concentration if on_voxels else self.cell_concentration)[-1]
        if on_voxels:
            return _at_voxels(source.final, source)
        return source.final[: len(self.cell_activation)]

    def course(self, chosen: np.ndarray, on_voxels: bool = False) -> np.ndarray:
        """The concentration (snapshots, chosen) in some cells or voxels, without the others."""
        if (source := self._source) is None:
            return (self.voxel_concentration if on_voxels else self.cell_concentration)[:, chosen]
        return source.at(source.probes.at_voxel[chosen] if on_voxels else chosen)

    @property
    def _source(self) -> Snapshots | None:
        """The snapshots, unless `dataclasses.replace` has put arrays in their place."""
        source = self.snapshots
        if source and is_made_by(self, "cell_concentration", source.on_cells):
            return source if is_made_by(self, "voxel_concentration", source.on_voxels) else None
        return None

    def save(self, path: Path) -> None:
        arrays = {name: getattr(self, name) for name in ("times", "means", "history")}
        arrays["notes"] = json.dumps(self.notes)
        if self.element is not None:
            arrays["element"] = self.element.astype(np.int32)
        if (source := self._source) and source.compact:
            apart = self.voxel_activation[source.probes.apart]
            arrays |= source.pack()
            arrays["activation"] = np.concatenate([self.cell_activation, apart], dtype=np.float32)
        else:
            arrays |= {name: getattr(self, name) for name in _SAMPLED}
        write_arrays(path, FORMAT_VERSION, arrays, _INCOMPRESSIBLE)

    @classmethod
    def load(cls, path: Path) -> "Record":
        arrays = read_arrays(path, FORMAT_VERSION)
        rest: dict[str, Any] = {name: arrays[name] for name in ("times", "means", "history")}
        rest["notes"] = read_notes(arrays)
        if "element" in arrays:
            rest["element"] = arrays["element"].astype(np.int64)
        if "polynomials.series" in arrays:
            return cls.of(Snapshots.unpack(arrays), arrays["activation"], **rest)
        rest.update({name: arrays[name] for name in _SAMPLED})
        return cls(**rest)


def _at_voxels(values: np.ndarray, snapshots: Snapshots) -> np.ndarray:
    return values[snapshots.probes.at_voxel]
