"""Searches for the origin of a scan's pattern, by seeding each pair of regions in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from neurofront.config.adapt import TABLES_ONLY_ELEMENTS
from neurofront.errors import InputError
from neurofront.forecasting.brain import Brain, plain_state
from neurofront.imaging.anatomy.lookup import Structure
from neurofront.inference.origins import rank_origins
from neurofront.meshing.stored import load_fields, save_fields
from neurofront.phrases import listing
from neurofront.simulation.error_control.regions import conform_to_regions
from neurofront.simulation.scheme import choose_scheme
from neurofront.simulation.solve import explain
from neurofront.visits.regions_of_interest import RegionsOfInterest
from polyfk import ConvergenceError, Sampler, Solver

FORMAT_VERSION = 1
_SPAN = 14.0  # alpha times the longest time since the onset
_TIMES = 281
_FULL = 0.7  # the mean concentration at which a solve may stop: the origin no longer shows
# By dimension. A seed that is much sharper than the elements would be lost on them.
_BLUR_MM = {2: 2.0, 3: 4.0}
_EDGE_MM = {2: 3.0, 3: 13.0}  # of an element
_FEWEST_REGIONS = 6


@dataclass(frozen=True)
class SeedPatterns:
    """The regional concentrations over time, after seeding each candidate origin."""

    seeds: np.ndarray  # (seeds,): the code of each one's left region
    times: np.ndarray  # (times,)
    patterns: np.ndarray  # (seeds, times, regions), for all of the regions of interest
    notes: dict[str, Any]

    def save(self, path: Path) -> None:
        save_fields(path, self, FORMAT_VERSION)

    @classmethod
    def load(cls, path: Path) -> "SeedPatterns":
        return cls(**load_fields(path, FORMAT_VERSION))


def solve_seeds(
    brain: Brain, share: slice = slice(None), progress: Callable[[float], None] | None = None
) -> SeedPatterns:
    """`share` picks this job's seeds. Each starts at the threshold, or at 1/2 if that is lower.

    A seed's far tail decides its pattern, and the regional equation cannot follow that. So these
    are solves by polyfk, on coarse elements.
    """
    scenario, rois, d = brain.scenario, brain.rois, brain.domain.dimension
    possible = rois.on_target
    if not scenario.is_calibrated:
        possible = rois.means(rois.grey | (rois.structure == Structure.BRAINSTEM)) >= 0.5
    seeds, growth = np.unique(rois.pairs[possible])[share], brain.growth(None)
    case = brain.case(plain_state(np.full(len(growth), 0.5), growth, scenario))
    if not (fastest := float(case.alpha.max())):
        raise InputError("fit.parameters", "`seed` needs growth", "Raise `model.alpha` above 0.")
    case, domain = replace(case, years=_SPAN / fastest), brain.domain
    if scenario.mesh.elements in (None, TABLES_ONLY_ELEMENTS):
        edge = _EDGE_MM[d] / (1.5 if scenario.accuracy == "fine" else 1)
        domain = brain.coarsened(max(round(domain.volume.sum() / edge**d), 200))
    domain = conform_to_regions(case, domain)
    scheme = choose_scheme(scenario.model_copy(update={"accuracy": "draft"}), domain, case)
    problem, times = case.problem(domain), np.linspace(0, case.years, _TIMES)
    solver = Solver(problem, scheme.method, brain.threads)
    sampler = Sampler(solver.start().basis(), problem.mesh.centres, problem.mesh.element)
    inside = brain.grid.smooth(np.ones(len(rois.region)), _BLUR_MM[d])
    patterns = np.zeros((len(seeds), len(times), len(rois.codes)), np.float32)
    for done, seed in enumerate(seeds):
        shape = (
            brain.grid.smooth(np.r_[rois.pairs == seed, False][rois.region], _BLUR_MM[d]) / inside
        )
        field = min(case.threshold, 0.5) * shape / shape.max() + 1e-3 * np.exp(-_SPAN)
        start, reached, values = solver.start(brain.voxels_to_cells @ field), [], []
        try:
            for now in chain([start], solver.steps(case.years, scheme.dt, start)):
                reached.append(now.time)
                values.append(brain.region_means @ sampler.concentration(now))
                if now.time and values[-1][possible].mean() > _FULL:
                    break
        except ConvergenceError as error:
            raise explain(error, scenario, domain) from error
        patterns[done] = PchipInterpolator(reached, values)(np.minimum(times, reached[-1]))
        if progress:
            progress((done + 1) / len(seeds))
    return SeedPatterns(rois.codes[seeds], times, patterns, {"elements": domain.elements})


def rank_seeds(
    parts: Sequence[SeedPatterns], rois: RegionsOfInterest, concentration: np.ndarray
) -> tuple[list[dict[str, Any]], list[str]]:
    """Rank the origins for a scan's regional concentrations: seeds.tsv's rows, and remarks."""
    seen = np.isfinite(concentration)
    if seen.sum() < _FEWEST_REGIONS:
        cause = f"`seed` compares patterns, and the visit has only {seen.sum()} regions"
        raise InputError("fit.parameters", cause, "Give labels with parcels, or an `atlas`.")
    codes = np.concatenate([part.seeds for part in parts])
    patterns = np.concatenate([part.patterns[..., seen] for part in parts]).astype(float)
    found = rank_origins(concentration[seen], parts[0].times, patterns, rois.pairs[seen])
    rows = [
        {"label": code, "region": rois.parcellation.names[code], "r2": r2, "onset": onset}
        | {"plausible": plausible}
        for code, r2, onset, plausible in zip(
            *(a.tolist() for a in (codes[found.seed], found.r2, found.onset, found.plausible)),
            strict=True,
        )
    ]
    remarks = []
    if len(equal := [row["region"] for row in rows if row["plausible"]]) > 1:
        remarks.append(f"Several origins fit about equally well: {listing(equal, 5)}.")
    if found.r2[0] < 0.4:
        remarks.append(
            f"No single origin explains the scan: the best has an r² of only {found.r2[0]:.2f}."
        )
    return rows, remarks
