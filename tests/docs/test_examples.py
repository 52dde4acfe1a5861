"""The manual's examples are read from its pages, so that an edit to a page is tested too."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import neurofront
import polyfk
from neurofront.config import load_config
from neurofront.config.load import Outline
from neurofront.config.reference import updated
from neurofront.config.sections.subject import Subject

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = [ROOT / "README.md", ROOT / "docs/tutorial.md", ROOT / "docs/forecasts.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


TABLE = blocks(ROOT / "docs/forecasts.md", "csv")[0]
CONFIGS = {path.name: path.read_text() for path in sorted((ROOT / "data/examples").iterdir())} | {
    f"{page.name}-{n}": text for page in PAGES for n, text in enumerate(blocks(page, "yaml"), 1)
}


def docstring_examples(package):
    """Each may use the package's public names."""
    names = {name: getattr(package, name) for name in package.__all__}
    for name, public in names.items():
        if inspect.isclass(public) or inspect.isfunction(public):
            found = doctest.DocTestFinder().find(public, f"{package.__name__}.{name}", globs=names)
            yield from (each for each in found if each.examples)


DOCSTRINGS = [*docstring_examples(neurofront), *docstring_examples(polyfk)]


def completed(text):
    """A whole configuration around an example, which may show only a part of one."""
    given = yaml.safe_load(text)
    if "scenarios" in given and given.keys() & {"subjects", "cohort"}:
        return text
    subject = {"labels": "labels.mgz", "dwi": "dwi.nii.gz", "pet": "pet.nii.gz"}
    scenario = {"preset": "tau"}
    whole = {"subjects": {"a": subject}, "scenarios": {"s": scenario}}
    if text.startswith(" "):
        whole["scenarios"] = given
    elif given.keys() <= Outline.model_fields.keys():
        whole |= given
    elif given.keys() <= Subject.model_fields.keys():
        subject |= given
    else:
        scenario |= given
    return yaml.safe_dump(whole)


def test_the_reference_is_current():
    page = (ROOT / "docs/configuration.md").read_text("utf-8")
    assert "`solver.theta`" in page
    assert "| None |" not in page, "every field needs a description"
    assert updated(page) == page, "run `make docs`"


@pytest.mark.parametrize("name", CONFIGS)
def test_every_configuration_loads(name, tmp_path):
    text = completed(CONFIGS[name])
    for file in re.findall(r"[\w/+-]+\.(?:nii\.gz|mgz|vtu|mesh|csv|tsv|txt|npy|json)", text):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        for variant in (file, file.replace(".nii.gz", ".bval"), file.replace(".nii.gz", ".bvec")):
            (tmp_path / variant).write_text(TABLE if file.endswith(".csv") else "")
    (tmp_path / "config.yaml").write_text(text, "utf-8")
    assert load_config(tmp_path / "config.yaml").scenarios


def test_the_forecast_tutorial_writes_the_files_that_it_names(tmp_path):
    config = yaml.safe_load(CONFIGS["forecasts.md-1"])
    for scenario in config["scenarios"].values():
        scenario["accuracy"] = "draft"  # the only change, which saves most of the time
    (tmp_path / "tau.csv").write_text(TABLE)
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    command = [sys.executable, "-m", "neurofront", "run", "config.yaml"]
    subprocess.run(command, cwd=tmp_path, check=True)
    page = (ROOT / "docs/forecasts.md").read_text("utf-8")
    tutorial = next(section for section in page.split("\n## ") if TABLE in section)
    promised = re.findall(r"`(results/[\w/.-]+)`", tutorial)
    assert promised
    assert [path for path in promised if not (tmp_path / path).exists()] == []
    forecast = pd.read_csv(tmp_path / "results/cohort_forecast.tsv", sep="\t")
    assert forecast["predicted"].between(1, 3).all()


@pytest.mark.parametrize(
    "page", [page for page in TUTORIALS if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_tutorials_python_runs(page, tmp_path, monkeypatch):
    (tmp_path / "tau.csv").write_text(TABLE)
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize("example", DOCSTRINGS, ids=lambda example: example.name)
def test_the_docstrings_examples_run(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
