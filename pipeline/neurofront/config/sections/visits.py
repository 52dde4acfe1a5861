"""Defines the settings of visits, cohorts, atlases and tracers' scales."""

import datetime
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from neurofront.config.sections.problems import Refusal
from neurofront.config.sections.scans import Pet
from neurofront.config.sections.values import File, FileSection, Number, Section
from neurofront.sheets import read_date
from neurofront.tracers import find_tracer, protein_of
from neurofront.tracers.evidence import Statement, reference_named

VISIT_KINDS = ("pet", "suvr", "concentration")
_IMAGE_SUFFIXES = (".nii", ".nii.gz", ".mgz", ".mgh", ".img", ".hdr", ".img.gz", ".mif", ".mif.gz")


def _iso_date(value: Any) -> str:
    with suppress(ValueError):  # in any century
        return datetime.date.fromisoformat(str(value)).isoformat()
    try:
        return read_date(str(value)).isoformat()
    except ValueError:
        raise Refusal(f"{value!r} is no date, or could be two", "Write it as YYYY-MM-DD.") from None


def _pattern(value: Any) -> Any:
    if isinstance(value, str) and value.count("*") != 1:
        raise Refusal(f"{value!r} needs one *", 'Let it stand for the region, as in "AV45_*_SUVR".')
    return value


def _reference(value: Any) -> Any:
    if isinstance(value, str) and value.strip().casefold() == "cerebellum":
        remedy = "Write whole_cerebellum, cerebellar_grey or inferior_cerebellar_grey."
        raise Refusal("may be any of three regions", remedy)
    return reference_named(value) or value if isinstance(value, str) else value


Pattern = Annotated[str, BeforeValidator(_pattern)]
Reference = Annotated[str, BeforeValidator(_reference)]
_SHEET = "A workbook's sheet, if several could be meant."
_COLUMNS = "The headings to read, with `*` for the region, if a wide table has several sets."
_REFERENCE = (
    "The region that the SUVRs are relative to: a name that `pet.reference` takes, or any other. "
    "Default: what the file shows, or else the tracer's."
)
_PVC = "Whether the values are corrected for partial volume. Default: what the file shows."
TIME_KEYS = ("date", "year", "months", "days")


class Values(FileSection):
    """An image, a regional table, or regions and their values written out."""

    file: File | None = Field(default=None, description="An image or a regional table.")
    column: str | None = Field(default=None, description="The table's column, if it has several.")
    columns: Pattern | None = Field(default=None, description=_COLUMNS)
    sheet: str | None = Field(default=None, description=_SHEET)
    regions: dict[str, Number] | None = Field(
        default=None, description="Each region's value, in place of `file`."
    )

    @property
    def is_image(self) -> bool:
        return self.file is not None and self.file.name.lower().endswith(_IMAGE_SUFFIXES)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.regions is None):
            raise Refusal("needs either `file` or `regions`", "Give one of them.")
        for key in ("column", "columns", "sheet"):
            if getattr(self, key) and (self.is_image or self.regions):
                raise Refusal("applies only to a table", "Remove it.", key)
        return self


class Visit(Section):
    pet: Pet | None = Field(default=None, description="A raw scan, given as a subject's `pet` is.")
    suvr: Values | None = Field(default=None, description="SUVR, as an image or by region.")
    concentration: Values | None = Field(
        default=None, description="Concentrations from 0 to 1, given as `suvr` is."
    )
    tracer: str | None = Field(default=None, description="Default: the BIDS sidecar's.")
    reference: Reference | None = Field(default=None, description=_REFERENCE)
    pvc: bool | None = Field(default=None, description=_PVC)
    year: Number | None = Field(default=None, description="When it was, in years on any clock.")
    date: Annotated[str, BeforeValidator(_iso_date)] | None = Field(
        default=None, description="Or its day, as YYYY-MM-DD."
    )
    evidence: tuple[Statement, ...] | None = Field(
        default=None, description="Filled in from a cohort's table: what it says of this scan."
    )

    @property
    def values(self) -> Values | None:
        return self.suvr or self.concentration

    @property
    def file(self) -> Path | None:
        return self.pet.file if self.pet else (self.values and self.values.file) or None

    @property
    def time(self) -> float | None:
        """In years, on the clock of `year` or of the calendar."""
        if self.date is None:
            return self.year
        return datetime.date.fromisoformat(self.date).toordinal() / 365.25

    @model_validator(mode="after")
    def _one_scan_at_one_time(self) -> Self:
        kinds = [kind for kind in VISIT_KINDS if getattr(self, kind)]
        if len(kinds) != 1:
            cause = f"has {' and '.join(kinds)}" if kinds else "has no scan"
            raise Refusal(cause, f"Give exactly one of {', '.join(VISIT_KINDS)}.")
        if self.reference and not self.suvr:
            remedy = "Give it as `pet.reference`." if self.pet else "Remove it."
            raise Refusal("applies only to `suvr`", remedy, "reference")
        if self.year is not None and self.date:
            raise Refusal("has both `year` and `date`", "Keep one of them.")
        return self


class Atlas(FileSection):
    file: File = Field(description="An image of region codes, placed by its header.")
    table: File | None = Field(default=None, description="The names of its codes.")


def _level(value: Any, info: ValidationInfo) -> float | Values:
    if isinstance(value, int | float | str) and re.fullmatch(r"[-+\d.,eE ]+", str(value)):
        if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", str(value).strip()):
            raise Refusal(f"{value!r} is no SUVR", "Give a positive number, with a decimal point.")
        return float(value)
    values = Values.model_validate(value, context=info.context)
    if values.is_image:
        raise Refusal("is an image", "Give a number or a regional table.")
    return values


Level = Annotated[float | Values, BeforeValidator(_level)]


class TracerScale(Section):
    floor: Level | None = Field(
        default=None, description="The SUVR of healthy tissue, or a regional table of it."
    )
    ceiling: Level | None = Field(default=None, description="The same, when saturated.")
    protein: Literal["amyloid", "tau"] | None = Field(
        default=None, description="What a tracer that is not built in shows."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {} if value is None else value


class Cohort(Section):
    file: File = Field(description="A workbook or a text table of SUVRs.")
    sheet: str | None = Field(default=None, description=_SHEET)
    subject: str = Field(description="The column of subject IDs.")
    date: str | None = Field(default=None, description="The column of dates.")
    year: str | None = Field(default=None, description="Or that of years.")
    months: str | None = Field(default=None, description="Or that of months.")
    days: str | None = Field(default=None, description="Or that of days.")
    region: str | None = Field(
        default=None, description="The column of regions, in a table with a row for each."
    )
    value: str | None = Field(default=None, description="That table's column of SUVRs.")
    columns: Pattern | None = Field(default=None, description=_COLUMNS)
    tracer: str | None = Field(
        default=None, description="The rows' tracer, or its column. Default: the column `tracer`."
    )
    reference: Reference | None = Field(default=None, description=_REFERENCE)
    pvc: bool | None = Field(default=None, description=_PVC)

    @property
    def time_keys(self) -> list[str]:
        return [key for key in TIME_KEYS if getattr(self, key)]

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if len(keys := self.time_keys) > 1:
            raise Refusal(f"has both `{keys[0]}` and `{keys[1]}`", "Keep one of them.")
        return self


def check_tracers(tracers: dict[str, TracerScale]) -> None:
    for name, own in tracers.items():
        known, protein = find_tracer(name), protein_of(name)
        if not known and None in (own.protein or protein, own.floor, own.ceiling):
            remedy = "Check its spelling, or give its `protein`, `floor` and `ceiling`."
            raise Refusal("is not a built-in tracer", remedy, "tracers", name)
        if protein and own.protein not in (None, protein):
            raise Refusal(f"it shows {protein}", "Remove `protein`.", "tracers", name, "protein")
        floor = known.floor if known and own.floor is None else own.floor
        ceiling = known.ceiling if known and own.ceiling is None else own.ceiling
        if isinstance(floor, float) and isinstance(ceiling, float) and ceiling <= floor:
            cause = f"the ceiling, {ceiling:g}, is not above the floor, {floor:g}"
            raise Refusal(cause, "Correct one of them.", "tracers", name)
