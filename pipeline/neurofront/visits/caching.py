"""Keeps what a cohort's scans share, such as the sizes of the regions, between calls."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

T = TypeVar("T")
_KEPT = 4


def cached_by_identity(function: Callable[..., T]) -> Callable[..., T]:
    """As `lru_cache`, for frozen arguments that hold arrays and so have no hash."""
    kept: dict[tuple[int | str, ...], tuple[object, T]] = {}

    @wraps(function)
    def cached(*arguments: object) -> T:
        key = tuple(each if isinstance(each, str) else id(each) for each in arguments)
        # An entry holds its arguments, so that no other object can take their ids.
        kept[key] = entry = kept.pop(key, None) or (arguments, function(*arguments))
        if len(kept) > _KEPT:
            del kept[next(iter(kept))]
        return entry[1]

    return cached
