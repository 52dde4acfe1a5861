"""Chooses among families of columns, which add one prefix and suffix to the regions' names.

A merged table has a family for each tracer, and some have one for each correction.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets.headings import (
    FULL_STEMS,
    is_other_quantity,
    names_a_region,
    side_and_stem,
    word_spans,
    words,
)
from neurofront.tracers.evidence import is_corrected, reference_named, tracer_in
from neurofront.tracers.scans import names_another

# Words beside a region's stem that belong to its name.
_IN_NAME = re.compile(r"[lr]h?|left|right|bi|bilateral|tot|ctx|wm|proper|area|cortex|gyrus")
# Words that make another region of it, as in `Middle Temporal Gyrus, anterior division`.
_ANATOMICAL = re.compile(
    r"[lr]h?|left|right|g|s|division|part\d*|(ante|poste|supe|infe)rior|medial|lateral|sup|mid|inf"
    r"|ant|post|sulcus|lobule|pole|nucleus|white|head|body|tail|\d+networks"
)
_FEWEST_STEMS = 3


@dataclass(frozen=True)
class Wanted:
    """What the configuration says of the columns to read."""

    suvr: bool = False
    tracer: str | None = None
    pvc: bool | None = None
    pattern: str | None = None  # the headings, with * for the region


@dataclass(frozen=True)
class Family:
    prefix: str
    suffix: str
    regions: set[tuple[int, str]] = field(default_factory=set, compare=False)

    @property
    def pattern(self) -> str:
        return f"{self.prefix}*{self.suffix}"

    def name_in(self, heading: str) -> str | None:
        """What stands for * in one of its headings."""
        start, end = len(self.prefix), len(heading) - len(self.suffix)
        found = heading[:start].lower(), heading[end:].lower()
        fits = start < end and found == (self.prefix.lower(), self.suffix.lower())
        return heading[start:end] if fits else None


def choose_headings(where: object, headings: list[str], wanted: Wanted) -> dict[str, str]:
    """The headings to read, each with the name that it gives its region."""
    if wanted.pattern is not None:
        prefix, _, suffix = wanted.pattern.partition("*")
        chosen = [Family(prefix, suffix)]
        if not any(map(chosen[0].name_in, headings)):
            cause = f"has no column like `{wanted.pattern}` among {listed(headings)}"
            raise InputError(where, cause, "Correct `columns`, in which * stands for a region.")
        families = {*chosen, *_find_families(headings)} if prefix or suffix else set(chosen)
    else:
        found = _find_families(headings)
        chosen, families = _choose(where, found, wanted), set(found)
    longest_first = sorted(families, key=lambda family: (-len(family.pattern), family.pattern))
    # Beside a family of its own tracer, a merged table has scores and other studies' columns.
    is_merged = any(side_and_stem(family.pattern)[1] for family in chosen)
    names = {}
    for heading in headings:
        family = next((each for each in longest_first if each.name_in(heading)), None)
        if family is not None and family in chosen:
            name = family.name_in(heading) or heading
            names[heading] = heading if side_and_stem(name) == side_and_stem(heading) else name
        elif family is None or family.pattern == "*":
            is_reference = reference_named(side_and_stem(heading)[1])
            may_be_region = not family and not wanted.pattern
            if is_reference or (may_be_region and (names_a_region(heading) or not is_merged)):
                names[heading] = heading
    return names


def shared_words(headings: Collection[str]) -> str:
    """The words that two thirds of the regions' headings hold, in their order."""
    regional = list(filter(names_a_region, headings)) or headings
    counts = Counter(word for heading in regional for word in dict.fromkeys(words(heading)))
    return " ".join(word for word, count in counts.items() if 3 * count > 2 * len(regional))


def shared_family(names: Collection[str]) -> Family | None:
    """What all the names have before and after their regions, for those of any atlas."""

    def shared(rows: Iterable[Iterable[str]]) -> int:
        count = 0
        for column in zip(*rows, strict=False):
            if len(set(column)) > 1 or _ANATOMICAL.fullmatch(column[0]) or column[0] == "wm":
                break
            count += 1
        return count

    first = next(iter(names), "")
    split = [[name[start:end].lower() for start, end in word_spans(name)] for name in names]
    before, after, spans = shared(split), shared(row[::-1] for row in split), word_spans(first)
    if not 0 < before + after < len(spans):
        return None
    return Family(first[: spans[before][0]], first[spans[-1 - after][1] :])


def _find_families(headings: list[str]) -> list[Family]:
    """They show themselves around the names of FreeSurfer's usual regions."""
    regions = defaultdict(set)
    for heading in headings:
        if found := _locate_region(heading):
            start, end = found
            regions[heading[:start], heading[end:]].add(side_and_stem(heading[start:end]))
    families = [Family(*affixes, members) for affixes, members in regions.items()]
    return [
        family
        for family in families
        if len({stem for _, stem in family.regions}) >= _FEWEST_STEMS
        and not any(map(_ANATOMICAL.fullmatch, words(family.pattern)))
        and not "".join(words(family.pattern)).isdecimal()  # parts of parcels, as Lausanne's
    ]


def _locate_region(heading: str) -> tuple[int, int] | None:
    spans = word_spans(heading)[:40]
    parts = [heading[start:end].lower() for start, end in spans]
    runs = ((i, i + size) for size in (4, 3, 2, 1) for i in range(len(parts) - size + 1))
    first, last = next(((i, j) for i, j in runs if "".join(parts[i:j]) in FULL_STEMS), (0, 0))
    if first == last:
        return None
    while first and _IN_NAME.fullmatch(parts[first - 1]):
        first -= 1
    while last < len(parts) and _IN_NAME.fullmatch(parts[last]):
        last += 1
    return spans[first][0] if first else 0, spans[last - 1][1] if parts[last:] else len(heading)


def _choose(where: object, found: list[Family], wanted: Wanted) -> list[Family]:
    def preferring(test: Callable[[Family], object]) -> list[Family]:
        return list(filter(test, families)) or families

    families = [each for each in found if not (wanted.suvr and fault_of(each, wanted.tracer))]
    if found and not families:
        raise InputError(where, str(fault_of(found[0], wanted.tracer)), family_remedy(found[0]))
    most = max((len(family.regions) for family in families), default=0)
    # Values with and without partial-volume correction differ in scale, so they never mix.
    asked = [each for each in families if is_corrected(each.pattern) == bool(wanted.pvc)]
    families = asked if 3 * sum(len(each.regions) for each in asked) >= most else families
    for test in (
        lambda family: not names_another(tracer_in(family.pattern), wanted.tracer),
        lambda family: wanted.tracer and tracer_in(family.pattern),
        lambda family: "suvr" in family.pattern.lower(),
    ):
        families = preferring(test) if _overlap(families) else families
    if _overlap(families):
        cause = f"has several sets of columns: {listed(family.pattern for family in families)}"
        raise InputError(where, cause, f'Choose one, as in `columns: "{families[0].pattern}"`.')
    return families


def fault_of(family: Family, tracer: str | None) -> str | None:
    """Why a family's columns cannot hold SUVRs of a tracer, if its headings show that."""
    if is_other_quantity(family.pattern):
        return f"its columns `{family.pattern}` hold another measure than SUVR"
    named = tracer_in(family.pattern)
    if names_another(named, tracer, protein_only=True):
        return f"its columns `{family.pattern}` are of {named}, but `tracer` is {tracer}"
    return None


def family_remedy(family: Family) -> str:
    return (
        f'Correct that, or set `columns: "{family.pattern}"` if they are the SUVRs that you mean.'
    )


def _overlap(families: list[Family]) -> bool:
    regions = [region for family in families for region in family.regions]
    return len(set(regions)) < len(regions)
