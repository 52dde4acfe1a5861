"""Configurations that could never finish, and results that would replace an input."""

import pytest

from neurofront.config import Scenario
from neurofront.config.limits import check_limits
from neurofront.errors import InputError

SUBJECT = "subjects: {a: {anatomy: template, visits: [{concentration: {regions: {17: 0.2}}}]}}\n"


def multiplied(level):
    lines = ["k0: &k0 {a: 1}"]
    lines += [f"k{n}: &k{n} " + level.replace("@", f"*k{n - 1}") for n in range(1, 12)]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (multiplied("{" + "<<: @, " * 9 + "}"), "too large.*merge keys"),
        (multiplied("[" + "@, " * 9 + "]"), "too large.*aliases"),
        (f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 1000}]", "too large"),
        ("a: " + "[" * 100_000, "deeply nested|nesting depth"),
        (multiplied("[[[@]]]"), "deeply nested"),
    ],
    ids=["merges", "aliases", "long text", "brackets", "deep aliases"],
)
def test_yaml_that_multiplies_is_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def years(count):
    return str([round(10 * n / count, 6) for n in range(1, count + 1)])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("model: {alpha: 1e9}", r"line 2: scenarios.s.model.alpha: is 1e\+09 per year"),
        ("model: {alpha: {white: [1, 2000]}}", "is 2000 per year"),
        ("model: {alpha: 50}, years: 500", "times `years` is 25,000"),
        (f"maps: true, forecast: {years(201)}", "201 years, and the limit is 200 with maps"),
        (f"forecast: {years(2001)}", "2,001 years"),
    ],
    ids=["alpha", "swept", "growth", "maps", "years"],
)
def test_a_scenario_beyond_a_limit_is_refused(load, settings, cause):
    with pytest.raises(InputError, match=cause):
        load(f"{SUBJECT}scenarios: {{s: {{preset: tau, {settings}}}}}")


def test_a_subjects_own_anatomy_brings_maps(load, with_scenario):
    settings = f"preset: tau, forecast: {years(201)}"
    assert len(load(f"{SUBJECT}scenarios: {{s: {{{settings}}}}}").scenarios["s"].forecast) == 201
    with pytest.raises(InputError, match="with maps"):
        with_scenario(settings)


def test_a_single_scenario_is_checked_without_a_file():
    with pytest.raises(InputError, match=r"^scenario\.model\.alpha"):
        check_limits(Scenario.model_validate({"preset": "tau", "model": {"alpha": 1e9}}))


LEARN = "{preset: tau, fit: {population: learn}}"


@pytest.mark.parametrize("name", ["template", "Index.html", "cohort_x.tsv", "sub-a"])
def test_a_learnt_population_needs_a_free_folder(load, name):
    assert name in load(f"{SUBJECT}scenarios: {{{name}: {{preset: tau}}}}").scenarios
    with pytest.raises(InputError, match="Rename the scenario"):
        load(f"{SUBJECT}scenarios: {{{name}: {LEARN}}}")


def test_an_earlier_population_is_read_unless_this_run_learns_it_again(load, tmp_path):
    (tmp_path / "results/first").mkdir(parents=True)
    (tmp_path / "results/first/population.json").touch()
    text = f"{SUBJECT}scenarios:\n  s: {LEARN.replace('learn', 'results/first/population.json')}\n"
    assert load(text).scenarios["s"].fit.population.name == "population.json"
    with pytest.raises(InputError, match="lies where results go"):
        load(f"{text}  first: {LEARN}")
