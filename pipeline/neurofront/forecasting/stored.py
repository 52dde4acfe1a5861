"""Stores a forecast for the results stage, and scores it against the visits."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.meshing.stored import load_fields, save_fields

FORMAT_VERSION = 2
VISITS = "start", "fitted", "held_out"
METHODS = "model", "last_scan", "mixed_model", "local", "no_change"
_MAP_TOLERANCE = 0.05


def _absent() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True)
class Forecast:
    """Values are in the unit of the first visit, and an axis of 3 holds low, estimate and high.

    `make_forecast` shows the keys of `notes`. Arrays that do not apply are empty.
    """

    codes: np.ndarray  # (regions,): those that were observed
    years: np.ndarray  # (years,), with a role each; one that only fills the curves has none
    observed: np.ndarray  # (years, regions); NaN where there was no scan
    band: np.ndarray  # (3, years, regions)
    local: np.ndarray  # (years, regions): growth without transport
    weights: np.ndarray  # (regions,): of the composite
    burden: np.ndarray  # (3, years)
    levels: np.ndarray  # (regions,): the value from which a region is positive
    positive: np.ndarray  # (3, regions): the year of that; infinite if after the last
    voxel_region: np.ndarray  # (voxels,): an index into `codes`, or -1
    notes: dict[str, Any]
    # Since version 2.
    probability: np.ndarray = field(default_factory=_absent)  # (regions,): positive at `latest`
    last_scan: np.ndarray = field(default_factory=_absent)  # (years, regions)
    mixed_model: np.ndarray = field(default_factory=_absent)
    untreated: np.ndarray = field(default_factory=_absent)
    # The regions of interest that the model follows, whether observed or not.
    chosen: np.ndarray = field(default_factory=_absent)
    concentration: np.ndarray = field(default_factory=_absent)  # (3, years, chosen)
    # (2, voxels): a scan is the first plus the second times the concentration.
    voxel_scale: np.ndarray = field(default_factory=_absent)
    voxel_nearest: np.ndarray = field(default_factory=_absent)  # (voxels,): index into `chosen`
    # Only in version 1, which held its own maps.
    images: np.ndarray = field(default_factory=_absent)  # (forecast years, voxels)
    cell_activation: np.ndarray = field(default_factory=_absent)
    cell_final: np.ndarray = field(default_factory=_absent)
    means: np.ndarray = field(default_factory=_absent)

    def rows(self, *roles: str) -> np.ndarray:
        """The places of the years that have one of these roles."""
        return np.flatnonzero([role in roles for role in self.notes["roles"]])

    @property
    def latest(self) -> int:
        """The place of the latest scan that was read."""
        return int(self.rows("start", "fitted")[-1])

    @property
    def first(self) -> np.ndarray:
        """Each region's earliest value."""
        return self.observed[np.isfinite(self.observed).argmax(axis=0), np.arange(len(self.codes))]

    def date(self, year: float) -> str | None:
        """The day of a year, if the visits have dates."""
        if not (first := self.notes.get("date")) or not np.isfinite(year):
            return None
        return (
            datetime.date.fromisoformat(first) + datetime.timedelta(round(365.25 * year))
        ).isoformat()

    def comparisons(self) -> dict[str, np.ndarray]:
        """The simple forecasts and `untreated`, each (years, regions), in the tables' order."""
        found = {"no_change": np.broadcast_to(self.first, self.local.shape), "local": self.local}
        found |= {name: getattr(self, name) for name in ("last_scan", "mixed_model", "untreated")}
        return {name: values for name, values in found.items() if values.size}

    def composite(self, values: np.ndarray) -> np.ndarray:
        """Of (years, regions). A region that is missing is taken to have changed as the others."""
        change = values - self.first
        present = np.isfinite(change) @ self.weights
        seen = np.nan_to_num(change) @ self.weights / np.where(present > 0.5, present, np.nan)
        return self.first @ self.weights + seen

    def on_scale(self, values: np.ndarray) -> np.ndarray:
        """The composite's values in Centiloid or CenTauRz; unchanged where no conversion holds."""
        composite = self.notes["composite"]
        return composite["slope"] * values + composite["intercept"]

    def map_warnings(self, final: np.ndarray, year: float) -> list[str]:
        """Whether a solve's voxels in its last year have strayed from the regional equation."""
        if not self.voxel_nearest.size:
            return []
        inside = self.voxel_region >= 0
        gaps = self.concentration[1, np.abs(self.years - year).argmin(), self.voxel_nearest] - final
        region = self.voxel_region[inside]
        gap = np.abs(np.bincount(region, gaps[inside]) / np.bincount(region)).max()
        return [
            f"By year {year:g}, the solve behind the maps differs from the forecast's tables by up "
            f"to {gap:.2f} in a region's concentration. Trust neither more closely than that."
        ] * bool(gap > _MAP_TOLERANCE)

    def errors(self) -> dict[str, dict[str, float]]:
        """Root mean squares for the model and the simple forecasts, by the visits' role."""
        return {role: found["rmse"] for role, found in self.notes["scores"].items()}

    def summary(self) -> dict[str, Any]:
        kept = "unit", "tracer", "composite", "parameters", "remarks", "population", "assumptions"
        return {key: self.notes.get(key) for key in kept} | {
            "visits": self.years[self.rows(*VISITS)].tolist(),
            "rmse": self.errors(),
            "validation": self.notes["scores"].get("held_out"),
            "origin": next(iter(self.notes["seeds"]), None),
        }

    def save(self, path: Path) -> None:
        save_fields(path, self, FORMAT_VERSION)

    @classmethod
    def load(cls, path: Path) -> "Forecast":
        forecast = cls(**load_fields(path, FORMAT_VERSION))
        if "scores" not in forecast.notes:
            forecast.notes["scores"] = score(forecast)
        return forecast


def score(forecast: Forecast) -> dict[str, dict[str, Any]]:
    """For the fitted and the held-out visits: each method's errors, and how often intervals held.

    All methods are scored on the same values. Where one has none, the last scan stands in.
    """
    found: dict[str, dict[str, Any]] = {}
    others = forecast.comparisons()
    fallback = others.get("last_scan", others["no_change"])
    fallback = np.where(np.isnan(fallback), others["no_change"], fallback)
    others = {name: np.where(np.isnan(values), fallback, values) for name, values in others.items()}
    regional = {"model": forecast.band[1]} | {m: others[m] for m in METHODS if m in others}
    whole = {name: values @ forecast.weights for name, values in regional.items()}
    composite = forecast.composite(forecast.observed)
    for role in VISITS[1:]:
        if len(rows := forecast.rows(role)):
            found[role] = {"scans_read": len(forecast.rows(*VISITS[:2]))}
            for prefix, seen, guesses, band in (
                ("", forecast.observed, regional, forecast.band),
                ("composite_", composite, whole, forecast.burden),
            ):
                known = np.isfinite(seen[rows])
                values, (low, _, high) = seen[rows][known], band[:, rows][:, known]
                found[role][f"{prefix}values"] = count = len(values)
                found[role][f"{prefix}covered"] = int(np.sum((low <= values) & (values <= high)))
                found[role][f"{prefix}rmse"] = {
                    name: float(np.sqrt(np.sum((guess[rows][known] - values) ** 2) / max(count, 1)))
                    for name, guess in guesses.items()
                }
    return found
