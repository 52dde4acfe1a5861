"""Gives the runners their case, clock and command: `RUNNER CASE.npz OUT.npz --cores N`.

Debian's Python imports this too, so it needs nothing but NumPy.
"""

import argparse
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

VERSION = 1
NOT_INSTALLED = 77  # a runner's exit status when its library is missing


@dataclass(frozen=True)
class Case:
    """D = d_ext I + d_axn f f^T, no flux at the boundary, and log c(0) = top - |x - centre|^2 / s.

    A quadratic log c(0) is projected exactly by any rule of degree 3, so all solvers start alike.
    """

    points: np.ndarray
    cells: np.ndarray  # (cells, 4), each row ascending
    fibres: np.ndarray  # (cells, 3), unit vectors
    centre: np.ndarray
    top: float
    spread: float  # s
    alpha: float = 0.9
    d_ext: float = 8.0
    d_axn: float = 80.0
    eta0: float = 10.0
    dt: float = 0.01
    steps: int = 6
    tolerance: float = 1e-8

    def save(self, path: Path) -> None:
        np.savez(path, version=VERSION, **vars(self))

    @classmethod
    def load(cls, path: Path) -> "Case":
        with np.load(path) as stored:
            fields = {name: a if a.ndim else a.item() for name, a in stored.items()}
        if fields.pop("version") != VERSION:
            raise ValueError(f"{path} is of another version: let ernie.py write it again")
        return cls(**fields)


def arguments() -> tuple[Case, Path, int]:
    parser = argparse.ArgumentParser()
    parser.add_argument("case", type=Path, help="written by ernie.py")
    parser.add_argument("out", type=Path, help="the .npz file for the answer and its cost")
    parser.add_argument("--cores", type=int, default=2)
    given = parser.parse_args()
    return Case.load(given.case), given.out, given.cores


def time_steps(steps: Iterator[tuple[int, int]], began: float) -> dict[str, Any]:
    """Run steps that yield their Newton and Krylov iterations. Set-up lasted from `began`."""
    clock, effort = [time.perf_counter()], []
    for iterations in steps:
        clock.append(time.perf_counter())
        effort.append(iterations)
    newton, krylov = np.transpose(effort)
    return {
        "setup_seconds": np.array(clock[0] - began),
        "step_seconds": np.diff(clock),
        "newton_iterations": newton,
        "krylov_iterations": krylov,
    }


def peak_megabytes() -> float:
    """Of this process. `ru_maxrss` would start from the size of the process that launched it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def save(out: Path, concentration: np.ndarray, cost: dict[str, Any], peak: float) -> None:
    """`concentration` is the last c at each cell's corners, (cells, 4)."""
    np.savez(out, version=VERSION, concentration=concentration, peak_mb=peak, **cost)
