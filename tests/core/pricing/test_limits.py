"""At the limits of the numerics there is the right price or an error, and never a long wait."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from support import (
    ACT365,
    BOTH_WAYS,
    FACTOR,
    FAST,
    TODAY,
    near_gaussian,
    on_a_grid,
    plain_swaption,
    price,
)

import ql_jumpou as jo
from ql_jumpou.core import quadrature
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing.pricer import Pricer


def pricer(*factors):
    return Pricer(Dynamics.single_curve(factors))


@pytest.mark.parametrize(("days", "expected"), [(30, 0.01244173), (7, 0.01216037), (1, 0.01208297)])
def test_a_gamma_bermudan_just_before_exercise(days, expected):
    factor = jo.Factor(0.05, 2.0, jo.Gamma(mean=0.004, shape=6))
    found = pricer(factor).value(plain_swaption(days / 365, 5, 0.03, -1, True)).value
    assert found == pytest.approx(expected, abs=2e-7)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("side", [1, -1])
def test_induction_is_right_or_raises_at_any_volatility(side, two_sided):
    """With one exercise date, the Fourier price is the right one."""
    outcomes, payoff = [], plain_swaption(10.0, 20, 0.03, side)
    for volatility in np.geomspace(0.005, 0.3, 14):
        factor = near_gaussian(0.01, volatility, 200)
        if two_sided:
            factor = replace(factor, down_intensity=0.2, down_jumps=jo.Exponential(0.02))
        try:
            found = on_a_grid(pricer(factor).dynamics, payoff)
        except jo.ConvergenceError:
            outcomes.append("raised")
            continue
        assert found == pytest.approx(pricer(factor).value(payoff).value, abs=1e-6)
        outcomes.append("right")
    assert outcomes[:6] == ["right"] * 6  # Up to a log bond deviation of 1.3
    assert outcomes[-1] == "raised"


def test_an_extreme_bermudan_stays_within_its_bounds_or_raises():
    payoff = plain_swaption(1.0, 9, 0.03, 1, True)
    volatile = pricer(jo.Factor(0.01, 200.0, jo.Exponential(0.02)))
    fixed_bond = payoff.rights.options([0]).flows.values[1:].sum()
    assert (
        volatile.european.prices(payoff.rights.options(range(9))).max()
        < volatile.value(payoff).value
        < fixed_bond
    )
    with pytest.raises(jo.ConvergenceError):
        pricer(jo.Factor(0.01, 200.0, jo.Exponential(0.1))).value(payoff)


def test_the_grid_is_refined_for_tiny_jumps_beside_rare_large_ones():
    factor = replace(BOTH_WAYS, intensity=30.0, jumps=jo.Exponential(1e-4), down_intensity=0.03)
    factor = replace(factor, down_jumps=jo.Exponential(0.02))
    payoff = plain_swaption(0.02, 10, 0.03045, 1)
    found = on_a_grid(pricer(factor).dynamics, payoff)
    assert found == pytest.approx(pricer(factor).value(payoff).value, abs=1e-6)


def test_an_integrand_of_noise_ends_with_an_error():
    rng = np.random.default_rng(0)
    with pytest.raises(jo.ConvergenceError):
        quadrature.integrate(lambda rows, s: rng.random(s.shape), np.ones(1), 1.0, np.full(1, 1e-9))
    noisy = random.Random(0)
    model = jo.JumpOU.with_floor(lambda t: noisy.random(), [FACTOR], TODAY, ACT365)
    with pytest.raises(jo.ConvergenceError, match="too rough"):
        model.discount(1.0)


@pytest.mark.slow
def test_a_floor_that_steps_every_day_is_integrated():
    steps = jo.Piecewise(np.arange(1, 365) / 365, np.random.default_rng(0).random(365) / 100)
    model = jo.JumpOU.with_floor(lambda t: float(steps(t)), [FACTOR], TODAY, ACT365)
    assert model.bond_bound(0, 1) == pytest.approx(math.exp(-np.mean(steps.values)), abs=1e-12)


def test_a_request_beyond_the_memory_is_refused_with_the_limit(world):
    bermudan = world.swaption(bermudan=True)
    for call in (
        lambda: world.model.sample(np.arange(1, 101), 10**11, 0),
        lambda: world.model.simulate([1.0], 10**12, 0),
        lambda: price(bermudan, world.engine_with(FACTOR, method="monte_carlo", paths=10**11)),
        lambda: price(bermudan, world.engine_with(FACTOR, grid_points=10**12)),
        lambda: price(bermudan, world.engine_with(FACTOR, FAST, grid_points=10**6)),
    ):
        with pytest.raises(ValueError, match=r"more memory than.*the limit is [\d,]+"):
            call()
