"""Refuses a scenario that lies far beyond real use. docs/limits.md states the limits."""

from collections.abc import Callable

from neurofront.config.sections.problems import Key, dotted
from neurofront.config.sections.scenario import Scenario
from neurofront.errors import InputError

MAX_ALPHA = 1_000  # per year
MAX_GROWTH = 10_000  # alpha times years, to which the number of time steps is proportional
MAX_FORECAST_YEARS = 2_000
MAX_FORECAST_MAPS = 200  # each is a volume of forecast.nii.gz


def _under_scenario(key: Key) -> str:
    return dotted(("scenario", *key))


def check_limits(
    scenario: Scenario, maps: bool = False, where: Callable[[Key], str] = _under_scenario
) -> None:
    """Raise InputError for a scenario that could not finish.

    `maps` says that images are written although the scenario does not ask for them, as for a
    subject with their own anatomy. `where` turns a key of the scenario into a message's start.
    """
    alpha = max(scenario.model.alpha.grey, scenario.model.alpha.white)
    if alpha > MAX_ALPHA:
        cause = f"is {alpha:g} per year, and the limit is {MAX_ALPHA:,}"
        raise InputError(
            where(("model", "alpha")), cause, "Check its unit: usual rates are under 2."
        )
    if (growth := alpha * scenario.years) > MAX_GROWTH:
        cause = f"times `years` is {growth:,.0f}, and the limit is {MAX_GROWTH:,}"
        raise InputError(where(("model", "alpha")), cause, "Lower `alpha` or `years`.")
    maps = maps or scenario.maps or scenario.estimate_error
    most = MAX_FORECAST_MAPS if maps else MAX_FORECAST_YEARS
    if (count := len(scenario.forecast_years)) > most:
        cause = f"lists {count:,} years, and the limit is {most:,}" + (" with maps" if maps else "")
        raise InputError(where(("forecast",)), cause, "Shorten the list.")
