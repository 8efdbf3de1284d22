"""Factors that also jump down: prices, laws and paths."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import assert_mean, b
from scipy import integrate
from support import (
    ACT365,
    BOTH_WAYS,
    CALL,
    FAST,
    LAWS,
    PUT,
    ROOT,
    TODAY,
    every_law,
    flat,
    log_uniform,
    on_a_grid,
    plain_swaption,
    price,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing.pricer import Pricer, PricerSettings
from ql_jumpou.core.simulation import moves_of

STEPPING = jo.Factor(
    0.2,
    jo.Piecewise([1.0], [3.0, 0.5]),
    jo.Exponential(0.004),
    sigma=0.8,
    down_intensity=jo.Piecewise([0.5, 1.5], [0.4, 2.0, 1.0]),
    down_jumps=jo.Exponential(0.007),
)


def value(factors, *terms, **settings):
    pricer = Pricer(Dynamics.single_curve(tuple(factors)), PricerSettings(**settings))
    return pricer.value(plain_swaption(*terms))


def exponential(reversion, intensity, mean, down_intensity, down_mean):
    down = {"down_intensity": down_intensity, "down_jumps": jo.Exponential(down_mean)}
    return jo.Factor(reversion, intensity, jo.Exponential(mean), **down)


def test_reference_prices():
    with (ROOT / "tests" / "reference" / "two_sided.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        bermudan = row.pop("exercise") == "bermudan"
        *parameters, expiry, length, fixed, receiver, payer = map(float, row.values())
        for side, expected in ((1, receiver), (-1, payer)):
            found = value([exponential(*parameters)], expiry, int(length), fixed, side, bermudan)
            assert found.value == pytest.approx(expected, abs=2e-7 if bermudan else 1e-11)


@settings(max_examples=400)
@given(
    st.tuples(log_uniform(1e-4, 3), *[log_uniform(1e-2, 1e4), log_uniform(1e-7, 0.25)] * 2),
    log_uniform(0.003, 30),
    st.sampled_from([1, 5, 30]),
)
def test_the_default_bounds_give_sound_prices_or_say_why_not(parameters, expiry, length):
    factor = exponential(*parameters)
    model, maturity = jo.JumpOU(flat(0.03), [factor]), expiry + length
    deviation = math.sqrt(factor.cumulant(2, 0, expiry)) * b(factor.reversion, length)
    strikes = np.exp(-0.03 * length + min(deviation, 1) * np.array([-4, -1, -1e-3, 0, 0.3, 1, 4]))
    try:
        calls, puts = model.discountBondOption([[CALL], [PUT]], strikes, expiry, maturity)
    except jo.ConvergenceError:
        assert deviation > 2 or maturity > 0.9 * factor.longest_bond(1)
    except ValueError as error:
        assert "infinite price" in str(error)  # noqa: PT017 (either error may be right)
        assert factor.down_jumps.mean * b(factor.reversion, maturity) >= 1
    else:
        forwards = model.discount(maturity) - strikes * model.discount(expiry)
        assert calls - puts == pytest.approx(forwards, abs=1e-13)
        assert min(*calls, *puts) >= 0
        assert max(*np.diff(calls), *-np.diff(puts)) < 1e-12


@pytest.mark.parametrize("down_mean", [0.004, 0.02, 0.02 * (1 + 1e-9), 0.03])
def test_the_closed_form_holds_through_its_pole(down_mean):
    """The power α/(λ − m) is positive, infinite, huge and negative in turn."""
    factor = exponential(0.02, 1.0, 0.003, 0.3, down_mean)

    def cumulant(s):
        return 1 / (1 + 0.003 * b(0.02, s)) - 1 + 0.3 * (1 / (1 - down_mean * b(0.02, s)) - 1)

    model = jo.JumpOU.with_floor(0.0, [factor], TODAY, ACT365)
    assert model.discount(10) == pytest.approx(math.exp(integrate.quad(cumulant, 0, 10)[0]), 1e-12)
    assert model.forward_rate(0, 10) == pytest.approx(-cumulant(10), abs=1e-14)
    by_quadrature = replace(factor, down_jumps=jo.Gamma(mean=down_mean, shape=1))
    for terms in ((2.0, 5, 0.03, 1), (2.0, 5, 0.01, -1)):
        expected = value([by_quadrature], *terms).value
        assert value([factor], *terms).value == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "law", [*LAWS, jo.Exponential(0.05), jo.Exponential(0.08)], ids=lambda law: type(law).__name__
)
def test_a_step_under_the_forward_measure_has_the_tilted_transform(law):
    """A large weight makes the tilt plain, and takes the exponential law through its pole."""
    weight = 0.05 / law.moment(1) if law.moment(1) < 0.01 else 1.0
    factor = replace(BOTH_WAYS, reversion=0.05, down_intensity=0.5, down_jumps=law)
    draws = moves_of(
        Dynamics.single_curve((factor,)), 1.0, 5.0, weight, 200_000, np.random.default_rng(1)
    )[0]
    for u in np.array([-0.2, 0.1]) / law.moment(1):
        expected = factor.exponent(1, 5, weight, u) - factor.exponent(1, 5, weight, 0.0)
        assert_mean(np.exp(-u * draws), math.exp(expected))


@every_law
@pytest.mark.parametrize("second", [FAST, STEPPING], ids=["one-sided", "two-sided"])
def test_two_factors_against_exact_simulation(law, second):
    factors = [replace(BOTH_WAYS, down_jumps=law), second]
    model = jo.JumpOU(flat(0.03), factors)
    paths = model.simulate([2.0], 200_000, 3)
    bonds = np.array([paths.discount_bond(2.0 + n)[:, 0] for n in range(1, 6)])
    assert_mean(bonds[-1] / paths.bank_account[:, 0], model.discount(7))
    for fixed, side in ((0.015, 1), (0.031, 1), (0.045, -1)):
        payoffs = np.maximum(side * (fixed * bonds.sum(axis=0) + bonds[-1] - 1), 0)
        assert_mean(payoffs / paths.bank_account[:, 0], value(factors, 2.0, 5, fixed, side).value)


@every_law
def test_a_strike_at_the_atom_is_priced_under_every_law(law):
    factor = replace(BOTH_WAYS, jumps=law, down_jumps=law.with_mean(0.003), intensity=0.5)
    model = jo.JumpOU(flat(0.03), [factor])
    at_the_atom = model.discountBond(0.5, 1.5, state=0.0)
    for shift in (0.0, 1e-7, -1e-7, 0.002, -0.002):
        payoff = plain_swaption(0.5, 1, 1 / at_the_atom - 1 + shift, 1)
        dynamics = Dynamics.single_curve((factor,))
        expected = on_a_grid(dynamics, payoff, 16384)
        assert Pricer(dynamics).value(payoff).value == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize("factors", [[STEPPING], [BOTH_WAYS, STEPPING]], ids=["one", "two"])
def test_a_bermudan_on_the_grid_and_by_monte_carlo(factors):
    sampled = value(factors, 1.0, 6, 0.03, 1, True, method="monte_carlo")
    exact = value(factors, 1.0, 6, 0.03, 1, True).value
    assert sampled.value == pytest.approx(exact, abs=4 * sampled.standard_error + 1e-5)


@pytest.mark.parametrize("law", [jo.Exponential(0.004), jo.Uniform(0.002, 0.005)])
@pytest.mark.slow
def test_the_short_rates_law_has_an_atom_inside_and_no_lower_bound(law):
    model = jo.JumpOU(flat(0.03), [replace(STEPPING, down_jumps=law, x0=-0.01)])
    found, rates = model.distribution(0.7), model.sample([0.7], 400_000, 2).short_rate[:, 0]
    assert (found.lowest, found.quantile(0.0)) == (-math.inf, -math.inf)
    assert_mean(np.abs(rates - found.without_jumps) < 1e-15, found.atom)
    assert_mean(rates, found.mean)
    assert_mean((rates - found.mean) ** 2, found.variance)
    for x in found.without_jumps + np.array([-0.005, -1e-9, 0.0, 1e-9, 0.01]):
        assert_mean(rates <= x + 1e-15, found.cdf(x))
    below, above = found.cdf(found.without_jumps + np.array([-1e-10, 0]))
    assert above - below == pytest.approx(found.atom, abs=1e-8 if law.bends else 5e-5)
    assert found.quantile((below + above) / 2) == found.without_jumps
    assert found.cdf(found.quantile([0.001, 0.99])) == pytest.approx([0.001, 0.99], abs=1e-6)
    x = found.without_jumps - 0.001
    slope = (found.cdf(x + 1e-4) - found.cdf(x - 1e-4)) / 2e-4
    assert found.pdf(x) == pytest.approx(slope, rel=0.01)
    assert_mean(np.exp(-50 * rates), found.moment_generating_function(-50))


def test_an_overnight_caplet_against_simulation(world):
    start, end = years(1), ql.Date(11, 5, 2026)
    model = jo.JumpOU(world.curve, [STEPPING])
    paths = model.simulate([start, end], 400_000, 4)
    growth, accrual = np.exp(np.diff(paths.integral)[:, 0]), (end - start) / 360
    leg = ql.OvernightLeg([1.0], ql.Schedule([start, end]), world.overnight)
    for strike in (0.02, 0.035):
        payoffs = np.maximum(1 + strike * accrual - growth, 0) / paths.bank_account[:, 1]
        assert_mean(payoffs, price(ql.Floor(leg, [strike]), jo.JumpOUEngine(model)))


def test_a_two_sided_spread_gives_the_fair_fra_rate_and_floorlets(world):
    dual = jo.DualCurveJumpOU(
        jo.JumpOU(world.curve, [BOTH_WAYS]), world.forwarding, [STEPPING], [0]
    )
    paths = dual.simulate([2.0, 3.0], 400_000, 5)
    libor, discount = paths.libor(2.0, 3.0)[:, 0], 1 / paths.bank_account[:, 1]
    assert_mean((libor - dual.fra_rate(0, 2.0, 3.0)) * discount, 0.0)
    assert paths.spread.min() < 0
    terms = ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, ACT365, world.forwarding
    index = ql.IborIndex("Ideal", ql.Period(365, ql.Days), 0, *terms)
    leg = ql.IborLeg([1.0], ql.Schedule([TODAY + 730, TODAY + 1095]), index)
    quoted = (1 + leg[0].amount()) / (1 + dual.fra_rate(0, 2.0, 3.0)) * (1 + libor) - 1
    assert_mean(
        np.maximum(0.01 - quoted, 0) * discount, price(ql.Floor(leg, [0.01]), jo.JumpOUEngine(dual))
    )


def test_an_infinite_bond_and_a_missing_bound_are_explained(world):
    heavy = exponential(0.01, 1.0, 0.004, 0.1, 0.2)  # m·b(τ) reaches 1 after 5.13 years.
    model = jo.JumpOU(world.curve, [heavy])
    assert 0 < model.discountBond(0, 5, state=0.0) < 1
    for call in (
        lambda: model.discountBond(1, 6, state=0.0),
        lambda: model.floor(6),
        lambda: model.simulate([6], 1, 0),
        lambda: jo.JumpOUTermStructure(model, years(1), -0.01).discount(5.0),
        lambda: price(world.swaption(), jo.JumpOUEngine(model)),
        lambda: price(world.swaption(bermudan=True), jo.JumpOUEngine(model)),
    ):
        with pytest.raises(ValueError, match=r"infinite price.*only up to 5\.129 years"):
            call()
    with pytest.raises(ValueError, match="no lower bound"):
        model.bond_bound(0, 1)
    with pytest.raises(ValueError, match="both down_intensity and down_jumps"):
        jo.Factor(0.1, 1.0, jo.Exponential(0.01), down_intensity=1.0)
