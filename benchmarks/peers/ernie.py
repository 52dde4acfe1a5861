"""Times the paper's scheme on the unagglomerated ernie mesh in polyfk, FEniCS and NGSolve.

    python benchmarks/peers/ernie.py DATA_FOLDER [--cores 2]

DATA_FOLDER holds meshes/ernie.xdmf. The parameters are those of the paper's test 4; the fibres and
the initial concentration are synthetic. All solvers get the same cells in the same order, the same
steps, rules of degree 3 and the same stopping test. Each runs in a process of its own, after a run
on a few cells that fills its compiler's cache. NGSolve has no such cache, so its set-up includes
compilation. Seconds and iterations per step are means over all steps but the first.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from polyfk import Mesh

sys.path.insert(0, str(Path(__file__).parent))  # wherever `compare` is imported from

from runner import NOT_INSTALLED, Case

_RUNNERS = {
    "polyfk": (sys.executable, "polyfk_peer.py"),
    "FEniCS 2019": ("/usr/bin/python3", "fenics_peer.py"),  # Debian's python3-dolfin
    "NGSolve": (sys.executable, "ngsolve_peer.py"),
}
_AGREEMENT = 1e-5  # in c; the rules have the same degree but not the same points
# Of the initial c. Nearer to 1, exp(max |log c|) leaves too little penalty for the flattest cells.
_HIGHEST, _LOWEST = 0.3, 0.05
_WARM_UP_CELLS = 500


def synthetic_case(mesh_path: Path, most_cells: int | None = None) -> Case:
    """On the whole mesh, or on its first cells in an order that keeps neighbours close."""
    stored = meshio.read(mesh_path)
    mesh = Mesh(stored.points, stored.cells_dict["tetra"])
    cell, face = np.nonzero(mesh.neighbours >= 0)
    graph = csr_array((np.ones(len(cell)), (cell, mesh.neighbours[cell, face])))
    chosen = reverse_cuthill_mckee(graph, symmetric_mode=True)[::-1][:most_cells]
    used, cells = np.unique(mesh.cells[chosen], return_inverse=True)

    centre = mesh.points.mean(axis=0)
    x, y, z = (mesh.centres[chosen] - centre).T / 30  # fibres turn by a radian in about 30 mm
    fibres = np.c_[np.cos(y) * np.cos(z), np.sin(y) * np.cos(z), np.sin(z)]
    fibres[:, 1:] = np.c_[
        np.cos(x) * fibres[:, 1] - np.sin(x) * fibres[:, 2],
        np.sin(x) * fibres[:, 1] + np.cos(x) * fibres[:, 2],
    ]
    spread = ((mesh.points - centre) ** 2).sum(axis=1).max() / np.log(_HIGHEST / _LOWEST)
    cells = np.sort(cells.reshape(-1, 4), axis=1)
    return Case(mesh.points[used], cells, fibres, centre, np.log(_HIGHEST), spread)


def run(solver: str, case_path: Path, cores: int) -> dict[str, np.ndarray] | None:
    """What the solver's runner saved, or None if the solver is not installed."""
    python, script = _RUNNERS[solver]
    if not Path(python).exists():
        return None
    out = case_path.with_name(f"{case_path.stem}-{Path(script).stem}.npz")
    command = [python, Path(__file__).with_name(script), case_path, out, "--cores", str(cores)]
    # Each solver has its own parallelism, and idle BLAS threads would only spin beside it.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True)
    if done.returncode == NOT_INSTALLED:
        return None
    if done.returncode:
        raise RuntimeError(f"{solver} failed:\n{done.stdout}{done.stderr}")
    with np.load(out) as stored:
        return dict(stored)


def compare(data_folder: Path, scratch: Path, cores: int = 2) -> list[dict[str, Any]]:
    """A row for each solver, polyfk's first. Raises RuntimeError if the answers disagree."""
    mesh_path = Path(data_folder) / "meshes" / "ernie.xdmf"
    Path(scratch).mkdir(parents=True, exist_ok=True)
    warm_up, whole = Path(scratch) / "warm-up.npz", Path(scratch) / "ernie.npz"
    synthetic_case(mesh_path, _WARM_UP_CELLS).save(warm_up)
    synthetic_case(mesh_path).save(whole)
    results = {name: run(name, warm_up, cores) and run(name, whole, cores) for name in _RUNNERS}
    ours = results["polyfk"]
    assert ours is not None
    return [_row(name, result, ours["concentration"]) for name, result in results.items()]


def _row(solver: str, result: dict[str, np.ndarray] | None, ours: np.ndarray) -> dict[str, Any]:
    if result is None:
        return {"solver": solver, "status": "not installed"}
    difference = float(np.abs(result["concentration"] - ours).max())
    if not difference <= _AGREEMENT:
        raise RuntimeError(f"{solver} and polyfk differ by {difference:.2g} in c")
    return {
        "solver": solver,
        "status": "ran",
        "seconds_per_step": float(result["step_seconds"][1:].mean()),
        "first_step_seconds": float(result["step_seconds"][0]),
        "setup_seconds": float(result["setup_seconds"]),
        "newton_iterations_per_step": float(result["newton_iterations"][1:].mean()),
        "peak_mb": float(result["peak_mb"]),
        "largest_difference": difference,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Time polyfk, FEniCS 2019 and NGSolve on ernie.")
    parser.add_argument("data_folder", type=Path, help="holds meshes/ernie.xdmf")
    parser.add_argument("--cores", type=int, default=2)
    given = parser.parse_args()
    if not (given.data_folder / "meshes" / "ernie.xdmf").is_file():
        parser.error(f"{given.data_folder} does not hold meshes/ernie.xdmf")
    with tempfile.TemporaryDirectory() as scratch:
        rows = compare(given.data_folder, Path(scratch), given.cores)
    print("# synthetic fibres and initial concentration")
    print(*rows[0], sep="\t")
    for row in rows:
        print(*(f"{v:.4g}" if isinstance(v, float) else v for v in row.values()), sep="\t")


if __name__ == "__main__":
    main()
