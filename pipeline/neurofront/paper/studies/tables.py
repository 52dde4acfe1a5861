"""Writes the measured errors as TSV files."""

from pathlib import Path

from neurofront.paper.studies.measurements import Measurement, medians, select
from neurofront.results.tables import write_table

_ERRORS = "l2", "dg"
_DEFAULT_STUDIES = "polygons", "polyhedra", "steps"


def write_tables(measurements: list[Measurement]) -> None:
    space = select(measurements, study="space")
    refined = [
        measurement for measurement in space if len(select(space, degree=measurement.degree)) > 1
    ]
    wave = sorted(
        select(measurements, study="wave"), key=lambda t: (t.method, t.elements, t.degree)
    )
    beyond = [
        t for t in measurements if t.study in ("polygons", "polyhedra") and t.method == "published"
    ]
    default = [t for t in measurements if t.study in _DEFAULT_STUDIES and t.method != "published"]
    _write("convergence", refined, "elements", "h", "degree")
    _write("degree", select(space, elements=space[0].elements), "elements", "h", "degree")
    _write("time", select(measurements, study="time"), "theta", "dt", "elements", "degree")
    _write("wave", medians(wave), "method", "elements", "degree", "time")
    _write("wave_seeds", wave, "method", "elements", "degree", "time", "seed")
    beyond += select(measurements, study="lymph")
    _write("beyond", beyond, "study", "method", "elements", "h", "degree")
    _write("default", default, "study", "method", "elements", "h", "degree", "dt")


def _write(name: str, measurements: list[Measurement], *settings: str) -> None:
    rows = [
        [getattr(measurement, key) for key in settings]
        + ["failed" if measurement.failure else getattr(measurement, norm) for norm in _ERRORS]
        for measurement in measurements
    ]
    write_table(Path(f"{name}.tsv"), settings + _ERRORS, rows)
