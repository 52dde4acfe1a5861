"""Holds the population's parameters, built in or learnt, from which each prior is made."""

import json
import os
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.errors import InputError
from neurofront.files import read_text, require_format, write_json
from neurofront.inference.series import SPATIAL

FORMAT_VERSION = 1
# The mean concentrations of the classes into which people fall at their first scan.
BURDENS = np.array([0.0, 0.02, 0.05, 0.11, 0.22, 0.4, 0.62, 0.85])
# How far the source can differ from 0 in each class: a brain without protein seldom gains any.
SOURCE_SCALE = np.sqrt(np.clip(BURDENS / 0.15, 0.02, 1))
# Each region's mean among people of an effect, with the SD of what is assumed before learning.
REGIONAL_MEANS = {"healthy": 0.09, "start": 0.7, "uneven": 0.2, "drift": 0.002}
_SHARES = (0.45, 0.07, 0.06, 0.08, 0.12, 0.11, 0.08, 0.03)
_GROWTH_SD = 0.5  # at least, under a fit


@dataclass(frozen=True)
class Population:
    """What `Model.learn` returns, and what population.json holds. docs/inference.md has the keys.

    It holds nothing of any one person.
    """

    protein: str | None
    unit: str  # SUVR or concentration
    sd: dict[str, float]  # of each random effect among people
    shares: list[float]  # of the classes of burden
    growth: list[float]  # the mean factor on alpha in each class
    source: list[float]  # the mean source in each class, a year
    log_rates: dict[str, float]  # the mean logarithms of the factors on the other rates
    # The standard errors of those means.
    growth_se: list[float] = field(default_factory=lambda: [0.0] * len(BURDENS))
    source_se: list[float] = field(default_factory=lambda: [0.0] * len(BURDENS))
    people: int = 0  # from whom it was learnt; 0 if it is built in
    followed: int = 0  # those of them with two scans or more
    tracers: list[str] = field(default_factory=list)
    regions: dict[str, dict[str, float]] = field(default_factory=dict)
    intervals: dict[str, dict[str, float]] = field(default_factory=dict)
    mixed_model: dict[str, list[float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def regional(self, key: str, names: tuple[str, ...], default: float) -> np.ndarray:
        return np.array([self.regions.get(name, {}).get(key, default) for name in names])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, for `fit.population` or `Population.load`."""
        write_json(Path(path), {"format_version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Population":
        """Read a population.json, or raise InputError if it is none."""
        from pydantic import TypeAdapter

        path = Path(path)
        try:
            content: dict[str, Any] = json.loads(read_text(path))
            require_format(path, int(content.pop("format_version")), FORMAT_VERSION)
            population = TypeAdapter(cls).validate_python(content)
            population._require_whole()
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            remedy = "Give the population.json of a run with `population: learn`."
            raise InputError(path, "is not a population that neurofront wrote", remedy) from error
        return population

    def _require_whole(self) -> None:
        usual = built_in(self.protein, self.unit == "SUVR")
        json.dumps(asdict(self), allow_nan=False)
        if not (
            usual.sd.keys() <= self.sd.keys()
            and usual.log_rates.keys() <= self.log_rates.keys()
            and len(self.shares) == len(self.growth) == len(self.source) == len(BURDENS)
            and len(self.growth_se) == len(self.source_se) == len(BURDENS)
            and min(*self.sd.values(), *self.shares) >= 0
            and all(len(fit) == 6 for fit in self.mixed_model.values())
        ):
            raise ValueError("a figure is missing or out of range")


@cache
def built_in(protein: str | None, is_suvr: bool, spread: float = 0.0) -> Population:
    """The assumed population, for when none is learnt. Levels and noise are shares of the SUVR."""

    def effect(name: str, regional: float, whole: float) -> dict[str, float]:
        shares = zip(SPATIAL, (0.5, 0.25, 0.25), strict=True)
        parts = {f"{name}.{part}": regional * share**0.5 for part, share in shares}
        return parts | {name: whole}

    sd = {
        **effect("healthy", 0.04 * is_suvr, 0.04 * is_suvr),
        **effect("drift", 0.003 * is_suvr, 0.002 * is_suvr),
        **effect("start", 0.3 if protein == "amyloid" else 0.55, 0.6),
        **effect("uneven", 0.25, 0.0),
        **effect("noise", 0.03 if is_suvr else 0.018, 0.0),
        "shift": 0.02 if is_suvr else 0.008,
        "growth": max(spread, _GROWTH_SD),
        "source": 0.015 * is_suvr,
        "transport": 1.4,
        "connectome": 1.4,
        "clearance": 1.0,
        "loss": 0.01,
    }
    rates = dict.fromkeys(("transport", "connectome", "clearance"), 0.0)
    unit = "SUVR" if is_suvr else "concentration"
    return Population(
        protein, unit, sd, list(_SHARES), [1.0] * len(BURDENS), [0.0] * len(BURDENS), rates
    )
