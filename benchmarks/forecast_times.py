"""Measures the time and disk that a synthetic cohort's fits take, from files to reports."""

import sys
import time
from pathlib import Path

import nibabel as nib
import yaml
from harness import measure, parser, run_neurofront, scratch, show
from synthetic_fits import brain

import neurofront
from neurofront.demo.cohort import synthetic_cohort


def megabytes(folder: Path) -> float:
    """A file that is linked many times counts once."""
    files = (path.stat() for path in folder.rglob("*") if path.is_file())
    return sum({file.st_ino: file.st_size for file in files}.values()) / 1e6


def one_brain(shared: Path, folder: Path, cores: int, parameters: list[str]) -> None:
    whole, table = brain(shared, True), shared / "data/regional/adni_two_visits.tsv"
    for name in ("labels", "fibres"):
        nib.save(nib.Nifti1Image(whole[name], whole["affine"]), folder / f"{name}.nii.gz")
    subject = {
        "labels": folder / "labels.nii.gz",
        "fibres": {"file": folder / "fibres.nii.gz", "frame": "world"},
        "visits": [
            {"concentration": {"file": table, "column": column}, "year": year}
            for year, column in ((0, "tau_first"), (2, "tau_last"))
        ],
    }
    run = run_neurofront(
        subject, {"preset": "tau", "fit": {"parameters": parameters}}, folder, cores, memory=True
    )
    show(" and ".join(parameters), run.cost.seconds, run.cost.peak_mb, megabytes(run.folder.parent))


def cohort(folder: Path, cores: int, count: int) -> None:
    synthetic_cohort("tau", count, 0).to_csv(folder / "tau.csv", index=False)
    fit = {"population": "learn", "hold_out": "last"}
    config = {
        "cohort": {
            "file": "tau.csv",
            "subject": "subject",
            "year": "year",
            "tracer": "flortaucipir",
        },
        "scenarios": {"tau": {"preset": "tau", "fit": fit, "reports": False}},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    cost = measure(sys.executable, "-m", "neurofront", "run", folder / "config.yaml", "-c", cores)
    show(f"{count} people", cost.seconds, cost.peak_mb, megabytes(folder / "results"))


def in_python() -> None:
    """With the reduction made. People have one to four scans, two on average."""
    model, scans = neurofront.Model(tracer="flortaucipir"), synthetic_cohort("tau", 100, 0)
    model.forecast(scans[:1])
    began = time.perf_counter()
    model.forecast(scans)
    show("a person in Model.forecast", (time.perf_counter() - began) / 100)


def main() -> None:
    arguments, cases = parser(__doc__), ["fit", "seed", "cohort", "python"]
    arguments.add_argument("--only", nargs="+", choices=cases, default=cases)
    arguments.add_argument("--subjects", type=int, default=1000)
    options = arguments.parse_args()
    show("case", "seconds", "peak MB", "disk MB")
    for case in options.only:
        with scratch() as folder:
            if case == "cohort":
                cohort(folder, options.cores, options.subjects)
            elif case == "python":
                in_python()
            else:
                parameters = ["seed"] if case == "seed" else ["growth", "transport"]
                one_brain(options.shared, folder, options.cores, parameters)


if __name__ == "__main__":
    main()
