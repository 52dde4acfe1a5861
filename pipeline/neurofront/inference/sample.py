"""Chooses the people of a large cohort from whom the population is learnt."""

from collections.abc import Iterable
from hashlib import sha256
from typing import Any

MOST_PEOPLE = 1000  # more would take longer, and change a forecast by far less than its noise


def in_random_order(subjects: Iterable[Any]) -> list[Any]:
    """As if shuffled, and the same in whatever order they come."""
    return sorted(subjects, key=lambda name: sha256(str(name).encode()).digest())
