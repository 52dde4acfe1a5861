"""Forecasts many people on the template in one job, by the same steps as their own rules."""

import filecmp
import os
import shutil
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from neurofront.config.schema import Scenario, TracerScale
from neurofront.errors import InputError
from neurofront.files import atomic
from neurofront.forecasting.forecast import fit_subject, make_forecast
from neurofront.forecasting.seeds import SeedPatterns
from neurofront.forecasting.steps import open_brain, open_person
from neurofront.inference.population import Population
from neurofront.phrases import counted, listing
from neurofront.results.export.forecast import all_tables, write_columns
from neurofront.results.forecast_steps import write_without_maps
from neurofront.workflow.batch_records import Member, checksum


def write_batch(
    people: Sequence[Mapping[str, Any]],
    scenario: Scenario,
    tracers: Mapping[str, TracerScale],
    files: Mapping[str, Any],
    provenance: dict[str, Any],
    marker: Path,
    progress: Callable[[float], None],
) -> None:
    """Those who are up to date are skipped. If anybody fails, the job does, after all the others.

    Each of `people` has a `member`, its `subject`, any `fault`, `notices` and its `inputs`.
    """
    brain = cache(lambda: open_brain(files["folder"], None, scenario, files["domain"]))
    population = files["population"] and Population.load(files["population"])
    seeded, stamp = list(map(SeedPatterns.load, files["seeded"])), checksum(files["population"])

    def write(each: Mapping[str, Any], folder: Path) -> None:
        person = open_person(brain(), each["subject"], tracers, files["setup"], {})
        person.warnings[:0] = each["notices"]
        forecast = make_forecast(fit_subject(brain(), person, population), seeded)
        for name, columns in all_tables(forecast).items():
            write_columns(folder / f"{name}.tsv", columns)
        own = {
            "subject": each["member"]["subject"],
            "inputs": provenance["inputs"] | each["inputs"],
        }
        write_without_maps(folder, forecast, brain(), provenance | own)
        _share_tissue(files["folder"], folder.parent)

    failed = []
    for done, each in enumerate(people):
        progress(done / len(people))
        if (member := Member(**each["member"])).outcome(stamp) == "":
            continue
        member.clear()
        try:
            if not (cause := each["fault"]):
                write(each, Path(f"sub-{member.subject}", member.scenario))
        except InputError as error:
            cause = str(error)
        except (ArithmeticError, LookupError, ValueError) as error:
            traceback.print_exc()
            cause = f"Unexpected {type(error).__name__}: {error}. Details are in {marker}.log."
        if cause:
            member.clear()
            failed.append(member.subject)
        member.record(stamp, cause)
    if failed:
        cause = f"{counted(len(failed), 'subject')} failed: {listing(failed, 5)}"
        raise InputError(provenance["scenario"], cause, "The others of this batch have finished.")
    marker.touch()


def _share_tissue(template: Path, folder: Path) -> None:
    """Every subject's folder has its tissue. A hard link takes no room."""
    source, target = template / "tissue.nii.gz", folder / "tissue.nii.gz"
    if target.exists() and not filecmp.cmp(source, target):
        # The subject had an anatomy of its own, which must be made again if it is wanted.
        for path in (target, folder / "work" / "anatomy.json"):
            path.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except FileExistsError:
        pass
    except OSError:  # the file system has no links, or no room for more
        with atomic(target) as scratch:
            shutil.copyfile(source, scratch)
