"""Lists the built-in tracers. docs/pet.md gives the sources of every figure."""

import csv
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Literal, cast, get_args

from neurofront.tracers.spelling import compact, named_in

Protein = Literal["amyloid", "tau"]
Scale = Literal["Centiloid", "CenTauRz"]


@dataclass(frozen=True)
class Tracer:
    """Levels are SUVRs of grey matter against `reference`: c = (SUVR - floor) / (ceiling - floor).

    The protein's composite is `slope * SUVR + intercept` on `scale`. A tracer that the user defines
    has no window and no conversion.
    """

    name: str
    protein: Protein
    floor: float  # of healthy cortex
    ceiling: float  # of saturated cortex
    positive: float  # from which a scan is usually called positive
    reference: str  # a name that `pet.reference` takes
    window: tuple[float, float] | None = None  # minutes after injection
    scale: Scale | None = None
    slope: float | None = None
    intercept: float | None = None
    source: str = ""


# A protein's tracers share their levels on its scale, whose zero is the mean of healthy people.
_SCALES: dict[Protein, Scale] = {"amyloid": "Centiloid", "tau": "CenTauRz"}
_POSITIVE = {"amyloid": 20.0, "tau": 2.0}
# Chaggar et al.'s ceilings in ADNI: where florbetaben's cortical summary stops rising, and the
# median over regions for flortaucipir. The first is from PavanChaggar/ATNModelling at cf60bc3.
_CEILINGS = {"amyloid": ("florbetaben", 1.853), "tau": ("flortaucipir", 2.7)}


def _rows(name: str) -> list[dict[str, str]]:
    text = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


def _tracer(row: dict[str, str], rows: dict[str, dict[str, str]]) -> Tracer:
    protein = cast(Protein, row["protein"])
    slope, intercept = float(row["slope"]), float(row["intercept"])
    anchor, suvr = _CEILINGS[protein]
    plateau = float(rows[anchor]["slope"]) * suvr + float(rows[anchor]["intercept"])
    floor, ceiling, positive = (
        round((level - intercept) / slope, 3) for level in (0, plateau, _POSITIVE[protein])
    )
    return Tracer(
        name=row["name"],
        protein=protein,
        floor=floor,
        ceiling=ceiling,
        positive=positive,
        reference=row["reference"],
        window=(float(row["start"]), float(row["end"])),
        scale=_SCALES[protein],
        slope=slope,
        intercept=intercept,
        source=row["source"],
    )


@cache
def _tracers() -> dict[str, Tracer]:
    rows = {row["name"]: row for row in _rows("scales.tsv")}
    return {
        compact(spelling): _tracer(row, rows)
        for name, row in rows.items()
        for spelling in (name, *row["spellings"].split(","))
    }


@cache
def _targets() -> dict[str, str]:
    """What tracers without a built-in scale show."""
    return {
        compact(spelling): row["target"]
        for row in _rows("targets.tsv")
        for spelling in row["spellings"].split(",")
    }


def built_in_tracers() -> tuple[Tracer, ...]:
    return tuple(dict.fromkeys(_tracers().values()))


@lru_cache(1024)
def _target(name: str) -> str | None:
    """None for a name that is unknown, or that holds tracers of different things."""
    shown = {tracer.protein for tracer in named_in(name, _tracers())} | named_in(name, _targets())
    return shown.pop() if len(shown) == 1 else None


@lru_cache(1024)
def find_tracer(name: str) -> Tracer | None:
    """The built-in tracer that `name` means, with or without its isotope, or by its trade name."""
    found = named_in(name, _tracers())
    return found.pop() if len(found) == 1 and _target(name) else None


def protein_of(name: str) -> Protein | None:
    """The protein that a tracer shows, which is also known of some that have no built-in scale."""
    target = _target(name)
    return cast(Protein, target) if target in get_args(Protein) else None


def other_target(name: str) -> str | None:
    """What a known tracer shows, if that is neither protein: `glucose metabolism` for FDG."""
    return None if protein_of(name) else _target(name)
