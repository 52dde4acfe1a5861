"""The fall under a treatment and the return, for a synthetic course that is a formula."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from neurofront.config.schema import Scenario

TERMS = {
    "capacity": [0.5, 1],
    "clearance": [0, 0],
    "treatments": [{"from": 2.4, "until": 4.8, "clearance": 2}],
    "connected_regions": 0,
    "fastest_exchange": 0,
}


def test_the_table_and_the_report_show_the_fall_and_the_return(make_case):
    case = make_case(terms=TERMS)
    times, label = case.record.times[:, None], case.domain.label
    # The amygdala recovers at the rate 1, the brainstem too slowly, and the rest never fall.
    recovery = np.select([label == 18, label == 16], [1, 0.1], 0)
    w = np.interp(times, [0, 1.2, 2.4, 4.8], [3, -1, 0, -3]) + recovery * np.maximum(times - 4.8, 0)
    course = expit(np.where(recovery > 0, w, times))
    treated = case.scenario.model_dump() | {"treatment": TERMS["treatments"][0]}
    record = replace(case.record, cell_concentration=course)
    case = replace(case, record=record, scenario=Scenario.model_validate(treated))
    table = pd.read_csv(case.write_maps() / "regions.tsv", sep="\t").set_index("label")
    falls = table.loc[:, "fall_concentration":"return_time"]
    assert list(falls.loc[18]) == pytest.approx([0.5, 2.4, expit(-3), 4.8, 7.8 + logit(0.495)])
    assert falls.loc[16].isna().tolist() == [False] * 4 + [True]
    assert falls.loc[[2, 2028, 2024]].isna().all(axis=None)
    page = " ".join(case.write_report().read_text().split())
    for words in ("no evidence that a drug works", "falls in 2 of 5 regions", "of 0.5 to 1"):
        assert words in page
