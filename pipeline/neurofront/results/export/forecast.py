"""Builds a forecast's tables, each as a mapping from heading to column."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.forecasting.stored import VISITS, Forecast
from neurofront.results.tables import write_table

Columns = dict[str, list[Any]]


def all_tables(forecast: Forecast) -> dict[str, Columns]:
    """By the names of their files; without those that the scenario does not ask for."""
    tables = {
        "forecast": _forecast_columns(forecast),
        "burden": _burden_columns(forecast),
        "positive": _positive_columns(forecast),
        "fit": columns_of(forecast.notes["parameters"]),
        "seeds": columns_of(forecast.notes["seeds"]),
    }
    return {name: columns for name, columns in tables.items() if columns}


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Columns:
    return {heading: [row[heading] for row in rows] for heading in (rows[0] if rows else ())}


def write_columns(path: Path, columns: Columns) -> None:
    write_table(path, list(columns), zip(*columns.values(), strict=True))


def _forecast_columns(forecast: Forecast) -> Columns:
    (low, predicted, high), rows = forecast.band, forecast.rows(*VISITS, "forecast")
    values = {"observed": forecast.observed, "predicted": predicted, "low": low, "high": high}
    region, row = np.repeat(np.arange(len(forecast.codes)), len(rows)), np.tile(rows, len(low.T))
    return (
        _regions(forecast, region)
        | {"year": forecast.years[row].tolist(), "role": [forecast.notes["roles"][k] for k in row]}
        | {name: v[row, region].tolist() for name, v in (values | forecast.comparisons()).items()}
    )


def composite_curves(forecast: Forecast) -> dict[str, np.ndarray]:
    """The composite at each of the forecast's years, in the visits' unit."""
    low, predicted, high = forecast.burden
    curves = {"observed": forecast.composite(forecast.observed), "predicted": predicted}
    others = {name: forecast.composite(v) for name, v in forecast.comparisons().items()}
    return curves | {"low": low, "high": high} | others


def _burden_columns(forecast: Forecast) -> Columns:
    composite, curves = forecast.notes["composite"], composite_curves(forecast)
    # Released columns keep their places, so the later ones follow the composite's name.
    added = {name: curves.pop(name) for name in list(curves)[6:]}
    if scale := (composite["scale"] or "").lower():
        for name in ("predicted", "low", "high", "observed"):
            heading = scale if name == "predicted" else f"{scale}_{name}"
            curves[heading] = forecast.on_scale(curves[name])
        added |= {f"{scale}_{name}": forecast.on_scale(values) for name, values in added.items()}
    return (
        {
            "year": forecast.years.tolist(),
            "role": [r or "forecast" for r in forecast.notes["roles"]],
        }
        | {name: values.tolist() for name, values in curves.items()}
        | {"composite": [composite["name"]] * len(forecast.years)}
        | {name: values.tolist() for name, values in added.items()}
    )


def _positive_columns(forecast: Forecast) -> Columns:
    low, year, high = np.where(np.isinf(forecast.positive), np.nan, forecast.positive)
    values = {"level": forecast.levels, "year": year, "low": low, "high": high}
    values["probability"], order = forecast.probability, np.argsort(year, kind="stable")
    return _regions(forecast, order) | {k: v[order].tolist() for k, v in values.items() if v.size}


def _regions(forecast: Forecast, index: np.ndarray) -> Columns:
    names = forecast.notes["names"]
    return {"label": forecast.codes[index].tolist(), "region": [names[k] for k in index.tolist()]}
