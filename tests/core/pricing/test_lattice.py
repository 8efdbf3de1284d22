"""A lattice's steps: backward, forward, across eras, and on axes of different lengths."""

import numpy as np
import pytest
import QuantLib as ql
from support import (
    BOTH_WAYS,
    FACTOR,
    FAST,
    GAUSSIAN,
    PAYER,
    RECEIVER,
    near_gaussian,
    plain_swaption,
    price,
)

from ql_jumpou.adapters.readers import read
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.factor import diffusing
from ql_jumpou.core.pricing.grids import Axis
from ql_jumpou.core.pricing.lattice import Dates, Lattice, layout
from ql_jumpou.core.pricing.payoffs import Resolution
from ql_jumpou.core.pricing.pricer import Pricer
from ql_jumpou.core.pricing.runs import exercise_values
from ql_jumpou.core.pricing.states import GridStates

DATES = Dates(np.array([0.5, 0.505, 4.0, 6.0]), 16.0, 1.0)
LAST = len(DATES.times)
MODELS = pytest.mark.parametrize(
    ("dynamics", "points"),
    [
        (Dynamics.single_curve((FACTOR,)), (2048,)),
        (Dynamics.single_curve((near_gaussian(0.01, 0.03, 1e4),)), (1000,)),
        (Dynamics.single_curve((FACTOR, FAST)), (512, 256)),
        (Dynamics.single_curve((GAUSSIAN, BOTH_WAYS)), (192, 768)),
        (Dynamics.single_curve((diffusing(-0.03, 0.008),)), (256,)),
        (Dynamics.single_curve((diffusing(0.0, 0.012), diffusing(0.5, 0.01)), -0.8), (128, 96)),
    ],
    ids=["one", "damped", "first axis longer", "second axis longer", "negative", "correlated"],
)


def lattice_of(dynamics, points):
    return Lattice(dynamics, DATES, [Resolution(size, 18.0) for size in points])


@MODELS
def test_flows_come_back_to_their_present_value(dynamics, points):
    lattice = lattice_of(dynamics, points)
    (flows,) = exercise_values(dynamics, plain_swaption(6.0, 10, 0.05, 1).options)
    values = flows.on_grid(lattice.axes(LAST))
    assert values.shape == tuple(size + 1 for size in points)
    for j in range(LAST, 0, -1):
        values = lattice.backward(j, values)
    assert values.item() == pytest.approx(flows.amounts.sum(), abs=2e-7)


@MODELS
def test_forward_is_the_transpose_of_backward(dynamics, points):
    lattice = lattice_of(dynamics, points)
    rng, masses = np.random.default_rng(0), np.ones((1,) * len(points))
    for j in range(1, LAST + 1):
        values, later = rng.random(np.add(points, 1)), lattice.forward(j, masses, True)
        expected = np.sum(masses * lattice.backward(j, values))
        assert np.sum(later * values) == pytest.approx(expected, abs=1e-11)
        masses = later


@MODELS
def test_risk_neutral_probabilities_give_each_factors_mean(dynamics, points):
    lattice, masses = lattice_of(dynamics, points), np.ones((1,) * len(points))
    for j in range(1, LAST + 1):
        masses = lattice.forward(j, masses, False)
    states = np.meshgrid(*(axis.states for axis in lattice.axes(LAST)), indexing="ij")
    for factor, state in zip(dynamics.factors, states, strict=True):
        mean = pytest.approx(factor.cumulant(1, 0.0, 6.0), rel=1e-5, abs=1e-8)
        assert np.sum(masses * state) == mean


def test_a_slow_factor_keeps_its_grid_for_years_and_a_fast_one_does_not():
    dates = Dates(np.arange(1.0, 21.0), 21.0, 1.0)
    slow, fast = (layout(Dynamics.single_curve((x,)), 0, dates, 17.0) for x in (GAUSSIAN, FAST))
    assert len({*slow.eras}) <= 3
    assert len({*fast.eras}) == 20


@pytest.mark.parametrize("place", [-0.63, 0.0, 0.2, 1.1])
def test_a_kink_and_a_step_are_summed_far_better_than_the_spacing_suggests(place):
    from scipy.stats import norm

    x = np.append(0.0, np.arange(-32, 32) / 4)
    states, masses = GridStates([Axis(x, 0.25)]), np.append(0.0, norm.pdf(x[1:]) / 4)
    call = np.exp(0.005) * norm.cdf(0.1 - place) - np.exp(place / 10) * norm.cdf(-place)
    gain = np.exp(x / 10) - np.exp(place / 10)
    assert masses @ states.positive(gain) == pytest.approx(call, abs=1e-7)
    assert masses @ states.step(-gain) == pytest.approx(norm.cdf(place), abs=3e-7)
    assert states.step_gradient(gain, masses) @ np.exp(x / 10) / 10 == pytest.approx(
        norm.pdf(place), abs=1e-5
    )


@pytest.mark.parametrize(("side", "correlation"), [(PAYER, -0.8), (RECEIVER, 0.6)])
def test_two_correlated_diffusions_give_g2s_finite_differences(world, side, correlation):
    option = world.swaption(world.swap(side, start=1, end=5), bermudan=True)
    g2 = ql.G2(world.curve, 0.03, 0.012, 0.6, 0.01, correlation)
    # Its error is first order in the time step.
    coarse, fine = (price(option, ql.FdG2SwaptionEngine(g2, n, 60, 60)) for n in (100, 200))
    model = Dynamics.single_curve((diffusing(0.03, 0.012), diffusing(0.6, 0.01)), correlation)
    found = Pricer(model).value(read(option).payoff(parts_of(world.model).context())).value
    assert found == pytest.approx(2 * fine - coarse, abs=1e-5)


@pytest.mark.parametrize("reversion", [0.0, -0.04])
def test_a_reversion_of_zero_or_less_gives_gsrs_price(world, reversion):
    option = world.swaption(bermudan=True)
    quotes = ([ql.QuoteHandle(ql.SimpleQuote(x))] for x in (0.008, reversion))
    expected = price(option, ql.Gaussian1dSwaptionEngine(ql.Gsr(world.curve, [], *quotes), 256))
    payoff = read(option).payoff(parts_of(world.model).context())
    found = Pricer(Dynamics.single_curve((diffusing(reversion, 0.008),))).value(payoff).value
    assert found == pytest.approx(expected, abs=3e-6)
