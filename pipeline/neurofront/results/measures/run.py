"""Gathers one solved scenario and its subject's images, which is all that the writers read."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.config.schema import Atlas, Scenario
from neurofront.forecasting.stored import Forecast
from neurofront.imaging.anatomy.tissue import Anatomy, load_anatomy, load_notes
from neurofront.imaging.io.grid import Volume, load_saved, save_voxels
from neurofront.meshing.domain import Domain
from neurofront.regions.values import subject_regions
from neurofront.results.measures.falls import largest_fall, mean_course, treatments
from neurofront.results.measures.regions import Region, measure_regions, timing
from neurofront.results.summary import FORMAT_VERSION, without_nan
from neurofront.simulation.record import Record

PAPERS_CLOCK = (
    "The clock of `alzheimer` is the paper's illustration, and runs about seven times as fast as "
    "cohorts do. For calibrated years, use `preset: amyloid`."
)


@dataclass(frozen=True)
class Run:
    folder: Path  # the subject's
    scenario: Scenario
    domain: Domain
    record: Record
    anatomy: Anatomy | None  # None for a mesh without images
    regions: list[Region]
    forecast: Forecast | None = None
    atlas_warnings: tuple[str, ...] = ()

    @property
    def uses_fibres(self) -> bool:
        return bool(self.scenario.model.d_axn.grey or self.scenario.model.d_axn.white)

    @property
    def falling(self) -> list[Region]:
        """The regions whose mean concentration falls, the deepest fall first."""
        return sorted((r for r in self.regions if r.fall.depth), key=lambda r: -r.fall.depth)

    def image(self, name: str) -> Volume | None:
        """One of the subject's images, such as work/t1, if it exists on the anatomy's grid."""
        path = self.folder / f"{name}.nii.gz"
        if self.anatomy is None or not path.is_file():
            return None
        image = load_saved(path)
        fits = image.data.shape[:3] == self.anatomy.tissue.shape
        return image if fits and np.allclose(image.affine, self.anatomy.affine) else None

    def notes(self, stage: str) -> dict[str, Any]:
        """What an imaging stage noted; nothing if it has not run."""
        if self.anatomy is None or not (self.folder / "work" / f"{stage}.json").is_file():
            return {}
        return load_notes(self.folder, stage)

    def warnings(self) -> dict[str, str]:
        """Each warning with its stage, without those of images that the solve did not read."""
        stages = {
            "Anatomy": self.notes("anatomy"),
            "Fibres": self.notes("fibres") if self.uses_fibres else {},
            "PET": self.notes("suvr") if self.scenario.initial.pet else {},
            "Atlas": {"warnings": self.atlas_warnings},
            "Model": {"warnings": [PAPERS_CLOCK] * (self.scenario.preset == "alzheimer")},
            "Forecast": self.forecast.notes if self.forecast else {},
            "Maps": {
                "warnings": self.forecast.map_warnings(self.record.final(True), self.scenario.years)
                if self.forecast
                else ()
            },
            "Mesh": self.domain.notes,
            "Simulation": self.record.notes,
        }
        found: dict[str, str] = {}
        for stage, notes in stages.items():
            for sentence in notes.get("warnings", ()):
                found.setdefault(sentence, stage)
        return found


def load_run(
    folder: Path,
    scenario: Scenario,
    domain_path: Path,
    record_path: Path,
    atlas: Atlas | None = None,
) -> Run:
    """The forecast of a scenario that starts from visits lies beside its record."""
    record = Record.load(record_path)
    # Polynomials come with the domain that they were solved on, whose arrays are then made once.
    domain = record.snapshots.probes.domain if record.snapshots else Domain.load(domain_path)
    if record.element is not None and not record.snapshots:
        domain = replace(domain, element=record.element)
    # The domain decides, since the folder may hold images of an earlier configuration.
    anatomy = load_anatomy(folder) if len(domain.voxels) else None
    parcels = subject_regions(anatomy, atlas, folder) if anatomy and atlas else None
    regions = measure_regions(
        domain,
        parcels or anatomy,
        record.cell_activation,
        record.final(),
    )
    if "terms" in record.notes:
        courses = (mean_course(record, region.cells, domain.volume) for region in regions)
        falls = (largest_fall(treatments(record), record.times, course) for course in courses)
        regions = [replace(each, fall=fall) for each, fall in zip(regions, falls, strict=True)]
    forecast = (
        Forecast.load(record_path.with_name("forecast.npz")) if scenario.initial.visit else None
    )
    return Run(
        folder,
        scenario,
        domain,
        record,
        anatomy,
        regions,
        forecast,
        parcels.warnings if parcels else (),
    )


def write_voxels(path: Path, run: Run, values: np.ndarray, description: str) -> None:
    """Values at the domain's voxels as an image on the anatomy's grid, NaN elsewhere."""
    if run.anatomy is None:
        path.unlink(missing_ok=True)
        return
    like = Volume(run.anatomy.tissue, run.anatomy.affine)
    save_voxels(path, like, run.domain.voxels, values, description)


def summarise(run: Run, provenance: dict[str, Any]) -> dict[str, Any]:
    """The content of summary.json."""
    domain, notes = run.domain, run.record.notes
    content = {
        "format_version": FORMAT_VERSION,
        **notes,
        "dimension": domain.dimension,
        "cells": len(domain.element),
        "volume": float(domain.volume.sum()),
        "years": run.scenario.years,
        **asdict(timing(run.record.cell_activation, domain.volume)),
        "initial_concentration": float(run.record.means[0, 1]),
        "final_concentration": float(run.record.means[-1, 1]),
        "islands": domain.notes.get("islands", []),
        "warnings": [f"{stage}: {sentence}" for sentence, stage in run.warnings().items()],
        **({"forecast": run.forecast.summary()} if run.forecast else {}),
        **provenance,
    }
    return without_nan(content)
