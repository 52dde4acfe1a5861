"""Capacity, clearance, treatments and connectomes, against finite volumes written here.

The anatomy is a synthetic strip of four regions, along which everything varies.
"""

import logging
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from neurofront.config.schema import Scenario
from neurofront.imaging.anatomy.tissue import from_freesurfer
from neurofront.meshing.lattice import mesh_voxels
from neurofront.meshing.steps import build_domain
from neurofront.simulation import time_stepping
from neurofront.simulation.case import build_case
from neurofront.simulation.error_control.regions import conform_to_regions
from neurofront.simulation.fitted_state import FittedState
from neurofront.simulation.scheme import choose_scheme
from neurofront.simulation.solve import solve_case

CODES = np.array([1006, 2, 1028, 1011])
REGION = np.repeat(np.arange(4), [5, 17, 3, 7])
WHITE = CODES[REGION] == 2
W = np.array([[0, 0, 1, 4.0], [0, 0, 0, 0], [2, 0, 0, 0], [0, 0, 3, 0]])
ANATOMY = from_freesurfer(np.broadcast_to(CODES[REGION, None, None], (32, 6, 4)), np.eye(4))
START = np.where(REGION == 0, 0.3, 1e-30)
PARTS = 7


def line(years, start=START, capacity=1.0, clearance=0.0, rates=(0, 0), treatments=(), begin=0.0):
    """c (years, voxels) for a d_ext of 2 and an alpha of 0.8."""
    region = np.repeat(REGION, PARTS)
    capacity, clearance, c = (
        np.repeat(np.broadcast_to(a, 32), PARTS) for a in (capacity, clearance, start)
    )
    inflow = (rates[0] * W + rates[1] * W.T) / W.sum(axis=1).mean()

    def slope(t, c):
        dose = sum(rate for first, last, rate in treatments if first <= t < last)
        means = np.bincount(region, c) / np.bincount(region)
        exchange = (inflow @ means)[region] - inflow.sum(axis=1)[region] * c
        flow = 2 * PARTS**2 * np.diff(np.r_[0, np.diff(c), 0])
        return flow + 0.8 * c * (1 - c / capacity) - (clearance + dose) * c + exchange

    solved = solve_ivp(slope, (begin, years[-1]), c, t_eval=years, rtol=1e-5, atol=1e-12)
    return solved.y.T[:, PARTS // 2 :: PARTS]


def crossing(years, course, threshold):
    above = course > threshold
    return np.where(above.any(axis=0), years[above.argmax(axis=0)], np.nan)


@pytest.fixture
def strip(tmp_path):
    """A scenario, its domain, and each cell's voxel along the strip."""
    table = np.vstack([np.r_[0, CODES], np.c_[CODES, W]]).astype(int)
    np.savetxt(tmp_path / "w.csv", table, "%d", ",")
    (tmp_path / "w.csv").write_text("label" + (tmp_path / "w.csv").read_text()[1:])
    image = np.broadcast_to(START[:, None, None], ANATOMY.tissue.shape)
    nib.save(nib.Nifti1Image(image.astype(np.float32), np.eye(4)), tmp_path / "start.nii")

    def make(d=2, rates=None, model=None, **settings):
        model = {"d_ext": 2, "d_axn": 0, "alpha": 0.8, "threshold": 0.4} | (model or {})
        if rates:
            ways = {"retrograde": rates[0], "anterograde": rates[1]}
            model["connectome"] = {"file": tmp_path / "w.csv", **ways}
        cut = {"axis": "z", "at": 1} if d == 2 else None
        start = {"image": tmp_path / "start.nii", "floor": 1e-30}
        settings = {"years": 14, "slice": cut, "initial": start, "model": model} | settings
        scenario = Scenario.model_validate(settings)
        coarse = Scenario.model_validate(settings | {"mesh": {"elements": 30}})
        domain = build_domain(mesh_voxels(ANATOMY, scenario.slice, None), coarse)
        return scenario, domain, np.rint(domain.centres[:, 0]).astype(int)

    return make


def solved(scenario, domain, folder, state=None, progress=None):
    case = build_case(scenario, domain, ANATOMY, folder, state)
    return solve_case(case, domain, scenario, folder / "checkpoint.npz", progress=progress)


TREATMENT = {"from": 6.13, "until": 8.4, "clearance": 2.5}
TERMS = {
    "capacity": ({"model": {"capacity": 0.55}}, {"capacity": 0.55}),
    "clearance": (
        {"model": {"clearance": {"grey": 0.1, "white": 0.3}}},
        {"clearance": np.where(WHITE, 0.3, 0.1)},
    ),
    "treatment": ({"treatment": TREATMENT}, {"treatments": [tuple(TREATMENT.values())]}),
    "connectome": ({"rates": (0.01, 0.2)}, {"rates": (0.01, 0.2)}),
    "all": (
        {
            "model": {"capacity": {"regions": {"1028": 0.45, "2": 0.8}}, "clearance": 0.05},
            "treatment": TREATMENT,
            "rates": (0.1, 0.002),
        },
        {
            "capacity": np.array([1, 0.8, 0.45, 1])[REGION],
            "clearance": 0.05,
            "treatments": [tuple(TREATMENT.values())],
            "rates": (0.1, 0.002),
        },
    ),
}


@pytest.mark.parametrize(("name", "d"), [*((name, 2) for name in TERMS), ("all", 3)])
def test_times_and_regional_means(strip, tmp_path, name, d):
    scenario, domain, x = strip(d, **TERMS[name][0])
    record, years = solved(scenario, domain, tmp_path), np.linspace(0, 14, 1401)
    course = line(years, **TERMS[name][1])[:, x]
    times = np.nan_to_num([record.cell_activation, crossing(years, course, 0.4)], nan=14)
    assert np.ptp(times, axis=0).mean() < 0.02 * times[1, times[1] < 14].mean()
    gap = np.bincount(REGION[x], record.final() - course[-1]) / np.bincount(REGION[x])
    assert np.abs(gap).max() < 0.01 and not record.notes["warnings"]
    if scenario.treatment:
        assert {6.13, 8.4} <= set(record.history[:, 0]) & set(record.times)


def test_saturated_tissue_falls_and_keeps_its_first_crossing(strip, tmp_path):
    late = {"from": 45, "until": 48, "clearance": 3}
    record = solved(*strip(years=52, treatment=late)[:2], tmp_path)
    assert record.cell_activation.max() < 20
    expected = line(np.array([48, 52]), 1.0, treatments=[(45, 48, 3)], begin=45)[:, 0]
    assert record.cell_concentration[record.times == 48] == pytest.approx(expected[0], rel=0.03)
    assert record.final() == pytest.approx(expected[1], rel=0.03)


def test_a_threshold_out_of_reach_is_said_before_the_solve(strip, tmp_path, caplog):
    def first_step(_):
        assert "never reached" in caplog.text and "0.35 or less" in caplog.text

    with caplog.at_level(logging.WARNING):
        scenario, domain, _ = strip(model={"capacity": 0.7, "clearance": 0.4})
        record = solved(scenario, domain, tmp_path, progress=first_step)
    assert np.isnan(record.cell_activation).all() and "capacity" in record.notes["warnings"][0]


def from_scans(x):
    """Scans at years 0, 2 and 3, the rates that a fit might give, and two treatments."""
    scans = np.array([[0.2], [0.5], [0.45]]) * np.exp(-np.arange(32) / 9)
    capacity, treatments = np.where(WHITE, 1, 0.6), [(2.5, 4, 1.0), (3.5, 5, 0.5)]
    state = FittedState(
        *(scans[2, x], np.full(len(x), 2.0), 0.5, {"floor": 0, "warnings": []}),
        *(np.array([0, 2, 3.0]), scans[:2, x], capacity[x], np.full(len(x), 0.05), 2.0),
        np.array(treatments),
    )
    given = {"capacity": capacity, "clearance": 0.15, "treatments": treatments, "begin": 3}
    return state, scans, lambda years: line(years, scans[2], rates=(0.2, 0.04), **given)[:, x]


FITTED = {
    "rates": (0.1, 0.02),
    "model": {"alpha": 0.4, "d_ext": 4, "clearance": 0.1, "capacity": 0.2},
    "treatment": {"from": 0, "clearance": 9},
    "years": 10,
}


def test_a_solve_from_the_latest_scan_in_memory(strip):
    scenario, domain, x = strip(**FITTED)
    state, scans, expected = from_scans(x)
    case = build_case(scenario, domain, ANATOMY, np.zeros(0), state)
    domain = conform_to_regions(case, domain)
    result = time_stepping.integrate(
        case, choose_scheme(scenario, domain, case), domain, times=[1, 3, 4.5, 7]
    )
    ours = result.snapshots.on_cells()
    assert result.times.tolist() == [0, 1, 3, 4.5, 7, 10]
    assert ours[:3] == pytest.approx(np.array([scans[0], scans[:2].mean(0), scans[2]])[:, x], 0.05)
    assert ours[3:] == pytest.approx(expected(np.array([4.5, 7, 10])), abs=0.01)
    years = np.linspace(3, 10, 701)
    times = np.where(x < 3, 2 * (0.4 - scans[0, x]) / (scans[1] - scans[0])[x], np.nan)
    times = np.where(times < 2, times, crossing(years, expected(years), 0.4))
    assert np.nan_to_num(result.activation, nan=10) == pytest.approx(
        np.nan_to_num(times, nan=10), abs=0.1
    )


def test_an_interrupted_solve_with_terms_resumes_to_the_same_bits(strip, tmp_path, monkeypatch):
    scenario, domain, x = strip(**FITTED)
    state, seen = from_scans(x)[0], []
    whole = solved(scenario, domain, tmp_path, state)

    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    monkeypatch.setattr(time_stepping, "CHECKPOINT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        solved(scenario, domain, tmp_path, state, interrupt)
    resumed = solved(scenario, domain, tmp_path, state, seen.append)
    assert seen[0] > 0.45 and (np.diff(whole.means[:, 0]) > 0).all()
    for name in ("cell_concentration", "cell_activation", "means"):
        assert np.array_equal(getattr(resumed, name), getattr(whole, name), equal_nan=True)


def test_tissue_that_a_treatment_stops_at_the_threshold_gets_a_warning(strip, tmp_path):
    scenario, domain, _ = strip(treatment={"from": 3, "until": 5, "clearance": 3})
    level = 1 / (1 + 1.5 * np.exp(0.8 * 3))  # grows to the threshold of 0.4 by year 3
    for start, is_borderline in ((level, True), (0.8 * level, False)):
        state = FittedState(np.full(192, start), np.ones(192), 1.0, {"floor": 0, "warnings": []})
        state = replace(state, treatments=np.array([[3, 5, 3.0]]))
        notes = solved(scenario, domain, tmp_path, state).notes
        assert any("stalls or falls" in warning for warning in notes["warnings"]) == is_borderline


def test_means_are_checked_where_nothing_activates(strip, tmp_path):
    capacity = np.array([1, 0.9, 0.1, 0.9])
    given = {"regions": dict(zip(map(str, CODES), capacity, strict=True))}
    model = {"capacity": given, "threshold": 0.999, "d_ext": 0.5, "alpha": 3}
    coarse = {"mesh": {"elements": 4}, "solver": {"degree": 2}, "years": 5}
    scenario, domain, x = strip(model=model, **coarse)
    record = solved(scenario, replace(domain, element=REGION[x]), tmp_path)
    assert record.notes["check"]["mean_error"] > 0.01
    assert "a region's final mean may be off" in record.notes["warnings"][-1]
