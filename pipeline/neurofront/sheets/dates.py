"""Reads dates in any spelling that is unambiguous, alone or with the help of their column."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from neurofront.sheets.headings import plain

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_TIME = re.compile(
    r"(?:[t\s,_:]+|\sat\s)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*([-+]\d\d(:?\d\d)?)?$"
)
_FILLER = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th|er)\b"
    r"|\b(of|de)\b|[年月日년월일]"
)
_YEARS = range(1800, 2100)  # BIDS hides dates by moving them before 1925
_SERIALS = range(20_000, 73_000)  # a spreadsheet's day numbers for 1954 to 2099
_SERIAL_ZERO = date(1899, 12, 30)
_MAJORITY_ROWS = 10  # so many rows in one order show that a row in another is a slip


@dataclass(frozen=True)
class ParsedDate:
    """A cell's date, or else why it has none. `problem` follows the cell's text in a sentence."""

    date: date | None
    problem: str | None = None


def read_date(cell: str) -> date:
    """A date that stands alone. The ValueError's text follows the cell's in a sentence."""
    pattern, dates = _options(cell)
    reading = _reading(pattern, dates, set())
    if reading.date is None:
        raise ValueError(reading.problem)
    return reading.date


def read_dates(column: Iterable[str]) -> dict[str, ParsedDate]:
    """The reading of each cell. Those of one pattern settle each other's order of day and month."""
    options = {cell: _options(cell) for cell in column}
    votes: dict[str, Counter[frozenset[str]]] = defaultdict(Counter)
    for pattern, dates in options.values():
        if dates:
            votes[pattern][frozenset(dates)] += 1
    orders = {pattern: _likely_orders(counts) for pattern, counts in votes.items()}
    return {
        cell: _reading(pattern, dates, orders.get(pattern, set()))
        for cell, (pattern, dates) in options.items()
    }


def _likely_orders(votes: Counter[frozenset[str]]) -> set[str]:
    """The orders that every cell allows, or nearly every one. None where the column mixes them."""
    against = {
        order: sum(count for allowed, count in votes.items() if order not in allowed)
        for order in frozenset().union(*votes)
    }
    fewest = min(against.values())
    best = {order for order, count in against.items() if count == fewest}
    rivals = [count for order, count in against.items() if order not in best]
    return best if not fewest or min(rivals, default=0) >= _MAJORITY_ROWS * fewest else set()


def _reading(pattern: str, dates: dict[str, date], orders: set[str]) -> ParsedDate:
    if not dates:
        return ParsedDate(None, "is no date")
    if orders and not orders & dates.keys():
        return ParsedDate(None, "has its day and month in another order than the other rows")
    possible = sorted({dates[order] for order in orders & dates.keys()} or set(dates.values()))
    if len(possible) == 1:
        return ParsedDate(possible[0])
    if pattern == "." and "dmy" in orders:
        day = dates["dmy"]
        return ParsedDate(
            day, f"was read as {_spelled(day)}, since dates with points put the day first"
        )
    return ParsedDate(None, f"is ambiguous: {' or '.join(map(_spelled, possible))}")


def _spelled(day: date) -> str:
    return f"{day.day} {_MONTHS[day.month - 1].split()[0].title()} {day.year}"


def _options(cell: str) -> tuple[str, dict[str, date]]:
    """A cell's pattern, and its date under each order of year, month and day that it allows."""
    text = _TIME.sub("", unicodedata.normalize("NFKC", cell).casefold().strip())
    if (serial := re.fullmatch(r"(\d{5})([.,]\d+)?", text)) and int(serial[1]) in _SERIALS:
        return "serial", {"ymd": _SERIAL_ZERO + timedelta(int(serial[1]))}
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0+|t?\d{6}z?)?", text):
        return "year first", _valid(list(compact.groups()[:3]), ["ymd"])
    parts = re.findall(r"\d+|[^\W\d_]+", _FILLER.sub(" ", text))
    named = [place for place, part in enumerate(parts) if not part.isdecimal()]
    if len(parts) != 3 or named not in ([], [0], [1]):
        return "", {}
    if named:
        parts[named[0]] = _month(parts[named[0]])
        order = "mdy" if named == [0] else "ymd" if len(parts[0]) == 4 else "dmy"
        return f"named {order}", _valid(parts, [order])
    if len(parts[0]) == 4 or "年" in text:
        return "year first", _valid(parts, ["ymd"])
    mark = text.partition(parts[0])[2][:1]
    return mark, _valid(parts, ["dmy", "mdy", "ymd"] if mark == "-" else ["dmy", "mdy"])


def _month(word: str) -> str:
    start = plain(word)
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(start) for name in names.split())
    ]
    return str(months[0]) if len(months) == 1 and len(start) >= 3 else "0"


def _valid(parts: list[str], orders: list[str]) -> dict[str, date]:
    dates = {}
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) == 2:
            year = ("19" if int(year) >= 69 else "20") + year
        with suppress(ValueError, OverflowError):
            if int(year) in _YEARS:
                dates[order] = date(int(year), int(month), int(day))
    return dates
