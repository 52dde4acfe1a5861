import csv
import re

import numpy as np
import pytest

from neurofront.config.schema import Values
from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import OUTSIDE, OWN_CODES, known_labels
from neurofront.imaging.io.templates import template_labels
from neurofront.regions.matching import match_regions
from neurofront.regions.parcellation import Parcellation
from neurofront.regions.values import regional_values
from neurofront.sheets import read_names

ATLASES = template_labels().parent
DESIKAN = {
    code: name
    for code, name in read_names(ATLASES / "labels_desikan_killiany.csv").items()
    if known_labels()[code].tissue != OUTSIDE
}
AAL = read_names(ATLASES / "labels_aal.csv")
SPELLINGS = {
    "as given": lambda name: name,
    "ADNI": lambda name: re.sub(r"\W", "_", name).upper() + "_SUVR",
    "A4": lambda name: "Mean." + re.sub(r"\W", ".", name),
    "lower case": lambda name: re.sub("[-_]", " ", name).lower(),
}


def read_regional(path, column, names, own_codes=False, suvr=False):
    regions = Parcellation(np.array(list(names)), names, own_codes)
    return regional_values(Values(file=path, column=column), regions, path, suvr)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("table", sorted(ATLASES.glob("labels_*.csv")), ids=lambda path: path.stem)
def test_every_name_of_an_atlas_finds_its_own_code(saved, table, spelling):
    with table.open() as file:
        names = {int(row["index"]): row["name"] for row in csv.DictReader(file)}
    expected = {code: 1 + code / 1e5 for code in names}
    text = "\t".join(map(SPELLINGS[spelling], names.values())) + "\n"
    text += "\t".join(map(str, expected.values()))
    assert read_regional(saved(text), None, names, True) == (expected, [])


@pytest.mark.parametrize(
    "key",
    [
        "1006",
        "1006.0",
        "X1006",
        "label_1006",
        "lh_entorhinal",
        "L entorhinal",
        "LeftEntorhinal",
        "Left entorhinal cortex",
        "CTXLHENTORHINALSUVR",
        "entorhinal (left)",
    ],
)
def test_other_spellings_of_one_region(key):
    assert match_regions({key: 1.5}, DESIKAN, "t") == ({1006: 1.5}, [])


def test_schaefer_s_prefix_may_be_dropped_but_not_changed():
    names = {1: "7Networks_LH_Vis_1", 2: "7Networks_RH_Vis_1"}
    assert match_regions({"LH_Vis_1": 1, "X7Networks_RH_Vis_1": 2}, names, "t", True)[0] == {
        1: 1,
        2: 2,
    }
    with pytest.raises(InputError, match="none of its regions"):
        match_regions({"17Networks_LH_Vis_1": 1}, names, "t", True)


def test_a_segmentation_s_own_index_is_not_freesurfer_s():
    names = {OWN_CODES + 17: "Insula", 53: "Right-Hippocampus"}
    assert match_regions({"17": 1, "53": 2}, names, "t")[0] == {OWN_CODES + 17: 1, 53: 2}


def test_composites_and_records_pass_in_silence():
    extra = "META_TEMPORAL_SUVR BRAAK34_SUVR SUMMARYSUVR_WHOLECEREBNORM INFERIORCEREBELLUM_SUVR AGE"
    extra += " ERODED_SUBCORTICALWM_SUVR VENTRICLE_3RD_SUVR Mean.Left.Inf.Lat.Vent FRONTAL_SUVR 4"
    extra += " Volume_mm3.ctx.lh.insula CHOROID_PLEXUS_SUVR bi_totalWM PVC_ctx.lh.insula bi_insula"
    values = dict.fromkeys(extra.split(), 9.0) | {"1035": 1.0, "2035": 2.0}
    assert match_regions(values, DESIKAN, "t") == ({1035: 1, 2035: 2}, [])


def test_a_value_for_both_sides_serves_only_the_missing_one():
    values, (warning,) = match_regions({"CTX_INSULA_SUVR": 1, "ctx-rh-insula": 2}, DESIKAN, "t")
    assert values == {1035: 1, 2035: 2}
    assert "both hemispheres" in warning and "CTX_INSULA_SUVR" in warning


def test_an_unmatched_region_is_named_with_its_near_miss():
    given = {"ctx-rh-entorinal": 1, "1035": 2, "2035": 3, "4242": 4}
    values, (warning,) = match_regions(given, DESIKAN, "t")
    assert values == {1035: 2, 2035: 3}
    assert "`ctx-rh-entorinal` (did you mean `ctx-rh-entorhinal`?), `4242`" in warning


@pytest.mark.parametrize(
    ("keys", "names", "own_codes", "cause"),
    [
        (["1006", "CTX_LH_ENTORHINAL_SUVR"], DESIKAN, False, "both the region ctx-lh-entorhinal"),
        (["lh_insula", "LEFT_INSULA_SUVR"], DESIKAN, False, "both the region ctx-lh-insula"),
        (AAL.values(), DESIKAN, False, r"only \d+ of.*Frontal_Sup_2_L.*`atlas`"),
        (DESIKAN.values(), AAL, True, r"only \d+ of"),
        (map(str, DESIKAN), AAL, True, "only 2 of"),
        (map(str, range(1, 85)), DESIKAN, False, r"only \d+ of"),
        (["0", "1", "2"], {1: "a", 2: "b", 3: "c"}, True, "from 0 to 2"),
        (map(str, range(1, 201)), {n: f"Vis_{n}" for n in range(1, 101)}, True, "only 100 of"),
        (["Pole"], {1: "Pole", 2: "Pole"}, True, r"any of `Pole \(1\)`, `Pole \(2\)`"),
    ],
)
def test_what_would_be_misread_is_refused(keys, names, own_codes, cause):
    with pytest.raises(InputError, match=cause):
        match_regions(dict.fromkeys(keys, 1.0), names, "t", own_codes)


@pytest.mark.parametrize(
    "text",
    [
        "label,suvr\n1006,1.5\n2006,1.25\n17,\n",
        "Tau, 2020\n\nRegion;Volume;SD;SUVR;year\nctx-lh-entorhinal;1988;0,2;1,5;0,5\n"
        "ctx-rh-entorhinal;1800;0,1;1,25;0,5\nTotal;3788;;2,75;\n",
        ",label,region,year 2\n0,1006,ctx-lh-entorinal,1.5\n1,2006,ctx-rh-entorhinal,1.25\n",
        "index,name,value\n7,ctx-lh-entorhinal,1.5\n8,ctx-rh-entorhinal,1.25\n",
        ",0\nctx-lh-entorhinal,1.5\nctx-rh-entorhinal,1.25\n",
        "Hirnregion,Wert\nctx-lh-entorhinal,1.5\nctx-rh-entorhinal,1.25\n",
        "1.006e+03 1.5e+00\n2.006e+03 1.25e+00\n",
        "region,hemisphere,suvr\nentorhinal,L,1.5\nentorhinal,R,1.25\n",
        "region,right,left\nentorhinal,1.25,1.5\n",
        "statistic,label,suvr\nmean,1006,1.5\nmean,2006,1.25\n",
        "1006,2006\n1.5,1.25\n",
        "ID,Mean.ctx.lh.entorhinal,Mean.ctx.rh.entorhinal,Mean.CSF,site\nB1,1.5,1.25,NA,Oslo\n",
    ],
)
def test_long_and_wide_tables_agree(saved, text):
    assert read_regional(saved(text), None, DESIKAN) == ({1006: 1.5, 2006: 1.25}, [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label,first,last\n17,1.2,1.3\n18,1.2,1.3\n", "several.*`first`, `last`"),
        ("label,region,v\n17,Right-Hippocampus,1\n53,Left-Hippocampus,2\n", "line 2 calls 17"),
        ("label,suvr,note\n17,1.2,\n18,1,3,\n53,1.2,\n", "line 3 has 4 cells"),
        ("label,volume\n17,4000\n18,1500\n", "no column of values"),
        ("label,suvr\n17,1.2\n17,1.3\n", "lines 2 and 3 both give `17`"),
        ("label,suvr\n17,1,2\n18,1.3\n", "line 2 has 3 cells"),
        ("label,suvr\n17,high\n18,1.3\n", "line 2, `high`"),
        (
            "label,region,v\n17,Left-Amygdala,1\n53,Right-Hippocampus,1\n54,Right-Amygdala,1\n",
            "line 2",
        ),
        ('label,expression\n17,"1,234"\n18,987\n53,850\n', "`1,234`.*thousands"),
        ("RID,1006,2006\n1,1.2,1.3\n2,1.2,1.3\n", "2 rows.*`cohort`"),
    ],
)
def test_a_faulty_table_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_regional(saved(text), None, DESIKAN)


def test_codes_with_another_atlas_s_names_are_refused(saved):
    path = saved("label,region,suvr\n1,Vis_1,1.2\n2,Vis_2,1.3\n")
    with pytest.raises(InputError, match="line 2 calls 1 `Vis_1`, but it is `Pole`"):
        read_regional(path, None, {1: "Pole", 2: "Insula"}, True)
    assert read_regional(path, None, {1: "Region 1", 2: "Region 2"}, True)[0] == {1: 1.2, 2: 1.3}


def test_codes_for_missing_values_are_told_from_real_ones(saved):
    path = saved("label,suvr,z,weight\n17,-1,-1,0\n18,0,-999,99\n53,1.2,0.3,40\n")
    values, (warning,) = read_regional(path, "suvr", DESIKAN, suvr=True)
    assert values == {53: 1.2} and "`17`, `18`" in warning
    assert read_regional(path, "z", DESIKAN)[0] == {17: -1, 53: 0.3}
    assert read_regional(path, "weight", DESIKAN) == ({17: 0, 18: 99, 53: 40}, [])
    with pytest.raises(InputError, match=r"line 4, `40`.*too large for an SUVR"):
        read_regional(path, "weight", DESIKAN, suvr=True)


def test_real_tables(shared_data):
    long = shared_data / "regional" / "adni_two_visits.tsv"
    with long.open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    expected = {int(row["label"]): float(row["tau_last"]) for row in rows}
    assert read_regional(long, "tau_last", DESIKAN) == (expected, [])
    with pytest.raises(InputError, match="match the atlas"):
        read_regional(long, "tau_last", AAL, True)

    wide = shared_data / "regional" / "ucl_tau_suvr.csv"
    with wide.open() as file:
        (row,) = csv.DictReader(file)
    values, warnings = read_regional(wide, None, DESIKAN)
    assert (len(values), warnings) == (len(row), [])
    for code, value in values.items():
        assert value == float(row[SPELLINGS["ADNI"](DESIKAN[code])])
