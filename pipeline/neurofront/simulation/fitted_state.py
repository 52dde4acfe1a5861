"""Holds the initial condition and rates fitted to a subject's visits, stored as outset.npz."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from neurofront.meshing.stored import load_fields, save_fields
from neurofront.simulation.history import History

FORMAT_VERSION = 2  # version 1 has no earlier fields


@dataclass(frozen=True)
class FittedState:
    start: np.ndarray  # (cells,); empty where the scenario names its own
    growth: np.ndarray  # (cells,): multiplies alpha
    transport: float  # multiplies D
    notes: dict[str, Any]  # "floor", and "warnings"
    # A forecast's `start` is the field at its latest scan, and these are the fields before it.
    years: np.ndarray = field(default_factory=lambda: np.zeros(1))  # theirs, then that of `start`
    earlier: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # (years - 1, cells)
    capacity: np.ndarray = field(default_factory=lambda: np.zeros(0))  # replaces the scenario's
    clearance: np.ndarray = field(default_factory=lambda: np.zeros(0))  # adds to the scenario's
    connectome: float = 1.0  # multiplies the connections' rates
    # Rows of from, until and clearance. With a `start`, they replace the scenario's treatment.
    treatments: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))

    @property
    def history(self) -> History | None:
        if len(self.years) == 1:
            return None
        return History(self.years, np.vstack([self.earlier, self.start]))

    def save(self, path: Path) -> None:
        save_fields(path, self, FORMAT_VERSION)

    @classmethod
    def load(cls, path: Path) -> "FittedState":
        return cls(**load_fields(path, FORMAT_VERSION))
