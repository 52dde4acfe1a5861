"""Groups regions by Braak stage or Thal phase, and finds where a simulation departs from them.

staging.tsv assigns FreeSurfer's codes to stages and gives the basis of each row; docs/results.md
has the references.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from neurofront.config.schema import Scenario
from neurofront.imaging.anatomy.lookup import GREY, known_labels
from neurofront.phrases import listing
from neurofront.results.tables import shipped_table
from neurofront.results.wording import when


@dataclass(frozen=True)
class Stage:
    number: str
    name: str  # "Braak stage 3"
    title: str  # "Midbrain and amygdala"
    codes: frozenset[int]


@dataclass(frozen=True)
class Arrival:
    """A stage's regions by name, each with a rank that is lower the sooner it is affected."""

    stage: Stage
    ranks: dict[str, float]
    describe: Callable[[float], str] = when  # ranks are usually years, and infinite for never

    @property
    def rank(self) -> float:
        """That which half of the regions reach: by count, so that no large one decides."""
        return sorted(self.ranks.values())[(len(self.ranks) - 1) // 2]

    def __str__(self) -> str:
        return f"{self.stage.name} ({self.describe(self.rank)})"


def scheme_of(scenario: Scenario) -> str | None:
    """braak or thal, where the preset or the start says which disease is meant."""
    if scenario.preset:
        return {"parkinson": "braak", "alzheimer": "thal"}.get(scenario.preset)
    if scenario.initial.pet:
        return "thal"
    return "braak" if scenario.initial.region == "dorsal_motor_nucleus" else None


def load_stages(scheme: str) -> list[Stage]:
    """The stages of braak or thal, in order."""
    kind = {"braak": "Braak stage", "thal": "Thal phase"}[scheme]
    rows = [row for row in shipped_table("measures/staging.tsv") if row["scheme"] == scheme]
    listed = {int(code): row["stage"] for row in rows for code in row["codes"].split()}
    staged = {code: _stage_of(code, listed) for code in known_labels()}
    return [
        Stage(
            row["stage"],
            f"{kind} {row['stage']}",
            row["title"],
            frozenset(code for code, stage in staged.items() if stage == row["stage"]),
        )
        for row in rows
    ]


def _stage_of(code: int, listed: dict[int, str]) -> str | None:
    """Grey matter that is not listed has the stage of the structure that it is a part of."""
    label = known_labels()[code]
    if code in listed or label.tissue != GREY or not label.part_of:
        return listed.get(code)
    return _stage_of(label.part_of[0], listed)


def departures(arrivals: Sequence[Arrival], margin: float) -> list[str]:
    """A sentence for each way in which the ranks break the staging by more than `margin`."""
    sentences = []
    for index, later in enumerate(arrivals):
        if overtaken := [str(a) for a in arrivals[:index] if later.rank + margin < a.rank]:
            sentences.append(f"{later} comes before {listing(overtaken)}.")
    for earlier, later in pairwise(arrivals):
        if earlier.rank <= later.rank + margin:
            sentences += _out_of_order(earlier, later, ahead=False, margin=margin)
            sentences += _out_of_order(later, earlier, ahead=True, margin=margin)
    return sentences


def _out_of_order(own: Arrival, other: Arrival, ahead: bool, margin: float) -> list[str]:
    """The regions of a stage that are ahead of the one before it, or behind the one after."""
    ordered = sorted(own.ranks.items(), key=lambda item: item[1], reverse=not ahead)
    names = [
        f"{name} ({own.describe(rank)})"
        for name, rank in ordered
        if (rank + margin < other.rank if ahead else other.rank + margin < rank)
    ]
    if not names:
        return []
    verb = ("comes" if len(names) == 1 else "come") + (" before" if ahead else " after")
    return [f"In {own.stage.name}, {listing(names, most=4)} {verb} {other}."]
