"""Finds the columns of a cohort's table that are likely to hold its IDs and its times."""

import re

from neurofront.sheets.cohort import OASIS_SESSION
from neurofront.sheets.dates import read_dates
from neurofront.sheets.headings import names_a_region, plain, words
from neurofront.sheets.long import number_share
from neurofront.sheets.numbers import is_missing, is_number
from neurofront.sheets.sheet import Sheet
from neurofront.sheets.times import unit_in

# In order of preference. A bare `id` may as well number the rows.
_IDS = (
    *("rid", "bid", "naccid", "oasisid", "ptid", "participantid", "subjectid", "subjid", "subid"),
    *("patientid", "personid", "subject", "participant", "patient", "person", "subj", "sub", "id"),
)
USUAL_HEADINGS = (*_IDS, "scandate", "examdate", "date", "acqtime", "year", "months", "days")
_OF_THE_SCAN = re.compile(r"scan|exam|acq|pet|visit|^date$")
_OF_SOMETHING_ELSE = re.compile(
    r"birth|dob|process|update|stamp|rundate|userdate|educ|death|onset|mri|version|dx|diagnos"
)
_KEYS = {"years": "year", "weeks": "year", "months": "months", "days": "days"}
_SAMPLE = 200


def subject_columns(sheet: Sheet) -> list[str]:
    """The headings of the columns that may hold the IDs, with the likeliest first."""
    found = [heading for name in _IDS for heading in sheet.header if plain(heading) == name]
    cells = zip(sheet.header, sheet.rows[0].cells, strict=True)
    labels = [heading for heading, cell in cells if OASIS_SESSION.fullmatch(cell)]
    return list(dict.fromkeys(labels + found))


def time_columns(sheet: Sheet) -> list[tuple[str, str]]:
    """The setting and the heading of each column that may hold times: dates first, ages last."""
    found = []
    for place, heading in enumerate(sheet.header):
        if not heading or names_a_region(heading) or _OF_SOMETHING_ELSE.search(plain(heading)):
            continue
        if _holds_dates(sheet, place):
            rank, key = 0, "date"
        elif (unit := unit_in(heading)) or "age" in words(heading):
            rank, key = 2 if "age" in words(heading) else 1, _KEYS[unit or "years"]
        else:
            continue
        if key == "date" or number_share(sheet, place) > 0.9:
            found.append((rank, not _OF_THE_SCAN.search(plain(heading)), place, key, heading))
    return [(key, heading) for *_, key, heading in sorted(found)]


def _holds_dates(sheet: Sheet, place: int) -> bool:
    cells = {row.cells[place] for row in sheet.rows[:_SAMPLE] if not is_missing(row.cells[place])}
    # An ID or a count of days may look like a spreadsheet's day number.
    if all(map(is_number, cells)) and ("date" not in plain(sheet.header[place]) or not cells):
        return False
    dated = [each for each in read_dates(cells).values() if each.problem != "is no date"]
    return 2 * len(dated) > len(cells)
