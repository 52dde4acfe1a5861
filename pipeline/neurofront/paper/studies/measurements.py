"""Stores and selects the errors of single solves, whether measured here or published."""

import csv
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.files import require_format, write_json

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Measurement:
    """The errors at `time`; there are none after a `failure`."""

    study: str
    method: str
    elements: int
    degree: int
    theta: float | None
    dt: float
    time: float | None
    h: float
    l2: float | None = None
    dg: float | None = None
    least: float | None = None  # c at the quadrature points
    best_l2: float | None = None  # the error of the exact solution's projection
    projected_l2: float | None = None  # the distance from that projection
    failure: str | None = None
    seed: int = 0  # of the mesh


def select(measurements: Iterable[Measurement], **wanted: Any) -> list[Measurement]:
    return [
        t for t in measurements if all(getattr(t, key) == value for key, value in wanted.items())
    ]


def distinct(measurements: Iterable[Measurement], field: str) -> list[Any]:
    return list(dict.fromkeys(getattr(measurement, field) for measurement in measurements))


def column(measurements: Iterable[Measurement], field: str) -> np.ndarray:
    """NaN where there is no value."""
    return np.array([getattr(measurement, field) for measurement in measurements], float)


def on_all_meshes(measurements: Iterable[Measurement], one: Measurement) -> list[Measurement]:
    """Those that differ from `one` only in the mesh's seed, best first and failures last."""
    keys = "study", "method", "elements", "degree", "theta", "dt", "time"
    same = select(measurements, **{key: getattr(one, key) for key in keys})
    return sorted(
        same, key=lambda measurement: np.inf if measurement.l2 is None else measurement.l2
    )


def median(measurements: Iterable[Measurement], one: Measurement) -> Measurement:
    """The one whose L2 error is the median over meshes. It is a failure if half of them are."""
    ranked = on_all_meshes(measurements, one)
    return ranked[len(ranked) // 2]


def medians(measurements: Sequence[Measurement]) -> list[Measurement]:
    return [median(measurements, measurement) for measurement in select(measurements, seed=0)]


def rate(measurements: Sequence[Measurement], norm: str, against: str = "h") -> float:
    """The least-squares slope of log error; NaN if a solve failed."""
    x, y = np.log(column(measurements, against)), np.log(column(measurements, norm))
    return float((x - x.mean()) @ y / ((x - x.mean()) @ x))


def published() -> list[Measurement]:
    lines = (files("neurofront.paper") / "published.tsv").read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader((line for line in lines if not line.startswith("#")), delimiter="\t")
    kinds: dict[str, Any] = {"study": str, "method": str, "elements": int, "degree": int}
    parsed: list[dict[str, Any]] = [
        {key: kinds.get(key, float)(text) if text else None for key, text in row.items()}
        for row in rows
    ]
    return [Measurement(**fields) for fields in parsed]


def save_measurements(path: Path, measurements: Iterable[Measurement]) -> None:
    write_json(
        path,
        {
            "version": FORMAT_VERSION,
            "trials": [asdict(measurement) for measurement in measurements],
        },
    )


def load_measurements(paths: Iterable[str]) -> list[Measurement]:
    measurements = []
    for path in map(Path, paths):
        stored = json.loads(path.read_bytes())
        require_format(path, stored["version"], FORMAT_VERSION)
        measurements += [Measurement(**fields) for fields in stored["trials"]]
    return measurements
