"""Defines the forms in which a problem's coefficients and data may be given."""

from collections.abc import Callable

import numpy as np

Field = float | np.ndarray | Callable[[np.ndarray], np.ndarray]
Evolving = Callable[[np.ndarray, float], np.ndarray]


def sample(name: str, field: Field, x: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """At points of the given cells. One number or tensor for all is left as it is."""
    values = np.asarray(field(x) if callable(field) else field, float)
    if not callable(field) and values.ndim % 2:
        values = values[cell]
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is not finite everywhere")
    return values
