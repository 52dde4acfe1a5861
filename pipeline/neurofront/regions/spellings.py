"""Looks up which regions a name or a code stands for."""

import difflib
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache

from neurofront.imaging.anatomy.lookup import GREY, OWN_CODES, Label, known_labels
from neurofront.sheets.headings import (
    LEFT,
    RIGHT,
    code_in,
    is_not_uptake,
    plain,
    side_and_stem,
)
from neurofront.sheets.sheet import is_summary
from neurofront.sheets.wide import reference_column

# Stems of what tables list beside regions: composites, references and what is no tissue.
_NO_REGION = re.compile(
    r".*(composite|summary|braak|metatemporal|temporalmeta|global|ventric|eroded).*"
    r"|meta|b\d+|total.*|whole.*|(neo)?cortex|(neo)?cortical|ref(erence)?|background|unknown"
    r"|(frontal|cingulate|parietal|temporal|occipital)(lobe)?|.*cerebellum(grey(matter)?|gm)?"
    r"|cortmean|pons|vermis|aircavity|skull|.*extracerebral|gaain.*|npdka.*|csf.*"
    r"|.*choroidplexus|.*vessel|inflatvent|.*hypointensities|opticchiasm"
)
_NETWORKS = re.compile(r"^\d+networks_", re.IGNORECASE)  # Schaefer's prefix, which tables may drop


class Spellings:
    """Looks names and codes up among the regions `names`."""

    def __init__(self, names: Mapping[int, str], own_codes: bool) -> None:
        self.names, self.own_codes = names, own_codes
        self._found: dict[str, set[int]] = {}
        self._exact: dict[str, set[int]] = defaultdict(set)
        self._sided: dict[tuple[int, str], set[int]] = defaultdict(set)
        for code, name in names.items():
            standard = None if own_codes else known_labels().get(code)
            for spelling in {name, _NETWORKS.sub("", name), standard.name if standard else name}:
                self._exact[plain(spelling)].add(code)
                self._sided[side_and_stem(spelling)].add(code)

    def one(self, key: str) -> set[int]:
        """The region that a key stands for; several only if the key is ambiguous."""
        if key not in self._found:
            self._found[key] = self._look_up(key)
        return self._found[key]

    def _look_up(self, key: str) -> set[int]:
        code = code_in(key)
        if code is not None:
            own = {code} if self.own_codes else {code, code + OWN_CODES}
            numbered = own & self.names.keys()
            # `Region 3` may be the name of code 7, whereas a bare 3 is always a code.
            return numbered if key[0].isdigit() else self._exact.get(plain(key), numbered)
        exact = self._exact.get(plain(key)) or self._exact.get(plain(key).removesuffix("suvr"))
        return exact or self._by_stem(*side_and_stem(key))

    def pair(self, key: str) -> set[int]:
        """The left and right regions that a key without a side stands for."""
        side, stem = side_and_stem(key)
        halves = [self._by_stem(half, stem) for half in (LEFT, RIGHT)]
        return set() if side or any(len(half) > 1 for half in halves) else halves[0] | halves[1]

    def _by_stem(self, side: int, stem: str) -> set[int]:
        for spelling in (stem, re.sub("(cortex|gyrus)$", "", stem)):
            if spelling and (side, spelling) in self._sided:
                return self._sided[side, spelling]
        return set()

    def freesurfer(self, key: str) -> Label | None:
        """What FreeSurfer means by a key, on either side if the key has none."""
        code = code_in(key)
        if code is not None:
            return None if self.own_codes else known_labels().get(code)
        side, stem = side_and_stem(key)
        return _by_side_and_stem().get((side, stem)) or _by_side_and_stem().get((LEFT, stem))

    def is_no_region(self, key: str) -> bool:
        """Whether an unmatched key is one that tables hold beside their regions."""
        label = self.freesurfer(key)
        if label is not None and (label.tissue != GREY or label.name.lower().endswith("unknown")):
            return True
        stem = side_and_stem(key)[1]
        if reference_column(key):
            return True
        return not stem or is_not_uptake(key) or is_summary(key) or bool(_NO_REGION.fullmatch(stem))

    def suggestion(self, key: str) -> str | None:
        """The name of the region that an unmatched key may be a misspelling of."""
        if code_in(key) is not None or self.freesurfer(key):
            return None
        side, stem = side_and_stem(key)
        # A key may hide its side in a slip, so without one it is never led to either side.
        stems = {
            s: self.names[min(codes)] if half == side else s
            for (half, s), codes in self._sided.items()
            if side in (half, 0)
        }
        close = difflib.get_close_matches(stem, stems, n=1, cutoff=0.75)
        return stems[close[0]] if close else None


def spellings_of(names: Mapping[int, str], own_codes: bool) -> Spellings:
    """The same object for the same regions, so that what it has looked up is kept."""
    return _spellings(tuple(names.items()), own_codes)


@lru_cache(16)
def _spellings(names: tuple[tuple[int, str], ...], own_codes: bool) -> Spellings:
    return Spellings(dict(names), own_codes)


@cache
def _by_side_and_stem() -> dict[tuple[int, str], Label]:
    return {side_and_stem(label.name): label for label in known_labels().values()}
