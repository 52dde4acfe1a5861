"""Reads the numbers in cells, and the marks and codes that stand for a missing one."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import TypeVar

Key = TypeVar("Key")

_MISSING = re.compile(
    r"[-.?\u2013\u2014]*|#?n[./]?a\.?|<na>|-?nan|nat|n\.?d\.?|null|none|missing|#nv", re.IGNORECASE
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*(?P<rest>[.,]\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NINES = frozenset({-99, -999, -9999, 99, 999, 9999})  # statistics packages' codes for "missing"
# ADNI writes -1 and -4 for a missing value, and a region without voxels gets a mean of 0.
NO_SUVR = _NINES | {0, -1, -4, -9}
MAX_SUVR = 20.0  # several times the highest regional mean of any tracer


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def read_number(cell: str) -> float | None:
    """None for a missing mark, and ValueError for text. A lone comma is a decimal one."""
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        number = math.nan if is_missing(cell) else _typeset(cell)
    if math.isfinite(number) and "_" not in cell:
        return number
    if is_missing(cell):
        return None
    raise ValueError(cell)


def _typeset(cell: str) -> float:
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    grouped = _GROUPED.fullmatch(text)
    if grouped and not _MAY_BE_THOUSANDS.fullmatch(text):
        if (grouped["rest"] or "").startswith(grouped["mark"]):
            raise ValueError(cell)
        text = text.replace(grouped["mark"], "")
    return float(text.replace(",", "."))


def is_number(cell: str) -> bool:
    try:
        return read_number(cell) is not None
    except ValueError:
        return False


def whole_number(cell: str) -> int | None:
    """The code in a cell such as `17`, `17.0` or, as numpy writes it, `1.7e+01`."""
    if not re.fullmatch(r"\d{1,10}([.,]0+)?|\d([.,]\d+)?[eE]\+0?\d", cell):
        return None
    number = float(cell.replace(",", "."))
    return int(number) if number.is_integer() else None


def may_be_thousands(cell: str) -> bool:
    """Whether a cell such as `1,234` could be a thousand times what `read_number` gives."""
    return _MAY_BE_THOUSANDS.fullmatch(cell) is not None


def missing_codes(values: Mapping[Key, float], suvr: bool) -> list[Key]:
    """The keys whose values are codes for "missing". In an unknown unit, they must stand apart."""
    if suvr:
        return [key for key, value in values.items() if value in NO_SUVR]
    reach = max((abs(value) for value in values.values() if value not in _NINES), default=math.inf)
    return [key for key, value in values.items() if value in _NINES and abs(value) > 20 * reach]
