"""Chooses which of a subject's PET scans become its visits."""

import datetime
import re
from collections import Counter
from dataclasses import dataclass, replace

from neurofront.bids.scans import Scan
from neurofront.bids.timeline import Timeline, nominal_year, session_order
from neurofront.config.schema import Pet
from neurofront.errors import InputError
from neurofront.imaging.pet.sidecar import check_corrections, tracer_name
from neurofront.imaging.pet.timing import FLOW_UNTIL, Timing, choose_frames, read_timing
from neurofront.tracers import find_tracer, other_target, protein_of


@dataclass(frozen=True)
class Candidate:
    """A PET scan. It is a visit unless `passed_over` says why not."""

    scan: Scan
    tracer: str | None = None  # by its built-in name, where it has one
    date: datetime.date | None = None
    year: float | None = None  # in place of a date
    timing: Timing | None = None
    passed_over: str | None = None

    @property
    def protein(self) -> str | None:
        """Only of a tracer with a built-in scale."""
        return tracer.protein if (tracer := find_tracer(self.tracer or "")) else None


def choose_visits(scans: list[Scan], timeline: Timeline) -> list[Candidate]:
    """Every PET scan, in order of time, with one visit for each session and protein."""
    raw = {scan: _examine(scan, timeline) for scan in scans if not scan.made_in}
    found = list(raw.values())
    for scan in scans:
        if scan.made_in:
            sources = [raw[source] for source in timeline.sources(scan)]
            found.append(_examine(scan, timeline, min(sources, key=_unsuitability, default=None)))
    usable = [each for each in found if not each.passed_over]
    # Of two tracers of one protein, the one with more sessions gives the cleaner series.
    sessions = Counter(tracer for tracer, _ in {(c.tracer, c.scan.session) for c in usable})
    usable.sort(key=lambda each: (-sessions[each.tracer], _unsuitability(each)))
    candidates = [each for each in found if each.passed_over]
    for protein in ("amyloid", "tau", None):
        series = [each for each in usable if each.protein == protein]
        if protein is None and any(each.protein for each in usable):
            reason = "its tracer is unknown: name it, and add it if it shows amyloid or tau"
            candidates += [replace(each, passed_over=reason) for each in series]
        else:
            candidates += _placed_in_time(_one_at_a_time(series))
    candidates.sort(key=lambda each: (session_order(each.scan.session), bool(each.passed_over)))
    if all(each.date for each in candidates):
        candidates.sort(key=lambda each: str(each.date))
    return candidates


def _examine(scan: Scan, timeline: Timeline, source: Candidate | None = None) -> Candidate:
    """A pipeline's image shares what its own sidecar leaves out with its raw `source`."""
    found = Candidate(scan, date=(source and source.date) or timeline.date_of(scan))
    pet = Pet(file=scan.path)
    try:
        name = tracer_name(pet)
        if source and not find_tracer(name or ""):
            name = source.tracer or name
        tracer = find_tracer(name or "")
        found = replace(found, tracer=tracer.name if tracer else name)
        if name and (target := other_target(name)):
            return replace(found, passed_over=f"it shows {target}, not protein")
        found = replace(found, timing=read_timing(pet))
        check_corrections(pet, sum(map(bool, choose_frames(pet, tracer, None).weights)))
    except InputError as error:
        cause = error.cause if error.cause.startswith("its ") else f"it {error.cause}"
        where = "" if error.where == str(scan.path) else " (by its sidecar)"
        return replace(found, passed_over=f"{cause}{where}. {error.remedy}")
    return replace(found, passed_over=scan.fault or _objection(found, source))


def _objection(found: Candidate, source: Candidate | None) -> str | None:
    if not found.protein and protein_of(found.tracer or "") == "tau":
        return "its tracer has no built-in scale: give its floor and ceiling under `tracers`"
    if found.timing and found.timing.anchored:
        return None
    if _phase_by_name(found.scan) < 0:
        return "its name says that it is the early phase, which shows blood flow"
    if source and source.passed_over and not source.scan.fault:
        return f"of its raw scan: {source.passed_over}"
    if source and source.timing and source.timing.anchored and source.timing.span[0] < FLOW_UNTIL:
        return "it is dynamic, and only its raw scan has the frames' times"
    return None


def _phase_by_name(scan: Scan) -> int:
    labels = " ".join(scan.entities.get(key, "") for key in ("acq", "rec", "task", "trc"))
    early, late = (re.search(f"(?i){words}", labels) for words in ("early|perf", "late|delay"))
    return bool(late) - bool(early)


def _unsuitability(each: Candidate) -> tuple[object, ...]:
    """Best is a pipeline's image, then the run that fills its tracer's window, then the latest."""
    tracer, timing = find_tracer(each.tracer or ""), each.timing
    covered = start = 0.0
    if timing and timing.anchored:
        covered = sum(timing.minutes_in(tracer.window)) if tracer and tracer.window else 0
        start = timing.span[0]
    run = each.scan.entities.get("run", "")
    return (
        bool(each.passed_over),
        not each.scan.made_in,
        -round(covered),
        -_phase_by_name(each.scan),
        -round(start),
        -int(run) if run.isdecimal() else 0,
    )


def _one_at_a_time(best_first: list[Candidate]) -> list[Candidate]:
    """A session is one visit, and so is a day."""
    kept: list[Candidate] = []
    others = []
    for each in best_first:
        sessions, days = [other.scan.session for other in kept], [other.date for other in kept]
        if each.scan.session in sessions or (each.date and each.date in days):
            others.append(replace(each, passed_over="an alternative"))
        else:
            kept.append(each)
    return [*sorted(kept, key=lambda each: session_order(each.scan.session)), *others]


def _placed_in_time(series: list[Candidate]) -> list[Candidate]:
    """No time is invented: without dates only the first scan is a visit, at year 0."""
    visits = [each for each in series if not each.passed_over]
    if any(each.date for each in visits):
        reason = "FILL IN its date, which no table gives"
        placed = [each if each.date else replace(each, passed_over=reason) for each in visits]
    else:
        placed = [replace(first, year=0) for first in visits[:1]]
        for each in visits[1:]:
            first, own = (nominal_year(c.scan.session) for c in (visits[0], each))
            reason = "FILL IN its years since the first visit, since no table gives dates"
            if first is not None and own is not None:
                reason += f"; its session's name suggests {own - first:.3g}"
            placed.append(replace(each, passed_over=reason))
    return [*placed, *(each for each in series if each.passed_over)]
