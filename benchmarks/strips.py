"""Scores slices that a front crosses through a band of poor conductor, on synthetic strips.

    python benchmarks/strips.py [--draws 100] [--seed 9]

A strip is 32 cells of 1 mm long, and its rates vary along it alone, so the tests' one-dimensional
solver gives the exact times. Its cells are wider in tails, and its starts sharper, than those for
which `robustness.py` can afford a reference. It fails if an error above 3% has no warning.
"""

import logging
import runpy
from pathlib import Path

import harness
import nibabel as nib
import numpy as np
from draws import error
from harness import show

from neurofront.config.schema import Scenario, Subject
from neurofront.imaging.steps import write_anatomy
from neurofront.meshing.domain import Domain
from neurofront.meshing.steps import write_domain
from neurofront.simulation.case import Case
from neurofront.simulation.initial_condition import InitialCondition
from neurofront.simulation.solve import solve_case

line = runpy.run_path(str(Path(__file__).parents[1] / "tests/simulation/test_accuracy.py"))["line"]
X = np.arange(32)
SLICE = {"preset": "parkinson", "slice": {"axis": "z", "at": 1}}
_LIMIT, _GROWTH = 0.03, 70  # as for the bands of `robustness.py`; the most alpha times years


def mesh_strip(band: np.ndarray) -> Domain:
    """With elements as wide as a whole slice's."""
    with harness.scratch() as folder:
        tissue = np.broadcast_to(np.where(band, 1, 2)[:, None, None], (len(X), 3, 3))
        nib.save(nib.Nifti1Image(tissue.astype(np.uint8), np.eye(4)), folder / "t.nii")
        labels = {"file": folder / "t.nii", "grey": [1], "white": [2]}
        write_anatomy(subject := Subject.model_validate({"labels": labels}), folder)
        scenario = Scenario.model_validate(SLICE | {"mesh": {"elements": 17}})
        write_domain(subject, folder, scenario, folder / "domain.npz")
        return Domain.load(folder / "domain.npz")


def score(rng: np.random.Generator) -> tuple[float, float, bool] | None:
    """A cell's width in tails, the error, and whether the run warned; None if nothing activates."""
    band = (X >= 9) & (9 + rng.integers(2, 12) > X)
    alpha, width = np.exp(rng.uniform(*np.log([0.2, 3]))), rng.uniform(1.3, 7.5)
    d_ext = np.where(band, 1, 300 ** rng.uniform()) / width**2  # over alpha
    growth, threshold = np.where(band, rng.choice([0, 0, 0.3, 1]), 1), rng.choice([0.95, 0.5, 0.1])
    starts = 0.6 * (X < 5), 0.6 * np.exp(-((X / 4) ** 2)), np.full(len(X), 0.05), 0.3 * band
    start = starts[rng.choice([0, 0, 1, 1, 2, 3])] + 1e-120
    exact = line(d_ext, growth, start, _GROWTH, threshold) / alpha
    if not (exact > 0).any():
        return None
    years, domain = min(_GROWTH / alpha, 1.2 * np.nanmax(exact)), mesh_strip(band)
    x = np.rint(domain.centres[:, 0]).astype(int)
    tensor, initial = alpha * d_ext[x, None, None] * np.eye(2), InitialCondition(start[x], {}, [])
    case = Case(tensor, alpha * growth[x], initial, years, threshold)
    record = solve_case(case, domain, Scenario.model_validate(SLICE | {"years": years}), None)
    warned = any("unresolved" in sentence for sentence in record.notes["warnings"])
    return width, error(record.cell_activation, exact[x], years)[0], warned


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--seed", type=int, default=9)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    scores = (score(np.random.default_rng([given.seed, n])) for n in range(given.draws))
    width, errors, warned = np.transpose(list(filter(None, scores)))
    show("tails to a cell", "draws", "warned", "without a warning: median %", "worst %", "over 2%")
    for low, high in ((0, 3.2), (3.2, 6), (6, 7.5)):
        chosen = (width > low) & (width <= high)
        silent = 100 * errors[chosen & (warned == 0)]
        spread = np.percentile(silent if len(silent) else [np.nan], [50, 100])
        show(f"to {high}", chosen.sum(), int(warned[chosen].sum()), *spread, (silent > 2).sum())
    faults = np.count_nonzero((errors > _LIMIT) & (warned == 0))
    raise SystemExit(f"{faults} faults" if faults else 0)


if __name__ == "__main__":
    main()
