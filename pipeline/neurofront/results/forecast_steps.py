"""Holds the functions that the rules call to write a forecast's files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from neurofront.files import write_json
from neurofront.forecasting.stored import Forecast
from neurofront.results.export import forecast as tables

if TYPE_CHECKING:
    from neurofront.config.schema import Atlas, Scenario
    from neurofront.forecasting.brain import Brain


def write_forecast_tables(forecast_path: Path, scenario_folder: Path) -> None:
    rows = tables.all_tables(Forecast.load(forecast_path))
    for name in ("forecast", "burden", "positive"):
        tables.write_columns(scenario_folder / f"{name}.tsv", rows[name])


def write_fit_table(forecast_path: Path, path: Path) -> None:
    """fit.tsv or seeds.tsv."""
    tables.write_columns(path, tables.all_tables(Forecast.load(forecast_path))[path.stem])


def write_forecast_image(
    forecast_path: Path, record_path: Path, domain_path: Path, tissue: Path, path: Path
) -> None:
    """A volume for each forecast year, NaN where nothing is predicted, and its JSON sidecar."""
    from neurofront.imaging.io.grid import load_saved, save_voxels
    from neurofront.meshing.domain import Domain
    from neurofront.results.measures.predicted_maps import predicted_scans, sidecar
    from neurofront.simulation.record import Record

    forecast = Forecast.load(forecast_path)
    years = " ".join(f"{year:g}" for year in forecast.notes["image_years"])
    description = f"{forecast.notes['unit']} at years {years}"
    if len(description) > 79:  # the header holds no more
        description = f"{forecast.notes['unit']} at the years in forecast.json"
    images = predicted_scans(forecast, Record.load(record_path))
    save_voxels(path, load_saved(tissue), Domain.load(domain_path).voxels, images.T, description)
    write_json(path.with_name("forecast.json"), sidecar(forecast))


def write_activation_bounds(
    forecast_path: Path, record_path: Path, domain_path: Path, tissue: Path, low: Path, high: Path
) -> None:
    """NaN is later than any year."""
    from neurofront.imaging.io.grid import load_saved, save_voxels
    from neurofront.meshing.domain import Domain
    from neurofront.results.measures.predicted_maps import activation_bounds
    from neurofront.simulation.record import Record

    voxels, image = Domain.load(domain_path).voxels, load_saved(tissue)
    bounds = activation_bounds(Forecast.load(forecast_path), Record.load(record_path))
    for path, times in zip((low, high), bounds, strict=True):
        save_voxels(path, image, voxels, times, "bound of the activation time, years")


def write_light_results(
    folder: Path,
    scenario_folder: Path,
    scenario: "Scenario",
    atlas: "Atlas | None",
    domain_path: Path,
    provenance: dict[str, Any],
) -> None:
    """summary.json, the usual tables and, if the scenario has reports, a short one."""
    from neurofront.forecasting.steps import open_brain

    forecast = Forecast.load(scenario_folder / "work" / "forecast.npz")
    brain = open_brain(folder, atlas, scenario, domain_path)
    write_without_maps(scenario_folder, forecast, brain, provenance)


def write_without_maps(
    target: Path, forecast: Forecast, brain: "Brain", provenance: dict[str, Any]
) -> None:
    from neurofront.imaging.anatomy.tissue import load_notes
    from neurofront.results.export.tables_only import write_tables_only

    warnings = dict.fromkeys(forecast.notes["warnings"], "Forecast")
    if brain.scenario.needs_fibres:
        warnings |= dict.fromkeys(load_notes(target.parent, "fibres")["warnings"], "Fibres")
    lines = [f"{stage}: {sentence}" for sentence, stage in warnings.items()]
    summary = write_tables_only(target, forecast, brain, {"warnings": lines, **provenance})
    if brain.scenario.reports:
        from neurofront.results.report.forecast import write_short_report

        write_short_report(target, forecast, brain, summary, warnings)
