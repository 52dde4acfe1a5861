"""Collects what a file's name, its sidecar or a table's headings say of the values in it."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

from neurofront.sidecars import Sidecar
from neurofront.tracers.catalogue import find_tracer, other_target, protein_of


class Statement(NamedTuple):
    """One piece of evidence. `source` is the subject of a sentence, such as "the file's name"."""

    aspect: Literal["tracer", "reference", "undivided", "pvc", "space", "note"]
    value: str  # for `undivided`, a reference whose column is not 1; for `note`, a whole sentence
    source: str = ""


# Each reference region's spellings, without case or punctuation.
_CEREBELLUM, _GREY = "(?:cereb(?:ellum|ellar)?|cbl)", "(?:gr[ae]y(?:matter)?|gm|cortex|ctx)"
_REFERENCES = {
    "cerebellum_and_pons": f"(?:whole)?{_CEREBELLUM}(?:and)?(?:pons|brainstem)\\d?",
    "whole_cerebellum": f"(?:whole|whl){_CEREBELLUM}|{_CEREBELLUM}whole",
    "inferior_cerebellar_grey": f"inf(?:erior)?{_GREY}?{_CEREBELLUM}{_GREY}?",
    "cerebellar_grey": f"{_CEREBELLUM}{_GREY}|{_GREY}{_CEREBELLUM}",
    "cerebellar_crus": f"{_CEREBELLUM}?crus",
    "pons": "pons",
    "brainstem": "brainstem",
    "white_matter": "(?:eroded)?(?:subcortical|cerebral)?(?:wm|whitematter)|persi|centrumsemiovale",
    "composite": "compositeref(?:erence)?",
}
_MARK = r"(?:suvr|ref(?:erence)?|norm(?:ali[sz]ed)?|wrt)"
_NO_PVC = re.compile(
    r"(no|non|\bnot|without|\bpre) ?(pve?c|partial volume)"
    r"|\bpve?c (no(ne)?|false|off)\b|uncorrected"
)
_PVC = re.compile(
    r"pvc|pvec\b|\b(rsf|rbv|mgx|sgtm)\b|(?<!seg )\bgtm\b(?! seg)|partial volume correct"
)
_OWN_SPACE = re.compile(r"(?i)(?<![a-z])space-(t1w?|native|anat|pet\w*?|fsnative|orig)(?![a-z\d])")


def _spaced(text: str) -> str:
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[a-z\d]+", parted.casefold()))


def reference_named(text: str) -> str | None:
    """The reference region that a whole text names, as `WHOLECEREBELLUM` does."""
    letters = _spaced(text).replace(" ", "")
    return next((name for name, form in _REFERENCES.items() if re.fullmatch(form, letters)), None)


def tracer_in(text: str) -> str | None:
    """The tracer that a name holds, or else just its target: `amyloid` for `AMY/`."""
    # ADNI runs words together, as in UCBERKELEYAV45 and TAUPVC.
    spaced = re.sub(r"ucberkeley|pvc|suvr", " ", _spaced(text))
    spaced = re.sub(r"\bamy\b", "amyloid", spaced)
    if tracer := find_tracer(spaced):
        return tracer.name
    return protein_of(spaced) or ("FDG" if other_target(spaced) and "fdg" in spaced else None)


def is_corrected(text: str) -> bool:
    """Whether a text says that values are corrected for partial volume."""
    return bool(_PVC.search(_spaced(text))) and not _NO_PVC.search(_spaced(text))


def _reference_in(text: str) -> str | None:
    spaced = _spaced(text)
    letters = spaced.replace(" ", "")
    for name, form in _REFERENCES.items():
        if re.search(f"{_MARK}(?:to|by)?(?:{form})|(?:{form})(?:ref|norm)", letters):
            return name
    if "compositeref" in letters:
        return "composite"
    # A4's `suvr_cer` is relative to the whole cerebellum, and PUP's SUVRs to its cortex.
    known = {"suvr cer": "whole_cerebellum", "fsuvr": "cerebellar_grey"}
    return next((name for mark, name in known.items() if f" {mark} " in f" {spaced} "), None)


@lru_cache(4096)
def statements_in(text: str, source: str) -> tuple[Statement, ...]:
    found = []
    if tracer := tracer_in(text):
        found.append(Statement("tracer", tracer, source))
    if reference := _reference_in(text):
        found.append(Statement("reference", reference, source))
    if is_corrected(text):
        found.append(Statement("pvc", "yes", source))
    if space := _OWN_SPACE.search(text):
        found.append(Statement("space", space[1], source))
    return tuple(found)


def name_statements(path: Path) -> tuple[Statement, ...]:
    return statements_in(path.name, "the file's name")


def field_statement(key: str, value: str, source: str) -> Statement | None:
    """From a sidecar's field, or from a table's cell under the heading `key`."""
    name = _spaced(key).replace(" ", "")
    if re.fullmatch("ref(erence)?(region|roi|tissue)?", name):
        # `cerebellum` alone may be any of three regions.
        is_vague = re.fullmatch(_CEREBELLUM, _spaced(value))
        return None if is_vague else Statement("reference", reference_named(value) or value, source)
    if re.fullmatch("(pve?c|partialvolumecorrect(ion|ed))(method)?", name):
        denied = re.fullmatch(r"n|no(ne)?|f(alse)?|0( 0)?|off", _spaced(value))
        return None if denied or _NO_PVC.search(_spaced(value)) else Statement("pvc", "yes", source)
    return None


def file_statements(path: Path) -> tuple[Statement, ...]:
    """From a file's name and its JSON sidecars."""
    sidecar, found = Sidecar(path), list(name_statements(path))
    for key in sidecar.fields:
        value = sidecar.get(key) if field_statement(key, "yes", "") else None
        # BIDS describes a column under its heading, and a bare `Reference` may cite a paper.
        is_citation = key.casefold() == "reference" and not reference_named(str(value))
        if value is not None and not isinstance(value, dict) and not is_citation:
            found += filter(None, [field_statement(key, str(value), f"the sidecar's {key}")])
    if tracer := tracer_in(str(sidecar.get("TracerName") or "")):
        found.insert(0, Statement("tracer", tracer, "the sidecar's TracerName"))
    return tuple(found)
