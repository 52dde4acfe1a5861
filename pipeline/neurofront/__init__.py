"""Turns brain images into maps of when misfolded protein arrives, and forecasts later scans."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from neurofront.api import Model, Population
    from neurofront.results.loading import Results

__all__ = ["Model", "Population", "fit", "load"]


# Everything is imported on first use, so that the command line starts at once.
def __getattr__(name: str) -> Any:
    if name in ("Model", "Population"):
        return getattr(import_module("neurofront.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def load(folder: str | os.PathLike[str]) -> "Results":
    """Open the images, tables and mesh of a results folder.

    Parameters
    ----------
    folder : path
        A scenario's folder such as results/sub-01/parkinson, a subject's, or the output folder.

    Returns
    -------
    Results
        It has `images` and `tables` by name, the `summary`, the pyvista `mesh`, the snapshots'
        `times` in years, and `snapshot(year)`.

    Raises
    ------
    InputError
        If the folder holds no finished results, or those of a later release.
    """
    from neurofront.results import loading

    return loading.load(folder)


def fit(
    visits: "Sequence[np.ndarray | Mapping[Any, float]]",
    years: Sequence[float],
    scenario: Mapping[str, Any] | None = None,
    anatomy: "Mapping[str, np.ndarray] | None" = None,
    tracer: str | None = None,
    tracers: Mapping[str, Mapping[str, Any]] | None = None,
    treatment: Mapping[str, Any] | None = None,
) -> "dict[str, pd.DataFrame]":
    """Fit and forecast one person. For several people, a `Model` meshes the brain only once.

    Parameters
    ----------
    visits : sequence
        Each is an image on the anatomy's grid, or values by region's name or code. They are SUVRs
        of `tracer`, or concentrations without one.
    years : sequence of float
        The time of each visit, in years on any clock.
    scenario, anatomy, tracer, tracers : optional
        As for `Model`.
    treatment : mapping, optional
        What the person received: `from` and `until` on that clock, and optionally `clearance`.

    Returns
    -------
    dict of DataFrame
        `forecast`, `burden`, `positive`, `warnings` and, as the scenario asks, `fit` and `seeds`.

    Raises
    ------
    InputError
        If a visit or a setting cannot be used.

    Examples
    --------
    >>> visits = [{"ctx-lh-entorhinal": 1.72, 1007: 1.55}, {"ctx-lh-entorhinal": 1.84, 1007: 1.64}]
    >>> plane = {"slice": {"axis": "y", "at": -10}}
    >>> fit(visits, [0, 1.5], plane, tracer="flortaucipir")["fit"].parameter.tolist()
    ['growth', 'transport']
    """
    from neurofront import api
    from neurofront.errors import InputError

    if len(visits) != len(years) or not len(visits):
        cause = f"has {len(years)} for {len(visits)} visits"
        raise InputError("years", cause, "Give one for each, and at least one visit.")
    return api.fit(visits, years, api.Model(scenario, tracer, anatomy, tracers), treatment)
