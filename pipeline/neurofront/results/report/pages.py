"""Renders HTML from the templates, and escapes whatever goes into them."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from neurofront.files import atomic
from neurofront.results import wording


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("neurofront.results.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(years=wording.years, percent=wording.percent, count="{:,}".format)
    environment.filters.update(median=median)
    return environment


def compile_templates() -> None:
    for name in _environment().list_templates():
        _environment().get_template(name)


def render(path: Path, template: str, **content: Any) -> None:
    page = _environment().get_template(template).render(content)
    with atomic(path) as scratch:
        # A file name that is not valid Unicode must not cost the page.
        scratch.write_text(page, encoding="utf-8", errors="replace")


def flatten(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings by dotted name, without those that are unset."""
    for name, value in content.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{name}.")
        elif value is not None:
            items = value if isinstance(value, list) else [value]
            yield f"{prefix}{name}", ", ".join(map(_text, items))


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
