"""Jumps whose size steps over time, and factors with a diffusion: prices, laws and paths."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import assert_mean, b
from notes_support import MODELS
from scipy import integrate, stats
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    DIFFUSIVE,
    FACTOR,
    FAST,
    LAWS,
    PAYER,
    PUT,
    ROOT,
    TODAY,
    flat,
    idealised_swaption,
    log_uniform,
    on_a_grid,
    plain_swaption,
    price,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing.pricer import Pricer
from ql_jumpou.core.simulation import moves_of

SIZES = jo.Piecewise([0.6, 2.0], [0.002, 0.011, 0.004])
SIGMAS = jo.Piecewise([1.0, 3.0], [0.011, 0.006, 0.009])
WITH_A_MEAN = pytest.mark.parametrize("law", LAWS[:-1], ids=lambda law: type(law).__name__)


def without_jumps(reversion, diffusion):
    return jo.Factor(reversion, 0.0, jo.Exponential(0.004), diffusion=diffusion)


def value(factors, *terms):
    return Pricer(Dynamics.single_curve(tuple(factors))).value(plain_swaption(*terms)).value


def test_reference_prices():
    with (ROOT / "tests" / "reference" / "stepped.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 30
    for row in rows:
        bermudan = row["exercise"] == "bermudan"
        terms = float(row["expiry"]), int(row["years"]), float(row["fixed"])
        found = [value(MODELS[row["model"]], *terms, side, bermudan) for side in (1, -1)]
        expected = [float(row["receiver"]), float(row["payer"])]
        assert found == pytest.approx(expected, abs=1e-7 if bermudan else 1e-8)


@pytest.mark.parametrize("reversion", [1e-4, 0.05, 2.0])
def test_a_factor_that_never_jumps_is_hull_white(reversion):
    curve = flat(0.03)
    model, peer = (
        jo.JumpOU(curve, [without_jumps(reversion, 0.01)]),
        ql.HullWhite(curve, reversion, 0.01),
    )
    for kind, strike, expiry in ((CALL, 0.86, 0.01), (PUT, 0.7, 3.0), (CALL, 0.9, 20.0)):
        terms = kind, strike, expiry, expiry + 5
        expected = peer.discountBondOption(*terms)
        assert model.discountBondOption(*terms) == pytest.approx(expected, abs=1e-11)
    expected = peer.discountBond(2.0, 9.0, -0.01)
    assert model.discountBond(2.0, 9.0, short_rate=-0.01) == pytest.approx(expected, rel=1e-9)
    later = jo.JumpOUTermStructure(model, TODAY + 730, state=[-0.01 - model.floor(2.0)])
    assert later.discount(7.0) == pytest.approx(expected, rel=1e-9)
    law, deviation = model.distribution(4.0), 0.01 * math.sqrt(b(2 * reversion, 4.0))
    normal = stats.norm(0.03 + (0.01 * b(reversion, 4.0)) ** 2 / 2, deviation)
    rates = normal.ppf([1e-4, 0.3, 0.5, 0.99])
    assert (law.atom, law.lowest) == (0.0, -math.inf)
    assert law.cdf(rates) == pytest.approx(normal.cdf(rates), abs=1e-8)
    assert law.pdf(rates) == pytest.approx(normal.pdf(rates), rel=1e-6)
    assert law.quantile([0.01, 0.5]) == pytest.approx(normal.ppf([0.01, 0.5]), abs=1e-9)
    assert model.long_run_variance() == pytest.approx(0.01**2 / (2 * reversion))


@pytest.mark.parametrize("bermudan", [False, True])
def test_a_diffusion_that_steps_is_quantlibs_gsr(bermudan):
    curve = flat(0.03, BOND_BASIS)
    option = idealised_swaption(curve, PAYER, 0.033, years(2), years(7), bermudan)
    quotes = [ql.makeQuoteHandle(x) for x in (0.04, *SIGMAS.values)]
    gsr = ql.Gsr(curve, [years(1), years(3)], quotes[1:], quotes[:1])
    expected = price(option, ql.Gaussian1dSwaptionEngine(gsr, 512, 9.0))
    found = price(option, jo.JumpOUEngine(jo.JumpOU(curve, [without_jumps(0.04, SIGMAS)])))
    assert found == pytest.approx(expected, abs=2e-6)


@pytest.mark.slow
@WITH_A_MEAN
@pytest.mark.parametrize("diffusion", [None, SIGMAS], ids=["pure", "diffusive"])
def test_every_law_with_steps_prices_a_swaption_as_simulation_does(law, diffusion):
    curve, steps = flat(0.03, BOND_BASIS), jo.Piecewise([1.0], [3.0, 0.7])
    down = {"down_intensity": 1.0, "down_jumps": law.with_mean(jo.Piecewise([1.5], [0.008, 0.002]))}
    factor = jo.Factor(0.1, steps, law.with_mean(SIZES), 0.9, 0.01, diffusion=diffusion, **down)
    model = jo.JumpOU(curve, [factor])
    paths = model.simulate([1.0, 3.0], 100_000, np.random.default_rng(1))
    bonds = [paths.discount_bond(t)[:, 1] for t in (4, 5, 6)]
    deflator = 1 / paths.bank_account[:, 1]
    option = idealised_swaption(curve, PAYER, 0.031, years(3), years(6))
    assert_mean(bonds[-1] * deflator, model.discount(6.0))
    payoff = np.maximum(1 - bonds[-1] - 0.031 * sum(bonds), 0)
    assert_mean(payoff * deflator, price(option, jo.JumpOUEngine(model)))
    drawn, rng = model.distribution(3.0), np.random.default_rng(2)
    assert_mean(model.sample([0.8, 3.0], 100_000, rng).short_rate[:, 1] < 0.04, drawn.cdf(0.04))
    assert_mean((paths.short_rate[:, 1] - drawn.mean) ** 2, drawn.variance)
    tilted = np.subtract(*factor.exponent(0.5, 9.0, 1.0, np.array([5.0, 0.0])))
    assert_mean(
        np.exp(-5.0 * moves_of(Dynamics.single_curve((factor,)), 0.5, 9.0, 1.0, 100_000, rng)[0]),
        math.exp(tilted),
    )


def test_the_exponent_and_the_forward_rate_are_their_integrals_over_time():
    def integrand(s, weight, loading):
        w = weight * b(DIFFUSIVE.reversion, 6 - s) + loading * math.exp(-0.03 * (6 - s))
        jumps = (
            steps(s) * (1 / (1 + sign * law.at(s).mean * w) - 1)
            for sign, steps, law in DIFFUSIVE.sides
        )
        return sum(jumps) + (DIFFUSIVE.diffusion(s) * w) ** 2 / 2

    kinks = [0.6, 1.0, 2.0, 3.0]
    expected = integrate.quad(integrand, 0.2, 6.0, (2.0, 7.0), points=kinks, epsabs=1e-14)[0]
    assert DIFFUSIVE.exponent(0.2, 6.0, 2.0, 7.0) == pytest.approx(expected, abs=1e-13)
    slope = np.diff(DIFFUSIVE.exponent(0.2, np.array([6 - 1e-4, 6 + 1e-4]), 2.0, 0.0)) / 2e-4
    assert DIFFUSIVE.forward(0.2, 6.0, 2.0) == pytest.approx(-slope.item(), abs=1e-11)


def test_a_later_curve_is_the_models_bond():
    model = jo.JumpOU(flat(0.03), [DIFFUSIVE, FAST])
    later = jo.JumpOUTermStructure(model, TODAY + 730, state=[-0.02, 0.01])
    expected = model.discountBond(2.0, 11.0, state=[-0.02, 0.01])
    assert later.discount(9.0) == pytest.approx(expected, rel=1e-12)


def steps_of(low, high):
    return st.lists(log_uniform(low, high), min_size=3, max_size=3).map(
        lambda values: jo.Piecewise([0.5, 2.0], values)
    )


@settings(max_examples=40)
@given(
    reversion=log_uniform(1e-3, 1.0),
    intensity=steps_of(0.05, 30),
    up=steps_of(2e-4, 0.01),
    down=st.none() | steps_of(2e-4, 0.01),
    diffusion=st.none() | steps_of(5e-4, 0.02),
    expiry=log_uniform(0.02, 8.0),
    fixed=st.floats(0.0, 0.07),
)
def test_the_integral_agrees_with_the_grid(
    reversion, intensity, up, down, diffusion, expiry, fixed
):
    falls = {"down_intensity": 1.0, "down_jumps": jo.Exponential(down)} if down else {}
    factor = jo.Factor(reversion, intensity, jo.Exponential(up), diffusion=diffusion, **falls)
    dynamics, payoff = Dynamics.single_curve((factor,)), plain_swaption(expiry, 5, fixed, -1)
    expected = on_a_grid(dynamics, payoff, 1 << 15)
    assert Pricer(dynamics).value(payoff).value == pytest.approx(expected, abs=1e-7)


def test_a_diffusion_turns_the_step_in_a_short_options_delta_into_a_slope():
    def largest_change_of_delta(factor):
        strikes = 0.030 + 1e-5 * np.arange(150)
        prices = [value([factor], 1 / 12, 10, strike, -1) for strike in strikes]
        return np.abs(np.diff(prices, 2)).max() / 1e-5

    (pure,) = MODELS["stepped"]
    assert largest_change_of_delta(pure) > 2.0
    assert largest_change_of_delta(replace(pure, diffusion=0.003)) < 0.05


def test_a_bond_is_finite_if_each_step_allows_it_from_its_own_start():
    sizes = jo.Exponential(jo.Piecewise([10.0, 15.0], [0.001, 0.05, 0.001]))
    factor = jo.Factor(0.01, 1.0, FACTOR.jumps, down_intensity=0.01, down_jumps=sizes)
    model, reach = jo.JumpOU(flat(0.03), [factor]), -math.log1p(-0.01 / 0.05) / 0.01
    assert factor.longest_bond(1.0) == pytest.approx(10 + reach)
    assert math.isfinite(model.discountBond(0.0, 9.9 + reach, state=0.0))
    assert math.isfinite(model.floor(9.9 + reach))
    for start, end in ((0.0, 10.1 + reach), (12.0, 12.1 + reach)):
        with pytest.raises(ValueError, match="infinite price"):
            model.discountBond(start, end, state=0.0)
    assert model.discountBondOption(CALL, 0.5, 5.0, 30.0) > 0
    assert model.distribution(5.0).moment_generating_function(-100.0) > 0


def test_bad_steps_and_diffusions_are_named():
    with pytest.raises(ValueError, match="mean of Gamma jumps must be positive"):
        jo.Gamma(mean=jo.Piecewise([1], [0.004, 0.0]), shape=2)
    with pytest.raises(TypeError, match="shape of Gamma jumps must be a number"):
        jo.Gamma(mean=0.004, shape=SIZES)
    with pytest.raises(ValueError, match="size cannot step"):
        jo.Uniform(0.001, 0.002).with_mean(SIZES)
    with pytest.raises(ValueError, match=r"choose a time with at\(t\)"):
        jo.Exponential(SIZES).moment(1)
    with pytest.raises(ValueError, match="diffusion must be positive"):
        replace(FACTOR, diffusion=-0.01)
    with pytest.raises(ValueError, match="intensity must be positive"):
        without_jumps(0.05, 0.0)
    assert replace(FACTOR, diffusion=0) == FACTOR
    model = jo.JumpOU.with_floor(0.0, [replace(FACTOR, diffusion=0.01)], TODAY, ACT365)
    with pytest.raises(ValueError, match="has a diffusion"):
        model.bond_bound(0.0, 1.0)
