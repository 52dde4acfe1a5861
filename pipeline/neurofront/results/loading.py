"""Loads a results folder as objects for a notebook."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import nibabel as nib
import numpy as np
import pandas as pd
import pyvista as pv

from neurofront.errors import InputError
from neurofront.results.summary import read_summary

_TABLES = (
    *("cohort", "cohort_regions", "cohort_forecast", "cohort_fit", "cohort_validation"),
    *("mean_concentration", "regions", "sweep", "sweep_regions"),
    *("forecast", "burden", "positive", "fit", "seeds"),
)
_TEXT_COLUMNS = "subject scenario cause report region hemisphere braak_stage thal_phase role note"


@dataclass(frozen=True)
class Results:
    """The files of one folder. A scenario's also has its subject's images."""

    folder: Path
    images: dict[str, nib.Nifti1Image]  # by file name, without .nii.gz
    tables: dict[str, pd.DataFrame]  # by file name, without .tsv
    summary: dict[str, Any] = field(default_factory=dict)
    mesh: pv.UnstructuredGrid | None = None
    times: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the snapshots, in years

    def snapshot(self, year: float) -> pv.UnstructuredGrid:
        """The mesh with cell data `concentration`, from the snapshot nearest to `year`."""
        if self.mesh is None:
            remedy = "Load a scenario's folder. On the template, set `maps: true`."
            raise InputError(self.folder, "holds no solution", remedy)
        if not 0 <= year <= self.summary["years"]:
            cause = f"has no year {year:g}"
            raise InputError(self.folder, cause, f"Choose from 0 to {self.times[-1]:g}.")
        index = int(np.abs(self.times - year).argmin())
        mesh = self.mesh.copy()
        with h5py.File(self.folder / "solution.h5") as file:
            mesh.cell_data["concentration"] = file[f"concentration/{index}"][()]
        mesh.field_data["time"] = self.times[index : index + 1]
        return mesh

    def __repr__(self) -> str:
        mesh = "no mesh" if self.mesh is None else f"mesh of {self.mesh.n_cells} cells"
        return f"<Results {self.folder}: images {[*self.images]}, tables {[*self.tables]}, {mesh}>"


def load(folder: str | os.PathLike[str]) -> Results:
    """Read a scenario's folder, a subject's, or the whole output folder (its cohort table)."""
    folder = Path(folder).expanduser().resolve()
    if not any((folder / n).is_file() for n in ("summary.json", "tissue.nii.gz", "cohort.tsv")):
        inner = sorted(path.parent for path in folder.glob("*/summary.json"))
        example = inner[0] if inner else "results/sub-01/parkinson"
        cause = "holds no finished results" if folder.is_dir() else "is not a folder"
        raise InputError(folder, cause, f"Give a scenario's folder, such as {example}.")
    tables = {
        path.stem: _read_table(path) for path in _files(folder, ".tsv") if path.stem in _TABLES
    }
    images = _read_images(folder)
    if not (folder / "summary.json").is_file():
        return Results(folder, images, tables)
    summary = read_summary(folder)
    if summary.get("light"):
        return Results(folder, _read_images(folder.parent), tables, summary)
    for name in ("mesh.vtu", "solution.h5"):
        if not (folder / name).is_file():
            raise InputError(folder / name, "is missing", "Run the scenario again.")
    if images:
        images = _read_images(folder.parent) | images
    with h5py.File(folder / "solution.h5") as file:
        times = file["times"][()]
    return Results(folder, images, tables, summary, pv.UnstructuredGrid(folder / "mesh.vtu"), times)


def _files(folder: Path, suffix: str) -> list[Path]:
    return sorted(folder.glob(f"[!.]*{suffix}"))


def _read_images(folder: Path) -> dict[str, nib.Nifti1Image]:
    return {
        path.name.removesuffix(".nii.gz"): nib.Nifti1Image.from_filename(path)
        for path in _files(folder, ".nii.gz")
    }


def _read_table(path: Path) -> pd.DataFrame:
    # Subject 007 keeps its zeros, and subject NA is not a missing value.
    text = _TEXT_COLUMNS.split()
    columns = pd.read_csv(path, sep="\t", nrows=0).columns
    missing = {column: ["", "NaN"] for column in columns if column not in text}
    types = dict.fromkeys(text, str)
    return pd.read_csv(path, sep="\t", dtype=types, keep_default_na=False, na_values=missing)
