"""Fits transport through tissue, along the connectome and both to mice with a known seed.

    python benchmarks/mice.py [--only tau synuclein] [--shuffles 5]

The score is Pearson's r between the logarithms of the predicted and the measured pathology, over
the regions that have any, averaged over the months. There is no growth, and a month stands for a
year. The rates are searched for on wild types, with finite volumes on the voxels, which are quick.
Every figure is then from neurofront's own solve at those rates. The control is `both` with the
connectome's regions shuffled, and is the best of several shuffles.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import harness
import nibabel as nib
import numpy as np
import pandas as pd
from harness import show
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import laplacian

from neurofront.config.schema import Scenario, Subject
from neurofront.imaging.anatomy.tissue import load_anatomy
from neurofront.imaging.steps import write_anatomy
from neurofront.meshing.agglomerate import cell_graph
from neurofront.meshing.lattice import mesh_voxels
from neurofront.meshing.steps import build_domain
from neurofront.regions.parcellation import parcellation
from neurofront.simulation.case import build_case
from neurofront.simulation.coefficients import cell_codes
from neurofront.simulation.record import Record
from neurofront.simulation.solve import solve_case

SEEDS = {"tau": ("DG_R", "CA1_R", "CA3_R", "VISam_R", "RSPagl_R"), "synuclein": ("CP_R",)}
MODELS = {"tissue": [0], "connectome": [1, 2], "both": [0, 1, 2]}  # which rates each has
LAST_EARLY = 3  # month
_FLOOR = 1e-6  # of the seed's concentration, added before the logarithm
_NONE = np.array([1e-8, 0, 0])  # d_ext, retrograde and anterograde where a model lacks them
_FIRST_GUESS, _BOUNDS = np.array([0.3, 0.1, 0.03]), [(1e-3, 30), (1e-4, 3), (1e-4, 3)]
_PEAK = 0.5
_SPLITS = 3  # of a month, in the search


@dataclass(frozen=True)
class Experiment:
    months: np.ndarray  # of each measurement
    logarithms: np.ndarray
    averaging: np.ndarray  # (measurements, regions)

    def score(self, means: np.ndarray, months: Sequence[int]) -> float:
        """`means` is (every month from 0, regions)."""
        predicted = np.einsum("mr,mr->m", self.averaging, means[self.months]).clip(0) / _PEAK
        pairs = np.array([np.log(predicted + _FLOOR), self.logarithms])
        return float(np.mean([np.corrcoef(pairs[:, self.months == m])[0, 1] for m in months]))


class Mouse:
    """One protein's seed in the Allen atlas, whose codes count the connectome's rows from 1."""

    def __init__(self, data: Path, protein: str, folder: Path) -> None:
        self.data, self.protein, self.folder = data, protein, folder
        labels = {"file": data / "tissue.nii.gz", "grey": [1], "white": [2]}
        write_anatomy(Subject.model_validate({"labels": labels}), folder)
        self.anatomy = load_anatomy(folder)
        self.atlas = parcellation(self.anatomy, data / "atlas.nii.gz", data / "atlas.tsv")
        seeds = [code for code, name in self.atlas.names.items() if name in SEEDS[protein]]
        self.start = _PEAK * np.isin(self.atlas.codes, seeds).astype(np.float32)
        nib.save(nib.Nifti1Image(self.start, self.anatomy.affine), folder / "seed.nii")
        self.weights = np.loadtxt(data / "connectome.tsv", skiprows=1)[:, 1:]
        np.fill_diagonal(self.weights, 0)
        self.table = pd.read_csv(data / "pathology.tsv", sep="\t").query("area > 0")
        self.table = self.table[self.table.protein == protein]
        self.months = sorted(set(self.table.months))
        scenario = self.scenario(_FIRST_GUESS, self.weights)
        self.domain = build_domain(mesh_voxels(self.anatomy, None, None), scenario)
        code = cell_codes(self.domain, self.atlas)
        cells = np.flatnonzero(code)
        self.member = csr_array((np.ones(len(cells)), (code[cells] - 1, cells)))
        self.member.resize(len(self.weights), len(code))
        self.averaging = diags_array(1 / self.member.sum(axis=1)) @ self.member
        edge = self.anatomy.affine[0, 0]
        self.laplacian = csr_array(laplacian(cell_graph(self.domain.neighbours) / edge**2))

    def experiment(self, genotype: str) -> Experiment:
        rows, size = self.table[self.table.genotype == genotype], self.member.sum(axis=1)
        averaging = np.zeros((len(rows), len(size)))
        for row, labels in zip(averaging, rows.labels, strict=True):
            covered = np.array(labels.split(","), int) - 1
            row[covered] = size[covered] / size[covered].sum()
        return Experiment(rows.months.to_numpy(), np.log(rows.area.to_numpy()), averaging)

    def scenario(self, rates: np.ndarray, weights: np.ndarray) -> Scenario:
        model = {"d_ext": rates[0], "d_axn": 0, "alpha": 0, "threshold": 0.9}
        if rates[1:].any():
            np.save(self.folder / "connectome.npy", weights)
            files = {"file": self.folder / "connectome.npy", "order": self.data / "atlas.tsv"}
            model["connectome"] = files | {"retrograde": rates[1], "anterograde": rates[2]}
        initial = {"image": self.folder / "seed.nii"}
        settings = {"years": self.months[-1], "initial": initial, "model": model}
        if rates[0] == _NONE[0] or not rates[1:].any():
            settings["solver"] = {"degree": 1}
        return Scenario.model_validate(settings)

    def solve(self, rates: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, Record]:
        """The regional means in every month, from a run that checks itself."""
        scenario, months = self.scenario(rates, weights), range(self.months[-1] + 1)
        case = build_case(scenario, self.domain, self.anatomy, self.folder, regions=self.atlas)
        # With a connectome, a run finds its own elements. Tissue alone needs single cells too.
        cells = np.arange(len(self.domain.element))
        domain = self.domain if case.terms else replace(self.domain, element=cells)
        record = solve_case(case, domain, scenario, None, times=months)
        return (self.averaging @ record.cell_concentration.T).T, record

    def finite_volumes(self, rates: np.ndarray, weights: np.ndarray, last: int) -> np.ndarray:
        """The same means until month `last`, by explicit diffusion and exact exchange in turn."""
        inflow = (rates[1] * weights + rates[2] * weights.T) / weights.sum(axis=1).mean() / _SPLITS
        exchange, kept = expm(inflow - np.diag(inflow.sum(axis=1))), np.exp(-inflow.sum(axis=1))
        spread = self.member.T.tocsr()
        decay, steps = 1 - spread @ (1 - kept), int(rates[0] * 2 / _SPLITS) + 1
        c = self.start[tuple(self.domain.voxels.T)].astype(float)
        means = [self.averaging @ c]
        for _ in range(last * _SPLITS):
            c = decay * c + spread @ (exchange @ means[-1] - kept * means[-1])
            for _ in range(steps):
                c -= rates[0] / (_SPLITS * steps) * (self.laplacian @ c)
            means.append(self.averaging @ c)
        return np.pad(means[::_SPLITS], [(0, self.months[-1] - last), (0, 0)])

    def fit(
        self, free: list[int], weights: np.ndarray, months: list[int]
    ) -> tuple[float, np.ndarray]:
        """The best r on wild types, and its rates."""
        experiment, rates = self.experiment("wild_type"), _NONE.copy()

        def loss(logarithms: np.ndarray) -> float:
            rates[free] = np.exp(logarithms)
            return -experiment.score(self.finite_volumes(rates, weights, months[-1]), months)

        first = np.log(_FIRST_GUESS[free])
        options = {"xatol": 0.1, "fatol": 3e-4}
        options["initial_simplex"] = first + np.eye(len(free) + 1, len(free))
        bounds = np.log(_BOUNDS)[free]
        best = minimize(loss, first, method="Nelder-Mead", bounds=bounds, options=options).x
        return -loss(best), rates


def report(mouse: Mouse, months: list[int], shuffles: int) -> None:
    wild, other = mouse.experiment("wild_type"), mouse.experiment("LRRK2_G2019S")
    late = [month for month in mouse.months if month > LAST_EARLY]
    rng, whole = np.random.default_rng(0), mouse.weights
    orders = (rng.permutation(len(whole)) for _ in range(shuffles))
    choices = {name: (free, [whole]) for name, free in MODELS.items()}
    choices["shuffled"] = MODELS["both"], [whole[np.ix_(order, order)] for order in orders]
    for name, (free, connectomes) in choices.items():
        fits = [(*mouse.fit(free, weights, months), weights) for weights in connectomes]
        _, rates, weights = max(fits, key=lambda fit: fit[0])
        means, record = mouse.solve(rates, weights)
        scores = (
            wild.score(means, months),
            wild.score(means, late),
            other.score(means, mouse.months),
        )
        solve = record.notes["elements"], record.notes["check"]["mean_error"]
        show(mouse.protein, f"1 to {months[-1]}", name, *rates, *scores, *solve)


def main() -> None:
    parser = harness.parser(__doc__, list(SEEDS))
    parser.add_argument("--shuffles", type=int, default=5)
    given = parser.parse_args()
    logging.disable()  # the last column has what the runs would warn of
    rates, scores = (
        ("d_ext", "retrograde", "anterograde"),
        ("r fitted", "r late", "r in LRRK2 mice"),
    )
    show("protein", "months fitted", "model", *rates, *scores, "elements", "doubt in a mean")
    for protein in given.only:
        with harness.scratch() as folder:
            mouse = Mouse(given.shared / "data" / "mouse", protein, folder)
            report(mouse, [month for month in mouse.months if month <= LAST_EARLY], given.shuffles)
            report(mouse, mouse.months, given.shuffles)


if __name__ == "__main__":
    main()
