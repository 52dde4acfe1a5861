"""Reads YAML as it was typed: scalars stay text until the schema says what they are.

YAML's own guesses would make 010 the number 8, `no` false, and 1e-15 a word.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from neurofront.config.sections.problems import Key
from neurofront.errors import InputError
from neurofront.files import read_text

MAX_CHARACTERS = 50_000_000
MAX_VALUES = 2_000_000  # aliases can make a short file hold any number of values
MAX_DEPTH = 20

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"
_REMEDIES = {
    "escape": "Write paths with /, or in single quotes.",
    "hexdecimal": "Write paths with /, or in single quotes.",
    "another document": "Keep one document in the file.",
}


@dataclass(frozen=True)
class Document:
    path: Path
    content: Any
    lines: dict[Key, int]

    def where(self, key: Key) -> str:
        """The file, the line and the dotted key."""
        known = [key[:end] for end in range(1, len(key) + 1) if key[:end] in self.lines]
        line = f", line {self.lines[known[-1]]}" if known else ""
        return f"{self.path}{line}" + (f": {'.'.join(map(str, key))}" if key else "")


def read_document(path: Path) -> Document:
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    lines: dict[Key, int] = {}
    try:
        _refuse_excess(path, text)
        root = yaml.compose(text, _Loader)
    except yaml.YAMLError as error:
        raise _syntax_error(path, text, error) from error
    return Document(path, root and _convert(root, (), path, lines), lines)


def _refuse_excess(path: Path, text: str) -> None:
    """Measure the document with its aliases written out, without writing them out."""
    sizes: dict[str, tuple[int, int, int]] = {}  # of each anchor: values, characters and depth
    opened: list[tuple[str, int, int]] = []  # each open collection's anchor, and the totals before
    deepest = [0]  # the greatest depth reached in the document and in each open collection
    values = characters = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor or "", values, characters))
            deepest.append(len(opened))
            sizes[event.anchor or ""] = 0, 0, MAX_DEPTH + 1  # for an alias within its own anchor
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before, written), reached = opened.pop(), deepest.pop()
            sizes[anchor] = values - before, characters - written, reached - len(opened)
            deepest[-1] = max(deepest[-1], reached)
        elif isinstance(event, yaml.ScalarEvent | yaml.AliasEvent):
            if isinstance(event, yaml.ScalarEvent):
                sizes[event.anchor or ""] = 1, len(event.value), 0
            count, length, depth = sizes.get(event.anchor or "", (0, 0, 0))
            values, characters = values + count, characters + length
            deepest[-1] = max(deepest[-1], len(opened) + depth)
        if deepest[-1] > MAX_DEPTH:
            cause = f"is too deeply nested: the limit is {MAX_DEPTH} levels"
            raise InputError(path, cause, "Check its brackets, aliases and merge keys (`<<`).")
        if values > MAX_VALUES or characters > MAX_CHARACTERS:
            cause = (
                f"is too large: with its aliases and merge keys (`<<`) written out, it passes the "
                f"limit of {MAX_VALUES:,} keys and values or {MAX_CHARACTERS:,} characters"
            )
            raise InputError(path, cause, "Check its aliases, and give many scans as a `cohort`.")


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> InputError:
    mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None)
    if mark is None:
        return InputError(path, "has a control character", "Save it as plain text.")
    remedy = next((remedy for word, remedy in _REMEDIES.items() if word in str(cause)), None)
    if "\t" in "".join(text.split("\n")[mark.line : mark.line + 1]):
        remedy = "Indent with spaces, not tabs."
    remedy = remedy or "Check the indentation and brackets, and quote paths that hold : # { or [."
    return InputError(f"{path}, line {mark.line + 1}", f"is not valid YAML ({cause})", remedy)


def _convert(node: yaml.Node, key: Key, path: Path, lines: dict[Key, int]) -> Any:
    lines.setdefault(key, node.start_mark.line + 1)
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag == _NULL else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*key, at), path, lines) for at, item in enumerate(node.value)]
    own: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for name, item in node.value:
        where = f"{path}, line {name.start_mark.line + 1}"
        if not isinstance(name, yaml.ScalarNode):
            raise InputError(where, "has brackets in place of a key", "Put the text in quotes.")
        if name.tag == _MERGE:
            merged = _convert(item, (*key, name.value), path, lines)
            for mapping in merged if isinstance(merged, list) else [merged]:
                if not isinstance(mapping, dict):
                    raise InputError(where, "`<<` is not given a mapping", "Write `<<: *anchor`.")
                inherited = mapping | inherited
        elif name.value in own:
            cause = f"duplicate key `{name.value}`, first on line {lines[*key, name.value]}"
            raise InputError(where, cause, "Remove or rename one of them.")
        else:
            lines[*key, name.value] = name.start_mark.line + 1
            own[name.value] = _convert(item, (*key, name.value), path, lines)
    return inherited | own
