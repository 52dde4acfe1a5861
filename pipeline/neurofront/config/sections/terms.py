"""Defines the settings of the optional terms: capacity, long-range connections and treatment."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    create_model,
    model_validator,
)

from neurofront.config.sections.problems import Refusal, first_problem
from neurofront.config.sections.values import File, FileSection, Number, Section
from neurofront.config.sections.visits import Values, Visit
from neurofront.errors import InputError

# A year. Faster rates act within days, and are more likely to be in another unit.
FASTEST = 100.0
TermRate = Annotated[Number, Field(ge=0, le=FASTEST)]


def _capacity(value: Any, info: ValidationInfo) -> float | str | Values:
    if value == "amyloid":
        return value
    remedy = "Give a number above 0 and at most 1, a regional table, an image, or `amyloid`."
    if isinstance(value, int | float | str) and re.fullmatch(r"[-+\d.,eE %]+", str(value)):
        if re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", str(value)) and (
            0 < float(value) <= 1
        ):
            return float(value)
        raise Refusal(f"{value} is no capacity", remedy)
    is_word = isinstance(value, str) and not re.search(r"[./\\]", value)
    if is_word or isinstance(value, bool | list):
        raise Refusal(f"{value!r} is no capacity", remedy)
    return Values.model_validate(value, context=info.context)


def _order(value: Any, info: ValidationInfo) -> Path | tuple[str, ...]:
    if isinstance(value, list | tuple):
        return tuple(map(str, value))
    return TypeAdapter(File).validate_python(value, context=info.context)


def _visit_at(time: Any) -> Visit:
    """A visit without values, so that a time is read and counted exactly as a visit's is."""
    is_year = re.fullmatch(r"[-+]?(\d{1,4}(\.\d*)?|\.\d+)([eE][-+]?\d+)?", str(time))
    when = {"year" if is_year else "date": time}
    return Visit.model_validate({"concentration": {"regions": {}}, **when})


def _date_or_year(value: Any) -> float | str | None:
    try:
        visit = _visit_at(value)
    except ValidationError as error:
        cause = first_problem(error).cause
        raise Refusal(cause, "Write a date as YYYY-MM-DD, or a year as a number.") from None
    return visit.date or visit.year


Capacity = Annotated[float | Literal["amyloid"] | Values, BeforeValidator(_capacity)]
Order = Annotated[Path | tuple[str, ...], BeforeValidator(_order)]
DateOrYear = Annotated[float | str, BeforeValidator(_date_or_year)]


class Connectome(FileSection):
    file: File = Field(description="A square matrix whose rows are the sources: text or `.npy`.")
    order: Order | None = Field(
        default=None,
        description="The regions of a matrix without labels: its lookup table, or a list.",
    )
    directed: bool | None = Field(
        default=None,
        description="Whether a matrix with one triangle is one-way. Default: if it has labels.",
    )
    rate: TermRate | None = Field(
        default=None, description="The exchange a year of an average region, half each way."
    )
    retrograde: TermRate | None = Field(
        default=None, description="In place of `rate`: from a connection's target to its source."
    )
    anterograde: TermRate | None = Field(default=None, description="And from source to target.")

    @property
    def rates(self) -> tuple[float, float]:
        """Retrograde and anterograde."""
        if self.rate is not None:
            return self.rate / 2, self.rate / 2
        return self.retrograde or 0.0, self.anterograde or 0.0

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        remedy = "Give `rate`, or else `retrograde` and `anterograde`."
        by_direction = self.retrograde is not None or self.anterograde is not None
        if by_direction == (self.rate is not None):
            cause = "cannot be combined with a direction's rate" if by_direction else "is missing"
            raise Refusal(cause, remedy, "rate")
        return self


def _beginning(kind: Any, description: str) -> Any:
    """A base with the key `from`, which no class body can declare."""
    key: dict[str, Any] = {"from": (kind, Field(description=description))}
    return create_model("Period", __base__=Section, **key)


_FromYear = _beginning(Annotated[Number, Field(ge=0)], "Its start, in years from year 0.")
_FromDate = _beginning(DateOrYear, "Its start: a date, or a year on the visits' clock.")


class Treatment(_FromYear):  # type: ignore[misc, valid-type]
    """A scenario's what-if."""

    until: Number | None = Field(default=None, description="Its end. Default: it goes on.")
    clearance: TermRate = Field(description="What it adds to the clearance, per year.")

    @property
    def period(self) -> tuple[float, float]:
        """In years from year 0. The end may be infinite."""
        return getattr(self, "from"), math.inf if self.until is None else self.until

    @property
    def course(self) -> tuple[float, float, float]:
        """Its start, its end and its clearance: a row of a solve's treatments."""
        return *self.period, self.clearance

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _require_order(*self.period)
        return self


class ReceivedTreatment(_FromDate):  # type: ignore[misc, valid-type]
    """What a subject was given."""

    until: DateOrYear | None = Field(default=None, description="Its end. Default: it goes on.")
    clearance: TermRate | None = Field(
        default=None, description="What it adds to the clearance, per year, if that is known."
    )

    @property
    def is_dated(self) -> bool:
        return isinstance(getattr(self, "from"), str)

    @property
    def period(self) -> tuple[float, float]:
        """On the clock of `Visit.time`. The end may be infinite."""
        start, end = (
            math.inf if time is None else _visit_at(time).time or 0.0
            for time in (getattr(self, "from"), self.until)
        )
        return start, end

    def years_after(self, first: Visit) -> tuple[float, float]:
        """The period in years from a visit, which must be on the same clock."""
        if self.is_dated != bool(first.date):
            own, other = ("dates", "none") if self.is_dated else ("years", "dates")
            cause = f"is given in {own}, but the subject's visits have {other}"
            raise InputError("treatment", cause, "Give both as dates, or both as years.")
        start, end = self.period
        return start - (first.time or 0.0), end - (first.time or 0.0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.until is not None and isinstance(self.until, str) != self.is_dated:
            raise Refusal("mixes a date and a year", "Give both as dates, or both as years.")
        _require_order(*self.period)
        return self


def _require_order(start: float, end: float) -> None:
    if end <= start:
        raise Refusal("is not after `from`", "Correct it, or leave it out to go on.", "until")
