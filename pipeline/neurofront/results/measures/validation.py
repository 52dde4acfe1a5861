"""Tabulates the held-out errors of a cohort's forecasts, beside those of the baselines."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any


def validation_rows(
    forecasts: Iterable[Mapping[str, Any]], pooled: bool = False
) -> list[dict[str, Any]]:
    """From forecasts' summaries: a row for each number of scans read, or for all, and method."""
    groups = defaultdict(list)
    for forecast in forecasts:
        if own := forecast.get("validation"):
            groups[forecast["unit"], 0 if pooled else own["scans_read"]].append(own)
    return [
        {"method": method, "scans_read": read, "people": len(people)}
        | _errors(people, method, "")
        | _errors(people, method, "composite_")
        | {"unit": unit}
        for (unit, read), people in sorted(groups.items())
        for method in people[0]["rmse"]
        if all(method in person["rmse"] for person in people)
    ]


def _errors(people: list[dict[str, Any]], method: str, prefix: str) -> dict[str, float]:
    """Over all of their values together. Only the model has intervals."""
    count = sum(person[f"{prefix}values"] for person in people) or math.nan
    squares = sum(p[f"{prefix}values"] * p[f"{prefix}rmse"][method] ** 2 for p in people)
    held = sum(person[f"{prefix}covered"] for person in people) if method == "model" else math.nan
    return {f"{prefix}rmse": math.sqrt(squares / count), f"{prefix}coverage": held / count}
