"""Matches the names in a table to the codes of regions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import GREY, known_labels
from neurofront.phrases import listed, listing
from neurofront.regions.spellings import Spellings, spellings_of
from neurofront.sheets.families import Family, shared_family
from neurofront.sheets.headings import code_in, is_not_uptake, names_a_region, words

_MOST_NAMED = 12  # unmatched keys that one message names


@dataclass(frozen=True, eq=False)
class Matching:
    keys: dict[int, str]  # that which gives each region its value, in the order of the codes
    names: dict[str, str]  # of every key, without a prefix or suffix that all regions share
    findings: list[str]
    family: Family | None  # that prefix and suffix

    def warnings(self, where: object) -> list[str]:
        file = where.name if isinstance(where, Path) else where
        return [f"{file}: {finding}" for finding in self.findings]


def match_regions(
    values: Mapping[str, float], names: Mapping[int, str], where: object, own_codes: bool = False
) -> tuple[dict[int, float], list[str]]:
    """The values by the codes of `names`, and warnings. `own_codes`: those are not FreeSurfer's."""
    matching = match_keys(tuple(values), spellings_of(names, own_codes), where)
    return {code: values[key] for code, key in matching.keys.items()}, matching.warnings(where)


def match_keys(keys: tuple[str, ...], spellings: Spellings, where: object) -> Matching:
    """Which key stands for each region. A cohort's rows share the answer."""
    try:
        return _matching(keys, spellings)
    except InputError as error:  # raised without its place, which the cache must not depend on
        raise InputError(where, error.cause, error.remedy) from None


@lru_cache(512)
def _matching(keys: tuple[str, ...], spellings: Spellings) -> Matching:
    kept = _one_correction(list(keys))
    family = _shared_affixes(kept, spellings)
    names = {key: (family and family.name_in(key)) or key for key in kept}
    by_name = {name: key for key, name in names.items()}
    chosen, findings = _match_names(list(by_name), spellings)
    return Matching({c: by_name[chosen[c]] for c in sorted(chosen)}, names, findings, family)


def _shared_affixes(keys: list[str], spellings: Spellings) -> Family | None:
    """A prefix and a suffix without which most of the keys that match no region would."""

    def matches(name: str | None) -> bool:
        return bool(name and (spellings.one(name) or spellings.pair(name)))

    unmatched = [key for key in keys if not matches(key) and not spellings.is_no_region(key)]
    if len(unmatched) < 2 or sum(map(matches, keys)) >= len(unmatched):
        return None
    sided = [key for key in unmatched if {"l", "r"} & set(words(key)) or names_a_region(key)]
    family = shared_family(sided or unmatched)
    found = sum(matches(family.name_in(key)) for key in unmatched) if family else 0
    return family if 2 * found > len(sided or unmatched) else None


def _match_names(keys: list[str], spellings: Spellings) -> tuple[dict[int, str], list[str]]:
    names, findings = spellings.names, []
    chosen: dict[int, str] = {}
    pairs, unmatched = {}, []
    for key in keys:
        codes = spellings.one(key)
        if len(codes) > 1:
            cause = f"`{key}` may be any of {listed(_titled(c, names) for c in sorted(codes))}"
            raise InputError("", cause, "Give it by a name or a code that only one region has.")
        if codes:
            _choose(chosen, min(codes), key, names)
        elif not is_not_uptake(key) and (both := spellings.pair(key)):
            pairs[key] = both
        elif not spellings.is_no_region(key):
            unmatched.append(key)
    shared: dict[int, str] = {}
    for key, both in pairs.items():
        for code in both - chosen.keys():
            _choose(shared, code, key, names)
    if shared:
        used = listed(dict.fromkeys(shared.values()))
        findings.append(f"the value for both hemispheres stands in for a missing side: {used}.")
    chosen |= shared
    _refuse_count_from_zero(keys, spellings)
    _refuse_few(chosen, unmatched, keys, spellings)
    if unmatched:
        described = _described(unmatched, spellings)
        findings.append(f"no region of {_owner(spellings)} matches {described}; left out.")
    return chosen, findings


def _one_correction(keys: list[str]) -> list[str]:
    """Values with and without partial-volume correction differ in scale, so they never mix."""
    corrected = {key for key in keys if "pvc" in words(key)}
    is_corrected = 3 * len(corrected) > 2 * len(keys)
    return [key for key in keys if (key in corrected) == is_corrected]


def _choose(chosen: dict[int, str], code: int, key: str, names: Mapping[int, str]) -> None:
    if chosen.setdefault(code, key) != key:
        cause = f"`{chosen[code]}` and `{key}` are both the region {_titled(code, names)}"
        raise InputError("", cause, "Keep one of them.")


def _refuse_count_from_zero(keys: list[str], spellings: Spellings) -> None:
    codes = {code_in(key) for key in keys} - {None}
    count = len(spellings.names)
    if count > 1 and codes == set(range(count)) and max(spellings.names) == count:
        cause = f"numbers the regions from 0 to {count - 1}, but their codes are 1 to {count}"
        raise InputError("", cause, "Add 1 to each, or give the regions by name.")


def _refuse_few(
    chosen: dict[int, str],
    unmatched: list[str],
    keys: list[str],
    spellings: Spellings,
) -> None:
    """Another atlas's table matches a few regions by chance, and must not pass for a sparse one."""
    names, known = spellings.names, {} if spellings.own_codes else known_labels()
    grey = [code for code in names if code not in known or known[code].tissue == GREY]
    # Keys for both hemispheres match two regions each, so it is keys that are weighed against keys.
    used = len(set(chosen.values()))
    enough = used >= len(unmatched) or 2 * len(chosen.keys() & grey) >= len(grey)
    # A finer version of an atlas, as Schaefer's come in, has all its names and as many again.
    strangers = sum(names_a_region(key) and not spellings.freesurfer(key) for key in unmatched)
    if chosen and enough and not (spellings.own_codes and strangers > max(used / 2, 10)):
        return
    if not keys:
        raise InputError("", "has no regional values", "Give a value for each region.")
    count = f"only {used} of its {used + len(unmatched)} regions" if used else "none of its regions"
    cause = f"{count} match {_owner(spellings)}, not {_described(unmatched or keys, spellings)}"
    examples = listed((_titled(code, names) for code in grey or names), 3)
    other = "check `atlas` and its `table`" if spellings.own_codes else "give their `atlas`"
    raise InputError("", cause, f"Use names or codes such as {examples}, or {other}.")


def _described(keys: list[str], spellings: Spellings) -> str:
    named = [f"`{key}`" for key in keys]
    for place, key in enumerate(keys[: _MOST_NAMED + 1]):
        if near := spellings.suggestion(key):
            named[place] += f" (did you mean `{near}`?)"
    return listing(named, _MOST_NAMED, ", ")


def _owner(spellings: Spellings) -> str:
    return "the atlas" if spellings.own_codes else "the anatomy"


def _titled(code: int, names: Mapping[int, str]) -> str:
    return f"{names[code]} ({code})"
