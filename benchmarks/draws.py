"""Draws random problems over the supported range, each with a converged voxel reference.

Starts, phantoms, regions, connectomes and maps of vulnerability or capacity are synthetic. A
reference's cost rises steeply as its fronts sharpen, so a draw gets the widest window that `effort`
pays for, or none.
"""

import importlib.util
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import nibabel as nib
import numpy as np
from scipy import ndimage

# Taken in turn. A slice is a window on real anatomy, and a block is such a window in 3D.
KINDS = "slice", "band", "slice", "slice", "block", "slice", "band", "slice", "shell", "slice"
TERMS = "capacity", "clearance", "treatment", "connectome", "all"
_WIDTHS = {2: (96, 72, 56, 44, 36, 28, 22, 16), 3: (22, 18, 15, 12, 10)}  # in voxels
_CELL = 0.55  # the finer reference's edge, in lengths of the steepest tail
_ORDER = 1.5  # between that of smooth fronts, 2, and that of rough interfaces, 1
_COUNTED = 0.93  # of the duration: later voxels may not activate in the other solver
_DOUBT = 0.01  # the most that extrapolation may move a reference, of the mean time
_MEAN_DOUBT = 0.005  # and a final regional mean


@dataclass(frozen=True)
class Terms:
    """The equation's terms beyond diffusion and growth."""

    name: str
    regions: np.ndarray  # an image of codes from 1, and 0 for none
    capacity: np.ndarray | None = None
    clearance: tuple[float, float] = (0.0, 0.0)
    treatment: tuple[float, float, float] | None = None  # a clearance, from a year until another
    weights: np.ndarray | None = None  # of the connectome; rows are sources
    rates: tuple[float, float] = (0.0, 0.0)  # retrograde and anterograde

    @property
    def inflow(self) -> np.ndarray:
        if (w := self.weights) is None:
            return np.zeros((self.regions.max(),) * 2)
        return (self.rates[0] * w + self.rates[1] * w.T) / w.sum(axis=1).mean()

    @property
    def loss(self) -> float:
        return max(self.clearance) + self.inflow.sum(axis=1).max()


@dataclass(frozen=True)
class Draw:
    """Images are 3D, with one layer along x for a slice. Pairs are (grey, white)."""

    kind: str
    tissue: np.ndarray
    fibres: np.ndarray
    spacing: float
    d_ext: tuple[float, float]
    d_axn: tuple[float, float]
    alpha: tuple[float, float]
    start: np.ndarray  # a seed's voxel indices, or an image
    years: float
    threshold: float = 0.95
    sigma: float = 4.0
    peak: float = 0.5
    vulnerability: np.ndarray | None = None
    terms: Terms | None = None

    @property
    def dimension(self) -> int:
        return 2 if len(self.tissue) == 1 else 3

    @property
    def seeded(self) -> bool:
        return self.start.ndim == 1

    @property
    def growth(self) -> np.ndarray:
        factor = 1 if self.vulnerability is None else self.vulnerability
        return factor * np.array([0, *self.alpha])[self.tissue]

    @property
    def floor(self) -> float:
        return 1e-9 * float(np.exp(-self.growth.max() * self.years))

    @property
    def tail(self) -> float:
        """The shortest length over which c can fall by e, in mm."""
        loss = self.terms.loss if self.terms else 0
        return float(np.sqrt(min(self.d_ext) / max(self.growth.max(), 8 / self.years, loss)))

    @property
    def limit(self) -> float:
        """The error that is promised, over the mean time."""
        if self.kind in ("band", "shell") and not self.terms:
            return 0.03
        return 0.01 if self.dimension == 3 and not (self.seeded or self.terms) else 0.02

    def means(self, image: np.ndarray) -> np.ndarray:
        """In each region, and in each tissue's remainder."""
        inside = self.tissue > 0
        code = np.where(self.terms.regions, self.terms.regions, -self.tissue)[inside]
        region = np.unique(code, return_inverse=True)[1]
        return np.bincount(region, image[inside]) / np.bincount(region)


@dataclass(frozen=True)
class Reference:
    times: np.ndarray  # extrapolated from two refinements
    doubt: float  # how far that moved the finer one, of the mean time
    refine: int
    means: np.ndarray | None = None  # the final regional ones, for a draw with terms
    mean_doubt: float = 0.0


def error(times: np.ndarray, reference: np.ndarray, years: float) -> tuple[float, float]:
    """Mean absolute and signed, of the mean time, where either activates; never is the end."""
    both = np.nan_to_num([times, reference], nan=years)
    ours, theirs = both[:, both.min(axis=0) < _COUNTED * years]
    if not np.abs(ours - theirs).any():
        return 0.0, 0.0
    return np.abs(ours - theirs).mean() / theirs.mean(), (ours - theirs).mean() / theirs.mean()


def make_draw(
    shared: Path, seed: int, number: int, effort: float, terms: bool = False
) -> tuple[Draw, Reference, int]:
    """The first attempt that activates and has a converged reference, and how many did not."""
    kind, name = KINDS[number % len(KINDS)], TERMS[(number + number // len(KINDS)) % len(TERMS)]
    for attempt in range(1000):
        for width in _WIDTHS[3 if kind in ("block", "shell") else 2]:
            draw = _random(
                shared, kind, width, rng := np.random.default_rng([seed, number, attempt])
            )
            if terms:
                draw = _with_terms(draw, name, np.random.default_rng([seed, number, attempt, 1]))
            if _work(draw, _refinements(draw)[1]) <= effort * (draw.dimension - 1):
                break
        else:
            continue
        rough = voxel_solution(shared, draw, max(1, _refinements(draw)[1] // 3))[0][draw.tissue > 0]
        if (rough > 0).mean() < 0.1 or (rough == 0).sum() > (rough > 0).sum():
            continue
        years = min(draw.years, 1.25 * float(np.nanmax(rough)))
        draw = _ending_early(draw, years, rng) if terms else replace(draw, years=years)
        reference = converge(shared, draw, *_refinements(draw))
        if reference.doubt <= _DOUBT and reference.mean_doubt <= _MEAN_DOUBT:
            return draw, reference, attempt
    raise RuntimeError("no draw is affordable: raise the effort")


def converge(shared: Path, draw: Draw, coarse: int, fine: int) -> Reference:
    first, second = (voxel_solution(shared, draw, refine) for refine in (coarse, fine))
    times = extrapolate(first[0], second[0], fine / coarse, draw.years)
    reference = Reference(times, error(second[0], times, draw.years)[0], fine)
    if not draw.terms:
        return reference
    shift = draw.means(second[1] - first[1]) / ((fine / coarse) ** _ORDER - 1)
    return replace(reference, means=draw.means(second[1]) + shift, mean_doubt=np.abs(shift).max())


def extrapolate(first: np.ndarray, second: np.ndarray, ratio: float, years: float) -> np.ndarray:
    """From two maps, of which the second's cells are smaller by `ratio`."""
    times = second + np.nan_to_num(second - first) / (ratio**_ORDER - 1)
    return np.where(times > years, np.nan, np.maximum(times, 0))


def voxel_solution(shared: Path, draw: Draw, refine: int, steps: int | None = None) -> np.ndarray:
    """The images of activation time and of final concentration."""
    solver, d = _voxel_solver(shared), draw.dimension
    solver.PEAK, solver.SIGMA = draw.peak, draw.sigma
    part = 0 if d == 2 else slice(None)
    tissue = draw.tissue[part]
    # The solver takes each cell's alpha from a pair; this stands in for one, with a value a cell.
    cells = np.kron(draw.growth[part], np.ones((refine,) * d))
    cells = cells[np.kron(tissue > 0, np.ones((refine,) * d, bool))]
    alpha = SimpleNamespace(take=lambda *_, **__: cells)
    model = solver.Model(draw.d_ext, draw.d_axn, alpha, draw.floor, draw.threshold, draw.years)
    start = draw.start[-d:] if draw.seeded else draw.start[part]
    fibres, dt = draw.fibres[part][..., -d:], draw.years / (steps or _steps(draw, refine))
    terms = None
    if given := draw.terms:
        centres = _CentreCrossings(solver, tissue, refine, draw.threshold, dt)
        model = replace(model, clearance=given.clearance, threshold=centres)
        capacity = np.ones(draw.tissue.shape) if given.capacity is None else given.capacity
        images = capacity[part], given.regions[part] - 1
        terms = solver.Terms(given.treatment or (0, 0, 0), *images, given.inflow)
    found = solver.activation(tissue, fibres, draw.spacing, start, refine, dt, model, terms)
    if terms:
        found[0][tissue > 0] = centres.times
    return np.reshape(found, (2, *draw.tissue.shape))


class _CentreCrossings:
    """Stands in for the voxel solver's threshold, and so sees the concentration at each step.

    That solver averages the times of the nodes around a voxel's centre. Where a treatment turns a
    front back, the times jump, and their average is no crossing at all. This averages c instead.
    """

    def __init__(
        self, solver: Any, tissue: np.ndarray, refine: int, threshold: float, dt: float
    ) -> None:
        d, middle = tissue.ndim, sorted({(refine - 1) // 2, refine // 2})
        inside = np.kron(tissue > 0, np.ones((refine,) * d, bool))
        nodes = solver.number_nodes(inside, np.array(list(product([0, 1], repeat=d))))
        cell, first = np.cumsum(inside).reshape(inside.shape) - 1, refine * np.argwhere(tissue)
        self.nodes = np.hstack([nodes[cell[*(first + at).T]] for at in product(middle, repeat=d)])
        self.threshold, self.dt, self.course = threshold, dt, []

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, c: np.ndarray, __: object) -> np.ndarray:
        if ufunc is np.greater:
            self.course.append(c[self.nodes].mean(axis=1) - self.threshold)
        return ufunc(c, self.threshold)

    @property
    def times(self) -> np.ndarray:
        excess = np.array([self.course[0], *self.course])
        step, voxel = (excess[1:] > 0).argmax(axis=0), np.arange(len(self.nodes))
        low, high = excess[step, voxel], excess[step + 1, voxel]
        times = self.dt * np.maximum(step - high / np.maximum(high - low, 1e-30), 0)
        return np.where(high > 0, times, np.nan)


def _refinements(draw: Draw) -> tuple[int, int]:
    fine = max(int(np.ceil(draw.spacing / (_CELL * draw.tail))), 5 if draw.dimension == 2 else 3)
    fine += 1 - fine % 2 if draw.dimension == 2 else 0
    return round(fine * 0.6), fine


def _steps(draw: Draw, refine: int) -> int:
    fastest = draw.growth.max()
    if terms := draw.terms:
        fastest = max(fastest, terms.loss + (terms.treatment or [0])[0] / 2)
    return int(max(fastest * draw.years, 10) * 8 * refine / _refinements(draw)[1]) + 1


def _work(draw: Draw, refine: int) -> float:
    """Roughly the seconds that a reference takes."""
    steps, d = _steps(draw, refine), draw.dimension
    stiffness = np.add(draw.d_ext, draw.d_axn).max() * (refine / draw.spacing) ** 2
    stages = (8 if draw.terms else 2) + max(3, np.sqrt(8 * stiffness * draw.years / steps))
    return (draw.tissue > 0).sum() * refine**d * steps * stages * (1e-8 if d == 2 else 2e-8)


def _random(shared: Path, kind: str, width: int, rng: np.random.Generator) -> Draw:
    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    d_ext = (spread(0.03, 30), spread(0.03, 30)) if rng.random() < 0.6 else (spread(0.03, 30),) * 2
    axonal = [spread(1, 30) * (rng.random() < chance) for chance in (0.2, 0.7)]
    alpha = [spread(0.1, 3) * (rng.random() < 0.75), spread(0.1, 3)]
    if kind in ("band", "shell"):
        alpha[0], d_ext = 0.0, (min(d_ext), max(d_ext))
    elif rng.random() < 0.3:
        alpha.reverse()
    seeded = kind in ("band", "shell") or rng.random() < 0.55
    threshold = float(rng.choice([0.95, 0.5, 0.1], p=[0.6, 0.2, 0.2]))
    sigma, peak, varied = spread(1.5, 6), rng.uniform(0.1, 0.9), rng.random() < 0.25
    tissue, fibres, spacing = _anatomy(shared, kind, width, rng)
    if not seeded:
        patches = np.clip(
            smooth_noise(tissue.shape, spread(2.5, 6) / spacing, rng) + rng.random(), 0, 2
        )
        start = (
            patches / 2 * min(peak, 1.5 * threshold) * (tissue == 1 if rng.random() < 0.5 else 1)
        )
    elif kind in ("band", "shell"):
        start = np.array(tissue.shape) // ([2, 12, 2] if kind == "band" else 2)
    else:
        start = rng.choice(np.argwhere(tissue > 0))
    vulnerability = np.clip(0.7 + 0.6 * smooth_noise(tissue.shape, 4 / spacing, rng), 0, 1)
    # Long enough for a front to cross, if that takes no more than 50 times its time of growth.
    crossing = width * spacing / np.sqrt(max(alpha) * np.sqrt(np.prod(d_ext)))
    years = min(18 / max(alpha) + crossing * (1 if seeded else 0.2), 50 / max(alpha), 150)
    d_axn = d_ext[0] * axonal[0], d_ext[1] * axonal[1]
    return Draw(
        *(kind, tissue, fibres, spacing, d_ext, d_axn, (alpha[0], alpha[1]), start, float(years)),
        *(threshold, sigma, peak, vulnerability if varied else None),
    )


def _with_terms(draw: Draw, name: str, rng: np.random.Generator) -> Draw:
    """Rates are drawn relative to the growth, and the threshold to the level that it reaches."""

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def has(term: str) -> bool:
        return name in (term, "all")

    growth, tissue, threshold = max(draw.alpha), draw.tissue, draw.threshold
    regions = _regions(tissue, int(rng.integers(4, 16)), rng.random() < 0.4, rng)
    terms, count = Terms(name, regions), regions.max()
    if has("capacity"):
        smooth = np.clip(0.6 + 0.25 * smooth_noise(tissue.shape, 5 / draw.spacing, rng), 0.1, 1)
        regional = np.r_[1, rng.uniform(0.2, 1, count)][regions]
        capacity = (smooth, regional, np.full(tissue.shape, rng.uniform(0.2, 1)))[rng.integers(3)]
        terms = replace(terms, capacity=capacity)
        threshold *= np.median(capacity[tissue > 0])
    if has("clearance"):
        share = spread(0.02, 0.6)
        clearance = [share * growth * factor for factor in (rng.choice([0.2, 1, 2]), 1)]
        terms = replace(terms, clearance=tuple(clearance[:: 1 if growth == draw.alpha[1] else -1]))
        threshold *= 1 - share
    if has("treatment"):
        dose, begin = growth * spread(0.3, 10), rng.uniform(0, 0.7) * draw.years
        terms = replace(terms, treatment=(dose, begin, begin + spread(0.5, 8) / dose))
    if has("connectome"):
        weights = rng.lognormal(0, 1.5, (count, count)) * (rng.random((count, count)) < 0.5)
        weights[0, -1] += 1
        np.fill_diagonal(weights, 0)
        rate, share = growth * spread(1e-3, 1), rng.choice([0, 0.5, 0.9])
        terms = replace(terms, weights=weights, rates=(rate * share, rate * (1 - share)))
    return replace(draw, terms=terms, threshold=float(threshold))


def _ending_early(draw: Draw, years: float, rng: np.random.Generator) -> Draw:
    """Often with a front still under way, which is when the final means are hardest to get."""
    years *= rng.uniform(0.5, 1)
    if treatment := draw.terms.treatment:
        dose, begin, end = treatment
        start = begin * years / draw.years / 0.8
        draw = replace(
            draw, terms=replace(draw.terms, treatment=(dose, start, start + end - begin))
        )
    return replace(draw, years=years)


def _regions(
    tissue: np.ndarray, count: int, in_white: bool, rng: np.random.Generator
) -> np.ndarray:
    """Voronoi cells, each of one tissue. Grey matter is covered, and white matter may be."""
    voxels = np.argwhere((tissue > 0) if in_white or (tissue == 1).sum() < 20 else tissue == 1)
    centres = rng.choice(voxels, count, replace=False)
    nearest = np.linalg.norm(voxels[:, None] - centres, axis=2).argmin(axis=1)
    regions = np.zeros(tissue.shape, int)
    code = 2 * nearest + tissue[tuple(voxels.T)]
    regions[tuple(voxels.T)] = 1 + np.unique(code, return_inverse=True)[1]
    return regions


def _anatomy(
    shared: Path, kind: str, width: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """Tissue in one piece, fibres, and the voxels' edge."""
    if kind in ("band", "shell"):
        shape = (1, width, width // 2) if kind == "band" else (width,) * 3
        index = np.indices(shape)
        depth = index[1] + rng.uniform(-0.4, 0.4) * (index[2] - width / 4) - 0.35 * width
        if kind == "shell":
            depth = np.linalg.norm(index - width // 2, axis=0) - 0.22 * width
        grey = (depth >= 0) & (depth < max(1.8, rng.uniform(0.04, 0.16) * width))
        fibre = rng.normal(size=3)
        fibres = np.broadcast_to(fibre / np.linalg.norm(fibre), (*shape, 3))
        return 2 - grey, fibres, 1.0 if kind == "band" else 2.0

    name = "front" if kind == "slice" and rng.random() < 0.5 else "brain"
    tissue, fibres = (_image(shared / "data" / name / f"{n}.nii.gz") for n in ("tissue", "fibres"))
    axes = np.roll(range(3), rng.integers(3) * (name == "brain"))
    tissue, fibres = tissue.transpose(axes).astype(int), fibres.transpose(*axes, 3)[..., axes]
    if name == "front":
        tissue = (
            tissue * (np.arange(len(tissue)) == tissue.sum(axis=(1, 2)).argmax())[:, None, None]
        )
    centre = rng.choice(np.argwhere(tissue == 2))
    size = np.array([1 if kind == "slice" else width, width, width])
    window = tuple(map(slice, np.maximum(centre - size // 2, 0), centre + size - size // 2))
    piece = ndimage.label(tissue[window] > 0)[0]
    largest = piece == np.bincount(piece.ravel())[1:].argmax() + 1
    return tissue[window] * largest, fibres[window], 1.0 if name == "front" else 2.0


def smooth_noise(shape: tuple[int, ...], sigma: float, rng: np.random.Generator) -> np.ndarray:
    field = ndimage.gaussian_filter(rng.normal(size=shape), sigma)
    return (field - field.mean()) / field.std()


@cache
def _image(path: Path) -> np.ndarray:
    return nib.load(path).get_fdata()


@cache
def _voxel_solver(shared: Path) -> Any:
    spec = importlib.util.spec_from_file_location("voxels", shared / "tools" / "voxel_reference.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
