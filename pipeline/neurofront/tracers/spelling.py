"""Recognises a tracer's name in its many spellings."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

T = TypeVar("T")

_ISOTOPE = re.compile(r"(?<!\d)(18\W*f|11\W*c|15\W*o)|(f\W*18|c\W*11|o\W*15)(?!\d)")
_WORD = re.compile(r"[^\W\d_]+|\d+")


@lru_cache(1024)
def compact(name: str) -> str:
    """A name without case or punctuation: `AV-1451` is `av1451`."""
    return "".join(_WORD.findall(_folded(name)))


def named_in(text: str, meanings: Mapping[str, T]) -> set[T]:
    """What the names in `text` mean, given the meanings of compact names.

    Only whole words and numbers count, so that `AV-1451` does not hold `AV-1`. Labels of BIDS have
    no punctuation, as in `11CPIB`, so the text is also read without its isotope.
    """
    found = set()
    for reading in (_folded(text), _ISOTOPE.sub(" ", _folded(text))):
        words = _WORD.findall(reading)[:40]
        runs = ("".join(words[i:j]) for j in range(len(words) + 1) for i in range(j))
        found |= {meanings[run] for run in runs if run in meanings}
    return found


def _folded(text: str) -> str:
    # NFKC turns superscripts into digits, and would turn a trade mark into letters.
    return unicodedata.normalize("NFKC", text.replace("™", " ")).casefold()
