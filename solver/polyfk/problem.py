"""Defines the problem c_t = div(D grad c) + alpha c (1 - c / K) - k c + ... + f."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from polyfk.fields import Evolving, Field, sample
from polyfk.geometry.mesh import Mesh
from polyfk.reactions import Capacity, Clearance, Coupling, Term


@dataclass(frozen=True)
class Problem:
    """The equation c_t = div(D grad c) + alpha c (1 - c / K) - k c + ... + f, with its data.

    A field is a number, an array (cells,) over the fine cells, or a function of points (n, d). Any
    consistent units of length and time will do.

    Parameters
    ----------
    mesh : Mesh
        The domain.
    diffusion : field
        D, in length^2 / time: numbers, symmetric positive definite tensors (d, d), or one tensor
        for all.
    alpha : field
        The rate of growth, per time.
    initial : field
        c at time 0, in [0, 1].
    forcing : callable, optional
        f(x, t), per time.
    dirichlet, on_dirichlet : callable, optional
        c(x, t) on the boundary faces whose centres x satisfy `on_dirichlet(x)`, by default all.
    neumann : callable, optional
        The inflow D grad c . n (x, t) on the rest of the boundary, by default zero.
    capacity : field
        K in (0, 1], at which growth stops.
    clearance : field
        k, the rate of removal, per time.
    coupling : Coupling, optional
        Exchange between regions, however far apart.
    reactions : sequence of Term
        Any further terms, such as a `Clearance` that lasts for a time.

    Raises
    ------
    ValueError
        If a field has the wrong shape, or a term is out of its range.
    """

    mesh: Mesh
    diffusion: Field
    alpha: Field
    initial: Field
    forcing: Evolving | None = None
    dirichlet: Evolving | None = None
    on_dirichlet: Callable[[np.ndarray], np.ndarray] | None = None
    neumann: Evolving | None = None
    capacity: Field = 1.0
    clearance: Field = 0.0
    coupling: Coupling | None = None
    reactions: Sequence[Term] = ()

    def __post_init__(self) -> None:
        cells, d = len(self.mesh.cells), self.mesh.dimension
        for name in ("diffusion", "alpha", "initial", "capacity", "clearance"):
            field = getattr(self, name)
            shapes = [(), (cells,), *([(d, d), (cells, d, d)] if name == "diffusion" else [])]
            if not callable(field) and np.shape(field) not in shapes:
                raise ValueError(f"{name} has shape {np.shape(field)}; expected one of {shapes}")
        if self.on_dirichlet is not None and self.dirichlet is None:
            raise ValueError("on_dirichlet needs dirichlet, the values on that boundary")
        for term in self.terms:
            if not isinstance(term, Term):
                raise ValueError(f"a reaction must be a Term, not {type(term).__name__}")
            for field in (*term.fields, 0 if term.partition is None else term.partition):
                if not callable(field) and np.shape(field) not in ((), (cells,)):
                    name = type(term).__name__
                    raise ValueError(f"{name} has shape {np.shape(field)}; expected ({cells},)")

    @property
    def terms(self) -> list[Term]:
        """All but diffusion, forcing and the growth alpha c (1 - c)."""
        terms: list[Term] = []
        if callable(self.capacity) or np.any(np.not_equal(self.capacity, 1)):
            terms.append(Capacity(self.capacity))
        if callable(self.clearance) or np.any(self.clearance):
            terms.append(Clearance(self.clearance))
        return [*terms, *([self.coupling] if self.coupling else []), *self.reactions]

    def scalar(self, name: str, x: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """A field of numbers, such as `alpha`, at points of the given cells."""
        return np.broadcast_to(sample(name, getattr(self, name), x, cell), len(x)).astype(float)

    def tensor(self, x: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """D at points of the given cells, (points, d, d)."""
        d, values = self.mesh.dimension, sample("diffusion", self.diffusion, x, cell)
        if values.ndim < 2:
            values = values[..., None, None] * np.eye(d)
        return np.broadcast_to(values, (len(x), d, d))
