"""Reads what a column's heading, or a region's name, says in any spelling."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from importlib.resources import files

from neurofront.sheets.numbers import whole_number

LEFT, RIGHT = -1, 1
_SIDES = {"lh": LEFT, "left": LEFT, "rh": RIGHT, "right": RIGHT}
_INITIALS = {"l": LEFT, "r": RIGHT}
# Words that tables add to a region's name, and that never tell two regions apart.
_DECORATION = re.compile(
    "suvr|mean|tau|amyloid|pet|pvc|value|uptake|concentration|roi|label|region|parcel"
    "|ctx|proper|area|and|bi|bilateral|tot|hemisphere"
)
_OTHER_MEASURE = re.compile(
    r"vol|volumes?|mm3|size|n?voxels|nvox|thick(ness|avg|std)?|surfarea|grayvol"
    r"|sd|std|stddev|stdev|sem|variance|min|max|range|snr"
)
# Regional measures on about the scale of an SUVR. PUP's binding potential is `PET_fBP`.
_OTHER_QUANTITY = re.compile(
    r"\b(dvr|bp(nd)?|pet [fm]bp|suv|cbf|r1|fa|md|z|zscores?|centiloids?|centaurz?|thk|\w*curv)\b"
)
_BOOKKEEPING = re.compile(
    r"(r|pt|b|site|loniu|image|imageu|nacc|subj|subject)?id|subject|participant|patient|unnamed"
    r"|index|row|visit|viscode\d?|session|\w*(?<!cau)date|stamp|time|years?|months?|weeks?|days?|site"
    r"|scanner|resolution|qc|flag|status|tracer|ligand|dose|acquisition|version|phase|group|cohort"
    r"|age|sex|(pt)?gender|(pt)?educat(ion)?|apoe\w*|dx|diagnosis|mmse|moca|cdr\w*|adas\w*"
    r"|weight|height|bmi|icv|e?tiv|centiloids?|centaur\w*|notes?|comments?"
)


def _full_stems() -> dict[str, str]:
    rows = files(__package__).joinpath("abbreviations.tsv").read_text("utf-8").splitlines()[1:]
    return {spelling: row.split()[0] for row in rows for spelling in row.split()}


# FreeSurfer's usual regions, by their own stems and by PUP's and ENIGMA's abbreviations.
FULL_STEMS = _full_stems()
# ENIGMA writes the side into the word: Lhippo.
_JOINED_SIDE = re.compile(f"([lr]h?|left|right)({'|'.join(FULL_STEMS)})")


def word_spans(name: str) -> list[tuple[int, int]]:
    """Where each word starts and ends."""
    return [
        found.span() for found in re.finditer(r"[^\W_]+?(?=(?<=[a-z]{2})[A-Z][a-z]|[\W_]|$)", name)
    ]


@lru_cache(2**16)
def words(name: str) -> tuple[str, ...]:
    """The words in lower case, without accents, and without the X that R puts before a digit."""
    letters = unicodedata.normalize("NFKD", name)
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|^X(?=\d)", " ", letters)
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def joined(parts: Iterable[str]) -> str:
    """Words run together, but numbers kept apart: Vermis_1_2 is not Vermis_12."""
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(parts))


@lru_cache(2**16)
def plain(name: str) -> str:
    """A name without case or punctuation."""
    return joined(words(name))


@lru_cache(2**16)
def side_and_stem(name: str) -> tuple[int, str]:
    """(LEFT, "insula") for `ctx-lh-insula`, `Insula_L` and `LEFT_INSULA_SUVR`; 0 for no side."""
    parts = [word.replace("gray", "grey") for word in words(name)]
    side, parts = _take_side([word for word in parts if not _DECORATION.fullmatch(word)])
    stem = joined(parts)
    if not side and (both := _JOINED_SIDE.fullmatch(stem)):
        side, stem = _INITIALS[both[1][0]], both[2]
    if stem not in FULL_STEMS and stem[:2] == "wm" and stem[2:] in FULL_STEMS:
        return side, "wm" + FULL_STEMS[stem[2:]]
    return side, FULL_STEMS.get(stem, stem)


def _take_side(parts: list[str]) -> tuple[int, list[str]]:
    for place, word in enumerate(parts):
        if word in _SIDES:
            return _SIDES[word], parts[:place] + parts[place + 1 :]
    if len(parts) > 1 and parts[-1] in _INITIALS:
        return _INITIALS[parts[-1]], parts[:-1]
    if len(parts) > 1 and parts[0] in _INITIALS:
        return _INITIALS[parts[0]], parts[1:]
    return 0, parts


def with_side(name: str, side: str) -> str:
    """A name with the hemisphere that another cell gives, unless it has its own."""
    is_lacking = name and side and side_and_stem(f"{name} {side}")[0] and not side_and_stem(name)[0]
    return f"{name} {side}" if is_lacking else name


def code_in(name: str) -> int | None:
    """The code that `1006`, `1006.0`, `X1006` or `label_1006` stands for."""
    if (code := whole_number(name)) is not None:
        return code
    side, stem = side_and_stem(name)
    found = re.fullmatch(r"(?:roi|label|region|parcel)?([0-9]{1,10})", stem)
    return int(found[1]) if found and not side and not name.startswith("-") else None


def names_a_region(heading: str) -> bool:
    """Whether a heading has a side or a code, as hardly any but a region's has."""
    side, stem = side_and_stem(heading)
    return bool(side and stem) or code_in(heading) is not None


def is_other_measure(heading: str) -> bool:
    """Whether a heading is that of a region's size, or of the spread within it."""
    parts = words(re.sub("(?i)pet.volume", "", heading))  # that is the name of Clinica's pipeline
    return any(map(_OTHER_MEASURE.fullmatch, parts)) or plain(heading).endswith("volume")


def is_other_quantity(text: str) -> bool:
    """Whether a heading names a regional measure that could pass for an SUVR."""
    spaced = " ".join(words(text))
    return bool(_OTHER_QUANTITY.search(spaced)) and not re.search("suv ?r", spaced)


def is_not_uptake(heading: str, records: bool = True) -> bool:
    """Whether a heading is that of volumes or the like, or of IDs, dates and other `records`."""
    parts = words(heading)
    if not parts or is_other_measure(heading):
        return True
    is_regional = side_and_stem(heading)[0] or any(word in FULL_STEMS for word in parts)
    return records and not is_regional and any(map(_BOOKKEEPING.fullmatch, parts))


def nearest_name(name: str, choices: Iterable[str]) -> str | None:
    """The choice that a name may be a misspelling of. It is never of the other hemisphere."""
    side = side_and_stem(name)[0]
    by_spelling = {plain(each): each for each in choices if side * side_and_stem(each)[0] >= 0}
    close = difflib.get_close_matches(plain(name), by_spelling, n=1, cutoff=0.7)
    return by_spelling[close[0]] if close else None
