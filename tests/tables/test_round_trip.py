"""Any synthetic cohort, written in any accepted form, reads back the same."""

import csv
import datetime
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neurofront.config import load_config
from neurofront.regions.matching import match_regions

STEMS = {6: "entorhinal", 7: "fusiform", 9: "inferiortemporal", 25: "precuneus", 35: "insula"}
REGIONS = {
    base + n: (s, stem) for n, stem in STEMS.items() for base, s in ((1000, "l"), (2000, "r"))
}
NAMES = {code: f"ctx-{side}h-{stem}" for code, (side, stem) in REGIONS.items()}
SPELLINGS = [
    "ctx-{s}h-{stem}",
    "CTX_{S}H_{STEM}_SUVR",
    "Mean.ctx.{s}h.{stem}",
    "{S}_{stem}",
    "{stem}_{s}h",
    "label_{code}",
    "TAU/CTX_{S}H_{STEM}_SUVR",
    "CTX_{S}H_{STEM}_UCBERKELEYAV1451_04_26_22",
]
START = datetime.date(2015, 1, 13)  # the 13th settles the order of day and month
CLOCKS = {
    "iso": ("date", lambda days: START + datetime.timedelta(days)),
    "american": ("date", lambda days: f"{START + datetime.timedelta(days):%m/%d/%Y}"),
    "named": ("date", lambda days: f"{START + datetime.timedelta(days):%d %B %Y}"),
    "days": ("days", lambda days: days),
    "months": ("months", lambda days: days / 365.25 * 12),
    "years": ("year", lambda days: 60 + days / 365.25),
}

suvr = st.integers(700, 3999).map(lambda n: n / 1000)
scan = st.tuples(st.lists(suvr, min_size=10, max_size=10), st.sets(st.integers(0, 9), max_size=2))
person = st.tuples(scan, st.dictionaries(st.integers(1, 3000), scan, max_size=2))
ids = st.from_regex(r"[0-9]{1,4}|00[0-9]|[A-Z][0-9]{2}_S_[0-9]{2}", fullmatch=True)
cohorts = st.dictionaries(ids, person, min_size=1, max_size=4)
layouts = st.fixed_dictionaries(
    {
        "long": st.booleans(),
        "spelling": st.sampled_from(SPELLINGS),
        "clock": st.sampled_from(sorted(CLOCKS)),
        "missing": st.sampled_from(["", "NA", "n/a", "NaN", "-4"]),
        "title": st.booleans(),
        "random": st.randoms(use_true_random=False),
    }
)
texts = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "mark": st.sampled_from(".,"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    }
)


def scans_of(cohort):
    """Each ID's values by code, by the days since its first scan."""
    return {
        name: {
            days: {
                code: v
                for n, (code, v) in enumerate(zip(REGIONS, all_, strict=True))
                if n not in gaps
            }
            for days, (all_, gaps) in sorted(({0: first} | later).items())
        }
        for name, (first, later) in cohort.items()
    }


def rows_of(scans, long, spelling, clock, missing, title, random):
    names = {
        code: spelling.format(s=s, S=s.upper(), stem=stem, STEM=stem.upper(), code=code)
        for code, (s, stem) in REGIONS.items()
    }
    rows = []
    for name, own in scans.items():
        for days, values in own.items():
            start = {"ID": name, "when": CLOCKS[clock][1](days), "site": "Zürich, 2"}
            cells = {names[code]: values.get(code, missing) for code in REGIONS}
            each = [{"region": region, "suvr": cell} for region, cell in cells.items()]
            rows += [start | part for part in (each if long else [cells])]
    header = random.sample(list(rows[0]), len(rows[0]))
    random.shuffle(rows)
    return [["A synthetic export"], []] * title + [header, *([r[k] for k in header] for r in rows)]


def check(path, scans, clock):
    config = path.with_name("config.yaml")
    keys = f"file: {path.name}, subject: ID, {CLOCKS[clock][0]}: when, tracer: FTP"
    config.write_text(f"cohort: {{{keys}}}")
    found = load_config(config)
    assert not found.faults and found.subjects.keys() == scans.keys()
    for name, own in scans.items():
        visits = found.subjects[name].visits
        days = [(visit.time - visits[0].time) * 365.25 for visit in visits]
        assert days == pytest.approx(list(own), abs=1e-6)
        values = [match_regions(visit.suvr.regions, NAMES, "t")[0] for visit in visits]
        assert values == list(own.values())


@settings(max_examples=60)
@given(cohorts, layouts, texts)
def test_a_text_table_reads_back_the_same(tmp_path_factory, cohort, layout, text):
    scans, content = scans_of(cohort), io.StringIO()
    rows = [
        [repr(cell).replace(".", text["mark"]) if isinstance(cell, float) else cell for cell in row]
        for row in rows_of(scans, **layout)
    ]
    dialect = {"quoting": text["quoting"], "lineterminator": text["newline"]}
    csv.writer(content, delimiter=text["separator"], **dialect).writerows(rows)
    path = tmp_path_factory.mktemp("text") / "scans.txt"
    path.write_bytes(content.getvalue().encode(text["encoding"]))
    check(path, scans, layout["clock"])


@settings(max_examples=6)
@given(cohorts, layouts)
def test_a_workbook_reads_back_the_same(tmp_path_factory, cohort, layout):
    scans, book = scans_of(cohort), openpyxl.Workbook()
    for row in rows_of(scans, **layout):
        book.active.append(row)
    book.save(path := tmp_path_factory.mktemp("book") / "scans.xlsx")
    check(path, scans, layout["clock"])
