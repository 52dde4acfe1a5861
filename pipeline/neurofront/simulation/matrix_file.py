"""Reads a connectome's file as a square matrix of weights, with the labels of its rows."""

import re
from pathlib import Path

import numpy as np

from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.sheets.headings import code_in, plain
from neurofront.sheets.names import is_background, read_names
from neurofront.sheets.numbers import is_missing, is_number, read_number, whole_number
from neurofront.sheets.sheet import find_delimiter, is_remark
from neurofront.sheets.text import SPACES, read_lines, records

_SQUARE = "Give a square matrix, with a row and a column for each region."
_WEIGHTS = "Give weights of 0 or more, with 0 for no connection."

Rows = list[tuple[int, list[str]]]  # each line's number and cells


def read_matrix(path: Path) -> tuple[np.ndarray, list[str] | None]:
    """The weights, and the labels if the file has any."""
    weights, labels = (_read_npy(path), None) if path.suffix.lower() == ".npy" else _read_text(path)
    if weights.ndim != 2 or len(weights) != weights.shape[1] or len(weights) < 2:
        size = " by ".join(map(str, weights.shape)) or "one number"
        raise InputError(path, f"is {size}, which is no square matrix", _SQUARE)
    if (bad := np.argwhere(~(np.isfinite(weights) & (weights >= 0)))).size:
        i, j = bad[0]
        place = f"row {i + 1}, column {j + 1}"
        place = f"from `{labels[i]}` to `{labels[j]}`" if labels else f"in {place}"
        others = f", and {len(bad) - 1:,} more are no weights" if len(bad) > 1 else ""
        value = "missing or NaN" if np.isnan(weights[i, j]) else f"{weights[i, j]:g}"
        value = f"negative ({value})" if weights[i, j] < 0 else value
        raise InputError(path, f"the weight {place} is {value}{others}", _WEIGHTS)
    return weights, labels


def read_order(path: Path, size: int) -> tuple[list[str], list[str]]:
    """The region of each of `size` rows, or "" for one that the table skips; and warnings."""
    lines = [line for line in read_lines(path)[0] if line.strip() and not is_remark([line.strip()])]
    words = [cells for _, cells in records(lines, SPACES)]
    codes = re.findall(r"[^\s,;]+", " ".join(lines))
    if all(whole_number(code) is not None for code in codes):
        return codes, []
    # MRtrix's own tables: index, abbreviation, name and colour. An index may have several names.
    if all(len(cells) == 7 and is_number(cells[0]) and not is_number(cells[2]) for cells in words):
        names = {whole_number(cells[0]) or 0: cells[2] for cells in words}
    else:
        names = read_names(path)
    if is_background(names.get(0, "region")):
        del names[0]
    indices = sorted(names)
    if indices and indices[0] > 0 and indices[-1] == size:
        return [names.get(index, "") for index in range(1, size + 1)], []
    if indices == list(names) or indices == list(range(size)):
        return [names[index] for index in indices], []
    finding = "its indices do not count the matrix's rows, so the order of its lines was taken"
    return list(names.values()), [f"{path.name}: {finding}."]


def _read_npy(path: Path) -> np.ndarray:
    try:
        with path.open("rb") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(path, f"is no NumPy array of numbers ({error})", _SQUARE) from error
    if array.dtype.kind not in "biuf":
        raise InputError(path, f"holds {array.dtype} values, not real numbers", _WEIGHTS)
    return array.astype(float)


def _read_text(path: Path) -> tuple[np.ndarray, list[str] | None]:
    rows = _table(path)
    head, body = rows[0][1], rows[1:]
    if not body:
        raise InputError(path, "has only one row", _SQUARE)
    width = max(len(cells) for _, cells in body)
    has_corner = (not head[0] or _is_name(head[0])) and _are_codes(head[1:])
    has_corner &= _are_codes([cells[0] for _, cells in body])
    has_header = has_corner or _are_names(head[1:]) or (len(head) == len(body) and _are_codes(head))
    rows = body if has_header else rows
    first = [cells[0] for _, cells in rows]
    has_index = has_corner or _are_names(first)
    has_index |= has_header and width == len(rows) + 1 and _are_codes(first)
    weights = _numbers(path, [(line, cells[has_index:]) for line, cells in rows])
    if not has_header or len(weights) != weights.shape[1]:
        return weights, first if has_index else None
    columns = head[1:] if has_index and len(head) > len(rows) else head
    if len(columns) != len(rows):
        raise InputError(path, f"has {len(columns)} headings for {len(rows)} columns", _SQUARE)
    if not has_index:
        return weights, columns
    return weights[:, _places(path, first, columns)], first


def _table(path: Path) -> Rows:
    """Without comments, such as MRtrix's command history, titles, notes and empty margins."""
    lines = read_lines(path)[0]
    if declared := re.match(r'"?sep=', lines[0], re.IGNORECASE):
        delimiter = find_delimiter(lines)
    lines = ["" if is_remark([line.strip()]) else line for line in lines]
    if not declared:
        delimiter = find_delimiter(lines)
    rows = list(records(lines, delimiter))
    if not rows:
        raise InputError(path, "is empty", _SQUARE)
    while len(rows) > 2 and _is_note(rows[0][1], rows[1:]):
        del rows[0]
    while len(rows) > 2 and _is_note(rows[-1][1], rows[:-1]):
        del rows[-1]
    filled = [place for _, cells in rows for place, cell in enumerate(cells) if cell]
    return [(line, cells[min(filled) : max(filled) + 1]) for line, cells in rows]


def _is_note(cells: list[str], others: Rows) -> bool:
    """Whether a line above or below the matrix is too short to be a part of it."""
    given = list(filter(None, cells))
    return 2 * len(given) < len(others) and _is_name(given[0]) and not any(map(is_number, given))


def _is_name(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell) or re.fullmatch(r"(?i)[-+]?inf(inity)?", cell))


def _are_names(cells: list[str]) -> bool:
    return 2 * sum(map(_is_name, cells)) > len(cells)


def _are_codes(cells: list[str]) -> bool:
    """Whole numbers that all differ, as a row of weights hardly does."""
    return None not in map(whole_number, cells) and len(set(cells)) == len(cells)


def _numbers(path: Path, rows: Rows) -> np.ndarray:
    """A missing value is NaN, unless the diagonal or a whole triangle was left blank."""
    width = max(len(cells) for _, cells in rows)
    weights, blank = np.full((len(rows), width), np.nan), np.ones((len(rows), width), bool)
    for row, (line, cells) in enumerate(rows):
        blank[row, : len(cells)] = [not cell for cell in cells]
        try:
            weights[row, : len(cells)] = np.array(list(map(read_number, cells)), float)
        except ValueError:
            text = next(cell for cell in cells if not (is_number(cell) or is_missing(cell)))
            raise InputError(path, f"line {line} has `{text}` for a weight", _WEIGHTS) from None
    below = np.tri(len(rows), width, -1, bool)
    above = ~np.tri(len(rows), width, 0, bool)
    for part in (below, above, ~below & ~above):
        if blank[part].all():
            weights[part] = 0
    for row, (line, cells) in enumerate(rows):
        if np.isnan(weights[row, len(cells) :]).any():
            cause = f"line {line} has {len(cells)} weights, but others have {width}"
            raise InputError(path, cause, _SQUARE)
    return weights


def _places(path: Path, rows: list[str], columns: list[str]) -> list[int]:
    """The column of each row's region. R spells a heading otherwise than a row's name."""
    down, across = ([code_in(label) or plain(label) for label in each] for each in (rows, columns))
    # R heads the columns V1, V2 and so on if they have no names.
    if down == across or columns == [f"V{n + 1}" for n in range(len(columns))]:
        return list(range(len(rows)))
    lone = [label for label, key in zip(rows, down, strict=True) if key not in across]
    lone += [label for label, key in zip(columns, across, strict=True) if key not in down]
    if lone:
        cause = f"its rows and columns are not the same regions: {listed(lone, 4)}"
        raise InputError(path, cause, _SQUARE)
    return [across.index(key) for key in down]
