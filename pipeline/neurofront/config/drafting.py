"""Writes the lines of a drafted configuration, in which users' text stays text."""

import json

HEADER = """\
# Drafted by `neurofront init`. Complete it, then: neurofront check THIS_FILE
# Lengths are in millimetres, and times in years.
output: results  # relative to this file"""


def draft_line(text: str, used: bool = True, remark: str | None = None) -> str:
    """A line of YAML, which is commented out unless it is `used`."""
    return printable(("" if used else "# ") + text + (f"  # {remark}" if remark else ""))


def quoted(text: object) -> str:
    return printable(json.dumps(str(text), ensure_ascii=False))


def printable(text: str) -> str:
    """With YAML's escapes, so that no line break in a user's text ends a comment."""
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
