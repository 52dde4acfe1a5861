"""Checks what the studies should show against the measurements. A failed solve fails a claim."""

from dataclasses import dataclass

import numpy as np

from neurofront.paper.studies.measurements import (
    Measurement,
    column,
    distinct,
    medians,
    on_all_meshes,
    rate,
    select,
)

RATE_SLACK = 0.3  # four unrelated meshes give a slope only roughly
CLOSE = 3.0  # times the paper's error
_NORMS = {"l2": "L²", "dg": "DG"}


@dataclass(frozen=True)
class Claim:
    statement: str
    cases: dict[str, bool]  # whether it holds, by the name of the case

    @property
    def exceptions(self) -> list[str]:
        return [name for name, holds in self.cases.items() if not holds]


def check_claims(measurements: list[Measurement], theirs: list[Measurement]) -> list[Claim]:
    """Check each claim against our measurements on every mesh, and against the paper's."""
    ours = medians(measurements)
    return [*_test_1(ours, theirs), *_test_2(measurements, theirs), *_beyond(ours, theirs)]


def _test_1(ours: list[Measurement], theirs: list[Measurement]) -> list[Claim]:
    return [
        Claim(
            "Test 1 converges with order p in the DG norm and p + 1 in L²",
            _orders(select(ours, study="space")),
        ),
        Claim(
            f"On the finest mesh, its errors are within {CLOSE:g} times the paper's",
            {
                f"p = {t.degree} in {name}": _ratio(counterpart(ours, t), t, norm) <= CLOSE
                for t in select(theirs, study="space", elements=1000)
                for norm, name in _NORMS.items()
            },
        ),
        Claim(
            "In time, Crank\N{EN DASH}Nicolson has order 2 and implicit Euler order 1",
            {
                f"θ = {theta:g}": abs(rate(series, "l2", "dt") - order) <= RATE_SLACK
                for theta, order in ((0.5, 2), (1, 1))
                for series in [select(ours, study="time", theta=theta)]
            },
        ),
    ]


def _test_2(measurements: list[Measurement], theirs: list[Measurement]) -> list[Claim]:
    ours, completes, better = medians(measurements), {}, {}
    for cell in select(theirs, study="wave", method="published", time=10):
        name = f"{cell.elements} elements, p = {cell.degree}"
        meshes = on_all_meshes(measurements, counterpart(ours, cell))
        failed = sum(measurement.failure is not None for measurement in meshes)
        completes[name + (f" (on {failed} of {len(meshes)} meshes)" if failed else "")] = not failed
        worst = on_all_meshes(measurements, counterpart(ours, cell, "improved"))[-1]
        better[name] = _ratio(worst, cell, "l2") < 1
    waves = select(ours, study="wave", method="improved", time=10)
    return [
        Claim("The paper's scheme completes test 2 on every mesh", completes),
        Claim(
            "At T = 10, the improved scheme's L² error is below the paper's on every mesh",
            better,
        ),
        Claim(
            "That error falls as p rises",
            {
                f"{n} elements": bool((np.diff(column(select(waves, elements=n), "l2")) < 0).all())
                for n in distinct(waves, "elements")
            },
        ),
    ]


def _beyond(ours: list[Measurement], theirs: list[Measurement]) -> list[Claim]:
    def orders(study: str, method: str) -> dict[str, bool]:
        return _orders(select(ours, study=study, method=method))

    steps = select(ours, study="steps")
    return [
        Claim(
            "The paper's scheme keeps its orders for longer runs on polygons",
            orders("polygons", "published"),
        ),
        Claim("It keeps them on agglomerated polyhedra", orders("polyhedra", "published")),
        Claim("The default scheme has those orders on polygons", orders("polygons", "default")),
        Claim("It has them on agglomerated polyhedra", orders("polyhedra", "default")),
        Claim(
            "It has order 2 in time",
            {"L²": rate(steps, "l2", "dt") >= 2 - RATE_SLACK} if steps else {},
        ),
        Claim(
            "The improved scheme matches or beats lymph's published errors",
            {
                name: _ratio(counterpart(ours, t, "improved"), t, norm) <= 1
                for t in select(theirs, study="lymph")
                for norm, name in _NORMS.items()
            },
        ),
    ]


def counterpart(
    measurements: list[Measurement], other: Measurement, method: str | None = None
) -> Measurement:
    """The one with the settings of `other`. The time study's meshes and ends may differ."""
    keys = ("theta", "dt") if other.study == "time" else ("elements", "degree", "time")
    settings = {key: getattr(other, key) for key in ("study", "method", *keys)}
    [match] = select(measurements, **settings | ({"method": method} if method else {}))
    return match


def _ratio(ours: Measurement, theirs: Measurement, norm: str) -> float:
    mine, published = column([ours, theirs], norm)
    return float(mine / published)


def _orders(measurements: list[Measurement]) -> dict[str, bool]:
    return {
        f"p = {degree} in {name}": rate(series, norm) >= degree + extra - RATE_SLACK
        for degree in distinct(measurements, "degree")
        if len(series := select(measurements, degree=degree)) > 1
        for norm, name, extra in (("l2", "L²", 1), ("dg", "DG", 0))
    }
