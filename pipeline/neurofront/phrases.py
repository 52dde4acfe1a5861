"""Writes lists and counts for messages and reports."""

from collections.abc import Iterable


def listing(items: Iterable[object], most: int | None = None, last: str = " and ") -> str:
    """`A, B and C`, or with `most` of them shown, `A, B and 7 more`."""
    shown = list(map(str, items))
    if most is not None and len(shown) > most + 1:
        shown, last = [*shown[:most], f"{len(shown) - most:,} more"], " and "
    return last.join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def listed(items: Iterable[object], most: int = 12) -> str:
    """Names from a user's file, each in backticks, with commas between them."""
    return listing((f"`{item}`" for item in items if item != ""), most, ", ")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
