"""Defines what each setting of `accuracy` stands for, and the largest solve that may be asked."""

from dataclasses import dataclass
from math import comb

_MOST_ENTRIES = 2e8  # elements times squared basis size: each takes over 100 bytes


@dataclass(frozen=True)
class Resolution:
    edge: float  # of a square or cube as large as the mean element, in mm
    degree: int
    step: float  # the largest step, times the largest alpha
    tolerance: float  # Newton's, in w


# By accuracy and by the domain's dimension.
RESOLUTIONS = {
    ("draft", 2): Resolution(4.0, 2, 0.6, 0.05),
    ("draft", 3): Resolution(8.4, 2, 1.2, 0.15),
    ("standard", 2): Resolution(2.4, 3, 0.3, 0.01),
    ("standard", 3): Resolution(6.2, 2, 0.45, 0.03),
    ("fine", 2): Resolution(1.6, 4, 0.15, 0.003),
    ("fine", 3): Resolution(4.0, 2, 0.3, 0.02),
}


def excess(elements: int, degree: int, dimension: int) -> tuple[str, str] | None:
    """The cause and the remedy, if a solve would be too large."""
    if elements * comb(degree + dimension, dimension) ** 2 <= _MOST_ENTRIES:
        return None
    cause = f"{elements:,} elements of degree {degree} need more than 20 GB"
    return cause, "Lower `solver.degree` or `mesh.elements`."
