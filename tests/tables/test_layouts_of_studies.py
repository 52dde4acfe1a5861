"""Tables in the layouts of studies and programs. Every value is synthetic."""

import datetime

import openpyxl
import pytest

from neurofront.errors import InputError
from neurofront.regions.matching import match_regions

LEVELS = [1.45, 1.51]
DATES = ["2018-03-14", "2019-03-14"]


@pytest.fixture
def cohort(read, write_rows):
    def cohort(rows, protein="tau", person=0, **keys):
        file = rows if isinstance(rows, str) else write_rows(rows)
        keys = {"file": file, "subject": "ID", "tracer": "flortaucipir"} | keys
        return read(protein, person, cohort=keys)

    return cohort


@pytest.fixture
def visit(read, saved):
    def visit(text, name, **keys):
        visits = [{"suvr": {"file": saved(text, name).name, **keys}, "tracer": "flortaucipir"}]
        return read("tau", subjects={"a": {"anatomy": "template", "visits": visits}})

    return visit


@pytest.mark.parametrize(
    ("key", "heading", "cells"),
    [
        ("months", "t", [6, 18]),
        ("days", "DAYS_FROM_ENTRY", [-100, 265.25]),
        ("days", "days", [900, '"1,265"']),
        ("days", "days", ["1.100", "1.465"]),
        ("days", "days", ["1.500", "366.750"]),
        ("year", "Month_bl", [0, 12]),
        ("year", "days_since_baseline", [0, 365.25]),
        ("year", "VISITMONTH", [0, 12]),
        ("year", "AgeMonths", [840, 852]),
        ("year", "week", [0, 52.18]),
        ("date", "acq_time", ["1901-03-14T10:05:00", "1902-03-14T09:00:00"]),
    ],
)
def test_times_become_years(cohort, suvrs, key, heading, cells):
    rows = [{"ID": 1, heading: cell} | suvrs(1.4) for cell in cells]
    assert cohort(rows, **{key: heading}).years == pytest.approx([0, 1], abs=1e-3)


def test_a_unit_of_time_that_is_in_doubt_is_named(cohort, suvrs):
    def rows(heading):
        return [{"ID": 1, heading: cell} | suvrs(1.4) for cell in (0, 24)]

    with pytest.raises(InputError, match="given as `days`, but its heading says months"):
        cohort(rows("months"), days="months")
    assert "name it as `months` or `days`" in cohort(rows("time"), year="time").warnings


@pytest.mark.parametrize(
    "pattern",
    [
        "{}_UCBERKELEYAV1451_10_17_16",
        "pet-volume_group-all_atlas-desikan_trc-18FAV1451_ROI-{}_intensity",
        "TAU/{}_SUVR",
        "study2.{}.visit_mean",
    ],
)
def test_a_shared_prefix_or_suffix_is_set_aside(cohort, suvrs, pattern):
    rows = [
        {"ID": 1, "age": 70 + n} | {pattern.format(k): v for k, v in suvrs(level).items()}
        for n, level in enumerate(LEVELS)
    ]
    seen = cohort(rows, year="age")
    assert seen.suvr == pytest.approx(LEVELS) and seen.common and not seen.warnings


def test_sets_of_columns_are_chosen_by_the_tracer_or_by_the_user(cohort, suvrs):
    def rows(first, second):
        sets = {first: suvrs(1.05), second: suvrs(1.45)}
        return [{"ID": 1} | {p.format(k): v for p, own in sets.items() for k, v in own.items()}]

    merged = rows("AMY/{}_SUVR", "TAU/{}_SUVR")
    assert cohort(merged).suvr == pytest.approx([1.45])
    assert cohort(merged, "amyloid", tracer="florbetapir").suvr == pytest.approx([1.05])
    with pytest.raises(InputError, match=r"several sets of columns: `\*\.x`, `\*\.y`"):
        cohort(rows("{}.x", "{}.y"))
    assert cohort(rows("{}.x", "{}.y"), columns="*.y").suvr == pytest.approx([1.45])
    with pytest.raises(InputError, match="another measure than SUVR"):
        cohort(rows("{}_DVR", "{}_VOLUME"))


def test_naccs_numbers_name_each_rows_tracer(cohort, suvrs):
    rows = [{"NACCID": f"N{code}", "TRACER": code} | suvrs(1.45) for code in (6, 7, 8)]
    found = [cohort(rows, person=n, subject="NACCID").common[0] for n in range(3)]
    assert found == pytest.approx([3.41, 2.97, 1.95], abs=0.01)
    unknown = [{"ID": code, "tracer_code": code} | suvrs(1.45) for code in (6, 7)]
    with pytest.raises(InputError, match="`6`, `7` under `tracer_code`"):
        cohort(unknown)


@pytest.mark.parametrize("keys", [{}, {"region": "brain_region", "value": "suvr_crus"}])
def test_a_long_cohort_is_read_in_any_order(cohort, suvrs, keys):
    rows = [
        {"ID": 1, "day": date, "brain_region": name, "suvr_crus" if keys else "suvr": value}
        | ({"suvr_persi": 0.9} if keys else {})
        for date, level in zip(DATES, LEVELS, strict=True)
        for name, value in suvrs(level).items()
    ]
    rows.sort(key=lambda row: row["brain_region"])
    assert cohort(rows, date="day", **keys).suvr == pytest.approx(LEVELS)


def test_a4s_intensities_take_the_scale_of_its_bilateral_suvrs(cohort, suvrs):
    means = {f"Mean.{k.replace('-', '.')}": 2.5 * v for k, v in suvrs(1.45).items()}
    both = {f"bi_{name}": 1.45 for name in ("Amygdala", "entorhinal", "fusiform", "insula")}
    volumes = {f"Volume_mm3.{name[5:]}": 4000 for name in means}
    seen = cohort([{"ID": "B1"} | means | volumes | both])
    assert seen.suvr == pytest.approx([1.45]) and "`Mean` columns were scaled" in seen.assumptions


def test_oasis_labels_and_pups_abbreviations_are_read(cohort):
    parts = [f"{side}_CTX_{name}" for side in "LR" for name in ("FUSIFORM", "MIDTMP", "PARAHPCMPL")]
    rows = [
        {"ID": f"OAS30000_AV1451_PUPTIMECOURSE_d{day:04d}"}
        | {f"PET_fSUVR_{part}": level for part in parts}
        | {f"PET_fSUVR_rsf_{part}": 1.9 for part in parts}
        for day, level in zip((10, 375), LEVELS, strict=True)
    ]
    seen = cohort(rows, tracer=None)
    assert seen.suvr == pytest.approx(LEVELS) and seen.years == pytest.approx([0, 1], abs=1e-3)


def test_enigmas_names_are_read_and_no_suggestion_changes_sides(template):
    names = template[0].names
    given = {"Lhippo": 1.1, "Rhippo": 1.2, "Lamyg": 1.3, "Raccumb": 1.4, "L_insula": 1.5}
    assert match_regions(given, names, "t") == ({17: 1.1, 18: 1.3, 53: 1.2, 58: 1.4, 1035: 1.5}, [])
    right = {code: name for code, name in names.items() if code in (53, 54, 58, 2006, 2035)}
    slips = {"Lacumbens": 1, "lh_insulla": 1, "Rhippo": 1, "Ramyg": 1, "R_insula": 1}
    (warning,) = match_regions(slips, right, "t")[1]
    assert "Right" not in warning and "ctx-rh" not in warning


@pytest.mark.parametrize("name", ['"{}"', "{}", '"scan{}"'])
def test_rs_row_names_have_no_heading(cohort, saved, suvrs, name):
    lines = [" ".join(["ID", "day", *suvrs(1)])]
    for n, (date, level) in enumerate(zip(DATES, LEVELS, strict=True), 1):
        lines.append(" ".join(map(str, [name.format(n), 21, date, *suvrs(level).values()])))
    assert cohort(saved("\n".join(lines)).name, date="day").suvr == pytest.approx(LEVELS)


@pytest.mark.parametrize("keys", [{}, {"column": "Mean"}])
def test_freesurfers_stats_are_read(visit, template, suvrs, keys):
    codes = {name: code for code, name in template[0].names.items()}
    lines = [
        "# Title Segmentation Statistics",
        "#",
        "# TableCol  6 ColHeader Mean",
        "# ColHeaders  Index SegId NVoxels Volume_mm3 StructName Mean StdDev Min Max Range",
        *(f" {n} {codes[k]} 90 90.0 {k} 1.45 0.1 0.7 1.9 1.2" for n, k in enumerate(suvrs(1), 1)),
    ]
    seen = visit("\n".join(lines), "suvr.stats", **keys)
    assert seen.suvr == pytest.approx([1.45]) and seen.common and not seen.warnings


def test_petsurfers_table_without_a_header_is_corrected_uptake(visit, template, suvrs):
    codes = {name: code for code, name in template[0].names.items()}
    lines = [f"{n:3} {codes[k]} {k} cortex 400 99.5 1.45 0.1" for n, k in enumerate(suvrs(1), 1)]
    seen = visit("\n".join(lines), "uptake.dat")
    assert seen.suvr == pytest.approx([1.45]) and seen.common is None


def test_activity_is_refused_as_undivided(visit, suvrs):
    text = "\t".join(["frame_start", *suvrs(1)]) + "\n4800" + "\t4495" * len(suvrs(1))
    with pytest.raises(InputError, match="divide each by that of the scan's reference region"):
        visit(text, "tacs.tsv")


def test_a_workbooks_sheet_is_found_or_asked_for(cohort, suvrs, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this study"])

    def add(title, levels):
        sheet = book.create_sheet(title)
        sheet.append(["ID", "day", *suvrs(1)])
        for date, level in zip(DATES, levels, strict=True):
            sheet.append([21, datetime.date.fromisoformat(date), *suvrs(level).values()])
        book.save(tmp_path / "a.xlsx")

    add("SUVR", LEVELS)
    assert cohort("a.xlsx", date="day").suvr == pytest.approx(LEVELS)
    add("PVC", [1.8, 1.9])
    with pytest.raises(InputError, match="several sheets"):
        cohort("a.xlsx", date="day")
    seen = cohort("a.xlsx", date="day", sheet="PVC")
    assert seen.suvr == pytest.approx([1.8, 1.9]) and seen.common is None
