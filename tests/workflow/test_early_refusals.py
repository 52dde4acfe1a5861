SCENARIO = "preset: parkinson, years: 1, model: {d_axn: 0}, initial: {centre: [%d, 15, 15]}"


def test_a_seed_far_outside_stops_before_the_mesh_unless_another_scenario_needs_it(study):
    study.configure({"a": study.labels}, far=SCENARIO % 200)
    done = study.run()
    assert done.returncode == 1 and "initial.centre" in done.stderr
    assert not list(study.results.rglob("domain-*.npz"))

    study.configure({"a": study.labels}, far=SCENARIO % 200, near=SCENARIO % 15)
    assert study.run().returncode == 1
    assert study.cohort()["a", "near"]["status"] == "done"
    assert "outside the brain" in study.cohort()["a", "far"]["cause"]

    study.configure({"a": study.labels}, far=SCENARIO % 20, near=SCENARIO % 15)
    planned = study.run("--dry-run")
    assert "far: solve" in planned.stdout + planned.stderr
    assert "mesh" not in planned.stdout + planned.stderr


def test_too_many_elements_for_the_degree_are_refused_before_anything_runs(study):
    large = SCENARIO % 15 + ", mesh: {elements: 100000}, solver: {degree: 8}"
    study.configure({"a": study.labels}, large=large)
    done = study.run()
    assert done.returncode == 1 and "solver.degree" in done.stderr
    assert not study.results.exists()


def test_rates_that_no_laptop_resolves_are_announced_during_the_run(study):
    rates = "model: {d_ext: 0.03, d_axn: 0, alpha: 3}, initial: {centre: [15, 15, 15]}"
    study.configure({"a": study.labels}, s=f"preset: parkinson, years: 3, {rates}")
    done = study.run("--", "sub-a/s/summary.json")
    notice = done.stderr[done.stderr.index("These rates may need") :]
    assert "`solver: {degree: 1}`" in notice and "done    sub-a s: solve" in notice
