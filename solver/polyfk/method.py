"""Holds the choices that define a numerical scheme."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

MAX_DEGREE = 8


@dataclass(frozen=True)
class Method:
    """The choices that define a scheme. `Method.published()` gives the paper's.

    Parameters
    ----------
    degree : int or (elements,) array
        From 1 to 8.
    variable : str
        `logistic` is c = 1 / (1 + exp(-w)), which stays in (0, 1), and `exponential` is c = exp(w).
    form : str
        The interior penalty form of the diffusion.
    penalty_kind : str
        `computed` is from each element's trace constant, `published` is the paper's eta, and `zeta`
        is its zeta alone.
    penalty : float
        The factor s of the computed penalty, or the paper's eta_0.
    stepping : str
        `theta` averages the equation between two times, as in the paper. `secant` averages w and
        takes the mobility (c1 - c0) / (w1 - w0), which is exact for exponential tails.
    theta : float
        The weight of the new time, from 1/2 to 1.
    epsilon : float
        The paper's regularisation, for `theta` stepping.
    initial : str
        `moments` matches those of c, which conserves mass, and `projection` projects w.
    adaptive : bool
        Whether to shorten steps where accuracy or Newton's method needs it.
    stabilise : bool
        Whether to add artificial viscosity in troubled cells, start with implicit Euler, and skip
        saturated elements.
    relaxation : float
        The factor on Newton's updates.
    tolerance : float
        Newton's method stops when no element's update of w exceeds it, in the root mean square.
    max_iterations : int
        After so many, Newton's method has failed.
    compress : bool
        Whether to integrate agglomerates with small rules, and not on every fine cell.
    linear : str
        `auto` is `direct` in 2D for the paper's penalty or a degree above 3, and otherwise
        `krylov`.
    guard : str
        The artificial viscosity's form: `flatten` a steep w, or `follow` it, which is slower and
        far more accurate there.
    quadrature : str
        `closed` has points on the fine cells' corners, which keeps a steep w stable on elements of
        few cells. Coefficients that are functions must be right there too. `light` sets up
        hexahedra at degree 2 faster, with four points to a cell in large elements.
    newton : str
        `local` iterates only where the last update was large, and renews the Jacobian only where it
        has changed. It is faster, and its errors, that of the mass too, come nearer to the
        tolerance.

    Raises
    ------
    ValueError
        If a value is out of its range.
    """

    degree: int | np.ndarray = 2
    variable: Literal["logistic", "exponential"] = "logistic"
    form: Literal["incomplete", "symmetric", "nonsymmetric"] = "incomplete"
    penalty_kind: Literal["computed", "published", "zeta"] = "computed"
    penalty: float = 0.15
    stepping: Literal["secant", "theta"] = "secant"
    theta: float = 0.5
    epsilon: float = 0.0
    initial: Literal["moments", "projection"] = "moments"
    adaptive: bool = True
    stabilise: bool = True
    relaxation: float = 1.0
    tolerance: float = 1e-3
    max_iterations: int = 25
    compress: bool = True
    linear: Literal["auto", "krylov", "direct"] = "auto"
    guard: Literal["flatten", "follow"] = "flatten"
    quadrature: Literal["open", "closed", "light"] = "open"
    newton: Literal["whole", "local"] = "whole"

    @classmethod
    def published(cls, degree: int | np.ndarray = 1, **changes: Any) -> "Method":
        """The scheme of Corti, Bonizzoni and Antonietti, with eta_0 = 10."""
        paper = cls(
            degree,
            variable="exponential",
            form="symmetric",
            penalty_kind="published",
            penalty=10.0,
            stepping="theta",
            initial="projection",
            adaptive=False,
            stabilise=False,
            tolerance=1e-10,
            max_iterations=100,
            compress=False,
        )
        return replace(paper, **changes)

    def __post_init__(self) -> None:
        for name, kind in get_type_hints(Method).items():
            if get_origin(kind) is Literal and getattr(self, name) not in get_args(kind):
                raise ValueError(f"{name} must be one of {', '.join(get_args(kind))}")
        degree = np.asarray(self.degree)
        rules = {
            f"degree must be whole numbers from 1 to {MAX_DEGREE}": (
                degree.dtype.kind in "iu" and 1 <= degree.min() <= degree.max() <= MAX_DEGREE
            ),
            "theta must lie in [1/2, 1]": 0.5 <= self.theta <= 1,
            "relaxation must lie in (0, 1]": 0 < self.relaxation <= 1,
            "penalty and tolerance must be positive": self.penalty > 0 and self.tolerance > 0,
            "epsilon must not be negative": self.epsilon >= 0,
            "epsilon needs stepping='theta'": self.epsilon == 0 or self.stepping == "theta",
        }
        for message, holds in rules.items():
            if not holds:
                raise ValueError(message)
