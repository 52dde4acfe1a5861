"""Reads the tables that name the codes of a label image."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from xml.etree import ElementTree

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets.headings import plain
from neurofront.sheets.long import side_column
from neurofront.sheets.numbers import is_missing, is_number, whole_number
from neurofront.sheets.sheet import Sheet, find_delimiter, is_remark, is_summary, read_sheet
from neurofront.sheets.text import SPACES, is_garbled, read_lines, records
from neurofront.sheets.wide import ALIGN_CELLS

# Both in order of preference.
_CODE_COLUMNS = (
    *("index", "code", "id", "label id", "roi id", "region id", "label", "roi label", "value"),
    *("label value", "intensity", "number", "no", "roi", "parcel"),
)
_NAME_COLUMNS = (
    *("name", "names", "region name", "roi name", "label name", "region", "structure", "label"),
    *("labels", "struct name", "roi", "parcel", "abbreviation", "abbr", "description"),
)
_REMEDY = "Give a table with the columns `index` and `name`."

Entries = Iterator[tuple[str, str, str]]  # where each stands, its code and its name, as text


def read_names(path: Path) -> dict[int, str]:
    """The name of each code, as a 3D image holds it."""
    lines, legacy = read_lines(path)
    text = "\n".join(lines).strip()
    if text.startswith("<"):
        entries = _from_xml(path, text)
    elif text.startswith(("{", "[")):
        entries = _from_json(path, text)
    else:
        sheet = read_sheet(path, _CODE_COLUMNS + _NAME_COLUMNS)
        columns = _columns(sheet)
        entries = _from_sheet(sheet, *columns) if columns else _from_bare_lines(lines)
    names: dict[int, str] = {}
    for where, cell, name in entries:
        code = whole_number(cell)
        if code is None or not name:
            found = f"`{cell}` is no whole-number index" if code is None else f"{code} has no name"
            raise InputError(path, f"{where} lacks an index or a name: {found}", _REMEDY)
        if legacy and is_garbled(name):
            raise InputError(path, f"{where} is not Unicode text", "Save it as UTF-8.")
        # Older releases of nilearn list names as bytes, which get saved as b'name'.
        name = " ".join(re.sub(r"^b'(.*)'$", r"\1", name).split())
        if names.setdefault(code, name) != name:
            raise InputError(path, f"{where} repeats index {code}", "Keep one of its rows.")
    if not names:
        raise InputError(path, "names no codes", _REMEDY)
    return names


def is_background(name: str) -> bool:
    pattern = r"\?*|background\w*|bg|unknown|unclassified|unlabell?ed|none|clearlabel|outside|air"
    return re.fullmatch(pattern, plain(name)) is not None


def _columns(sheet: Sheet) -> tuple[int, int] | None:
    """The places of the codes and of the names, if the header shows them."""

    def holds_codes(place: int) -> bool:
        codes = sum(whole_number(row.cells[place]) is not None for row in sheet.rows)
        return 2 * codes >= len(sheet.rows)

    # Words between blanks need not line up with their header: FreeSurfer's has `Label Name:`.
    if sheet.delimiter == SPACES or any(map(is_number, sheet.header)):
        return None
    coded = [p for p in map(sheet.find, _CODE_COLUMNS) if p is not None and holds_codes(p)]
    if not coded and plain(sheet.header[0]) in ("", "index"):  # pandas leaves its index unnamed
        coded = [0]
    named = [p for p in map(sheet.find, _NAME_COLUMNS) if p is not None and p not in coded]
    named = [place for place in named if any(row.cells[place] for row in sheet.rows)] or named
    if named and not coded and 0 not in named and holds_codes(0):
        coded = [0]
    if named and not coded:
        cause = f"has no column of whole-number codes among {listed(sheet.header)}"
        raise InputError(sheet.path, cause, _REMEDY)
    return (coded[0], named[0]) if named else None


def _from_sheet(sheet: Sheet, code: int, name: int) -> Entries:
    side = side_column(sheet)
    short = sheet.find("abbreviation")
    uses = Counter(row.cells[name] for row in sheet.rows)
    for row in sheet.rows:
        cells = row.cells
        if not (cells[code] or cells[name]) or is_summary(cells[code]):
            continue
        if row.flaw and all(cells):
            raise InputError(sheet.path, row.flaw, ALIGN_CELLS)
        text = cells[name]
        if short is not None and is_missing(text):
            text = cells[short]
        elif side is not None and uses[text] > 1 and not is_missing(cells[side]):
            text = f"{text} {cells[side]}"
        yield f"line {row.line}", cells[code], text


def _from_bare_lines(lines: list[str]) -> Entries:
    """Colour tables and lists, which have no header to go by."""
    texts = {n: line.strip() for n, line in enumerate(lines, 1)}
    texts = {n: text for n, text in texts.items() if text and not is_remark([text])}
    whole = [(f"line {n}", text.strip('"')) for n, text in texts.items()]
    if whole[1:] and all(re.fullmatch(r"\d+(\s+\d+){4}", text) for _, text in whole[1::2]):
        # Connectome Workbench: a line with the name, then one with the code and the colour.
        for (where, name), (_, numbers) in zip(whole[::2], whole[1::2], strict=False):
            yield where, numbers.split()[0], name
        return
    # Where a blank follows the code, any commas are the names'.
    spaced = sum(bool(re.match(r"\d+ +[^\s,;|]", text)) for text in texts.values())
    delimiter = SPACES if 2 * spaced > len(texts) else find_delimiter(lines)
    rows = [(n, cells) for n, cells in records(lines, delimiter) if n in texts]
    rows = [(n, cells) for n, cells in rows if cells != ["", "0"]]  # pandas's header for a list
    coded = [line for line, cells in rows if _first_code(cells, delimiter) is not None]
    if 2 * len(coded) < len(rows) or not coded:
        yield from _counted(whole)
        return
    rows = [(line, cells) for line, cells in rows if line >= coded[0]]
    between = _spaced_names([cells for _, cells in rows]) if delimiter == SPACES else None
    for number, (line, cells) in enumerate(rows):
        place = _first_code(cells, delimiter) or 0
        # SPM's AAL has a short name, the name and then the code.
        around = cells[place + 1 :] + cells[:place][::-1]
        name = next((cell for cell in around if cell and not is_number(cell)), "")
        yield f"line {line}", cells[place], between[number] if between else name


def _first_code(cells: list[str], delimiter: str) -> int | None:
    searched = cells[:1] if delimiter == SPACES else cells
    return next((p for p, cell in enumerate(searched) if whole_number(cell) is not None), None)


def _spaced_names(rows: list[list[str]]) -> list[str]:
    """What each row has between the numbers that all rows have: `4 Area 17 255 0 0` is Area 17."""
    before = min((len(list(takewhile(is_number, cells))) for cells in rows), default=0) or 1
    after = min((len(list(takewhile(is_number, cells[::-1]))) for cells in rows), default=0)
    names = [" ".join(cells[before : len(cells) - after]) for cells in rows]
    if after in (1, 5) and len(set(names)) < len(names):  # `Network 1`, with or without a colour
        return [" ".join(cells[before : len(cells) - after + 1]) for cells in rows]
    return names


def _counted(names: list[tuple[str, str]]) -> Entries:
    """Names alone count from 1, or from 0 if the first is the background, as in nilearn."""
    if names and (plain(names[0][1]) in map(plain, _NAME_COLUMNS) or names[0][1] == "0"):
        names = names[1:]
    first = 0 if names and is_background(names[0][1]) else 1
    for code, (where, name) in enumerate(names, first):
        yield where, str(code), name


def _from_json(path: Path, text: str) -> Entries:
    try:
        content = json.loads(text)
    except ValueError as error:
        raise InputError(path, f"is not valid JSON ({error})", _REMEDY) from error
    items = list(content.items() if isinstance(content, dict) else enumerate(content, 1))
    if not all(isinstance(name, str) for _, name in items):
        raise InputError(path, "is neither a list of names nor a mapping of codes to them", _REMEDY)
    if isinstance(content, dict):
        return ((f"entry `{code}`", str(code), name) for code, name in items)
    return _counted([(f"entry {number}", name) for number, name in items])


def _from_xml(path: Path, text: str) -> Entries:
    try:
        atlas = ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(path, f"is not valid XML ({error})", _REMEDY) from error
    # FSL's index of a probabilistic atlas counts volumes from 0; its 3D images hold that plus 1.
    offset = atlas.findtext("header/type", "").strip().casefold().startswith("probab")
    for number, label in enumerate(atlas.iter("label"), 1):
        index = label.get("index", label.findtext("index", "")).strip()
        code = whole_number(index)
        name = label.findtext("name") or label.text or ""
        yield f"label {number}", index if code is None else str(code + offset), name.strip()
