"""Defines the kinds of value that settings take, in the forms that users write."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from neurofront.config.sections.problems import Refusal, suggestion

MAX_DEGREE = 8
MAX_ELEMENTS = 2_000_000


class Section(BaseModel):
    """A mapping with known keys. A key without a value counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def expand(cls, value: Any) -> Any:
        """The long form of a shorthand."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        value = cls.expand(value)
        if isinstance(value, cls):
            return value
        keys = list(cls.model_fields)
        if not isinstance(value, dict):
            raise Refusal(f"{value!r} is not a mapping", f"Give keys from: {', '.join(keys)}.")
        for key in value:
            if key not in keys:
                raise Refusal("unknown key", suggestion(str(key), keys), key)
        return {key: item for key, item in value.items() if item is not None}


class FileSection(Section):
    """A section for which a path alone stands for `{file: path}`."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


def locate(value: Any, info: ValidationInfo) -> Path:
    """A path, made absolute if it comes from a configuration file."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise Refusal(f"{value!r} is not a path", "Give one path, in quotes if it has brackets.")
    if not info.context:
        return Path(value)
    path = info.context["folder"] / os.path.expanduser(value)
    # A link keeps its own name, because sidecars lie beside it and not beside its target.
    return Path(os.path.normpath(Path(os.path.realpath(path.parent), path.name)))


def _existing(value: Any, info: ValidationInfo) -> Path:
    path = locate(value, info)
    if not info.context or os.path.isfile(path):
        return path
    if os.path.isdir(path):
        raise Refusal(f"{path} is a folder", "Name a file in it.")
    if os.path.islink(path):
        raise Refusal(f"{path} is a broken link", "Fetch its content, or correct the path.")
    remedy = "Write paths with /." if "\\" in str(value) else "Correct the path."
    raise Refusal(f"{path} does not exist", f"{remedy} It is relative to the configuration file.")


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise Refusal(f"{value} is not a number", "Give a number.")
    # Text that was pasted from a paper has a typographic minus.
    return value.replace("\N{MINUS SIGN}", "-") if isinstance(value, str) else value


def _whole(value: Any) -> int:
    try:
        number = float(_number(value))
    except (TypeError, ValueError):
        number = float("nan")
    if not number.is_integer():
        raise Refusal(f"{value!r} is not a whole number", "Give one, without separators.")
    return int(number)


def _is_code(value: Any) -> bool:
    return not isinstance(value, str | Path) or bool(re.fullmatch(r"[-+\d., ]+", str(value)))


def _codes(value: Any) -> list[int]:
    codes = [_whole(code) for code in (value if isinstance(value, list | tuple) else [value])]
    if not codes:
        raise Refusal("the list is empty", "Give at least one code.")
    return codes


def _codes_or_file(value: Any, info: ValidationInfo) -> list[int] | Path:
    return _codes(value) if _is_code(value) else _existing(value, info)


def _name_codes_or_file(value: Any, info: ValidationInfo) -> str | list[int] | Path:
    is_name = isinstance(value, str) and not _is_code(value) and not re.search(r"[./\\]", value)
    return value if is_name else _codes_or_file(value, info)


def _population(value: Any, info: ValidationInfo) -> str | Path:
    if value == "learn":
        return value
    if isinstance(value, str) and not re.search(r"[./\\]", value):
        raise Refusal(f"{value!r} is not a population", "Give `learn`, or a population.json.")
    return _existing(value, info)


def _name_or_code(value: Any) -> str | int:
    return _whole(value) if _is_code(value) else str(value)


def _elements(value: Any) -> int | str:
    if value == "all":
        return value
    if not 1 <= (count := _whole(value)) <= MAX_ELEMENTS:
        raise Refusal(f"{value} is out of range", f"Give 1 to {MAX_ELEMENTS:,}, or `all`.")
    return count


def _numbers(count: int, form: str) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != count:
            raise Refusal(f"{value!r} is not {count} numbers", f"Write it as {form}.")
        return value

    return check


File = Annotated[Path, BeforeValidator(_existing)]
Number = Annotated[float, BeforeValidator(_number)]
Point = Annotated[tuple[Number, Number, Number], BeforeValidator(_numbers(3, "[x, y, z]"))]
Interval = Annotated[tuple[Number, Number], BeforeValidator(_numbers(2, "[start, end]"))]
Degree = Annotated[int, Field(ge=1, le=MAX_DEGREE), BeforeValidator(_whole)]
Elements = Annotated[int | Literal["all"], BeforeValidator(_elements)]
Codes = Annotated[list[int], BeforeValidator(_codes)]
CodesOrFile = Annotated[list[int] | Path, BeforeValidator(_codes_or_file)]
Population = Annotated[Literal["learn"] | Path, BeforeValidator(_population)]
NameOrCode = Annotated[str | int, BeforeValidator(_name_or_code)]
NameCodesOrFile = Annotated[str | list[int] | Path, BeforeValidator(_name_codes_or_file)]


def files_of(setting: object) -> Iterator[Path]:
    """Every file that a setting names."""
    if isinstance(setting, Path):
        yield setting
    elif isinstance(setting, Section):
        for _, value in setting:
            yield from files_of(value)
    elif isinstance(setting, list | tuple):
        for value in setting:
            yield from files_of(value)
