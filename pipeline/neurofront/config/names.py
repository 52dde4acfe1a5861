"""Checks the names of subjects and scenarios, each of which becomes a folder."""

import re
import unicodedata

from neurofront.config.sections.problems import Refusal

MAX_NAME_BYTES = 100
_SPECIAL = re.compile(r"[/\\{}]|<\w+>")  # separators, and Snakemake's placeholders


def folded(name: str) -> str:
    """The name as a file system that ignores case and Unicode form would compare it."""
    return unicodedata.normalize("NFC", name).casefold()


def check_name(name: str, taken: tuple[str, ...] = ()) -> None:
    if name.casefold() in taken:
        raise Refusal("is a name that the results use", "Choose another.")
    plain = name.isprintable() and name == name.strip() and not _SPECIAL.search(name)
    if not plain or name.startswith(".") or not 0 < len(name.encode()) <= MAX_NAME_BYTES:
        remedy = (
            f"Use up to {MAX_NAME_BYTES} characters, with no slash, brace, <word> or leading dot."
        )
        raise Refusal("cannot name a folder", remedy)
