"""Uniform growth is logistic, so it gives exact values for what is read from a solve."""

import numpy as np
import pytest
from scipy.special import expit, logit

from polyfk import Probe, Problem, Solver, box_mesh

MESH = box_mesh((2, 2))


def test_saturated_elements_grow_at_the_rescaled_rate():
    solver = Solver(Problem(MESH, 0.01, 1.0, expit(12))).rescaled(alpha=2.5)
    *_, end = solver.steps(1.0, 0.25)
    growth = logit(end(MESH.centres)) - logit(solver.start()(MESH.centres))
    assert growth == pytest.approx(2.5, abs=1e-6)


def test_activation_is_interpolated_within_a_step_but_never_before_the_earliest_time():
    solver = Solver(Problem(MESH, 0.01, 1.0, expit(-2.2)))
    start, earliest = solver.start(), np.array([-np.inf, 1.0, 2.25, 3.05])
    probe = Probe(start, MESH.centres, np.arange(4), 0.5, earliest)
    for now in solver.steps(4.0, 0.5, start):
        probe.advance(now)
    assert probe.activation == pytest.approx([2.2, 2.2, 2.25, 3.05], abs=0.01)
