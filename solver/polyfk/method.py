"""The choices that define a scheme."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

MAX_DEGREE = 8


@dataclass(frozen=True)
class Method:
    """The defaults are the robust scheme; `Method.published()` is the paper's.

    degree: 1 to 8, one for all elements or one for each.
    variable: c = 1 / (1 + exp(-w)), which stays in (0, 1), or c = exp(w).
    form: which interior penalty form the diffusion takes.
    penalty_kind: from each element's trace constant, or the paper's eta, or the paper's zeta alone.
    penalty: the factor s of the computed penalty, or the paper's eta_0.
    stepping: `theta` averages the equation between two times, as in the paper. `secant` averages
        w and takes the mobility (c1 - c0) / (w1 - w0), which is exact for exponential tails.
    theta: the weight of the new time, from 1/2 to 1.
    epsilon: the paper's regularisation, for `theta` stepping.
    initial: match the moments of c, which conserves mass, or project w.
    adaptive: shorten steps where accuracy or Newton's method needs it; else every step is dt.
    stabilise: guard unresolved elements, start with implicit Euler, and skip saturated elements.
    relaxation: the factor on Newton's updates.
    tolerance: Newton stops when no element's update of w exceeds it, in the root mean square.
    compress: integrate agglomerates with small rules, and not on every fine cell.
    linear: `auto` is `direct` in 2D for the paper's penalty or a degree above 3, else `krylov`.
    guard: where w is steep, flatten it, or follow it: slower, and far more accurate there.
    quadrature: `closed` has points on the fine cells' corners, which keeps a steep w stable on
        elements of few cells. Coefficients that are functions must be right there too. `light`
        sets up hexahedra at degree 2 faster, with four points to a cell in large elements.
    newton: `local` goes on only where the last update was large. It is about twice as fast, and
        its errors, that of the mass too, come nearer to the tolerance.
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
