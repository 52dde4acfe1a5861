"""Takes test cases 3 and 4 through the same stages as any scenario."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from neurofront.config import Scenario
from neurofront.imaging import steps
from neurofront.imaging.anatomy.seed_locations import locate
from neurofront.imaging.anatomy.tissue import Anatomy, load_anatomy
from neurofront.meshing.steps import build_domain
from neurofront.paper.brains.simplices import mesh_simplices
from neurofront.paper.brains.sources import Source
from neurofront.simulation.steps import write_record

FINE_CELLS = {"parkinson": 43_402, "alzheimer": 323_014}
POLYGONS = 534
_OFF_MIDLINE = 5.0  # mm: clear of the fissure, and still through the brainstem
_STAGES = {"anatomy": steps.write_anatomy, "fibres": steps.write_fibres, "suvr": steps.write_suvr}


def paper_scenario(case: str, anatomy: Anatomy, full: bool) -> Scenario:
    settings: dict[str, Any] = {"preset": case, "mesh": {"smooth": True}}
    if case == "parkinson":
        midline = float(locate(anatomy, "dorsal_motor_nucleus")[0])
        settings["slice"] = {"axis": "x", "at": round(midline + _OFF_MIDLINE, 1)}
        settings["mesh"]["elements"], settings["solver"] = POLYGONS, {"degree": 1}
    else:
        settings["initial"] = {"pet": "rescale"}
    if full:
        settings["mesh"].setdefault("elements", "all")
        settings["solver"] = {"degree": 1, "dt": 0.01}
    return Scenario.model_validate(settings)


def write_image(stage: str, config: Path, identifier: str, folder: Path) -> None:
    _STAGES[stage](Source(config, identifier).subject(), folder)


def write_mesh(case: str, full: bool, folder: Path, path: Path) -> None:
    anatomy = load_anatomy(folder)
    scenario = paper_scenario(case, anatomy, full)
    build_domain(mesh_simplices(anatomy, scenario.slice, FINE_CELLS[case]), scenario).save(path)


def write_solution(
    case: str,
    full: bool,
    config: Path,
    identifier: str,
    folder: Path,
    domain: Path,
    path: Path,
    threads: int,
    progress: Callable[[float], None],
) -> None:
    subject = Source(config, identifier).subject()
    scenario = paper_scenario(case, load_anatomy(folder), full)
    checkpoint = path.with_name(f"{case}-checkpoint.npz")
    write_record(subject, folder, scenario, domain, path, checkpoint, threads, progress)
