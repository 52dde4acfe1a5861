"""Writes a commented configuration from the scans that were found."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from neurofront.bids.mri import Choice, choose_mri
from neurofront.bids.scans import Scan, find_scans
from neurofront.bids.timeline import Timeline, session_order
from neurofront.bids.visits import Candidate, choose_visits
from neurofront.config.drafting import HEADER, draft_line, printable, quoted
from neurofront.errors import InputError
from neurofront.sidecars import beside
from neurofront.tracers import protein_of


@dataclass(frozen=True)
class Entry:
    """A subject of the configuration."""

    name: str
    mri: list[Choice]
    pet: list[Candidate]
    problems: list[str]

    def has(self, *kinds: str) -> bool:
        return any(choice.used and choice.scan.kind in kinds for choice in self.mri)

    @property
    def visits(self) -> list[Candidate]:
        return [each for each in self.pet if not each.passed_over]


def draft_config(root: Path) -> str:
    root = root.resolve() if root.is_dir() else root
    lines, usable = [HEADER, "subjects:"], []
    for entry in _entries(root):
        if entry.has("labels", "t1"):
            usable.append(entry)
            lines += [f"  {quoted(entry.name)}:", *(f"    {line}" for line in _entry_lines(entry))]
        else:
            faults = {f" ({choice.remark})" for choice in entry.mri if choice.scan.kind != "dwi"}
            cause = "no T1w or FreeSurfer labels to read" + "".join(sorted(faults))
            hint = " A PET in MNI space can use `anatomy: template`." if entry.visits else ""
            lines.append(f"  # {quoted(entry.name)} is left out: {cause}.{hint}")
    if not usable:
        remedy = (
            "Give the folder that holds the sub-* folders, and fetch the files if they are links."
        )
        raise InputError(root, "has no subject with a T1w image or FreeSurfer labels", remedy)
    if not any(entry.has("labels") for entry in usable):
        lines.append(
            "  # No FreeSurfer labels were found. If they lie elsewhere, as Clinica's CAPS"
        )
        lines.append("  # may, link their folder into derivatives/ and draft again.")
    return "\n".join([*lines, *_scenario_lines(usable)]) + "\n"


def _entries(root: Path) -> Iterator[Entry]:
    """One for each person. Only a study without PET makes each repeated MRI session a subject."""
    people = []
    for name, scans in find_scans(root).items():
        timeline = Timeline(root / f"sub-{name}", scans)
        pet = choose_visits([scan for scan in scans if scan.kind == "pet"], timeline)
        people.append((Entry(name, [], pet, timeline.problems), scans, timeline))
    has_pet = any(person.visits for person, *_ in people)
    for person, scans, timeline in people:
        scans = sorted(scans, key=lambda scan: session_order(scan.session))
        mri = [scan for scan in scans if scan.kind != "pet"]
        if has_pet or not _is_repeated(mri):
            dated = [visit for visit in person.visits if visit.date]
            first = [min(dated, key=lambda visit: str(visit.date))] if dated else person.visits
            anchors = [*(visit.scan for visit in first), *mri]
            choices = choose_mri(mri, timeline, anchors[0]) if anchors else []
            yield Entry(person.name, choices, person.pet, person.problems)
            continue
        for session, anchor in {scan.session: scan for scan in mri if scan.session}.items():
            choices = choose_mri(_for_session(mri, session), timeline, anchor)
            pet = [each for each in person.pet if each.scan.session == session]
            yield Entry(f"{person.name}_ses-{session}", choices, pet, [])


def _is_repeated(mri: list[Scan]) -> bool:
    sessions = {(scan.kind, scan.session) for scan in mri if scan.session}
    return len(sessions) > len({kind for kind, _ in sessions})


def _for_session(mri: list[Scan], session: str) -> list[Scan]:
    """Its own anatomy and its own DWI, and other sessions' for whichever it lacks."""
    anatomy = [scan for scan in mri if scan.kind != "dwi"]
    dwi = [scan for scan in mri if scan.kind == "dwi"]
    own = [[scan for scan in group if scan.session == session] or group for group in (anatomy, dwi)]
    return [*own[0], *own[1]]


def _entry_lines(entry: Entry) -> Iterator[str]:
    for choice in entry.mri:
        yield draft_line(f"{choice.scan.kind}: {_files(choice.scan)}", choice.used, choice.remark)
    yield from (f"# {printable(problem)}" for problem in entry.problems)
    sessions = {each.scan.session for each in entry.pet}
    is_series = len(sessions) > 1 or len(entry.visits) > 1 or any(c.protein for c in entry.pet)
    if is_series:
        yield draft_line("visits:", bool(entry.visits))
    for each in entry.pet:
        text = (
            f"- {{{_visit_keys(each, entry)}}}" if is_series else f"pet: {quoted(each.scan.path)}"
        )
        line = draft_line(text, not each.passed_over, each.passed_over or _tracer_remark(each))
        yield f"  {line}" if is_series else line


def _visit_keys(each: Candidate, entry: Entry) -> str:
    keys = [f"pet: {quoted(each.scan.path)}"]
    if each.tracer:
        keys.append(f"tracer: {each.tracer if each.protein else quoted(each.tracer)}")
    if each.date:
        keys.append(f"date: {each.date}")
    elif each.year is not None:
        keys.append(f"year: {each.year:g}")
    elif any(visit.date and visit.protein == each.protein for visit in entry.visits):
        keys.append("date: YYYY-MM-DD")
    else:
        keys.append("year: YEARS")
    return ", ".join(keys)


def _tracer_remark(each: Candidate) -> str | None:
    if each.protein:
        return None
    if each.tracer:
        return f"FILL IN: {each.tracer} has no built-in scale. Correct it, or add it to `tracers`."
    return "FILL IN its `tracer`, which the presets `amyloid` and `tau` need"


def _files(scan: Scan) -> str:
    files = {"file": scan.path, "bval": scan.bval, "bvec": scan.bvec}
    if scan.bval and scan.bvec:
        usual = beside(scan.path, ".bval"), beside(scan.path, ".bvec")
        if (scan.bval, scan.bvec) != usual:
            return "{" + ", ".join(f"{key}: {quoted(file)}" for key, file in files.items()) + "}"
    return quoted(scan.path)


def _scenario_lines(entries: list[Entry]) -> Iterator[str]:
    total, with_dwi = len(entries), sum(entry.has("dwi") for entry in entries)
    fibres = []
    if not with_dwi:
        fibres = ["  model: {d_axn: 0}  # no DWI was found, so the spread ignores the fibres"]
    elif with_dwi < total:
        cause = f"only {with_dwi} of {total} subjects have DWI: without this, the rest fail"
        fibres = [f"  # model: {{d_axn: 0}}  # {cause}"]
    lines = [
        "parkinson:",
        "  preset: parkinson  # from the dorsal motor nucleus, for 25 years",
        "  # slice: {axis: x, at: 5}  # one plane, in place of the whole brain",
        "  # accuracy: draft  # or standard, or fine",
        *fibres,
    ]
    for protein in ("amyloid", "tau"):
        counts = [sum(visit.protein == protein for visit in entry.visits) for entry in entries]
        lines += _forecast_lines(protein, counts)
    if all(any(map(_may_be_amyloid, entry.visits)) for entry in entries) and not all(
        any(visit.protein for visit in entry.visits) for entry in entries
    ):
        remark = "takes a PET without a known tracer as amyloid; its years are not calibrated"
        lines += ["alzheimer:", f"  preset: alzheimer  # {remark}", *fibres]
    yield "scenarios:  # every subject runs every scenario"
    yield from (f"  {line}" for line in lines)


def _forecast_lines(protein: str, counts: list[int]) -> Iterator[str]:
    """`counts` are each subject's visits that show the protein."""
    having, repeated = (sum(count >= least for count in counts) for least in (1, 2))
    if not having:
        yield f"# {protein}: {{preset: {protein}}}  # needs a PET with a known {protein} tracer"
        return
    some = f"only {having} of {len(counts)} subjects have such a PET: the rest fail this scenario"
    yield draft_line(f"{protein}:", True, some if having < len(counts) else None)
    yield f"  preset: {protein}  # a forecast from the first {protein} visit"
    if repeated:
        remark = f"best from two visits, as {repeated} of {len(counts)} subjects have"
        yield f"  # fit: {{parameters: [growth, transport]}}  # {remark}"


def _may_be_amyloid(visit: Candidate) -> bool:
    return not visit.tracer or protein_of(visit.tracer) == "amyloid"
