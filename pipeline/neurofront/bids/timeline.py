"""Finds when a subject's scans were taken."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from neurofront.bids.scans import Scan
from neurofront.errors import InputError
from neurofront.sheets import read_sheet
from neurofront.sheets.dates import read_dates
from neurofront.sheets.numbers import is_missing
from neurofront.sidecars import Sidecar

# BIDS's own column, and then those of converters such as Clinica's.
_COLUMNS = ("acq_time", "acq_date", "scan_date", "session_date", "examination_date", "date")
_FIRST_SESSION = re.compile(r"(?i)bl|base(line)?|sc|screen(ing)?|init(ial)?|pre|test")
_YEAR_IN_UNITS = {"y": 1, "m": 12, "w": 365.25 / 7, "d": 365.25}
_DAYS_BETWEEN_SESSIONS = 365  # only to rank undated ones


class Timeline:
    """The dates in a subject's `*_scans.tsv` and `*_sessions.tsv`, and the order of sessions."""

    def __init__(self, folder: Path, scans: list[Scan]) -> None:
        self.problems: list[str] = []
        self._of_file: dict[str, date] = {}
        self._of_session: dict[str | None, date] = {}
        for table in sorted([*folder.glob("sub-*_scans.tsv"), *folder.glob("*/sub-*_scans.tsv")]):
            self._of_file |= {_stem(name): day for name, day in self._read(table, "filename")}
        for table in sorted(folder.glob("sub-*_sessions.tsv")):
            rows = self._read(table, "session_id")
            self._of_session |= {name.removeprefix("ses-"): day for name, day in rows}
        self._raw = [scan for scan in scans if not scan.made_in]
        self._order = sorted({scan.session or "" for scan in scans}, key=session_order)

    def _read(self, path: Path, key: str) -> list[tuple[str, date]]:
        try:
            sheet = read_sheet(path, (key, *_COLUMNS))
            names = sheet.column(key)
            columns = [place for name in _COLUMNS if (place := sheet.find(name)) is not None]
        except InputError as error:
            self.problems.append(f"{path.name} gave no dates: it {error.cause}")
            return []
        self.problems += [f"{path.name}: {row.flaw}" for row in sheet.rows if row.flaw]
        cells = [
            (row.cells[names], filled[0])
            for row in sheet.rows
            if not row.flaw
            and (filled := [row.cells[p] for p in columns if not is_missing(row.cells[p])])
        ]
        readings = read_dates(cell for _, cell in cells)
        found: dict[str, list[date]] = {}
        for name, cell in cells:
            day = _iso(cell) or readings[cell].date
            if not _iso(cell) and readings[cell].problem:
                self.problems.append(f"{path.name}: {cell} {readings[cell].problem}")
            found[name] = [*found.get(name, []), *filter(None, [day])]
        for name in [name for name, days in found.items() if len(set(days)) > 1]:
            self.problems.append(f"{path.name} has several dates for {name}")
        return [(name, days[0]) for name, days in found.items() if len(set(days)) == 1]

    def date_of(self, scan: Scan) -> date | None:
        """A scan's own date comes first: a session may hold scans that are weeks apart."""
        day = self._of_file.get(_stem(scan.path.name)) or self._of_session.get(scan.session)
        if day is None and scan.kind == "pet":
            with suppress(InputError):
                sidecar = Sidecar(scan.path)
                day = _iso(str(sidecar.get("ScanDate") or sidecar.get("AcquisitionDateTime")))
        return day

    def days_between(self, scan: Scan, other: Scan) -> int | None:
        """None if either has no date. A pipeline's image has that of its nearest source."""
        pairs = [(a, b) for a in self._dates(scan) for b in self._dates(other)]
        return min((abs((a - b).days) for a, b in pairs), default=None)

    def distance(self, scan: Scan, other: Scan) -> int:
        """In days, which for undated scans are guessed from the order of the sessions."""
        if (days := self.days_between(scan, other)) is not None:
            return days
        sessions = [source.session for source in self.sources(scan)] or [scan.session]
        place = self._order.index(other.session or "")
        steps = min(abs(self._order.index(session or "") - place) for session in sessions)
        return _DAYS_BETWEEN_SESSIONS * steps

    def sources(self, scan: Scan) -> list[Scan]:
        """The raw scans that a pipeline may have made this image from."""
        if not scan.made_in:
            return [scan]
        kind = "t1" if scan.kind == "labels" else scan.kind
        named = scan.made_in.folder if scan.made_in.is_freesurfer else scan.path
        labels = dict(re.findall(r"_(trc|acq|run|rec|task)-([^_.]+)", named.name)).items()
        return [
            raw
            for raw in self._raw
            if raw.kind == kind
            and scan.session in (None, raw.session)
            and labels <= raw.entities.items()
        ]

    def _dates(self, scan: Scan) -> list[date]:
        return list(filter(None, map(self.date_of, self.sources(scan) or [scan])))


def session_order(session: str | None) -> tuple[bool, float, list[str | int]]:
    """Baseline first, and `m6` before `m12` and `y2`."""
    parts = re.split(r"(\d+)", (session or "").casefold())
    natural = [int(part) if place % 2 else part for place, part in enumerate(parts)]
    return not _FIRST_SESSION.fullmatch(session or "bl"), nominal_year(session) or 0, natural


def nominal_year(session: str | None) -> float | None:
    """What a name such as `M024` or `d0730` suggests. Real visits stray from it by months."""
    if _FIRST_SESSION.fullmatch(session or ""):
        return 0
    match = re.fullmatch(r"(y|yr|year|m|month|w|week|d|day)(\d+)", (session or "").casefold())
    return int(match[2]) / _YEAR_IN_UNITS[match[1][0]] if match else None


def _iso(text: str) -> date | None:
    """Of any year, since BIDS anonymises dates by moving them to 1925 or earlier."""
    if re.match(r"\d{4}-\d\d-\d\d(?!\d)", text):
        with suppress(ValueError):
            return date.fromisoformat(text[:10])
    return None


def _stem(name: str) -> str:
    return re.split(r"[/\\]", name)[-1].partition(".")[0]
