"""The equation reduced to regions, against polyfk and against a solver that shares no code."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import neurofront
from neurofront.demo.cohort import regions

YEARS = [2, 5, 10]


def gaps(model, start):
    """The forecast without a fit, and polyfk's solve from the forecast's own start."""
    scans = pd.DataFrame([start]).assign(subject=1, year=0)
    ours = (
        model.forecast(scans, years=YEARS)["forecast"]
        .pivot(index="year", columns="region")
        .predicted
    )
    solved = model.simulate(ours.loc[0], YEARS)[ours.columns]
    return ours.loc[YEARS] - solved, solved - ours.loc[0]


@pytest.mark.filterwarnings("ignore:The subject has no fibres")
def test_the_template_agrees_with_polyfk_far_within_what_transport_does(template):
    _, names, centres = regions()
    start = 0.02 + 0.5 * np.exp(-np.linalg.norm(centres - (-25, -10, -30), axis=1) / 25)
    start *= np.random.default_rng(0).uniform(0.7, 1.3, len(start))
    model = template("tau", fit=None, mesh={"elements": 1500, "resolution": 4})
    errors, change = gaps(model, dict(zip(names, start, strict=True)))
    first = pd.Series(start, names)[errors.columns].to_numpy()
    alone = 1 / (1 + (1 / first - 1) * np.exp(-0.21 * np.c_[YEARS])) - first
    transport = np.sqrt(((change - alone) ** 2).mean(axis=1))
    assert (np.sqrt((errors**2).mean(axis=1)) < 0.15 * transport).all()


@pytest.mark.parametrize("term", ["none", "capacity", "clearance", "treatment", "connectome"])
def test_each_term_agrees_with_polyfk(sheet, tmp_path, term):
    weights = np.random.default_rng(1).exponential(size=(36, 36)) ** 3
    np.save(tmp_path / "weights.npy", weights)
    order = list(range(1, 37))
    settings = {
        "none": {},
        "capacity": {"model": {"capacity": {"regions": {str(k): 0.3 + k / 60 for k in order}}}},
        "clearance": {"model": {"clearance": 0.15}},
        "treatment": {"treatment": {"from": 1, "until": 2.5, "clearance": 1.2}},
        "connectome": {
            "model": {
                "connectome": {"file": tmp_path / "weights.npy", "order": order, "retrograde": 0.3}
            }
        },
    }[term]
    model = neurofront.Model(sheet.scenario(fit=None, years=10, **settings), anatomy=sheet.anatomy)
    errors, _ = gaps(model, sheet.table(sheet.patchy(1)))
    # These regions are only 8 mm wide. A scan's noise is 0.02.
    assert errors.abs().max().max() < 0.025 and np.sqrt((errors**2).mean().mean()) < 0.02 / 2.5


def test_a_simulation_is_that_of_finite_volumes(sheet):
    start, model = sheet.patchy(2), neurofront.Model(sheet.scenario(mesh={}), anatomy=sheet.anatomy)
    means = model.simulate(start, [0, 1.3, 6])
    assert list(means.index) == [0, 1.3, 6] and list(means)[:2] == ["Region 1", "Region 2"]
    for year, row in means.iterrows():
        np.testing.assert_allclose(
            row, list(sheet.table(sheet.evolve(start, year)).values()), atol=2e-3
        )


def test_a_what_if_and_a_capacity_follow_the_ordinary_equation(sheet):
    def exact(dose):
        def slope(t, c):
            return 0.21 * c * (1 - c / 0.6) - (0.03 + dose * (1 <= t < 2.5)) * c

        return solve_ivp(slope, (0, 5), [0.4], t_eval=[0, 1, 2, 5], max_step=0.002).y[0]

    scenario = sheet.scenario(
        model={"capacity": 0.6, "clearance": 0.03},
        treatment={"from": 1, "until": 2.5, "clearance": 1.2},
    )
    found = neurofront.fit([dict.fromkeys(range(1, 37), 0.4)], [0], scenario, sheet.anatomy)
    rows = found["forecast"].query("label == 8")
    np.testing.assert_allclose(rows.predicted, exact(1.2), atol=1e-3)
    np.testing.assert_allclose(rows.untreated, exact(0), atol=1e-3)
