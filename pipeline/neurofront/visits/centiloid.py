"""Decides whether a tracer's built-in levels, and Centiloid or CenTauRz, hold for a scan.

They hold for SUVRs of that tracer, relative to its usual reference region, without partial-volume
correction, and measured in the right place. The evidence is the configuration, the statements of
the file's name, sidecar and headings, and the uptake that the scan has in reference regions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from neurofront.errors import InputError
from neurofront.tracers import find_tracer
from neurofront.tracers.evidence import Statement
from neurofront.tracers.scans import names_another
from neurofront.visits.choose import Scale, Scan

WHOLE, GREY, INFERIOR = "whole_cerebellum", "cerebellar_grey", "inferior_cerebellar_grey"
_TITLES = {
    WHOLE: "the whole cerebellum",
    GREY: "the cerebellar cortex",
    INFERIOR: "the inferior cerebellar cortex",
    "cerebellum_and_pons": "the cerebellum with the pons",
    "composite": "a composite region",
}
_ROUNDING = 0.0051  # of a reference's own column, which is 1
# What a region reads when the SUVRs are relative to the usual reference, by the usual one. On the
# template's labels, rPOP's averages read 0.92 in the whole cerebellum where its standard mask reads
# 1. Amyloid tracers bind to white matter, so the cortex alone then reads less than 1.
_EXPECTED = {
    WHOLE: {WHOLE: (0.85, 1.05), GREY: (0.72, 0.99), "cerebellum": (0.72, 1.05)},
    INFERIOR: {GREY: (0.85, 1.25), WHOLE: (0.85, 1.12), "cerebellum": (0.85, 1.08)},
}
_ANY_CEREBELLAR = (0.72, 1.25)
_AS_ITS_OWN_REFERENCE = (0.9, 1.05)  # the cerebellar cortex, on labels other than the user's
_NEGLIGIBLE = 0.02
_MISPLACED_MM = 5.0
_OWN_LEVELS = "give your own `floor` and `ceiling` under `tracers`"


@dataclass(frozen=True)
class Evidence:
    """What a scan's file and values show. Uptake is keyed by the name of the reference region."""

    statements: Sequence[Statement] = ()
    columns: Mapping[str, tuple[str, float]] = field(default_factory=dict)  # heading and value
    uptake: Mapping[str, float] = field(default_factory=dict)  # as measured on the anatomy
    is_table: bool = False
    displacement: float | None = None  # of an image, in millimetres
    divided_by: tuple[str, bool] | None = None  # a raw PET's reference, and whether it is usual


@dataclass
class Calibration:
    divisor: float = 1.0  # makes the values relative to the reference that the scale needs
    standard: bool = True  # whether Centiloid or CenTauRz holds
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def withhold(self, scale: Scale, finding: str, remedy: str) -> None:
        """Report no Centiloid or CenTauRz for this scan, and warn why."""
        self.standard = False
        common = scale.built_in and scale.built_in.scale
        self.warnings.append(f"{finding}{f', so no {common} is given' if common else ''}. {remedy}")


def calibrate(scan: Scan, evidence: Evidence) -> Calibration:
    """Decide how a scan's values are scaled, and whether Centiloid or CenTauRz holds for them.

    Raises InputError where the evidence leaves the values without a meaning.
    """
    found = Calibration()
    if scan.scale is None:
        found.assumptions.append("The values are concentrations, as the key `concentration` says.")
    else:
        _check_tracer(found, scan, scan.scale, evidence)
        if evidence.divided_by:
            _check_raw_reference(found, scan.scale, *evidence.divided_by)
        else:
            _check_reference(found, scan, scan.scale, evidence)
        _check_correction(found, scan, scan.scale, evidence)
    _check_space(found, scan, evidence)
    found.assumptions += [each.value for each in evidence.statements if each.aspect == "note"]
    if scan.visit.evidence is None and scan.visit.time is not None:
        key = "dates, from the key `date`" if scan.visit.date else "years, from the key `year`"
        found.assumptions.append(f"The times are {key}.")
    return found


def reference_title(reference: str) -> str:
    if reference in ("pons", "brainstem", "cerebellum", "white_matter", "cerebellar_crus"):
        return "the " + reference.replace("_", " ")
    return _TITLES.get(reference, f"`{reference}`")


def _check_tracer(found: Calibration, scan: Scan, scale: Scale, evidence: Evidence) -> None:
    found.assumptions.append(f"The tracer is {scale.name}, from {scan.tracer_source}.")
    for each in evidence.statements:
        if each.aspect != "tracer" or not names_another(each.value, scale.name):
            continue
        finding = (
            f"In {scan.origin}, {each.value} is named by {each.source}, but {scale.name} by "
            f"{scan.tracer_source}"
        )
        # The key exists to correct a sidecar, and a mere `amyloid` may describe the people.
        if "sidecar" in each.source or not find_tracer(each.value):
            found.warnings.append(f"{finding}, which was followed. Check `tracer`.")
        else:
            found.withhold(scale, finding, "Correct `tracer`, or else that name.")


def _check_raw_reference(found: Calibration, scale: Scale, reference: str, is_usual: bool) -> None:
    found.assumptions.append(f"The scan was divided by its mean in {reference_title(reference)}.")
    if not is_usual:
        _withhold_for_reference(found, scale, "this scan uses another, by `pet.reference`")


def _withhold_for_reference(found: Calibration, scale: Scale, finding: str) -> None:
    found.standard = False
    if scale.built_in and scale.has_built_in_level:
        usual = reference_title(scale.built_in.reference)
        finding = f"The levels of {scale.name} are for SUVRs relative to {usual}, but {finding}"
        found.withhold(scale, finding, f"The concentrations are off until you {_OWN_LEVELS}.")


def _check_reference(found: Calibration, scan: Scan, scale: Scale, evidence: Evidence) -> None:
    usual = scale.built_in.reference if scale.built_in else None
    stated = _stated_references(scan, evidence)
    # Built-in levels need the usual reference. The user's own are for the values as they stand.
    wanted = usual if scale.has_built_in_level else next(iter(stated), None)
    column = _dividing_column(scan, scale, evidence, wanted, stated)
    if column:
        heading, found.divisor = evidence.columns[column]
        reference = next(iter(stated), usual or "") if column == "reference" else column
        source = f"each scan was divided by its `{heading}`"
        if abs(found.divisor - 1) < _ROUNDING and column not in _undivided(evidence):
            found.divisor, source = 1.0, f"`{heading}` is 1"
    elif len({_family(each) for each in stated}) > 1:
        both = ", and ".join(f"to {reference_title(r)} by {by}" for r, by in stated.items())
        finding = f"The SUVRs of {scan.origin} are relative {both}"
        found.withhold(scale, finding, "Settle it with `reference`.")
        return
    elif stated:
        reference, by = next(iter(stated.items()))
        source = f"that is given by {by}"
    else:
        reference, source = usual or "", "that is the tracer's usual one, and nothing names another"
    columns = {} if column else {name: value for name, (_, value) in evidence.columns.items()}
    uptake = {name: value / found.divisor for name, value in {**columns, **evidence.uptake}.items()}
    is_measured = column not in (None, "reference")
    if usual and not is_measured and _can_rescale(scan, scale, reference, uptake):
        _rescale(found, scan, scale, uptake[_family(usual)])
        reference, source = usual, "each scan was divided by its mean there"
    elif usual and _family(reference) == _family(usual):
        is_stated = is_measured or scan.visit.reference is not None
        if _contradicts(found, scan, scale, uptake, is_stated):
            return
    if not reference:
        found.assumptions.append("The SUVRs have the reference region of your floor and ceiling.")
        return
    title = reference_title(reference)
    found.assumptions.append(f"The SUVRs are relative to {title}: {source}.")
    if usual and _family(reference) != _family(usual):
        by = stated.get(reference, "its column")
        _withhold_for_reference(
            found, scale, f"those of {scan.origin} are relative to {title}, by {by}"
        )


def _family(reference: str) -> str:
    """The two cerebellar greys differ by a few percent, and count as one."""
    return GREY if reference == INFERIOR else reference


def _undivided(evidence: Evidence) -> dict[str, str]:
    """The reference columns that differ from 1 anywhere in the table, with their headings."""
    return {each.value: each.source for each in evidence.statements if each.aspect == "undivided"}


def _stated_references(scan: Scan, evidence: Evidence) -> dict[str, str]:
    """Each region that is said to be the reference, with what says so. The key overrides."""
    if scan.visit.reference:
        return {scan.visit.reference: "the key `reference`"}
    stated = {each.value: each.source for each in evidence.statements if each.aspect == "reference"}
    for name, (heading, value) in evidence.columns.items():
        if value == 1 and name not in ("reference", "cerebellum", *_undivided(evidence)):
            stated.setdefault(name, f"the value 1 under `{heading}`")
    return stated


def _dividing_column(
    scan: Scan, scale: Scale, evidence: Evidence, wanted: str | None, stated: Mapping[str, str]
) -> str | None:
    """The reference whose column a table's values are to be divided by."""
    target = wanted or (WHOLE if scale.protein == "amyloid" else INFERIOR)
    candidates, undivided = [target], _undivided(evidence)
    if target == INFERIOR and INFERIOR not in stated:
        candidates.append(GREY)
    for name in (*candidates, "reference"):
        if name in evidence.columns:
            heading, value = evidence.columns[name]
            if not wanted and name != "reference" and abs(value - 1) >= _ROUNDING:
                cause = (
                    f"has {value:g} under `{heading}`, so it is undivided or has another reference"
                )
                remedy = "Set `reference` to the region that your `floor` and `ceiling` are for."
                raise InputError(scan.visit.file or scan.key, cause, remedy)
            return name
        if name in undivided:
            cause = f"has no value under {undivided[name]}, by which its table is yet to be divided"
            raise InputError(scan.visit.file or scan.key, cause, "Fill it in, or remove the scan.")
    return None


def _rescale(found: Calibration, scan: Scan, scale: Scale, level: float) -> None:
    assert scale.built_in is not None
    found.divisor, usual = found.divisor * level, scale.built_in.reference
    if abs(level - 1) > _NEGLIGIBLE:
        found.warnings.append(
            f"In {scan.label} {reference_title(_family(usual))} has an SUVR of {level:.2f}, so the "
            f"values were divided by that, as the scale of {scale.name} needs. If they were "
            f"already relative to it, set `reference: {usual}`."
        )


def _can_rescale(scan: Scan, scale: Scale, reference: str, uptake: Mapping[str, float]) -> bool:
    """Whether the SUVRs are known to have another reference, and the usual one was measured."""
    assert scale.built_in is not None
    usual = scale.built_in.reference
    if not scale.has_built_in_level or _family(usual) not in uptake:
        return False
    if _family(reference) != _family(usual):
        return True
    low, high = _AS_ITS_OWN_REFERENCE
    is_on_grey = usual == WHOLE and low < uptake.get(GREY, 0) < high
    return is_on_grey and uptake[WHOLE] > _EXPECTED[WHOLE][WHOLE][1] and not scan.visit.reference


def _contradicts(
    found: Calibration, scan: Scan, scale: Scale, uptake: Mapping[str, float], is_stated: bool
) -> bool:
    """Withholds the common scale if the cerebellum does not read as the usual reference implies."""
    assert scale.built_in is not None
    usual = scale.built_in.reference
    region = next((name for name in _EXPECTED[usual] if name in uptake), None)
    if region is None:
        return False
    low, high = _ANY_CEREBELLAR if is_stated else _EXPECTED[usual][region]
    if low < uptake[region] < high:
        return False
    finding = (
        f"In {scan.label} {reference_title(region)} has an SUVR of {uptake[region]:.2f}. The "
        f"values are then misplaced, or not relative to {reference_title(usual)}"
    )
    more = f", and if it is another, {_OWN_LEVELS}" if scale.has_built_in_level else ""
    found.withhold(scale, finding, f"Name their reference region as `reference`{more}.")
    found.assumptions.append(
        "The reference region is unknown: the values contradict the usual one."
    )
    return True


def _check_correction(found: Calibration, scan: Scan, scale: Scale, evidence: Evidence) -> None:
    source = next((each.source for each in evidence.statements if each.aspect == "pvc"), None)
    is_corrected = source is not None
    if scan.visit.pvc is not None:
        is_corrected, source = scan.visit.pvc, "the key `pvc`"
    if not is_corrected:
        why = f"as {source} says" if source else "since nothing says otherwise"
        found.assumptions.append(
            f"The values are taken as without partial-volume correction, {why}."
        )
        return
    found.standard = False
    found.assumptions.append(f"The values are corrected for partial volume, according to {source}.")
    if scale.has_built_in_level:
        finding = (
            f"The values of {scan.origin} are corrected for partial volume (PVC), according to "
            f"{source}. The levels of {scale.name} are for uncorrected values"
        )
        denial = "" if scan.visit.pvc else " If they are not corrected, set `pvc: false`."
        found.withhold(
            scale, finding, f"The concentrations are off until you {_OWN_LEVELS}.{denial}"
        )


def _check_space(found: Calibration, scan: Scan, evidence: Evidence) -> None:
    anatomy = "the template" if scan.on_template else "the subject's anatomy"
    if evidence.displacement is None:
        if evidence.is_table:
            found.assumptions.append(
                f"The table's regions are placed on {anatomy}, by their names."
            )
        return
    named = next((each for each in evidence.statements if each.aspect == "space"), None)
    remedy = "Warp it to MNI space, or give the subject's own `labels` or `t1`."
    if evidence.displacement >= _MISPLACED_MM:
        why = f"it fits about {evidence.displacement:.0f} mm from where its header puts it"
    elif named and scan.on_template:
        why = f"{named.source} gives its space as {named.value}"
    else:
        found.assumptions.append(f"The image is taken to lie on {anatomy}.")
        return
    remedy = remedy if scan.on_template else "Register it, or give it as `pet` with `align: rigid`."
    finding = f"{scan.origin} does not lie on {anatomy}: {why}. Its regions are misplaced"
    found.assumptions.append(f"The image was read as it lies, which is off {anatomy}.")
    if scan.scale:
        found.withhold(scan.scale, finding, remedy)
    else:
        found.warnings.append(f"{finding}. {remedy}")
