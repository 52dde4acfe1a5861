"""Reads users' tables and finds their layout, without importing numpy or pandas."""

from neurofront.sheets.cohort import CohortSubject, Scan, read_cohort
from neurofront.sheets.dates import read_date
from neurofront.sheets.names import read_names
from neurofront.sheets.numbers import read_number
from neurofront.sheets.sheet import Row, Sheet, read_sheet

__all__ = [
    "CohortSubject",
    "Row",
    "Scan",
    "Sheet",
    "read_cohort",
    "read_date",
    "read_names",
    "read_number",
    "read_sheet",
]
