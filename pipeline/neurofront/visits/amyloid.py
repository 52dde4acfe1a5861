"""Chooses the amyloid scans that set the capacity of tau. No image is opened here."""

from collections.abc import Mapping
from dataclasses import replace

from neurofront.config.schema import Scenario, Subject, TracerScale
from neurofront.errors import InputError
from neurofront.visits.choose import Scan, all_scans, choose_scans, find_scale


def amyloid_scans(
    subject: Subject, scenario: Scenario, tracers: Mapping[str, TracerScale]
) -> list[Scan]:
    """The scans, timed from the scenario's first visit; none without `capacity: amyloid`."""
    if scenario.model.capacity != "amyloid":
        return []
    scales = (find_scale(scan.tracer or "", tracers) for scan in all_scans(subject))
    if not any(scale and scale.protein == "amyloid" for scale in scales):
        return []
    own = choose_scans(subject, scenario.model_copy(update={"preset": "tau"}), tracers)
    # A concentration that names no tracer is the scenario's own protein.
    unnamed = {scan.number for scan in own if scan.tracer is None}
    visits = tuple(
        visit.model_copy(update={"tracer": "flortaucipir"}) if number in unnamed else visit
        for number, visit in enumerate(subject.visits)
    )
    amyloid = scenario.model_copy(update={"preset": "amyloid"})
    scans, first = (
        choose_scans(subject.model_copy(update={"visits": visits}), amyloid, tracers),
        own[0],
    )
    if first.visit.time is None or scans[0].visit.time is None:
        return scans[:1]
    if (first.visit.date is None) != (scans[0].visit.date is None):
        raise InputError("visits", "some have a `date` and some a `year`", "Use the same for all.")
    return [replace(scan, year=(scan.visit.time or 0.0) - first.visit.time) for scan in scans]
