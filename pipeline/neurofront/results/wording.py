"""Writes numbers as the report shows them."""

import math


def years(value: float | None) -> str:
    """A time to the precision that the model supports; a dash for never."""
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    return f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def when(year: float) -> str:
    return f"year {years(year)}" if math.isfinite(year) else "not reached"


def percent(fraction: float) -> str:
    """Never rounded to none or to all."""
    if 0 < fraction < 0.01:
        return "<1%"
    return ">99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"
