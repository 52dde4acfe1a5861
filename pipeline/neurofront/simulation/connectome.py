"""Finds the rates at which a subject's regions exchange protein along a connectome."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from neurofront.config.schema import Connectome
from neurofront.errors import InputError
from neurofront.phrases import listed
from neurofront.regions.matching import match_regions
from neurofront.regions.parcellation import Parcellation
from neurofront.sheets.headings import code_in
from neurofront.simulation.matrix_file import read_matrix, read_order

_STATE_ORDER = "Give `model.connectome.order`: its lookup table, or a list of its regions."


def read_connectome(
    settings: Connectome, parcellation: Parcellation, codes: Sequence[int] | np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """A = (retrograde W + anterograde W') / the mean row sum of W, and warnings.

    A[i, j] is the rate a year at which region `codes[i]` follows the mean of region `codes[j]`.
    It is 0 for a region that the file lacks. The mean row sum is that of the whole file, so a
    connection has the same rate in a slice as in the whole brain.
    """
    path = settings.file
    weights, own = read_matrix(path)
    np.fill_diagonal(weights, 0)
    if not weights.any():
        raise InputError(path, "connects no two regions", "Give weights above 0.")
    if own and _only_count(own) and (settings.order or not _are_codes(own, parcellation)):
        own = None
    labels, warnings = _labels(settings, own, weights)
    weights, notes = _both_triangles(settings, weights, has_labels=own is not None)
    row_of, unmatched = _rows(path, labels, parcellation)
    warnings += notes + unmatched

    rows = np.array([row_of.get(int(code), -1) for code in codes], int)
    if outside := sorted(set(row_of.values()) - set(rows.tolist())):
        names = listed((labels[row] for row in outside), 4)
        finding = f"{len(outside)} of its regions lie outside the mesh, and were left out"
        warnings.append(f"{path.name}: {finding}: {names}.")
    retrograde, anterograde = settings.rates
    rates = (retrograde * weights + anterograde * weights.T) / weights.sum(axis=1).mean()
    rates = np.where(np.outer(rows >= 0, rows >= 0), rates[np.ix_(rows, rows)], 0.0)
    if not rates.any() and any(settings.rates):
        warnings.append(f"{path.name} connects no two regions of the mesh, so it has no effect.")
    return rates, warnings


def _only_count(labels: list[str]) -> bool:
    """Whether labels run from 0 or 1, as pandas and R number rows that have no names."""
    numbers = [code_in(label.removeprefix("V")) for label in labels]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def _are_codes(labels: list[str], parcellation: Parcellation) -> bool:
    """An atlas's codes often count from 1. FreeSurfer's would match such labels only by chance."""
    return parcellation.own_codes and code_in(labels[0]) == 1


def _labels(
    settings: Connectome, own: list[str] | None, weights: np.ndarray
) -> tuple[list[str], list[str]]:
    path, order, size = settings.file, settings.order, len(weights)
    if own and order:
        cause = f"has labels of its own, such as {listed(own, 3)}, and an `order` too"
        raise InputError(path, cause, "Remove `order`, or check that the matrix is square.")
    if own:
        return own, []
    if not order:
        raise InputError(path, f"does not say which regions its {size} rows are", _STATE_ORDER)
    labels, warnings = read_order(order, size) if isinstance(order, Path) else (list(order), [])
    source = order.name if isinstance(order, Path) else "`order`"
    unnamed = [row for row, label in enumerate(labels) if not label]
    if len(labels) != size or weights[unnamed].any() or weights[:, unnamed].any():
        cause = f"has {size} rows, but {source} names {len(labels) - len(unnamed)} regions"
        remedy = "Give the table that the matrix was made with."
        if size == len(labels) + 1:
            remedy += " After MRtrix's `-keep_unassigned`, remove the first row and column."
        raise InputError(path, cause, remedy)
    return labels, warnings


def _both_triangles(
    settings: Connectome, weights: np.ndarray, has_labels: bool
) -> tuple[np.ndarray, list[str]]:
    """Tractography has no direction, and MRtrix writes each weight once."""
    if np.tril(weights).any() and np.triu(weights).any():
        if settings.directed is False and not np.allclose(weights, weights.T, 1e-3, 0):
            cause = "is not symmetric, but `directed` is false"
            raise InputError(settings.file, cause, "Remove `directed`, or give one triangle.")
        return weights, []
    directed = has_labels if settings.directed is None else settings.directed
    warnings = []
    # With equal rates both readings give the same A.
    if settings.directed is None and len(set(settings.rates)) > 1:
        reading = "one-way connections" if directed else "half of a symmetric matrix"
        finding = f"has weights in one triangle only, which was read as {reading}"
        warnings.append(f"{settings.file.name} {finding}. Set `directed` to say which it is.")
    return weights if directed else weights + weights.T, warnings


def _rows(
    path: Path, labels: list[str], parcellation: Parcellation
) -> tuple[dict[int, int], list[str]]:
    """The row of each region that the subject has, by its code; and warnings about the others."""
    if repeated := [label for label, uses in Counter(labels).items() if label and uses > 1]:
        raise InputError(path, f"has several rows for {listed(repeated)}", "Give each region once.")
    numbered = {label: float(row) for row, label in enumerate(labels) if label}
    matched, warnings = match_regions(numbered, parcellation.names, path, parcellation.own_codes)
    row_of = {code: int(row) for code, row in matched.items()}
    if shared := [labels[row] for row, uses in Counter(row_of.values()).items() if uses > 1]:
        cause = f"does not say in which hemisphere {listed(shared, 4)} lie"
        raise InputError(path, cause, "Give each region's side in its name, or give its code.")
    # The matching is silent about names that tables of values often hold beside their regions.
    lacking = [label for label, row in numbered.items() if row not in row_of.values()]
    if lacking and not any("left out" in warning for warning in warnings):
        warnings.append(f"{path.name}: the subject has no region {listed(lacking)}; left out.")
    return row_of, warnings
