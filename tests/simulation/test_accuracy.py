"""Maps far from the presets, against a one-dimensional solver written here. All is synthetic."""

import logging
import re
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
import yaml
from scipy import ndimage
from scipy.linalg import solve_banded
from scipy.special import expit, logit

from neurofront.config.schema import Scenario, Subject
from neurofront.errors import InputError
from neurofront.imaging.steps import write_anatomy
from neurofront.meshing.domain import Domain
from neurofront.meshing.steps import write_domain
from neurofront.results.measures.run import load_run
from neurofront.simulation import solve, time_stepping
from neurofront.simulation.case import Case
from neurofront.simulation.error_control import refine
from neurofront.simulation.initial_condition import InitialCondition
from polyfk import ConvergenceError

X = np.arange(32)
BAND = (X >= 12) & (X < 17)
RESISTANT = np.where(BAND, 0.05, 4), np.where(BAND, 0, 0.9), np.where(X < 5, 0.5, 1e-40)


def line(d, alpha, start, years, threshold=0.95):
    """Times at the centres of 1 mm cells: finite volumes, Crank-Nicolson and exact growth."""
    parts, dt = 21, 0.01
    d, growth, c = (np.repeat(a, parts) for a in (d, np.exp(alpha * dt / 2), start))
    link = 2 / (1 / d[1:] + 1 / d[:-1]) * parts**2 * dt
    times = np.where(c > threshold, 0, np.nan)
    for step in range(round(years / dt)):
        theta, old = 1.0 if step < 50 else 0.5, c  # implicit steps damp the start's edges
        c = c * growth / (1 + c * (growth - 1))
        c = c + (1 - theta) * np.diff(np.r_[0, link * np.diff(c), 0])
        left, right = theta * np.r_[0, link], theta * np.r_[link, 0]
        c = solve_banded((1, 1), [-left, 1 + left + right, -right], c)
        c = c * growth / (1 + c * (growth - 1))
        new = np.isnan(times) & (c > threshold)
        times[new] = dt * (step + (threshold - old[new]) / (c - old)[new])
    return times[parts // 2 :: parts]


def test_the_line_solver_follows_an_exact_front():
    """Ablowitz and Zeppetella's."""
    x, width = np.arange(120), np.sqrt(6 * 8)
    times = line(np.full(120, 8.0), np.ones(120), expit((30 - x) / width) ** 2, 12)
    exact = (logit(np.sqrt(0.95)) + (x - 30) / width) * 6 / 5
    assert times[35:60] == pytest.approx(exact[35:60], abs=0.01)


@pytest.fixture
def slab(tmp_path):
    """Solves profiles along x on a strip or a rod, from the elements that a brain would get."""

    def run(profiles, years, d=2, threshold=0.95, elements=None, **settings):
        tissue = np.broadcast_to(np.where(BAND, 1, 2)[:, None, None], (len(X), 6, 4))
        nib.save(nib.Nifti1Image(tissue.astype(np.uint8), np.eye(4)), tmp_path / "t.nii")
        labels = {"file": tmp_path / "t.nii", "grey": [1], "white": [2]}
        subject, cut = Subject.model_validate({"labels": labels}), {"axis": "z", "at": 1}
        base = {"preset": "parkinson", "years": years, "slice": cut if d == 2 else None}
        mesh = settings.get("mesh", {"elements": elements or (33 if d == 2 else 28)})
        meshed = Scenario.model_validate(base | {"mesh": mesh})
        write_anatomy(subject, tmp_path)
        write_domain(subject, tmp_path, meshed, tmp_path / "domain.npz")
        domain = Domain.load(tmp_path / "domain.npz")
        x = np.rint(domain.centres[:, 0]).astype(int)
        diffusion, alpha, start = (a if len(a) == len(x) else a.astype(float)[x] for a in profiles)
        tensor = diffusion[:, None, None] * np.eye(d)
        case = Case(tensor, alpha, InitialCondition(start, {}, []), years, threshold)
        scenario = Scenario.model_validate(base | settings)
        record = solve.solve_case(case, domain, scenario, tmp_path / "checkpoint.npz")
        for path in solve.checkpoint_paths(tmp_path / "checkpoint.npz"):
            path.unlink(missing_ok=True)
        return record, x

    return run


def relative_error(times, expected, years):
    ours, theirs = np.nan_to_num([times, expected], nan=years)[:, np.fmin(times, expected) < years]
    return np.abs(ours - theirs).mean() / theirs.mean()


def test_the_time_behind_a_resistant_band_and_the_elements_that_gave_it(slab, tmp_path):
    record, x = slab(RESISTANT, 38)
    assert record.cell_activation[x > 17] == pytest.approx(
        line(*RESISTANT, 38)[x[x > 17]], rel=0.02
    )
    assert record.notes["check"]["solves"] > 1 and not record.notes["warnings"]
    assert 0 < record.notes["guard"]["mean"] < record.notes["guard"]["peak"] <= 1
    record.save(tmp_path / "record.npz")
    scenario = Scenario.model_validate({"preset": "parkinson"})
    run = load_run(tmp_path, scenario, tmp_path / "domain.npz", tmp_path / "record.npz")
    assert run.domain.elements == record.notes["elements"] > 33


@pytest.mark.parametrize("grey, white, alpha", [(0.04, 5.5, 1.3), (0.064, 29, 0.76)])
def test_the_time_behind_a_band_that_is_many_tails_deep(slab, grey, white, alpha):
    profiles = np.where(BAND, grey, white), np.where(BAND, 0, alpha), np.where(X < 5, 0.5, 1e-80)
    record, x = slab(profiles, 56)
    expected = line(*profiles, 56)[x]
    assert record.cell_activation[x > 17] == pytest.approx(expected[x > 17], rel=0.02)
    assert not record.notes["warnings"]


def test_narrow_fronts_on_a_slice_go_straight_to_single_cells(slab):
    profiles = np.where(BAND, 0.15, 0.8), np.where(BAND, 0.2, 0.6), 0.5 * np.exp(-((X / 4) ** 2))
    record, x = slab(profiles, 45)
    assert relative_error(record.cell_activation, line(*profiles, 45)[x], 45) < 0.005
    assert (record.notes["elements"], record.notes["check"]["solves"]) == (len(x), 1)


def test_cells_too_wide_for_a_sharp_front_are_named_and_the_advice_is_enough(slab):
    """A higher degree would agree with itself here, and be late."""
    profiles = np.where(BAND, 0.025, 5), np.full(32, 1.0), np.where(X < 5, 0.6, 1e-60)
    record, _ = slab(profiles, 22, threshold=0.1)
    (warning,) = record.notes["warnings"]
    assert record.notes["check"]["solves"] == 1
    advice = yaml.safe_load(re.search(r"`(mesh: .*?)`", warning)[1])
    assert advice["mesh"]["resolution"] == 0.5
    record, _ = slab(profiles, 22, threshold=0.1, **advice)
    assert not record.notes["warnings"]


LAYERED = np.where(BAND, 0.12, 4), *RESISTANT[1:]


def test_a_resistant_band_in_3d_goes_straight_to_single_cells(slab):
    record, x = slab(LAYERED, 30, d=3, estimate_error=True)
    error = relative_error(record.cell_activation, expected := line(*LAYERED, 30)[x], 30)
    assert error < 0.02 and np.isfinite(expected[x > 17]).all()
    assert record.notes["elements"] == len(x) and record.notes["rejected_steps"] == 0
    assert record.notes["error_estimate"]["mean"] > error * np.nanmean(expected) / 3
    assert not record.notes["warnings"]


def test_too_many_cells_are_solved_in_blocks_and_estimated_by_coarser_ones(slab, monkeypatch):
    monkeypatch.setattr(refine, "MOST_ENTRIES", 16 * 200)
    profiles = np.where(BAND, 0.35, 4), np.where(BAND, 0, 1.5), RESISTANT[2]
    record, x = slab(profiles, 18, d=3, elements=12, estimate_error=True)
    assert np.bincount(record.element).max() == 8
    assert len(np.unique(np.c_[record.element, BAND[x]], axis=0)) == record.notes["elements"]
    error = relative_error(record.cell_activation, expected := line(*profiles, 18)[x], 18)
    estimate = record.notes["error_estimate"]
    assert error < 0.03 and estimate["mean"] > error * np.nanmean(expected) / 3
    assert estimate["elements"] < record.notes["elements"]


def test_the_setting_that_a_3d_warning_gives_is_enough(slab):
    record, _ = slab(LAYERED, 30, d=3, mesh={"elements": 28})
    (warning,) = record.notes["warnings"]
    advice = yaml.safe_load("\n".join(re.findall(r"`((?:mesh|solver): .*?)`", warning)))
    assert advice == {"mesh": {"elements": "all"}, "solver": {"degree": 1}}
    record, x = slab(LAYERED, 30, d=3, **advice)
    assert relative_error(record.cell_activation, line(*LAYERED, 30)[x], 30) < 0.02


def test_tissue_that_drains_its_neighbours_and_never_activates_is_checked_too(slab):
    profiles = np.where(BAND, 0.04, 8), np.where(BAND, 0, 0.4), np.full(32, 0.05)
    record, x = slab(profiles, 16)
    error = relative_error(record.cell_activation, expected := line(*profiles, 16)[x], 16)
    assert error * np.nanmean(expected) < record.notes["check"]["error"]
    assert not record.notes["warnings"]


@pytest.mark.parametrize("grey, white", [(0.02, 0.25), (0.04, 0.5)])
def test_a_sharp_start_leaves_a_poor_conductor_on_time(slab, grey, white):
    profiles = np.where(BAND, grey, white), np.where(BAND, 0.2, 0.45), np.where(BAND, 0.14, 1e-17)
    record, x = slab(profiles, 20, threshold=0.1)
    assert relative_error(record.cell_activation, line(*profiles, 20, 0.1)[x], 20) < 0.02
    assert not record.notes["warnings"]


def test_alpha_may_vary_within_elements_down_to_zero(slab):
    profiles = np.full(32, 0.3), 2.0 * (X % 7 > 2), np.where(X < 5, 0.5, 1e-40)
    record, x = slab(profiles, 30, threshold=0.6)
    assert relative_error(record.cell_activation, line(*profiles, 30, 0.6)[x], 30) < 0.02
    assert not record.notes["warnings"]


def test_a_sharp_start_in_3d_activates_nothing_by_overshoot(slab):
    profiles = np.full(32, 2.0), np.full(32, 0.9), np.where(X % 11 < 4, 0.9, 1e-12)
    record, x = slab(profiles, 10, d=3)
    assert record.cell_activation.min() >= (logit(0.95) - logit(0.9)) / 0.9
    assert relative_error(record.cell_activation, line(*profiles, 10)[x], 10) < 0.01


def test_an_element_that_tilts_above_the_threshold_is_refined_or_named(slab):
    profiles = np.full(32, 1.0), np.full(32, 0.15), np.where(X < 12, 0.9, 1e-9)
    record, _ = slab(profiles, 25, d=3, mesh={"elements": 3})
    assert "by overshoot" in record.notes["warnings"][0]
    record, x = slab(profiles, 25, d=3, elements=3)
    assert record.cell_activation[x < 6] == pytest.approx(line(*profiles, 25)[x[x < 6]], rel=0.1)
    assert not record.notes["warnings"]


def test_a_higher_degree_is_not_trusted_to_halve_the_error_of_a_sharp_start(slab):
    rates = np.where(BAND, 0.673, 0.061), np.where(BAND, 0.121, 0.361)
    profiles = *rates, np.where(BAND, 0.372, 6e-15)
    record, x = slab(profiles, 33.3, d=3, threshold=0.5)
    assert relative_error(record.cell_activation, line(*profiles, 33.3, 0.5)[x], 33.3) < 0.01


def test_a_start_just_below_the_threshold_that_cools_does_not_activate(slab):
    start = np.random.default_rng(0).choice([1e-12, 0.099, 0.12], (32, 6, 4), p=[0.3, 0.4, 0.3])
    profiles = np.where(start.ravel() > 0.01, 5, 1), np.full(32, 0.3), start.ravel()
    settings = {"mesh": {"elements": "all"}, "solver": {"degree": 2}}
    record, _ = slab(profiles, 10, d=3, threshold=0.1, **settings)
    cooling = (start == 0.099) & (ndimage.laplace(start, mode="nearest") < -0.15)
    assert record.cell_activation[cooling.ravel()].min() > 0.1  # the mean, 0.076, must grow first


def test_a_brief_run_that_activates_much_is_held_to_the_usual_limit(slab):
    profiles = np.full(32, 0.1), np.full(32, 0.25), np.where(X % 5 < 2, 0.45, 0.01)
    record, x = slab(profiles, 11, d=3, threshold=0.5)
    assert relative_error(record.cell_activation, line(*profiles, 11, 0.5)[x], 11) < 0.01
    assert record.notes["check"]["allowed"] < 0.011 * np.nanmean(record.cell_activation)


def test_elements_that_the_user_chose_stand_and_the_warning_says_where(slab):
    record, _ = slab(RESISTANT, 38, mesh={"elements": 33})
    assert record.notes["elements"] == 33 and "unresolved" in record.notes["warnings"][0]
    assert BAND[round(record.notes["check"]["where"][0])]


def test_what_is_unaffordable_is_said_before_the_solve_and_after(slab, monkeypatch, caplog):
    monkeypatch.setattr(refine, "MOST_ENTRIES", 3400)
    with caplog.at_level(logging.WARNING):
        record, _ = slab(RESISTANT, 38)
    assert "Set `mesh: {" in caplog.text and "Set `mesh: {" in record.notes["warnings"][0]


SMOOTH = np.full(32, 8.0), np.full(32, 0.9), 0.01 + 0.3 * np.exp(-((X / 12) ** 2))


def test_a_stall_stops_soon_with_its_cause(slab, monkeypatch):
    taken = []

    def crawl(self, end, dt, now):
        while True:
            taken.append(now := replace(now, time=now.time + dt / 30, steps=now.steps + 1))
            yield now

    monkeypatch.setattr(time_stepping.Solver, "steps", crawl)
    with pytest.raises(InputError, match="stalled"):
        slab(SMOOTH, 10)
    assert len(taken) < 150


def test_a_large_finer_solve_that_keeps_failing_leaves_the_first_map(slab, monkeypatch):
    monkeypatch.setattr(solve, "_LARGE", 0)
    monkeypatch.setattr(solve, "_MOST_REJECTIONS", {2: -1})
    record, _ = slab(RESISTANT, 38)
    failed, unresolved = record.notes["warnings"]
    assert record.notes["solver"]["degree"] == 2
    assert "stalled" in failed and "unresolved" in unresolved


def test_a_failed_estimate_leaves_the_map(slab, monkeypatch):
    def fail_if_finer(case, scheme, domain, job, times):
        if job.checkpoint.path.name.startswith("finer"):
            raise ConvergenceError(1.0, np.zeros(2), "it stalled", "")
        return time_stepping.integrate(case, scheme, domain, job, times)

    monkeypatch.setattr(solve, "integrate", fail_if_finer)
    record, x = slab(SMOOTH, 10, estimate_error=True)
    assert "error_estimate" not in record.notes and "it stalled" in record.notes["warnings"][0]
    assert record.notes["check"]["solves"] == 1
    assert relative_error(record.cell_activation, line(*SMOOTH, 10)[x], 10) < 0.003
