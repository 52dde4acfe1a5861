"""Lets a rule call a function: `params: **arguments(...)`, and `shell: call("module:function")`.

Snakemake's `run:` and `script:` would import Snakemake again for every job, and `script:` would
redo all results after each installation, because it goes by the script's date.
"""

import json
import shlex
from collections.abc import Callable
from copy import copy
from datetime import date
from hashlib import sha256
from pathlib import Path
from typing import Any

from neurofront.errors import InputError
from neurofront.files import atomic
from neurofront.workflow.code import code_digest
from neurofront.workflow.folder import STATE

# The interpreter's path is kept out of the command, where a change of it would redo everything.
PYTHON_VARIABLE = "NEUROFRONT_PYTHON"
LONG_SETTINGS = STATE / "settings"
_LONGEST_ARGUMENT = 8000  # characters; the system allows a command 128 kB


def call(function: str, **more: Any) -> str:
    """The shell command for a rule's job. It holds a digest of the code that the function runs.

    The function is given the rule's `arguments`, and `more`. There a string is a path, which may
    have Snakemake's placeholders, and anything else is a constant. The job adds `threads` and
    `progress` if the function takes them.
    """
    words = [function, f"--code {code_digest(function.partition(':')[0])}"]
    for name, value in more.items():
        if isinstance(value, str):
            words.append(f"--path {name} {value.replace('}', ':q}')}")
        else:
            constant = shlex.quote(f"{name}={encode({'value': value, 'files': {}})}")
            words.append("--setting " + constant.replace("{", "{{").replace("}", "}}"))
    words.append("--setting {params:q} --threads {threads} --log {log:q}")
    words.append("--input {input:q} --output {output:q}")
    # Ctrl-C is left to the run, which ends its jobs itself.
    return f"trap '' INT; exec \"${PYTHON_VARIABLE}\" -P -m neurofront.workflow.job " + " ".join(
        words
    )


class Setting(str):
    """A param. Snakemake compares its text, which is a digest, and the job is given its value."""

    value: Any
    files: dict[str, str]  # the checksums of the users' files that count
    dry_run: bool
    name: str | None = None  # of the function's parameter; without one, the job is not given it

    def __format__(self, spec: str) -> str:
        """In a command it is `name=JSON`, or `name=FILE` for a file that holds the JSON."""
        if self.name is None:
            return ""
        text = encode({"value": self.value, "files": self.files})
        if len(text) <= _LONGEST_ARGUMENT:
            return f"{self.name}={text}"
        path = LONG_SETTINGS / f"{digest(text)}.json"
        if not self.dry_run and not path.exists():
            with atomic(path) as scratch:
                scratch.write_text(text)
        return f"{self.name}={path}"


SettingOf = Callable[[Any], Setting]


def arguments(**settings: SettingOf) -> dict[str, SettingOf]:
    """The params that a rule passes to its function, each a function of the job's wildcards."""

    def named(name: str) -> SettingOf:
        def setting_of(wildcards: Any) -> Setting:
            setting = copy(settings[name](wildcards))  # a cached one may serve under other names
            setting.name = name
            return setting

        return setting_of

    return {name: named(name) for name in settings}


def read_argument(word: str) -> tuple[str, Any, dict[str, str]]:
    """The name, the value and the files of a `Setting`, from its word in a command."""
    name, _, text = word.partition("=")
    content = decode(text if text.startswith("{") else Path(text).read_text())
    return name, content["value"], content["files"]


def encode(value: Any, path: Callable[[Path], Any] = lambda path: {"$path": str(path)}) -> str:
    """Plain data, paths, dates, sections of the configuration and InputErrors, as JSON."""

    def tagged(item: Any) -> Any:
        if isinstance(item, Path):
            return path(item)
        if isinstance(item, date):
            return item.isoformat()
        if isinstance(item, InputError):
            return {"$error": item.args}
        return {"$section": type(item).__name__, "fields": item.model_dump(exclude_none=True)}

    return json.dumps(value, default=tagged)


def decode(text: str) -> Any:
    """Raises the InputError, if the value holds one."""

    def untagged(item: dict[str, Any]) -> Any:
        if "$error" in item:
            raise InputError(*item["$error"])
        if "$section" in item:
            from neurofront.config import schema

            return getattr(schema, item["$section"]).model_validate(item["fields"])
        return Path(item["$path"]).absolute() if "$path" in item else item

    return json.loads(text, object_hook=untagged)


def digest(value: Any, length: int = 16, path: Callable[[Path], Any] = lambda _: "file") -> str:
    """A short name for a value. A path counts as what `path` makes of it."""
    return sha256(encode(value, path).encode()).hexdigest()[:length]
