"""Writes a scenario's images, meshes, tables and summary."""

from pathlib import Path
from typing import Any

from neurofront.files import write_json
from neurofront.results.export.paraview import write_mesh, write_solution
from neurofront.results.export.tables import write_means, write_regions
from neurofront.results.measures.run import Run, summarise, write_voxels


def write_files(run: Run, target: Path, provenance: dict[str, Any]) -> None:
    domain, record = run.domain, run.record
    write_mesh(target / "mesh.vtu", domain, record)
    write_solution(target / "solution.xdmf", domain, record)
    write_voxels(
        target / "activation_time.nii.gz", run, record.voxel_activation, "activation time, years"
    )
    write_means(target / "mean_concentration.tsv", record.means)
    write_regions(target / "regions.tsv", run.regions)
    write_json(target / "summary.json", summarise(run, provenance))
