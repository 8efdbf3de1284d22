"""A lattice's steps: backward, forward, and on axes of different lengths."""

import numpy as np
import pytest
from support import BOTH_WAYS, FACTOR, FAST, GAUSSIAN, near_gaussian, plain_swaption

from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing.exercise import exercise_values
from ql_jumpou.core.pricing.lattice import Lattice
from ql_jumpou.core.pricing.payoffs import Resolution

TIMES = np.array([0.5, 0.5, 0.505, 4.0, 6.0])
MODELS = pytest.mark.parametrize(
    ("factors", "points"),
    [
        ((FACTOR,), (2048,)),
        ((near_gaussian(0.01, 0.03, 1e4),), (1000,)),
        ((FACTOR, FAST), (512, 256)),
        ((GAUSSIAN, BOTH_WAYS), (192, 768)),
    ],
    ids=["one factor", "damped", "first axis longer", "second axis longer"],
)


def lattice_of(factors, points):
    dynamics = Dynamics.single_curve(factors)
    return dynamics, Lattice(dynamics, TIMES, 16.0, [Resolution(size, 18.0) for size in points])


@MODELS
def test_flows_come_back_to_their_present_value(factors, points):
    dynamics, lattice = lattice_of(factors, points)
    (flows,) = exercise_values(dynamics, plain_swaption(6.0, 10, 0.05, 1).options)
    values = flows.on_grid(lattice.axes(len(TIMES) - 1))
    assert values.shape == tuple(len(axis.states) for axis in lattice.axes(0))
    for j in reversed(range(len(TIMES))):
        values = lattice.backward(j, values)
    assert values.item() == pytest.approx(flows.amounts.sum(), abs=2e-7)


@MODELS
def test_forward_is_the_transpose_of_backward(factors, points):
    _, lattice = lattice_of(factors, points)
    rng, masses = np.random.default_rng(0), np.ones((1,) * len(points))
    for j in range(len(TIMES)):
        values, later = (
            rng.random(tuple(len(axis.states) for axis in lattice.axes(0))),
            lattice.forward(j, masses, True),
        )
        expected = np.sum(masses * lattice.backward(j, values))
        assert np.sum(later * values) == pytest.approx(expected, abs=1e-11)
        masses = later


@MODELS
def test_risk_neutral_probabilities_give_each_factors_mean(factors, points):
    _, lattice = lattice_of(factors, points)
    masses = np.ones((1,) * len(points))
    for j in range(len(TIMES)):
        masses = lattice.forward(j, masses, False)
    states = np.meshgrid(*(axis.states for axis in lattice.axes(len(TIMES) - 1)), indexing="ij")
    for factor, state in zip(factors, states, strict=True):
        assert np.sum(masses * state) == pytest.approx(factor.cumulant(1, 0.0, 6.0), rel=1e-5)
