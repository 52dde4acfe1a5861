"""Merges a user's scenario into the published parameters of its preset."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

INITIAL_KINDS = ("centre", "region", "pet", "image", "visit")


@cache
def presets() -> dict[str, dict[str, Any]]:
    return yaml.safe_load(Path(__file__).with_name("presets.yaml").read_text(encoding="utf-8"))


def apply_preset(name: str, scenario: dict[str, Any]) -> dict[str, Any]:
    defaults, initial = dict(presets()[name]), scenario.get("initial")
    if isinstance(initial, dict) and any(initial.get(kind) is not None for kind in INITIAL_KINDS):
        del defaults["initial"]
    return _merge(defaults, scenario)


def _merge(default: Any, given: Any) -> Any:
    if isinstance(default, dict) and isinstance(given, dict):
        return {key: _merge(default.get(key), given.get(key)) for key in default | given}
    return default if given is None else given
