from datetime import date

import pytest

from neurofront.errors import InputError
from neurofront.sheets import Scan, read_cohort

HEADER = "RID,SCANDATE,CTX_LH_INSULA_SUVR,CTX_RH_INSULA_SUVR\n"
GOOD = "1,2019-03-02,1.2,1.3\n"


@pytest.fixture
def cohort(saved):
    return lambda rows, header=HEADER: read_cohort(saved(header + rows), "RID", "SCANDATE", None)


def test_a_table_laid_out_as_adni_s(cohort):
    header = "LONIUID,PTID,RID,VISCODE,SCANDATE,qc_flag,TRACER,CENTILOIDS,AMYLOID_STATUS,ABETA,"
    header += (
        "CAUDATE_SUVR,CTX_LH_INSULA_SUVR,CTX_LH_INSULA_VOLUME,LEFT_AMYGDALA_SUVR,update_stamp\n"
    )
    rows = "I2,002_S_0021,0021,y2,2021-04-11,2,FBB,9,0,>1700,1.1,1.25,7000,-4,2024-01-01 10:00\n"
    rows += "I1,002_S_0021,0021,bl,2019-03-02,0,FBP,3,0,900,1,1.2,7100,1.3,2024-01-01 10:00\n"
    rows += "I3,002_S_0021,0021,y4,2023-01-01,-2,FBB,,,,,,,,2024-01-01 10:00\n"
    subject = cohort(rows, header)["0021"]
    first = {"CAUDATE_SUVR": 1, "CTX_LH_INSULA_SUVR": 1.2, "LEFT_AMYGDALA_SUVR": 1.3}
    assert subject.scans == [
        Scan(3, date(2019, 3, 2), None, "FBP", first),
        Scan(2, date(2021, 4, 11), None, "FBB", {"CAUDATE_SUVR": 1.1, "CTX_LH_INSULA_SUVR": 1.25}),
    ]
    code, quality, empty = subject.warnings
    assert "line 2" in code and "LEFT_AMYGDALA_SUVR" in code
    assert "line 3" in quality and "qc_flag" in quality
    assert "line 4" in empty


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2,03/04/2020,1.2,1.3\n", "line 2, `03/04/2020`.*4 March 2020 or 3 April 2020.*YYYY"),
        ("2,2020-02-30,1.2,1.3\n", "line 2, `2020-02-30`.*no date"),
        ("2,2020-01-01,1.2,1.3\n2,1 Jan 2020,1.2,1.4\n", "lines 2 and 3 repeat.*2020-01-01"),
        ("2,2020-01-01,1.2,1.3\n2,,1.2,1.4\n", "line 3 has nothing under `SCANDATE`"),
        ("2,2020-01-01,high,1.3\n", "line 2, `high` under `CTX_LH_INSULA_SUVR` is no number"),
        ("2,2020-01-01,1234,1.3\n", "line 2, `1234`.*too large"),
        ("2,2020-01-01,1,2,1.3\n", "line 2 has 5 cells"),
        ("2,2020-01-01,1.3\n", "line 2 has 3 cells"),
        ('2,"2020-01-01,1.2,1.3\n', "line 2 has 2 cells"),
        ("2,2020-01-01,NA,\n", "line 2.*no regional value"),
    ],
)
def test_a_bad_row_costs_only_its_subject(cohort, rows, cause):
    subjects = cohort(rows + GOOD + GOOD.replace("1,", "3,", 1))
    assert subjects["2"].scans == []
    with pytest.raises(InputError, match=cause):
        raise subjects["2"].fault
    for name in "13":
        (scan,) = subjects[name].scans
        assert (scan.date, list(scan.values.values())) == (date(2019, 3, 2), [1.2, 1.3])
        assert subjects[name].warnings == []


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        (["25/04/2020"], date(2020, 4, 3)),
        (["4/25/20"], date(2020, 3, 4)),
        (["25/04/2020", "04/25/2020"], None),
        (["25.04.2020", "2020-04-25"], None),
        (["25/04/2020"] + [f"04/{day}/2020" for day in range(13, 25)], date(2020, 3, 4)),
    ],
)
def test_other_rows_may_settle_day_and_month(cohort, others, expected):
    rows = "".join(f"{n},{cell},1.2,1.3\n" for n, cell in enumerate(["03/04/2020", *others]))
    subjects = cohort(rows)
    assert [scan.date for scan in subjects["0"].scans] == ([expected] if expected else [])
    assert (subjects["1"].fault is not None) == (len(others) > 10)


def test_a_date_with_points_puts_the_day_first_and_says_so(cohort):
    subject = cohort("1,03.04.2020,1.2,1.3\n")["1"]
    assert subject.scans[0].date == date(2020, 4, 3)
    assert "3 April 2020" in subject.warnings[0]


def test_years_tracers_and_regions_without_sides(saved):
    text = "id;t;Ligand;Vermis_3;Pons\nA b;2,5;PiB;1,5;2\nA b;2,5;FTP;1,1;1\nA b;0;PiB;1,4;2\n"
    scans = read_cohort(saved(text), "ID", None, "t", "ligand")["A b"].scans
    found = [(scan.year, scan.tracer, scan.values["Vermis_3"]) for scan in scans]
    assert found == [(0, "PiB", 1.4), (2.5, "PiB", 1.5), (2.5, "FTP", 1.1)]


def test_ids_keep_their_characters_and_other_rows_are_no_subjects(cohort):
    names = ["007", "7", "7.0", "1e3", "Zoë"]
    rows = "".join(f"{name},,1.2,1.3\n" for name in [*names, "", "Mean"])
    subjects = cohort(",,SUVR,SUVR\n" + rows + "Source: our centre\n")
    assert list(subjects) == names
    assert "`8`, `9`" in subjects["7"].warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER.replace("SCANDATE", "SCAN_DAT") + GOOD, "no column `SCANDATE`.*mean `SCAN_DAT`"),
        (HEADER, "no rows"),
        (HEADER.replace("SUVR", "VOLUME") + GOOD, "no column of SUVRs"),
        (HEADER + "1,2019-03-02,7000,7100\n", "too large"),
        (HEADER.replace("RH", "LH") + GOOD, "2 columns `CTX_LH_INSULA_SUVR`"),
    ],
)
def test_a_fault_of_the_whole_table_is_raised(cohort, text, cause):
    with pytest.raises(InputError, match=cause):
        cohort(text, header="")
