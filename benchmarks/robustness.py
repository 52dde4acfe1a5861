"""Compares `standard` with the voxel solver over random rates, starts and geometries.

python benchmarks/robustness.py [--draws 200] [--seed 0] [--effort 0.8] [--only KIND ...] [--terms]

It fails if a solve breaks down, or if an error above its limit comes without a warning. Every
seventh draw, and each with an error above 1%, also estimates its error. With `--terms`, each draw
has a capacity, a clearance, a treatment, a connectome or all four, and its final regional means are
scored too.
"""

import pickle
import time
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import harness
import nibabel as nib
import numpy as np
from draws import KINDS, Draw, Reference, converge, error, make_draw
from harness import show

from neurofront.config.accuracy import RESOLUTIONS
from neurofront.config.schema import Scenario, Subject
from neurofront.errors import InputError
from neurofront.imaging.steps import write_anatomy, write_fibres
from neurofront.meshing.domain import Domain
from neurofront.meshing.steps import write_domain
from neurofront.simulation.record import Record
from neurofront.simulation.steps import write_record

_LARGE = 0.01  # an error that `estimate_error` must not understate threefold
_MEAN_LIMIT = 0.01  # on a final regional mean


@dataclass(frozen=True)
class Outcome:
    group: str
    limit: float
    error: float = np.nan  # of the mean time; NaN for a breakdown
    bias: float = np.nan
    warned: bool = False
    solves: int = 0
    elements: int = 0
    estimate: float = np.nan  # over the error
    early: int = 0  # voxels that start below the threshold, and activate at 0
    mean_error: float = 0.0  # of the worst final regional mean

    @property
    def is_over(self) -> bool:
        return self.error > self.limit or self.mean_error > _MEAN_LIMIT


def solve(
    draw: Draw, folder: Path, estimate: bool, threads: int, **more: Any
) -> tuple[Record, np.ndarray]:
    """From image files, as a user's run does. Returns the times and the final c as images too."""
    affine = np.diag([draw.spacing] * 3 + [1])

    def image(name: str, data: np.ndarray) -> Path:
        nib.save(nib.Nifti1Image(data.astype(np.float32), affine), folder / f"{name}.nii.gz")
        return folder / f"{name}.nii.gz"

    def layers(data: np.ndarray) -> np.ndarray:
        return np.repeat(data, 3, axis=0) if draw.dimension == 2 else data

    inputs = folder / "in"
    inputs.mkdir()
    image("in/tissue", layers(draw.tissue)), image("in/fibres", layers(draw.fibres))
    files = harness.case_subject(inputs)
    pairs = {name: getattr(draw, name) for name in ("d_ext", "d_axn", "alpha")}
    model: dict[str, Any] = {name: {"grey": a, "white": b} for name, (a, b) in pairs.items()}
    if draw.vulnerability is not None:
        model["vulnerability"] = image("in/vulnerability", layers(draw.vulnerability))
    if draw.seeded:
        centre = (draw.start * draw.spacing).tolist()
        initial = {"centre": centre, "sigma": draw.sigma, "peak": draw.peak}
    else:
        initial = {"image": image("in/start", layers(draw.start))}
    settings = {
        "years": draw.years,
        "slice": {"axis": "x", "at": 0} if draw.dimension == 2 else None,
        "initial": initial | {"floor": draw.floor},
        "model": model | {"threshold": draw.threshold},
        "estimate_error": estimate,
        **more,
    }
    if terms := draw.terms:
        codes = np.arange(1, terms.regions.max() + 1)
        (inputs / "atlas.tsv").write_text("index\tname\n" + "".join(f"{c}\tr{c}\n" for c in codes))
        atlas = image("in/atlas", layers(terms.regions))
        files["atlas"] = {"file": atlas, "table": inputs / "atlas.tsv"}
        settings["model"]["clearance"] = dict(zip(("grey", "white"), terms.clearance, strict=True))
        if terms.capacity is not None:
            settings["model"]["capacity"] = image("in/capacity", layers(terms.capacity))
        if terms.treatment:
            keys = "clearance", "from", "until"
            settings["treatment"] = dict(zip(keys, terms.treatment, strict=True))
        if terms.weights is not None:
            np.save(inputs / "connectome.npy", terms.weights)
            settings["model"]["connectome"] = {
                "file": inputs / "connectome.npy",
                "order": codes.tolist(),
                "directed": True,
                **dict(zip(("retrograde", "anterograde"), terms.rates, strict=True)),
            }
    subject = Subject.model_validate(files)
    # A small domain would get finer elements than a brain does. Start from a brain's.
    size = (RESOLUTIONS["standard", draw.dimension].edge / draw.spacing) ** draw.dimension
    coarse = settings | {"mesh": {"elements": max(round((draw.tissue > 0).sum() / size), 1)}}
    paths = [folder / f"{name}.npz" for name in ("domain", "record", "checkpoint")]
    write_anatomy(subject, folder)
    write_fibres(subject, folder)
    write_domain(subject, folder, Scenario.model_validate(coarse), paths[0])
    write_record(subject, folder, Scenario.model_validate(settings), *paths, threads)
    record, images = Record.load(paths[1]), np.full((2, *draw.tissue.shape), np.nan)
    images[:, *Domain.load(paths[0]).voxels.T] = record.voxel_activation, record.final(True)
    return record, images


def score(draw: Draw, reference: Reference, estimate: bool, given: Namespace) -> Outcome:
    group = f"{draw.kind}, {'seed' if draw.seeded else 'image'}"
    if draw.terms:
        group = f"{draw.terms.name}, {draw.dimension}D"

    def mean_error() -> float:
        return float(np.abs(draw.means(final) - reference.means).max()) if draw.terms else 0.0

    with harness.scratch() as folder:
        try:
            record, (times, final) = solve(draw, folder, estimate, given.cores)
        except InputError as failure:
            print(failure)
            return Outcome(group, draw.limit)
    if error(times, reference.times, draw.years)[0] > _LARGE or mean_error() > _MEAN_LIMIT:
        # Blame neither side too soon.
        finest = int(1.6 * reference.refine) | 1
        reference = converge(given.shared, draw, reference.refine, finest)
    size, bias = error(times, reference.times, draw.years)
    if size > _LARGE and not estimate:
        with harness.scratch() as folder:
            record = solve(draw, folder, True, given.cores)[0]
    notes = record.notes
    both = np.nan_to_num([times, reference.times], nan=draw.years)
    reached = both.min(axis=0) < draw.years
    in_years = np.ptp(both, axis=0)[reached].mean() if np.ptp(both, axis=0).any() else np.nan
    return Outcome(
        *(group, draw.limit, size, bias),
        warned=any("unresolved" in sentence for sentence in notes["warnings"]),
        solves=notes["check"]["solves"],
        elements=notes["elements"],
        estimate=notes.get("error_estimate", {}).get("mean", np.nan) / in_years,
        early=0 if draw.seeded else int(((times == 0) & (draw.start < draw.threshold)).sum()),
        mean_error=mean_error(),
    )


def summarise(outcomes: list[Outcome]) -> int:
    """Returns the number of faults."""
    columns = "median %", "90th %", "worst %", "worst mean", "refined", "warned", "over", "silent"
    show("\ngroup", "draws", *columns)
    for group in [*sorted({o.group for o in outcomes}), "all"]:
        chosen = [o for o in outcomes if group in (o.group, "all") and o.solves]
        over = [o for o in chosen if o.is_over]
        spread = np.percentile([100 * o.error for o in chosen] or [np.nan], [50, 90, 100])
        spread = *spread, max((o.mean_error for o in chosen), default=np.nan)
        counts = sum(o.solves > 1 for o in chosen), sum(o.warned for o in chosen), len(over)
        show(group, len(chosen), *spread, *counts, silent := sum(not o.warned for o in over))
    broken, early = sum(not o.solves for o in outcomes), sum(o.early for o in outcomes)
    show("breakdowns", broken, "voxels activated by overshoot", early)
    for name, least in (("all", 0), ("above 1%", _LARGE)):
        ratios = [o.estimate for o in outcomes if o.estimate >= 0 and o.error > least]
        spread = np.percentile(ratios or [np.nan], [0, 50, 100])
        show(f"estimate / error, {name}", len(ratios), "least, median, most", *spread)
    return silent + broken + early + sum(ratio < 1 / 3 for ratio in ratios)


def main() -> None:
    parser = harness.parser(__doc__, sorted(set(KINDS)))
    for name, default in (("--draws", 200), ("--seed", 0), ("--estimate-every", 7)):
        parser.add_argument(name, type=int, default=default)
    parser.add_argument("--effort", type=float, default=0.8, help="seconds for a reference")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the references")
    parser.add_argument("--terms", action="store_true", help="add the equation's further terms")
    given, outcomes, redrawn = parser.parse_args(), [], 0
    if given.cache:
        given.cache.mkdir(parents=True, exist_ok=True)
    columns = (
        "tail mm",
        "doubt %",
        "error %",
        "bias %",
        "mean error",
        "solves",
        "elements",
        "warned",
    )
    show("draw", "group", *columns, "estimate / error")
    for number in range(given.draws):
        if KINDS[number % len(KINDS)] not in given.only:
            continue
        name = f"{given.seed}-{given.effort}-{number}{'-terms' * given.terms}.pickle"
        kept = given.cache and given.cache / name
        if kept and kept.exists():
            made = pickle.loads(kept.read_bytes())
        else:
            made = make_draw(given.shared, given.seed, number, given.effort, given.terms)
            if kept:
                kept.write_bytes(pickle.dumps(made))
        (draw, reference, attempts), began = made, time.process_time()
        redrawn += attempts
        outcomes.append(o := score(draw, reference, number % given.estimate_every == 0, given))
        percents = 100 * np.array([reference.doubt, o.error, o.bias])
        seconds = f"{time.process_time() - began:.1f} s"
        show(
            number,
            o.group,
            draw.tail,
            *percents,
            o.mean_error,
            o.solves,
            o.elements,
            o.warned,
            o.estimate,
            seconds,
        )
    faults = summarise(outcomes)
    show("redrawn", redrawn)
    raise SystemExit(f"{faults} faults" if faults else 0)


if __name__ == "__main__":
    main()
