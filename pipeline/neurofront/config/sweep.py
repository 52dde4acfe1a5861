"""Expands lists of model parameters into every combination."""

from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from neurofront.config.sections.problems import Refusal
from neurofront.config.sections.scenario import Scenario

SWEPT = ("alpha", "d_ext", "d_axn")
MAX_MEMBERS = 200


@dataclass(frozen=True)
class Member:
    """One combination. `parameters` holds what varies: a number, or one for each tissue."""

    parameters: dict[str, Any]
    scenario: Scenario


def expand_sweep(scenario: Any, context: dict[str, Any] | None = None) -> tuple[Member, ...]:
    """The members of a scenario as the user wrote it: one, if nothing is swept."""
    model = scenario.get("model") if isinstance(scenario, dict) else None
    if not isinstance(model, dict):
        return (Member({}, Scenario.model_validate(scenario, context=context)),)
    choices = {name: _choices(model[name], name) for name in SWEPT if name in model}
    _limit(prod(map(len, choices.values())))
    varied = [name for name, values in choices.items() if len(values) > 1]
    if varied and scenario.get("fit") is not None:
        raise Refusal("cannot be combined with a sweep", "Give one value for each rate.", "fit")
    members = []
    for values in product(*choices.values()):
        chosen = scenario | {"model": model | dict(zip(choices, values, strict=True))}
        member = Scenario.model_validate(chosen, context=context)
        if varied and member.initial.visit:  # the members are compared by their maps
            member = member.model_copy(update={"maps": True})
        members.append(Member({name: _shown(member, name) for name in varied}, member))
    if len({member.scenario.model for member in members}) < len(members):
        raise Refusal("a list repeats a value", "Give each value once.", "model")
    return tuple(members)


def _choices(value: Any, name: str) -> list[Any]:
    if value == []:
        raise Refusal("the list is empty", "Give at least one value.", "model", name)
    if isinstance(value, dict):
        tissues = [_choices(item, name) for item in value.values()]
        _limit(prod(map(len, tissues)))
        return [dict(zip(value, items, strict=True)) for items in product(*tissues)]
    return value if isinstance(value, list) else [value]


def _limit(members: int) -> None:
    if members > MAX_MEMBERS:
        cause = f"sweeps {members:,} combinations, and the limit is {MAX_MEMBERS:,}"
        raise Refusal(cause, "Shorten the lists.", "model")


def _shown(scenario: Scenario, name: str) -> float | dict[str, float]:
    value = getattr(scenario.model, name)
    return value.grey if value.grey == value.white else value.model_dump()
