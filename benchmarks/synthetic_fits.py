"""Fits synthetic subjects whose truth comes from the voxel solver.

Each subject has its own plane or a whole brain, a patchy start and rates. It is scanned at years 0,
1.5 and 3, and at year 5 for the held-out visit. Later scans are regional means with noise.
"""

import importlib.util
import pickle
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from harness import parser
from nibabel.processing import resample_from_to
from scipy.ndimage import gaussian_filter
from scipy.special import expit

import neurofront
from neurofront.imaging.anatomy import lookup

YEARS = (0, 1.5, 3, 5)
NOISE = 0.015
ALPHA, D_EXT, D_AXN = 0.21, 1.9, 19.0  # the preset `tau`
PLANES = (("z", -12), ("y", -20), ("x", -36), ("z", 14), ("y", -48), ("x", 8))
VARIANTS = {
    "image": "The first visit is the exact image",
    "table": "The first visit is a noisy table",
    "shared": "As `table`, and each scan is shifted as a whole (SD 0.01)",
    "uneven": "As `image`, but growth varies over the brain (SD 30%)",
}


@dataclass(frozen=True)
class Truth:
    anatomy: dict[str, np.ndarray]
    cut: dict[str, object] | None
    growth: float
    transport: float
    start: np.ndarray
    codes: np.ndarray
    means: np.ndarray  # (visits, regions), without noise


@cache
def voxel_solver(shared: Path):
    spec = importlib.util.spec_from_file_location("voxels", shared / "tools" / "voxel_reference.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def brain(shared: Path, whole: bool) -> dict[str, np.ndarray]:
    """In RAS order; on 2 mm voxels for a whole brain."""
    labels = nib.as_closest_canonical(nib.load(shared / "data/mni/aparc+aseg.nii.gz"))
    if whole:
        labels = resample_from_to(labels, nib.load(shared / "data/brain/tissue.nii.gz"), order=0)
    fibres = nib.load(shared / "data/mni/fibres_world.nii.gz")
    parts = [resample_from_to(part, labels, order=0) for part in nib.four_to_three(fibres)]
    codes = np.rint(labels.get_fdata()).astype(np.int32)
    directions = np.stack([part.get_fdata(dtype=np.float32) for part in parts], axis=-1)
    directions /= np.maximum(np.linalg.norm(directions, axis=-1, keepdims=True), 1e-6)
    return {"labels": codes, "fibres": directions, "affine": labels.affine}


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], sd: float) -> np.ndarray:
    field = gaussian_filter(rng.standard_normal(shape), sd)
    return (field - field.mean()) / field.std()


def make_truth(shared: Path, number: int, whole: bool, uneven: bool) -> Truth:
    rng, anatomy, cut = np.random.default_rng(number), dict(brain(shared, whole)), None
    spacing, axes, flat = anatomy["affine"][0, 0], [0, 1, 2], np.s_[:]
    if not whole:
        name, at = PLANES[number % len(PLANES)]
        axis, cut = "xyz".index(name), {"axis": name, "at": at}
        index = round(at - anatomy["affine"][axis, 3])
        anatomy = {k: a.take([index], axis) for k, a in anatomy.items() if k != "affine"}
        anatomy["affine"] = brain(shared, whole)["affine"].copy()
        anatomy["affine"][axis, 3] += index
        axes.remove(axis)
        flat = (slice(None),) * axis + (0,)
    # Plain tissue has no closed faces, and neither has the voxel solver.
    anatomy["tissue"] = tissue = lookup.tissue(labels := anatomy.pop("labels"))
    regions = np.where(tissue == lookup.GREY, labels, 0)
    codes, sizes = np.unique(regions[regions > 0], return_counts=True)
    codes = codes[sizes >= 30]
    anatomy["regions"] = regions = np.where(np.isin(regions, codes), regions, 0)
    growth, transport = np.exp(rng.uniform(np.log([0.5, 0.4]), np.log([2, 2.5])))
    start = expit(-2 + 1.5 * smooth_noise(rng, tissue.shape, 6 / spacing))
    factor = np.exp(0.3 * smooth_noise(rng, tissue.shape, 10 / spacing) - 0.045)[flat]

    solver = voxel_solver(shared)
    rates = [transport * D_EXT] * 2, (0, transport * D_AXN)
    inputs = tissue[flat], anatomy["fibres"][flat][..., axes].astype(float), spacing
    refine, fields = 2 if whole else 3, [start[flat]]
    for year in YEARS[1:]:
        if uneven:
            # The solver's alpha is by tissue, so uneven growth is split from its diffusion.
            field, steps = fields[-1], 3
            dt = (year - YEARS[len(fields) - 1]) / steps
            gain = np.exp(growth * ALPHA * factor * dt / 2)
            for _ in range(steps):
                field = field * gain / (1 + field * (gain - 1))
                model = solver.Model(*rates, (0, 0), years=dt)
                field = np.nan_to_num(solver.activation(*inputs, field, refine, dt / 4, model)[1])
                field = field * gain / (1 + field * (gain - 1))
        else:
            model = solver.Model(*rates, [growth * ALPHA] * 2, years=year)
            field = solver.activation(*inputs, fields[0], refine, 0.25, model)[1]
        fields.append(field)
    means = np.array([[f[regions[flat] == code].mean() for code in codes] for f in fields])
    growth *= factor[regions[flat] > 0].mean() if uneven else 1
    return Truth(anatomy, cut, growth, transport, start, codes, means)


def score(truth: Truth, number: int, variant: str) -> dict[str, float]:
    rng = np.random.default_rng([number, 1])
    noisy = truth.means + NOISE * rng.standard_normal(truth.means.shape)
    if variant == "shared":
        noisy += 0.01 * rng.standard_normal((len(YEARS), 1))
    visits = [dict(zip(truth.codes.tolist(), row, strict=True)) for row in noisy]
    if variant in ("image", "uneven"):
        visits[0] = truth.start
    scenario = {"years": 5, "fit": {"hold_out": "last"}, "slice": truth.cut}
    began = time.process_time()
    found = neurofront.fit(visits, YEARS, scenario, truth.anatomy)
    row = {"seconds": time.process_time() - began, "regions": len(truth.codes)}
    for fit in found["fit"].itertuples():
        true = getattr(truth, fit.parameter)
        row[f"{fit.parameter} covered"] = fit.low <= true <= fit.high
        row[f"{fit.parameter} error"] = abs(fit.estimate / true - 1)
        row[f"{fit.parameter} bias"] = fit.estimate / true - 1
        row[f"{fit.parameter} half width"] = (fit.high - fit.low) / 2 / true
    held = found["forecast"].query("role == 'held_out'")
    row["held out covered"] = held.observed.between(held.low, held.high).mean()
    for name in ("predicted", "local", "last_scan"):
        row[f"RMSE {name}"] = np.sqrt(np.mean((held[name] - held.observed) ** 2))
    row["beats local"] = row["RMSE predicted"] < row["RMSE local"]
    return row


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--subjects", type=int, default=60)
    arguments.add_argument("--first", type=int, default=0, help="the first subject's seed")
    arguments.add_argument("--whole", action="store_true", help="2 mm brains in place of planes")
    arguments.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    arguments.add_argument("--keep", type=Path, help="a folder in which to keep the truths")
    options = arguments.parse_args()

    def truth_of(number: int, uneven: bool) -> Truth:
        key = number, options.whole, uneven
        if options.keep is None:
            return make_truth(options.shared, *key)
        if not (path := options.keep / "truth-{}-{}-{}.pickle".format(*key)).exists():
            path.write_bytes(pickle.dumps(vars(make_truth(options.shared, *key))))
        return Truth(**pickle.loads(path.read_bytes()))

    numbers = range(options.first, options.first + options.subjects)
    for variant in options.variants:
        rows = [score(truth_of(n, variant == "uneven"), n, variant) for n in numbers]
        table = pd.DataFrame(rows).astype(float).agg(["mean", "median", "min", "max"]).T
        print(f"\n{VARIANTS[variant]}\n{table.to_string(float_format='{:.4f}'.format)}", flush=True)


if __name__ == "__main__":
    main()
