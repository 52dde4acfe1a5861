"""Reads when each scan of a cohort was, from a date or from a number in some unit of time."""

import datetime
import re
from dataclasses import dataclass

from neurofront.errors import InputError
from neurofront.sheets.dates import ParsedDate, read_dates
from neurofront.sheets.headings import words
from neurofront.sheets.numbers import is_missing, is_number, may_be_thousands, read_number
from neurofront.sheets.sheet import Row, Sheet
from neurofront.sheets.wide import cell_at, no_number
from neurofront.tracers.evidence import Statement

_IN_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_UNITS = {
    "years": r"years?\w*|\w*years?|yrs?|jahre?",
    "months": r"months?\w*|\w*months?|mos?|mths?|m|monate?",
    "weeks": r"weeks?\w*|\w*weeks?|wks?",
    "days": r"days?\w*|\w*days?|tage",
}


def unit_in(heading: str) -> str | None:
    """The one unit of time that a heading names."""
    found = [u for u, form in _UNITS.items() if any(re.fullmatch(form, w) for w in words(heading))]
    return found[0] if len(found) == 1 else None


@dataclass(frozen=True)
class Times:
    sheet: Sheet
    place: int | None
    unit: str  # `date`, or a unit of time
    dates: dict[str, ParsedDate]
    warnings: list[str]
    thousands: bool = False  # whether 1,200 and 1.200 mean 1200

    @property
    def statements(self) -> tuple[Statement, ...]:
        if self.place is None:
            return ()
        unit = "dates" if self.unit == "date" else self.unit
        return (
            Statement("note", f"The times under `{self.sheet.header[self.place]}` are {unit}."),
        )

    def of(
        self, row: Row, alone: bool, warnings: list[str]
    ) -> tuple[datetime.date | None, float | None]:
        """A row's date or its year. A scan that is `alone` needs neither."""
        sheet, place = self.sheet, self.place
        if place is None or (is_missing(cell := row.cells[place]) and alone):
            return None, None
        if is_missing(cell):
            cause = f"line {row.line} has nothing under `{sheet.header[place]}`"
            raise InputError(sheet.path, cause, "Fill it in, or remove the row.")
        if self.unit != "date":
            if not is_number(cell):
                raise no_number(sheet, row, place)
            factor = 1000 if self.thousands and may_be_thousands(cell) else 1
            return None, factor * (read_number(cell) or 0.0) / _IN_A_YEAR[self.unit]
        reading = self.dates[cell]
        if reading.date is None:
            remedy = "Write it as YYYY-MM-DD"
            remedy += (
                ", or name the column as `year`, `months` or `days`." if is_number(cell) else "."
            )
            raise InputError(sheet.path, f"{cell_at(sheet, row, place)} {reading.problem}", remedy)
        if reading.problem:
            warnings.append(f"{sheet.path.name}: {cell_at(sheet, row, place)} {reading.problem}.")
        return reading.date, None

    def gap_warning(self, years: list[float]) -> list[str]:
        """A warning if a person's times do not look like years, where no heading gives the unit."""
        heading = "" if self.place is None else self.sheet.header[self.place]
        is_stated = self.unit != "years" or unit_in(heading) or "age" in words(heading)
        if is_stated or not years[1:] or (years[-1] - years[0]) / (len(years) - 1) < 6:
            return []
        return [
            f"{self.sheet.path.name}: `{heading}` puts {years[-1] - years[0]:g} years between the "
            "first and last scans. If it counts months or days, name it as `months` or `days`."
        ]


def find_times(sheet: Sheet, key: str, place: int | None, rows: list[Row]) -> Times:
    """`key` is the setting that names the column: `date`, `year`, `months` or `days`."""
    if place is None or key == "date":
        cells = set() if place is None else {row.cells[place] for row in rows if not row.flaw}
        return Times(sheet, place, key, read_dates(cells), [])
    unit, heading = "years" if key == "year" else key, sheet.header[place]
    named = unit_in(heading) or unit
    finding, warnings = f"`{heading}` is given as `{key}`, but its heading says {named}", []
    if named != unit and key != "year":
        raise InputError(sheet.path, finding, "Correct the key, or rename the column.")
    if named != unit:  # release 0.2.0 had no other key for a number
        remedy = "" if named == "weeks" else f" To confirm that, name it as `{named}`."
        warnings.append(f"{sheet.path.name}: {finding}, and was read so.{remedy}")
    thousands = named == "days" and _has_thousands_marks({row.cells[place] for row in rows})
    return Times(sheet, place, named, {}, warnings, thousands)


def _has_thousands_marks(days: set[str]) -> bool:
    """Whether every mark in a column of days stands as in 1,200, and none as in 0.5 or 365.250."""
    marked = [cell for cell in days if is_number(cell) and re.search("[.,]", cell)]
    fit = all(may_be_thousands(cell) and abs(read_number(cell) or 0) < 50 for cell in marked)
    has_bare = any(re.fullmatch(r"[-+]?\d{1,3}", cell) for cell in days)
    return fit and (has_bare or not all(cell.endswith("000") for cell in marked))
