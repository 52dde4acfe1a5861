"""Reads summary.json, whose version stands for the layout of the whole scenario folder."""

import json
import math
from pathlib import Path
from typing import Any

from neurofront.errors import InputError
from neurofront.files import read_text, require_format

FORMAT_VERSION = 1


def read_summary(scenario_folder: Path) -> dict[str, Any]:
    path = scenario_folder / "summary.json"
    try:
        summary = json.loads(read_text(path))
        version = int(summary["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        remedy = "Delete it, and run the scenario again."
        raise InputError(path, "is not a summary that neurofront wrote", remedy) from error
    require_format(path, version, FORMAT_VERSION)
    return summary


def without_nan(content: Any) -> Any:
    """JSON has no NaN: it becomes null."""
    if isinstance(content, dict):
        return {str(key): without_nan(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [without_nan(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content
