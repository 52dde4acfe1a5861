"""Writes the usual tables for a forecast without maps, from its regional estimates."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.files import write_json
from neurofront.forecasting.brain import Brain, averaging
from neurofront.forecasting.stored import Forecast
from neurofront.imaging.anatomy.lookup import GREY, WHITE
from neurofront.results.export.tables import write_means, write_regions
from neurofront.results.measures.falls import largest_fall
from neurofront.results.measures.regions import in_order, measure_regions, timing
from neurofront.results.summary import FORMAT_VERSION, without_nan
from neurofront.simulation.history import first_crossing, logit

_SAMPLES = (20, 100, 400)  # of a region's cells: at least, one in so many, and at most


class _Readout:
    """Matrices from the regional estimates to each table's rows, and to a sample of the cells."""

    def __init__(self, brain: Brain, chosen: np.ndarray) -> None:
        domain, zeros = brain.domain, np.zeros(len(brain.domain.volume))
        named = brain.regions if brain.regions.own_codes else brain.anatomy
        self.regions = measure_regions(domain, named, zeros, zeros)
        row, samples = zeros.astype(int), []
        for number, cells in enumerate(region.cells for region in self.regions):
            count = min(max(_SAMPLES[0], len(cells) // _SAMPLES[1]), _SAMPLES[2], len(cells))
            row[cells] = number
            samples.append(np.random.default_rng(number).choice(cells, count, replace=False))
        counts = np.array(list(map(len, samples)))
        self.ends = np.cumsum(counts)[:-1]
        self.weights = np.repeat([region.volume for region in self.regions] / counts, counts)
        matrix, cells = brain.interpolation(chosen).matrix, np.arange(len(row))
        self.samples = matrix(brain.voxels_to_cells[np.concatenate(samples)]).T
        rows = averaging(domain.volume, row, cells, (len(samples), len(row)))
        self.rows = matrix(rows @ brain.voxels_to_cells).T
        tissues = averaging(domain.volume, domain.tissue, cells, (max(GREY, WHITE) + 1, len(row)))
        volumes = np.bincount(domain.tissue, domain.volume, tissues.shape[0])
        means = np.where(volumes, matrix(tissues @ brain.voxels_to_cells).T, np.nan)
        whole = np.nan_to_num(means) @ volumes / volumes.sum()
        self.tissues = np.c_[whole, means[:, WHITE], means[:, GREY]]


def write_tables_only(
    target: Path, forecast: Forecast, brain: Brain, provenance: dict[str, Any]
) -> dict[str, Any]:
    """Returns the summary. `provenance` holds all warnings too."""
    scenario, domain, chosen = brain.scenario, brain.domain, forecast.chosen
    readout = brain.memoised((_Readout, chosen.tobytes()), lambda: _Readout(brain, chosen))
    within = forecast.years <= scenario.years + 1e-6
    years, c = forecast.years[within], forecast.concentration[1, within]
    activation = first_crossing(years, logit(c @ readout.samples) - logit(scenario.model.threshold))
    periods = [(each["begin"], each["end"]) for each in forecast.notes["treatments"]]
    own = np.split(activation, readout.ends), np.clip(c @ readout.rows, 0, 1).T
    regions = []
    for region, times, course in zip(readout.regions, *own, strict=True):
        found = {
            "timing": timing(times, np.ones(len(times))),
            "final_concentration": course[-1].item(),
        }
        if periods or scenario.reads_atlas:
            found["fall"] = largest_fall(periods, years, course)
        regions.append(replace(region, **found))
    means = np.c_[years, np.clip(c @ readout.tissues, 0, 1)]
    write_means(target / "mean_concentration.tsv", means)
    write_regions(target / "regions.tsv", in_order(regions))
    summary = {
        "format_version": FORMAT_VERSION,
        "light": True,
        **forecast.notes["solver"],
        "dimension": domain.dimension,
        "cells": len(domain.volume),
        "volume": float(readout.weights.sum()),
        **asdict(timing(activation, readout.weights)),
        "initial_concentration": float(means[0, 1]),
        "final_concentration": float(means[-1, 1]),
        "forecast": forecast.summary(),
        "years": scenario.years,
        **provenance,
    }
    write_json(target / "summary.json", summary := without_nan(summary))
    return summary
