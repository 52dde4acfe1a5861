"""Writes one page and one table for all subjects and scenarios."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

from neurofront.errors import InputError
from neurofront.results.measures.validation import validation_rows
from neurofront.results.report.stacked import write_stacked
from neurofront.results.summary import read_summary
from neurofront.results.tables import write_table

_MEASURES = (
    "years",
    "activation_time",
    "activated_fraction",
    "initial_concentration",
    "final_concentration",
    "elements",
    "dofs",
    "steps",
    "seconds",
)
_COLUMNS = ("subject", "scenario", "status", "cause", *_MEASURES, "warnings", "report")


@dataclass(frozen=True)
class Outcome:
    subject: str  # without "sub-"
    scenario: str | None  # None where the run stops at the subject's images
    status: Literal["done", "failed"]
    cause: str | None = None


@dataclass(frozen=True)
class RateAxis:
    """The upright axis of the drawing of a cohort's rates."""

    ticks: list[float]
    is_logarithmic: bool

    @classmethod
    def around(cls, name: str, fits: Sequence[dict[str, Any]]) -> "RateAxis":
        if name != "growth":
            return cls([0.01, 0.1, 1, 10, 100], True)
        top = max(fit["high"] for fit in fits)
        step = next((step for step in (0.5, 1, 2, 5) if top <= 6 * step), 10)
        return cls([step * k for k in range(max(math.ceil(top / step), 3) + 1)], False)

    def place(self, value: float) -> float:
        stretch = math.log if self.is_logarithmic else float
        low, high = self.ticks[0], self.ticks[-1]
        share = (stretch(min(max(value, low), high)) - stretch(low)) / (
            stretch(high) - stretch(low)
        )
        return round(190 - 180 * share, 1)


def write_cohort(output: Path, rows: Sequence[Outcome]) -> None:
    """index.html and cohort.tsv, with the figures of each finished scenario's summary."""
    from neurofront.results.report.pages import render

    entries = [_entry(output, row) for row in rows]
    table = ([entry.get(column) for column in _COLUMNS] for entry in entries)
    write_table(output / "cohort.tsv", _COLUMNS, table)
    write_stacked(output, [(e["subject"], e["scenario"]) for e in entries if "link" in e])
    forecasts = defaultdict(list)
    for entry in filter(lambda entry: "forecast" in entry, entries):
        forecasts[entry["scenario"]].append(entry["forecast"])
    scored = [
        {"scenario": name} | row for name, own in forecasts.items() for row in validation_rows(own)
    ]
    if scored:
        write_table(output / "cohort_validation.tsv", list(scored[0]), map(dict.values, scored))
    else:
        (output / "cohort_validation.tsv").unlink(missing_ok=True)
    comparisons = {
        name: [*validation_rows(own, pooled=True), *validation_rows(own)]
        for name, own in forecasts.items()
    }
    content = {"entries": entries, "comparisons": comparisons, "rate_axis": RateAxis.around}
    render(output / "index.html", "index.html", **content)


def _entry(output: Path, row: Outcome) -> dict[str, Any]:
    entry = dict(vars(row))
    # Files beside a failure are from an earlier configuration.
    if row.status != "done" or row.scenario is None:
        return entry
    folder = f"sub-{row.subject}/{row.scenario}"
    try:
        summary = read_summary(output / folder)
    except InputError as error:
        return entry | {"status": "failed", "cause": str(error)}
    entry |= {name: math.nan if summary[name] is None else summary[name] for name in _MEASURES}
    entry["description"] = summary.get("settings", {}).get("description")
    if forecast := summary.get("forecast"):
        fits = {fit["parameter"]: fit | {"subject": row.subject} for fit in forecast["parameters"]}
        entry |= {"forecast": forecast, **fits}
    report = f"{folder}/report.html" if (output / folder / "report.html").is_file() else None
    link = quote(report or f"{folder}/{'burden' if forecast else 'regions'}.tsv")
    return entry | {"warnings": len(summary["warnings"]), "report": report, "link": link}
