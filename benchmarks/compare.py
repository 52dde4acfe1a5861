"""Compares neurofront with the voxel solver, and on the ernie mesh with FEniCS and NGSolve.

    python benchmarks/compare.py [--only CASE ...] [--keep FOLDER] [--plot error_against_time.png]

front   the slice, at each accuracy
brain   the 2 mm brain, at `standard`
draft   the same at `draft`, whose rival is the voxel solver's `--refine 1`
fine    the same at `fine`
mni     labels at 1 mm, which are as many cells as `--refine 2` solves on the 2 mm brain
ernie   NGSolve (pip) and FEniCS 2019 (Debian's python3-dolfin), where they are installed

The voxel solver runs once for all the cases that need it. With `--keep`, its maps and times stay in
that folder for later commands: reuse them only on the same machine, under the same load.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import harness
import nibabel as nib
import numpy as np
from harness import SEED, Cost, errors, show
from matplotlib.figure import Figure

CASES = "front", "brain", "draft", "fine", "mni", "ernie"
VOXEL_STEPS = {1: 0.1, 2: 0.05}  # --dt for each --refine
REFERENCE_REFINE = {"front": 7, "brain": 3}
ORDER = 1.1  # of the voxel solver's convergence, as measured on the brain
COLUMNS = (
    *("case", "solver", "setting", "error", "bias", "extrapolated error", "extrapolated bias"),
    *(
        "seconds",
        "of refine 2",
        "processor seconds",
        "peak MB",
        "folder MB",
        "range (s)",
        "jobs (s)",
    ),
)


@dataclass(frozen=True)
class Bench:
    shared: Path
    folder: Path
    kept: Path  # for the voxel solver's runs
    cores: int
    repeats: int

    def voxel_run(self, name: str, refine: int) -> tuple[Path, Cost]:
        times, note = (self.kept / f"{name}-{refine}.{kind}" for kind in ("nii.gz", "json"))
        if not note.is_file():
            case, settings = self.shared / "data" / name, (refine, VOXEL_STEPS[refine], times)
            cost = harness.run_voxel_solver(self.shared, case, SEED, name == "front", *settings)
            note.write_text(json.dumps(asdict(cost)))
        return times, Cost(**json.loads(note.read_text()))

    def reference(self, name: str) -> Path:
        return self.shared / "data" / name / "activation_time.nii.gz"

    def extrapolated(self, name: str) -> Path:
        """The reference without its own bias, by Richardson's extrapolation from `--refine 2`."""
        reference, path = nib.load(self.reference(name)), self.folder / f"{name}.nii"
        fine, coarse = reference.get_fdata(), nib.load(self.voxel_run(name, 2)[0]).get_fdata()
        gain = 1 / ((REFERENCE_REFINE[name] / 2) ** ORDER - 1)
        nib.save(
            nib.Nifti1Image(fine + gain * np.nan_to_num(fine - coarse), reference.affine), path
        )
        return path


def compare_maps(bench: Bench, name: str, accuracies: list[str]) -> dict[str, list]:
    """For each solver, (setting, seconds, error against the extrapolated reference) of each run."""
    reference, truth = bench.reference(name), bench.extrapolated(name)
    peer, points = bench.voxel_run(name, 2)[1], {"voxel solver": [], "neurofront": []}

    def row(solver: str, setting: str, times: Path, cost: Cost, *more: object) -> None:
        scores = *errors(times, reference), *errors(times, reference, truth)
        points[solver].append((setting, cost.seconds, scores[2]))
        show(name, solver, setting, *scores, *cost_columns(cost, peer), *more)

    own_bias = errors(reference, reference, truth)
    show(name, "voxel solver", f"refine {REFERENCE_REFINE[name]}", 0, 0, *own_bias)
    for refine in VOXEL_STEPS:
        row("voxel solver", f"refine {refine}", *bench.voxel_run(name, refine))
    subject, axis = harness.case_subject(reference.parent), "x" if name == "front" else None
    for accuracy in accuracies:
        scenario = harness.reference_scenario(SEED, axis, accuracy=accuracy)
        run, spread = harness.typical_run(
            subject, scenario, bench.folder, bench.cores, bench.repeats
        )
        row("neurofront", accuracy, run.activation, run.cost, run.folder_mb, spread, run.jobs)
    return points


def compare_on_mni(bench: Bench) -> None:
    peer = bench.voxel_run("brain", 2)[1]
    subject, scenario = harness.mni_subject(bench.shared), harness.reference_scenario(SEED, None)
    run, spread = harness.typical_run(subject, scenario, bench.folder, bench.cores, bench.repeats)
    costs = *cost_columns(run.cost, peer), run.folder_mb, spread, run.jobs
    show("mni", "neurofront", "standard", *[""] * 4, *costs)


def cost_columns(cost: Cost, peer: Cost) -> tuple[float, ...]:
    return cost.seconds, cost.seconds / peer.seconds, cost.processor_seconds, cost.peak_mb


def plot(results: dict[str, dict[str, list]], path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, (name, solvers) in zip(panels, results.items(), strict=True):
        for solver, points in solvers.items():
            axes.plot(*list(zip(*points, strict=True))[1:], "o-", label=solver)
            for setting, *position in points:
                axes.annotate(setting, position, (5, 5), textcoords="offset points", fontsize=8)
        axes.set(title=name, xscale="log", xlabel="whole command (s)", ylabel="mean error (years)")
        axes.margins(0.2)
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def compare_on_ernie(bench: Bench) -> None:
    from peers.ernie import compare

    rows = compare(bench.shared / "data", bench.folder, bench.cores)
    print("\nernie, with synthetic fibres and initial concentration")
    show(*rows[0], "times polyfk")
    for row in rows:
        ratio = (
            [row["seconds_per_step"] / rows[0]["seconds_per_step"]]
            if row["status"] == "ran"
            else []
        )
        show(*row.values(), *ratio)


def main() -> None:
    parser = harness.parser(__doc__, CASES)
    parser.add_argument("--keep", type=Path, help="a folder for the voxel solver's runs")
    parser.add_argument("--plot", type=Path, help="where to draw the error against the time")
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of neurofront")
    given = parser.parse_args()
    on_brain = {"draft": "draft", "brain": "standard", "fine": "fine"}
    accuracies = {
        "front": list(on_brain.values()) if "front" in given.only else [],
        "brain": [accuracy for case, accuracy in on_brain.items() if case in given.only],
    }
    with harness.scratch() as folder:
        bench = Bench(given.shared, folder, given.keep or folder, given.cores, given.repeats)
        bench.kept.mkdir(parents=True, exist_ok=True)
        show(*COLUMNS)
        maps = {name: compare_maps(bench, name, each) for name, each in accuracies.items() if each}
        if maps and given.plot:
            plot(maps, given.plot)
        if "mni" in given.only:
            compare_on_mni(bench)
        if "ernie" in given.only:
            compare_on_ernie(bench)


if __name__ == "__main__":
    main()
