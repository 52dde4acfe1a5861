"""Connectomes as people have them, and the settings of the equation's optional terms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from neurofront.config.schema import Connectome, ReceivedTreatment, Scenario, Subject, Visit
from neurofront.errors import InputError
from neurofront.regions.parcellation import Parcellation
from neurofront.simulation.connectome import read_connectome
from neurofront.workflow.calls import decode, encode

NAMES = {1006: "ctx-lh-entorhinal", 17: "Left-Hippocampus", 10: "Left-Thalamus"}
NAMES |= {2006: "ctx-rh-entorhinal"}
CODES, LABELS = list(NAMES), list(NAMES.values())
REGIONS = Parcellation(np.zeros(0), NAMES | {2: "Left-Cerebral-White-Matter"}, False)
W = np.array([[9, 1, 0, 2.5], [3, 0, 4, 0], [0, 0.5, 0, 0], [1, 0, 0, 7]])
OFF = W * (1 - np.eye(4))
EXPECTED = (0.3 * OFF + 0.1 * OFF.T) / 3  # the rows add up to 12


def text(weights=W, head=None, index=None, sep=","):
    rows = [[f"{x:g}" for x in row] for row in weights]
    if index:
        rows = [[str(label), *row] for label, row in zip(index, rows, strict=True)]
    return "\n".join(sep.join(map(str, row)) for row in [head] * bool(head) + rows) + "\n"


def read(folder, content, codes=CODES, **keys):
    path = folder / ("w.csv" if isinstance(content, str) else "w.npy")
    path.write_text(content) if isinstance(content, str) else np.save(path, content)
    rates = {} if "rate" in keys else {"retrograde": 0.3, "anterograde": 0.1}
    return read_connectome(Connectome(file=path, **rates, **keys), REGIONS, codes)


@pytest.mark.parametrize(
    ("content", "order"),
    [
        (text(head=["label", *CODES], index=CODES, sep="\t"), None),
        (text(head=["", *LABELS], index=LABELS), None),
        (text(head=[name.replace("-", ".") for name in LABELS], index=LABELS, sep=" "), None),
        (text(head=LABELS), None),
        (text(head=CODES), None),
        (text(index=LABELS), None),
        (text(W[:, ::-1], head=["", *CODES[::-1]], index=CODES), None),
        (text(head=["", *LABELS], index=LABELS, sep=";").replace(".", ","), None),
        (text(head=["", 0, 1, 2, 3], index=[0, 1, 2, 3]), LABELS),
        (text(sep=" "), CODES),
        (W, LABELS),
    ],
)
def test_each_layout_gives_the_same_rates(tmp_path, content, order):
    rates, warnings = read(tmp_path, content, order=order)
    assert rates == pytest.approx(EXPECTED)
    assert not warnings


def test_mrtrix_triangle_with_its_lookup_table(tmp_path):
    rows = [f"{n} R.{n} {name} 1 2 3 255" for n, name in enumerate(LABELS, 1)]
    rows += ["3 R.3 Left-Thalamus-Proper 1 2 3 255"]
    (table := tmp_path / "lut.txt").write_text("# a\n\n0 ??? Unknown 0 0 0 0\n" + "\n".join(rows))
    content = "# command_history: tck2connectome a.tck b.mif w.csv\n" + text(np.triu(W))
    whole = np.triu(W, 1) + np.triu(W, 1).T
    rates, warnings = read(tmp_path, content, order=table, rate=0.2)
    assert rates == pytest.approx(0.2 * whole / 3.75)
    assert not warnings
    rates, warnings = read(tmp_path, content, order=table)
    assert rates == pytest.approx(0.4 * whole / 3.75)
    assert "one triangle" in warnings[0]
    rates, warnings = read(tmp_path, content, order=table, directed=True)
    assert (rates[0, 1], rates[1, 0], warnings) == (
        pytest.approx(0.16),
        pytest.approx(0.16 / 3),
        [],
    )


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.permutations(range(4)), st.floats(1e-6, 1e6))
def test_neither_order_nor_scale_matters(tmp_path_factory, order, scale):
    shuffled, labels = scale * W[np.ix_(order, order)], [LABELS[row] for row in order]
    rates, _ = read(tmp_path_factory.mktemp("w"), shuffled, order=labels)
    assert rates == pytest.approx(EXPECTED)


def test_absent_regions_are_left_out_and_the_others_keep_their_rates(tmp_path):
    rates, warnings = read(tmp_path, text(head=[*LABELS[:3], "Left-Amygdala"]), [0, 2, 17, 1006])
    assert rates[2:, 2:] == pytest.approx(EXPECTED[1::-1, 1::-1])
    assert not rates[:2].any()
    assert "Left-Amygdala" in warnings[0]
    assert "Left-Thalamus" in warnings[1]


@pytest.mark.parametrize(
    ("content", "order", "cause"),
    [
        (text(), None, "does not say which regions"),
        (W, None, "does not say which regions"),
        (text(head=["", 1, 2, 3, 4], index=[1, 2, 3, 4]), None, "does not say which regions"),
        (text(), LABELS[:3], "has 4 rows, but `order` names 3"),
        (text(W[:3]), LABELS, "3 by 4"),
        (text(W[:3], head=["", *LABELS], index=LABELS[:3]), None, "3 by 4"),
        (text(W[:3], head=["label", *CODES], index=CODES[:3]), None, "3 by 4"),
        (text(head=LABELS).replace("2.5", "-2.5"), None, "is negative"),
        (text(head=LABELS).replace("2.5", "NaN"), None, "NaN"),
        (text(head=LABELS).replace("0.5", ""), None, "missing"),
        (text().replace("9", "nan"), LABELS, "NaN"),
        (text(head=LABELS).replace("0.5", "inf"), None, "line 4 has `inf`"),
        (text(head=LABELS).replace("4,0", "4"), None, "line 3 has 3 weights"),
        (np.where(W == 4, np.nan, W), LABELS, "row 2, column 3"),
        (np.eye(4), LABELS, "connects no two"),
        (text(head=["", *CODES], index=[*CODES[:3], 18]), None, "not the same regions"),
        (text(head=[*LABELS[:3], LABELS[0]]), None, "several rows"),
        (text(W[:3, :3], head=["entorhinal", *LABELS[1:3]]), None, "which hemisphere"),
        (text(head=LABELS), LABELS, "labels of its own"),
    ],
)
def test_refusals(tmp_path, content, order, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, order=order)


def test_settings_reach_a_job_unchanged(tmp_path):
    connectome = {"file": tmp_path / "w.csv", "order": ["17", "10"], "retrograde": "0.1"}
    for capacity in ("0.5", "amyloid", tmp_path / "k.nii", {"regions": {"17": 0.5}}):
        model = {"capacity": capacity, "clearance": "0.1", "connectome": connectome}
        what_if = {"clearance": "1.2", "from": "1"}
        scenario = Scenario.model_validate({"preset": "tau", "model": model, "treatment": what_if})
        assert decode(encode(scenario)) == scenario
    received = {"from": "2024-03-01", "until": "2025-09-01"}
    subject = Subject.model_validate({"anatomy": "template", "treatment": received})
    assert decode(encode(subject)) == subject
    first = Visit.model_validate({"suvr": "a.csv", "date": "2023-03-01"})
    assert subject.treatment.years_after(first) == pytest.approx((1, 2.5), abs=0.01)
    with pytest.raises(InputError, match="given in years"):
        ReceivedTreatment.model_validate({"from": "2024.2"}).years_after(first)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"model": {"capacity": "0"}}, "no capacity"),
        ({"model": {"capacity": "1.2"}}, "no capacity"),
        ({"model": {"capacity": "Amyloid"}}, "no capacity"),
        ({"model": {"capacity": "amyloid"}}, "needs a start from the subject's visits"),
        ({"model": {"capacity_base": 0.5}}, "has no effect"),
        ({"model": {"connectome": "w.csv"}}, "is missing"),
        ({"model": {"connectome": {"file": "w", "rate": 1, "retrograde": 1}}}, "be combined"),
        ({"fit": {"parameters": "connectome"}}, "nothing to fit"),
        ({"treatment": {"clearance": 1, "from": 2, "until": 2}}, "not after"),
        ({"treatment": {"clearance": 1, "from": 2024}}, "not before the end"),
    ],
)
def test_settings_that_cannot_be_meant(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        Scenario.model_validate({"preset": "parkinson", **keys})
