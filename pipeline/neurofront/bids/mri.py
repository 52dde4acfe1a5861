"""Chooses which of a subject's labels, T1 and DWI go together."""

import os
from dataclasses import dataclass

from neurofront.bids.scans import Scan
from neurofront.bids.timeline import Timeline, session_order

_FREESURFER_T1 = ("nu", "T1", "orig", "norm")
_LEAST_VOLUMES = 7  # for a tensor: fewer are a reverse-encoded scan for correcting distortion


@dataclass(frozen=True)
class Choice:
    scan: Scan
    used: bool
    remark: str | None = None


def choose_mri(scans: list[Scan], timeline: Timeline, anchor: Scan) -> list[Choice]:
    """Every MRI. Of each kind the used one comes first: the best of those nearest to `anchor`."""

    def ranked(kind: str) -> list[Scan]:
        def rank(scan: Scan) -> tuple[object, ...]:
            quality, origin = _shortcomings(scan)
            nearness = timeline.distance(scan, anchor)
            return bool(scan.fault), quality, nearness, origin, session_order(scan.session)

        return sorted((scan for scan in scans if scan.kind == kind), key=rank)

    found = {kind: ranked(kind) for kind in ("labels", "t1", "dwi")}
    labels, t1, dwi = (next((s for s in each if not s.fault), None) for each in found.values())
    if labels:
        t1 = _under_labels(labels, [scan for scan in found["t1"] if not scan.fault], timeline)
    choices = []
    for (kind, candidates), used in zip(found.items(), (labels, t1, dwi), strict=True):
        if used:
            choices.append(Choice(used, True, _remark(used, timeline, anchor)))
        reason = "it may not lie on the labels" if kind == "t1" and labels else "an alternative"
        choices += [Choice(s, False, s.fault or reason) for s in candidates if s != used]
    return choices


def _shortcomings(scan: Scan) -> tuple[tuple[object, ...], tuple[object, ...]]:
    """Those that matter more than a scan's date, and those that matter less."""
    if scan.kind == "dwi":
        volumes = len(scan.bval.read_bytes().split()) if scan.bval and not scan.fault else 0
        return (not scan.made_in, volumes < _LEAST_VOLUMES), (-volumes,)
    if scan.kind == "t1":
        return ("ce" in scan.entities,), (not scan.made_in, _is_reoriented(scan))
    is_freesurfer = scan.made_in and scan.made_in.is_freesurfer
    return (_lacks_parcels(scan),), (not scan.session, not is_freesurfer, _is_longitudinal(scan))


def _lacks_parcels(labels: Scan) -> bool:
    return labels.path.name == "aseg.mgz" or labels.entities.get("desc") == "aseg"


def _is_longitudinal(labels: Scan) -> bool:
    """Such labels lie on a template of all the sessions."""
    name = labels.made_in.folder.name if labels.made_in else ""
    return ".long." in name or "_long-" in name


def _is_reoriented(t1: Scan) -> bool:
    """QSIPrep turns the head to the AC-PC line, and only its later releases name that space."""
    if not t1.made_in:
        return False
    folder = t1.made_in.folder
    is_qsiprep = "qsiprep" in folder.parent.name.casefold() or any(folder.glob("**/dwi"))
    return is_qsiprep or t1.entities.get("space") == "ACPC"


def _under_labels(labels: Scan, best_first: list[Scan], timeline: Timeline) -> Scan | None:
    """A T1 is never aligned to the labels, so it must be one on which they are known to lie."""
    assert labels.made_in
    if not labels.made_in.is_freesurfer:
        siblings = [t1 for t1 in best_first if t1.path.parent == labels.path.parent]
        space = labels.entities.get("space")
        return next((t1 for t1 in siblings if t1.entities.get("space") == space), None)
    sources = timeline.sources(labels)
    native = [] if _is_longitudinal(labels) else [t1 for t1 in best_first if not _is_reoriented(t1)]
    of_only_source = [t1 for t1 in native if len(sources) == 1 and timeline.sources(t1) == sources]
    files = [labels.path.with_name(f"{stem}.mgz") for stem in _FREESURFER_T1]
    own = [
        Scan("t1", file, labels.session, labels.made_in) for file in files if os.path.exists(file)
    ]
    of_same_run = [
        t1
        for t1 in native
        if t1.made_in
        and t1.session == labels.session
        and labels.path.is_relative_to(t1.made_in.folder.parent)
    ]
    return next(iter([*of_only_source, *own, *of_same_run]), None)


def _remark(scan: Scan, timeline: Timeline, anchor: Scan) -> str | None:
    remarks = []
    if scan.kind == "labels" and _lacks_parcels(scan):
        remarks.append("no cortical parcels: to get them from a T1, remove this line")
    if scan.kind == "dwi" and not scan.made_in:
        remarks.append("raw: correct it for motion and distortion first")
    days = timeline.days_between(scan, anchor)
    if anchor.kind == "pet" and days is not None and days > 365:
        remarks.append(f"{days / 365.25:.1f} years from the first PET")
    elif days is None and scan.session and anchor.session not in (None, scan.session):
        remarks.append(f"not from ses-{anchor.session}")
    return "; ".join(remarks) or None
