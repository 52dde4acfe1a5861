"""Builds the report's table of regions, with both sides in one row, grouped by stage."""

import math
import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from neurofront.imaging.anatomy.lookup import LEFT, RIGHT, Label, Structure, known_labels
from neurofront.phrases import listing
from neurofront.results.measures.regions import Region, Timing, never_last, timing
from neurofront.results.measures.run import Run
from neurofront.results.measures.staging import Arrival, departures, load_stages, scheme_of
from neurofront.results.measures.sweep import Sweep
from neurofront.results.tables import shipped_table
from neurofront.results.wording import when

_CONCENTRATION_MARGIN = 0.02
_PREFIX = re.compile(r"(?:Left-|Right-|(?P<kind>ctx|wm)[-_][lr]h[-_])?(?P<stem>.*)")


@dataclass(frozen=True)
class Row:
    name: str
    label: int  # of one side
    timing: Timing
    sides: dict[str, float]  # activation time by hemisphere
    final_concentration: float
    swept: tuple[float, float] | None  # the earliest and latest member's activation time

    @property
    def year(self) -> float:
        return never_last(self.timing.activation_time)


@dataclass(frozen=True)
class Order:
    scheme: str | None  # None where no region has a stage
    staged: list[tuple[Arrival, list[Row]]]
    others: list[Row]
    by_concentration: bool  # no stage is reached, so the final concentration ranks them
    comparable: bool  # at least two stages differ
    departures: list[str]
    beyond: str  # the unstaged grey matter that activates
    margin: float  # within which two ranks count as equal


def plain_name(region: Region) -> str:
    """A FreeSurfer name in a clinician's words, without its side; any other name as it is."""
    return plain_words(region.name) if region.freesurfer_label in known_labels() else region.name


def sided_name(region: Region) -> str:
    """The same, with its side."""
    known = region.freesurfer_label in known_labels()
    return plain_words(region.name, sided=True) if known else region.name


def plain_words(name: str, sided: bool = False) -> str:
    label, match = _labels_by_name().get(name), _PREFIX.fullmatch(name)
    if label is None or match is None:
        return name
    stem = match["stem"]
    words = _plain_names().get(stem, re.sub("[-_]", " ", stem).capitalize())
    words += ", white matter" if match["kind"] == "wm" else ""
    return words + {LEFT: ", left", RIGHT: ", right"}.get(label.side if sided else 0, "")


@cache
def _labels_by_name() -> dict[str, Label]:
    return {label.name: label for label in known_labels().values()}


def order_regions(run: Run, sweep: Sweep | None) -> Order:
    pairs: dict[tuple[str, int], list[Region]] = {}
    for region in run.regions:
        # A user's labels stay apart even where their names coincide.
        own = (
            0
            if region.freesurfer_label == region.label and region.label in known_labels()
            else region.label
        )
        pairs.setdefault((plain_name(region), own), []).append(region)
    rows = [_row(name, regions, run, sweep) for (name, _), regions in pairs.items()]
    rows.sort(key=lambda row: (row.year, -row.final_concentration))

    scheme = scheme_of(run.scenario)
    stages = load_stages(scheme) if scheme else []
    groups = {stage: [row for row in rows if row.label in stage.codes] for stage in stages}
    groups = {stage: members for stage, members in groups.items() if members}
    arrivals = [Arrival(stage, {r.name: r.year for r in own}) for stage, own in groups.items()]
    error = run.record.notes.get("error_estimate", {}).get("mean", 0)
    margin = max(run.scenario.years / 100, error)
    # The amyloid preset's two years seldom activate anything, and still have an order.
    by_concentration = not any(math.isfinite(arrival.rank) for arrival in arrivals)
    if by_concentration:
        margin = _CONCENTRATION_MARGIN
        arrivals = [
            Arrival(stage, {r.name: -r.final_concentration for r in own}, lambda c: f"{-c:.2f}")
            for stage, own in groups.items()
        ]
    ranks = [arrival.rank for arrival in arrivals]
    others = [row for row in rows if not any(row.label in stage.codes for stage in groups)]
    early = [row for row in others if _is_grey_structure(row.label) and math.isfinite(row.year)]
    return Order(
        scheme=scheme if groups else None,
        staged=list(zip(arrivals, groups.values(), strict=True)),
        others=others,
        by_concentration=by_concentration,
        comparable=len(ranks) > 1 and max(ranks) > min(ranks) + margin,
        departures=departures(arrivals, margin),
        beyond=listing([f"{row.name} ({when(row.year)})" for row in early], 4) if early else "",
        margin=margin,
    )


def _row(name: str, regions: list[Region], run: Run, sweep: Sweep | None) -> Row:
    cells = np.concatenate([region.cells for region in regions])
    volume = run.domain.volume[cells]
    swept = None
    if sweep:
        members = [timing(m.cell_activation[cells], volume).activation_time for m in sweep.members]
        swept = (min(members, key=never_last), max(members, key=never_last))
    return Row(
        name=name,
        label=regions[0].freesurfer_label,
        timing=timing(run.record.cell_activation[cells], volume),
        sides={r.hemisphere: r.timing.activation_time for r in regions if r.hemisphere},
        final_concentration=float(np.average(run.record.final()[cells], weights=volume)),
        swept=swept,
    )


def _is_grey_structure(code: int) -> bool:
    label = known_labels().get(code)
    nuclei = (Structure.DEEP_GREY, Structure.CEREBELLAR_CORTEX)
    return label is not None and label.structure in nuclei and "hypointens" not in label.name


@cache
def _plain_names() -> dict[str, str]:
    return {row["freesurfer"]: row["plain"] for row in shipped_table("report/plain_names.tsv")}
