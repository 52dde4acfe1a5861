"""Measures how far activation times move over the members of a parameter sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.results.measures.regions import TISSUES, Timing, timing
from neurofront.results.measures.run import Run, write_voxels
from neurofront.results.tables import write_table
from neurofront.simulation.record import Record

_MEMBERS, _REGIONS, _IMAGE = "sweep.tsv", "sweep_regions.tsv", "activation_spread.nii.gz"


@dataclass(frozen=True)
class Member:
    parameters: dict[str, Any]  # by dotted name, such as alpha.grey
    timing: Timing
    regions: list[Timing]  # in the order of the run's regions
    cell_activation: np.ndarray
    means: np.ndarray
    warnings: list[str]


@dataclass(frozen=True)
class Sweep:
    """A spread is the latest time less the earliest, and NaN where any member never activates."""

    members: list[Member]
    cell_spread: np.ndarray
    voxel_spread: np.ndarray

    @property
    def names(self) -> list[str]:
        return list(self.members[0].parameters)


def measure_sweep(run: Run, sweep: Sequence[tuple[dict[str, Any], Path]]) -> Sweep:
    volume = run.domain.volume
    members, voxels = [], []
    settings = _columns([parameters for parameters, _ in sweep])
    for parameters, (_, path) in zip(settings, sweep, strict=True):
        record = Record.load(path)
        times = record.cell_activation
        regions = [timing(times[region.cells], volume[region.cells]) for region in run.regions]
        whole, warnings = timing(times, volume), record.notes.get("warnings", [])
        members.append(Member(parameters, whole, regions, times, record.means, warnings))
        voxels.append(record.voxel_activation)
    cells = [member.cell_activation for member in members]
    return Sweep(members, np.ptp(cells, axis=0), np.ptp(voxels, axis=0))


def write_sweep(target: Path, run: Run, sweep: Sweep) -> None:
    times = [field.name for field in fields(Timing)]
    totals, regional = [], []
    for number, member in enumerate(sweep.members, 1):
        key = [number, *member.parameters.values()]
        totals.append([*key, *astuple(member.timing), float(member.means[-1, 1])])
        regional += [
            [*key, region.label, region.name, *astuple(own)]
            for region, own in zip(run.regions, member.regions, strict=True)
        ]
    keys = ["member", *sweep.names]
    write_table(target / _MEMBERS, [*keys, *times, "final_concentration"], totals)
    write_table(target / _REGIONS, [*keys, "label", "region", *times], regional)
    write_voxels(target / _IMAGE, run, sweep.voxel_spread, "spread of activation time, years")


def remove_sweep(target: Path) -> None:
    """An earlier configuration's sweep would pass for this one's."""
    for name in (_MEMBERS, _REGIONS, _IMAGE):
        (target / name).unlink(missing_ok=True)


def _columns(members: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The same names for all: a parameter is split by tissue if any member's tissues differ."""
    split = {name for m in members for name, value in m.items() if isinstance(value, Mapping)}
    flat: list[dict[str, Any]] = [{} for _ in members]
    for row, member in zip(flat, members, strict=True):
        for name, value in member.items():
            if name not in split:
                row[name] = value
                continue
            for tissue in TISSUES.values():
                row[f"{name}.{tissue}"] = value[tissue] if isinstance(value, Mapping) else value
    return flat
