"""The site's settings and hooks, on a manual of two pages."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]


@pytest.fixture
def build(tmp_path):
    shutil.copytree(ROOT / "docs/site", tmp_path / "docs/site")
    settings = yaml.safe_load((ROOT / "mkdocs.yml").read_text("utf-8"))
    settings |= {"nav": ["README.md", "docs/page.md"], "watch": [], "plugins": []}
    (tmp_path / "mkdocs.yml").write_text(yaml.safe_dump(settings))
    (tmp_path / "README.md").write_text("# Home\n\n## Install\n")
    (tmp_path / "table.tsv").write_text("a\tb\n")

    def build(text):
        (tmp_path / "docs/page.md").write_text(text)
        command = [sys.executable, "-m", "mkdocs", "build"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return build


def test_equations_become_mathml_and_linked_files_are_copied(build, tmp_path):
    links = "[a](../README.md#install) [b](../table.tsv)"
    done = build(f"{links} $0 < c$ `$HOME $x`\n\n$$\n\\frac{{a}}{{b}}\n$$\n\n```math\nc_t\n```\n")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "build/site/docs/page.html").read_text("utf-8")
    assert (page.count('display="inline"'), page.count('display="block"')) == (1, 2)
    assert "<mfrac>" in page and "<code>$HOME $x</code>" in page
    assert (tmp_path / "build/site/table.tsv").exists()


@pytest.mark.parametrize("link", ["absent.md", "../absent.tsv", "../README.md#absent", "#absent"])
def test_a_broken_link_fails_the_build(build, link):
    done = build(f"[text]({link})")
    assert done.returncode != 0
    assert "absent" in done.stderr
