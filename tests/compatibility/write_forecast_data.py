"""Write a small synthetic cohort, fitted by 0.2.0. Run it with that release, and no later code.

python tests/compatibility/write_forecast_data.py
"""

import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
from write_data import DATA, pack, write_phantom

CONFIG = """\
cohort: {file: synthetic_tau.csv, subject: RID, date: SCANDATE, tracer: flortaucipir}
subjects:
  own:
    labels: {file: labels.nii.gz, check: false}
    visits:
      - {concentration: {regions: {1006: 0.30, 1028: 0.05}}, year: 0}
      - {concentration: {regions: {1006: 0.38, 1028: 0.09}}, year: 2}
      - {concentration: {regions: {1006: 0.46, 1028: 0.15}}, year: 4}
scenarios:
  tau:
    preset: tau
    years: 6
    slice: {axis: z, at: 2}
    mesh: {elements: 100}
    fit: {parameters: [growth, transport], hold_out: last}
  origin:
    preset: tau
    years: 6
    slice: {axis: z, at: 2}
    mesh: {elements: 100}
    fit: {parameters: [seed]}
"""
NAMES = ["insula", "middletemporal", "superiortemporal", "lateraloccipital", "parstriangularis"]


def write_table(path):
    columns = [f"CTX_{side}_{name}_SUVR".upper() for side in ("lh", "rh") for name in NAMES]
    rng, lines = np.random.default_rng(0), [",".join(["RID", "SCANDATE", *columns])]
    for subject, growth in (("007", 0.3), ("21", 0.1)):
        start = rng.uniform(0.05, 0.4, len(columns))
        for year in (0, 2, 4):
            c = 1 / (1 + (1 / start - 1) * np.exp(-growth * year))
            suvr = 1.187 + 1.513 * c + rng.normal(0, 0.02, len(c))
            lines.append(",".join([subject, f"{2018 + year}-03-02", *map("{:.3f}".format, suvr)]))
    path.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    assert version("neurofront") == "0.2.0"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        write_phantom(folder)
        write_table(folder / "synthetic_tau.csv")
        (folder / "config.yaml").write_text(CONFIG)
        run = [sys.executable, "-m", "neurofront", "run", folder / "config.yaml", "--cores", "1"]
        subprocess.run(run)  # the phantom has too few regions for an origin, and fails in that
        # The template and its pictures keep their own licence, and stay out.
        results = folder / "results"
        pictures = "sub-[02]*/*/report.html", "template/origin/seeded-[123].npz"
        for pattern in ("sub-[02]*/tissue.nii.gz", "sub-[02]*/work/*", "template/*.gz", *pictures):
            for path in results.glob(pattern):
                path.unlink()
        for path in (results / "template/work", results / "template/tau"):
            shutil.rmtree(path)
        for path in (results / "template/origin/setup.npz", folder / "pet.nii.gz"):
            path.unlink()
        pack(folder, DATA / "cohort.tar.xz")
