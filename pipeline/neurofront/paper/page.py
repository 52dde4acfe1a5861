"""Writes the page that sets our numbers beside the published ones."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from neurofront.files import atomic
from neurofront.paper.brains.figures import load_case
from neurofront.paper.studies import claims
from neurofront.paper.studies.measurements import (
    distinct,
    load_measurements,
    medians,
    on_all_meshes,
    published,
    rate,
    select,
)
from neurofront.paper.studies.tables import write_tables
from neurofront.results.tables import write_table


def write_page(measurements: list[str], full: bool, subjects: dict[str, str | None]) -> None:
    """`subjects` names each brain case's subject, which is None for the demo."""
    every, theirs = load_measurements(measurements), published()
    write_tables(every)
    means = load_case("parkinson")[1].means.tolist()
    write_table(Path("parkinson_means.tsv"), ("time", "brain", "white", "grey"), means)
    entropy = [
        {"method": method, "dt": dt, "values": run.entropy.tolist(), "rises": _rises(run.entropy)}
        for (method, dt), run in pd.read_csv("entropy.tsv", sep="\t").groupby(["method", "dt"])
    ]
    decay = claims.Claim(
        "With θ = 1, the discrete entropy falls at every step",
        {f"{run['method']}, Δt = {run['dt']}": not run["rises"] for run in entropy},
    )
    page = (
        _environment()
        .get_template("paper.html")
        .render(
            every=every,
            ours=medians(every),
            theirs=theirs,
            claims=[*claims.check_claims(every, theirs), decay],
            slack=claims.RATE_SLACK,
            entropy=entropy,
            brains={case: _brain(case) | {"subject": name} for case, name in subjects.items()},
            full=full,
            release=version("neurofront"),
        )
    )
    with atomic(Path("index.html")) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _rises(values: pd.Series) -> int:
    return int((np.diff(values) >= 0).sum())


def _brain(case: str) -> dict[str, Any]:
    domain, record = load_case(case)
    return record.notes | {
        "cells": len(domain.cells),
        "warnings": domain.notes["warnings"] + record.notes["warnings"],
        "means": record.means[[0, -1], 1],
        "activated": np.average(~np.isnan(record.cell_activation), weights=domain.volume),
    }


def _environment() -> Environment:
    loader = ChoiceLoader(
        [PackageLoader(f"neurofront.{name}") for name in ("paper", "results.report")]
    )
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters.update(sci="{:.2e}".format, count="{:,}".format)
    environment.globals.update(
        pick=select,
        distinct=distinct,
        rate=rate,
        counterpart=claims.counterpart,
        meshes=on_all_meshes,
    )
    return environment
