"""Steps both peers by Crank-Nicolson and Newton. They supply the forms and the linear solver.

A step solves reaction(w, old) + (diffusion(w) + diffusion(old)) / 2 = 0. As in polyfk, the guess
is extrapolated, linear solves are inexact, and a Jacobian serves until w has moved far from it.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from runner import Case

_MOST_ITERATIONS = 50


class Peer(Protocol):
    """Arrays are coefficients, (cells of this process, 4). `move` sets the w of all the forms."""

    stale: float  # a Jacobian serves until w has moved this far

    def move(self, w: np.ndarray) -> None: ...

    def begin_step(self) -> None:
        """Make w the old state."""

    def reaction(self) -> np.ndarray:
        """The time difference and the growth."""

    def residual(self) -> np.ndarray:
        """reaction + diffusion(w) / 2."""

    def linearise(self) -> None: ...

    def solve(self, right: np.ndarray) -> tuple[np.ndarray, int]:
        """The Jacobian's inverse times `right`, and the Krylov iterations that it took."""

    def size(self, update: np.ndarray) -> float:
        """The largest root mean square on a cell, over all processes."""


def steps(peer: Peer, case: Case, w: np.ndarray) -> Iterator[tuple[int, int]]:
    """Advance the peer from w, and yield each step's Newton and Krylov iterations."""
    peer.move(w)
    peer.begin_step()
    known = peer.residual() - peer.reaction()
    change, linearised = np.zeros_like(w), None
    for _ in range(case.steps):
        old, w = w, w + change
        peer.move(w)
        if linearised is None or peer.size(w - linearised) > peer.stale:
            peer.linearise()
            linearised = w
        newton, krylov, size = 0, 0, np.inf
        while not size <= case.tolerance:
            if newton == _MOST_ITERATIONS:
                raise RuntimeError(f"Newton's update was still {size:.2g}")
            update, iterations = peer.solve(peer.residual() + known)
            w = w - update
            peer.move(w)
            newton, krylov, size = newton + 1, krylov + iterations, peer.size(update)
        # The solved equation gives diffusion(w) / 2 for the next step without a pass over faces.
        known, change = -known - peer.reaction(), w - old
        peer.begin_step()
        yield newton, krylov
