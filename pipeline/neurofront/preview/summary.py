"""Sums up what was read from one file, as `neurofront check` prints it."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from statistics import median

import numpy as np

from neurofront.config.schema import Visit
from neurofront.phrases import counted, listed, listing
from neurofront.regions.matching import Matching
from neurofront.regions.values import MatchedValues
from neurofront.sheets.headings import is_other_measure
from neurofront.visits.composite import Composite
from neurofront.visits.readings import Reading
from neurofront.visits.references import reference_columns


class Messages:
    """Sentences, each with the subjects that it is about."""

    def __init__(self) -> None:
        self._about: dict[str, dict[str, None]] = defaultdict(dict)

    @property
    def subjects(self) -> set[str]:
        return {name for names in self._about.values() for name in names}

    def add(self, sentence: str, subject: str) -> None:
        self._about[sentence][subject] = None

    def lines(self, most: int = 10) -> Iterator[str]:
        """Those about the most subjects come first."""
        ordered = sorted(self._about.items(), key=lambda item: -len(item[1]))
        for sentence, names in ordered[:most]:
            yield f"{listing((f'sub-{name}' for name in names), 2)}: {sentence}"
        if ordered[most:]:
            yield f"There are {len(ordered) - most:,} more, which a run gives with each subject."


class Summary:
    def __init__(self) -> None:
        self.warnings = Messages()
        self.ignored: dict[str, None] = {}
        self._visits: dict[str, list[Visit]] = defaultdict(list)
        self._matchings: set[Matching] = set()
        self._matched: dict[str, None] = {}
        self._references: dict[str, None] = {}
        self._observed: set[int] = set()
        self._assumptions: dict[str, None] = {}
        # By the tracer, the composite's name and its common scale: the value in both units.
        self._composites: dict[tuple[str | None, str, str | None], list[tuple[float, float]]] = {}

    def add_scan(self, subject: str, visit: Visit) -> None:
        self._visits[subject].append(visit)

    def add_columns(self, named: MatchedValues) -> None:
        self.ignored |= dict.fromkeys(named.ignored)
        if named.matching not in self._matchings:
            self._matchings.add(named.matching)
            self._matched |= dict.fromkeys(named.matching.keys.values())
            self._references |= dict.fromkeys(key for key, _ in reference_columns(named).values())
            self.ignored |= dict.fromkeys(named.values)

    def add_reading(self, subject: str, reading: Reading, composite: Composite) -> None:
        observed = reading.values[np.isfinite(reading.values)]
        value = float(composite.weights @ observed)
        tracer = reading.scan.scale.name if reading.scan.scale else None
        values = self._composites.setdefault((tracer, composite.name, composite.scale), [])
        values.append((value, composite.slope * value + composite.intercept))
        self._observed.add(len(observed))
        self._assumptions |= dict.fromkeys(reading.assumptions)
        for sentence in reading.warnings:
            self.warnings.add(sentence, subject)

    def lines(self) -> Iterator[str]:
        people = counted(len(self._visits), "person", "people")
        scans = counted(sum(map(len, self._visits.values())), "scan")
        ignored = [key for key in self.ignored if key not in self._matched | self._references]
        ignored.sort(key=is_other_measure)  # volumes last: they are the least likely to surprise
        rows = {
            "Scans": [f"{people}, {scans}"],
            "Years": self._years(),
            "Matched": _names(list(self._matched), 6),
            "Reference": _names(list(self._references), 6),
            "Ignored": _names(ignored, 20) or ["none"] * bool(self._matched),
            "Observed": [f"{_span(self._observed, 0)} regions a scan"] if self._observed else [],
            "Assumed": list(self._assumptions),
            "Composite": list(self._composite_ranges()),
            "Warnings": list(self.warnings.lines()),
        }
        for title, lines in rows.items():
            yield from (f"{'' if n else title:<11}{line}" for n, line in enumerate(lines))

    def _years(self) -> list[str]:
        times = ([v.time for v in visits if v.time is not None] for visits in self._visits.values())
        spans = [max(each) - min(each) for each in times if each[1:]]
        dates = sorted(v.date for visits in self._visits.values() for v in visits if v.date)
        line = "nobody has two scans here"
        if spans:
            line = f"{_span(spans, 1)} years from a person's first scan to the last"
            line += f", with a median of {median(spans):.1f}" if spans[1:] else ""
        return [line + (f"; dated {dates[0]} to {dates[-1]}" if dates else "")]

    def _composite_ranges(self) -> Iterator[str]:
        for (tracer, name, scale), pairs in self._composites.items():
            own, common = zip(*pairs, strict=True)
            unit = f"{tracer} SUVR" if tracer else "concentration"
            line = f"{name}, in {counted(len(pairs), 'scan')}: {unit} {_span(own, 2)}"
            yield line + (f", or {_span(common, 1)} {scale}" if scale else ", on no common scale")


def _names(names: list[str], most: int) -> list[str]:
    return [f"{len(names):,}: {listed(names, most)}"] if names else []


def _span(values: Collection[float], decimals: int) -> str:
    return " to ".join(dict.fromkeys(f"{end(values):.{decimals}f}" for end in (min, max)))
