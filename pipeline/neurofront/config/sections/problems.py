"""Explains a failed validation by its key, its cause and its remedy."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

from pydantic import ValidationError

from neurofront.errors import InputError

Key = tuple[str | int, ...]

_OTHER_WORDS = {"center": "centre", "gray": "grey", "gm": "grey", "wm": "white", "seed": "initial"}


class Refusal(ValueError):
    """Raised by validators. `key` leads from the value being checked to the one at fault."""

    def __init__(self, cause: str, remedy: str, *key: str | int) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause, self.remedy, self.key = cause, remedy, key


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


@contextmanager
def as_input_error(where: Callable[[Key], str], *key: str) -> Iterator[None]:
    """Raise a failed validation of the value at `key` as an InputError, located by `where`."""
    try:
        yield
    except (ValidationError, Refusal) as error:
        problem = first_problem(error) if isinstance(error, ValidationError) else error
        raise InputError(where((*key, *problem.key)), problem.cause, problem.remedy) from error


def suggestion(word: str, known: Sequence[str]) -> str:
    """What to write in place of an unknown key or choice."""
    if ":" in word:
        return "Put a space after the colon."
    if word.isdigit():
        return f"Write decimals with a point, not a comma. The choices are {', '.join(known)}."
    close = get_close_matches(_OTHER_WORDS.get(word.lower(), word.lower()), known, n=1)
    return f"Did you mean `{close[0]}`?" if close else f"Use one of: {', '.join(known)}."


def first_problem(error: ValidationError) -> Refusal:
    """The first of pydantic's errors, with its whole key."""
    problem = error.errors()[0]
    key, value, context = problem["loc"], problem["input"], problem.get("ctx", {})
    if isinstance(refusal := context.get("error"), Refusal):
        return Refusal(refusal.cause, refusal.remedy, *key, *refusal.key)
    if problem["type"] == "missing":
        in_presets = key[0] in ("years", "initial", "model")
        return Refusal("is missing", "Add it, or a `preset`." if in_presets else "Add it.", *key)
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        close = get_close_matches(str(value).lower(), choices, n=1)
        guess = f"Did you mean `{close[0]}`? " if close else ""
        return Refusal(f"{value!r} is not a choice", f"{guess}Use {context['expected']}.", *key)
    if problem["type"].startswith("float"):
        remedy = "Give one number, with a decimal point and no unit."
        return Refusal(f"{value!r} is not a number", remedy, *key)
    remedy = problem["msg"].replace("Input should", "It must").split(", unable")[0]
    return Refusal(f"{value!r} is not allowed", f"{remedy}.", *key)
