"""The European kernel against the reference prices, a series, and the paper's own integral."""

import math
import pickle

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st
from independent import assert_mean, b, series_price
from scipy import integrate
from support import (
    CALL,
    FACTOR,
    FAST,
    PUT,
    STEPPED,
    flat,
    log_uniform,
    reference,
    reference_factors,
)

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing.flows import Options, fixed_flows
from ql_jumpou.core.pricing.fourier import Fourier
from ql_jumpou.core.pricing.pricer import Pricer
from ql_jumpou.core.pricing.volatility import Quoting


def option_price(factors, expiry, values, times):
    flows = fixed_flows(np.asarray(values, float), np.asarray(times, float))
    options = Options(flows, np.array([len(values)]), np.array([expiry]), np.array([False]))
    return Fourier(Dynamics.single_curve(tuple(factors))).prices(options)[0]


def receiver_swap(expiry, years, fixed, rate):
    times, amounts = expiry + np.arange(years + 1), np.full(int(years) + 1, fixed)
    amounts[0], amounts[-1] = -1, 1 + fixed
    return amounts * np.exp(-rate * times), times


def test_reference_bond_options():
    for row in reference("bond_options.csv"):
        model = jo.JumpOU(flat(row["rate"]), reference_factors(row))
        for kind, expected in ((CALL, row["call"]), (PUT, row["put"])):
            value = model.discountBondOption(kind, row["strike"], row["expiry"], row["maturity"])
            assert value == pytest.approx(expected, abs=1e-10), row


def test_reference_swaptions():
    for row in reference("swaptions.csv"):
        factors = reference_factors(row)
        values, times = receiver_swap(row["expiry"], row["years"], row["fixed"], row["rate"])
        for sign, expected in ((1, row["receiver"]), (-1, row["payer"])):
            value = option_price(factors, row["expiry"], sign * values, times)
            assert value == pytest.approx(expected, abs=1e-10 if len(factors) == 1 else 2e-7), row


@given(
    reversion=log_uniform(1e-4, 3),
    intensity=log_uniform(0.01, 1e5),
    expiry=log_uniform(1 / 365, 30),
    volatility=log_uniform(0.002, 0.03),
    distance=st.floats(-6, 6),
    years=st.sampled_from([1, 5, 30]),
    rate=st.sampled_from([-0.01, 0.04]),
)
def test_one_factor_against_the_gamma_series(
    reversion, intensity, expiry, volatility, distance, years, rate
):
    assume(math.log(intensity * expiry) + reversion * expiry < 16)  # The series' length
    mean = volatility / math.sqrt(2 * intensity)
    deviation = volatility * math.sqrt(b(2 * reversion, expiry)) * b(reversion, years) / years
    values, times = receiver_swap(expiry, years, rate + distance * deviation, rate)
    factors = [jo.Factor(reversion, intensity, jo.Exponential(mean))]
    expected = series_price(reversion, intensity, mean, expiry, values, times)
    assert option_price(factors, expiry, values, times) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("reversion", [1e-4, 0.1, 3.0])
@pytest.mark.parametrize("intensity", [0.01, 30.0, 1e5])
@pytest.mark.parametrize("expiry", [1 / 365, 30.0])
def test_the_corners_give_convex_prices_within_their_bounds(reversion, intensity, expiry):
    factor = jo.Factor(reversion, intensity, jo.Exponential(0.01 / math.sqrt(2 * intensity)))
    model = jo.JumpOU(flat(-0.005), [factor])
    bond, cash = model.discount(expiry + 5), model.discount(expiry)
    strikes = bond / cash * np.exp(np.sinh(np.linspace(-12, 12, 401)) * 1e-4)
    calls = model.discountBondOption(CALL, strikes, expiry, expiry + 5)
    assert np.all((calls >= np.maximum(bond - strikes * cash, 0) - 1e-15) & (calls <= bond))
    assert np.diff(np.diff(calls) / np.diff(strikes)).min() > -1e-5


def test_a_call_beyond_the_floor_is_exactly_zero():
    model = jo.JumpOU(flat(0.03), [FACTOR, FAST])
    highest = model.discountBond(1.0, 5.0, state=[0.0, 0.0])
    assert model.discountBondOption(CALL, highest * (1 + 1e-12), 1.0, 5.0) == 0.0
    assert model.discountBondOption(CALL, highest * (1 - 1e-9), 1.0, 5.0) > 0.0


def test_equation_4_3_integrated_literally():
    reversion, intensity, epsilon, sigma, x0, floor = 0.3, 14.0, 400.0, 0.8, 0.01, 0.005
    expiry, maturity, strike, a = 2.0, 5.0, 0.78, 1.5
    nodes, weights = np.polynomial.legendre.leggauss(60)

    def time_integral(eta, end):  # ∫∫ (exp(eta(s)·z) − 1) dν(z) ds under (5.2)
        return (
            end / 2 * weights @ (intensity * (epsilon / (epsilon - eta(end * (nodes + 1) / 2)) - 1))
        )

    def big_b(s, end):
        return -b(reversion, end - s)

    def zeta_integral(end):
        return time_integral(lambda s: sigma * big_b(s, maturity), end)

    bond = math.exp(-floor * maturity + zeta_integral(maturity) + big_b(0, maturity) * x0)

    def integrand(y):
        z = a + 1j * y
        q = bond**z / (2 * np.pi * z * (z - 1) * strike ** (z - 1))
        theta = (z - 1) * (floor * expiry - x0 * big_b(0, expiry)) - z * zeta_integral(expiry)
        psi = time_integral(
            lambda s: sigma * (z * big_b(s, maturity) - (z - 1) * big_b(s, expiry)), expiry
        )
        return 2 * (q * np.exp(theta + psi)).real

    expected = integrate.quad(integrand, 0, 2000, epsabs=1e-13, limit=2000)[0]
    factor = jo.Factor(reversion, intensity, jo.Exponential(1 / epsilon), sigma, x0)
    model = jo.JumpOU.with_floor(floor, [factor], flat(0.0).referenceDate(), flat(0.0).dayCounter())
    assert expected > 1e-3
    assert model.discountBondOption(CALL, strike, expiry, maturity) == pytest.approx(
        expected, abs=1e-11
    )


def test_an_option_at_a_later_time_is_an_option_on_the_curve_seen_then():
    model = jo.JumpOU(flat(0.03), [FACTOR])
    values = [-0.85 * model.discountBond(1, 3, state=0.01), model.discountBond(1, 8, state=0.01)]
    expected = series_price(0.05, 2.0, 0.004, 2.0, values, [2.0, 7.0])
    assert model.discountBondOption(CALL, 0.85, 3, 8, t=1, state=0.01) == pytest.approx(
        expected, abs=1e-11
    )
    at_expiry = model.discountBondOption(PUT, 0.95, 3, 8, t=3, state=0.02)
    assert at_expiry == pytest.approx(0.95 - model.discountBond(3, 8, state=0.02), abs=1e-15)


def test_options_broadcast_over_every_argument():
    model = jo.JumpOU(flat(0.03), [STEPPED])
    grid = model.discountBondOption(
        [[CALL], [PUT]], [0.8, 0.85, 0.9], 3, 8, t=[0, 1, 2], state=[0, 0.01, 0.02]
    )
    assert grid.shape == (2, 3)
    assert grid[1, 2] == model.discountBondOption(PUT, 0.9, 3, 8, t=2, state=0.02)


def test_equal_steps_are_a_constant_intensity():
    stepped = jo.Factor(0.05, jo.Piecewise([0.5, 1.0, 9.0], [2.0] * 4), FACTOR.jumps)
    values, times = receiver_swap(2.0, 5, 0.03, 0.03)
    expected = series_price(0.05, 2.0, 0.004, 2.0, values, times)
    assert option_price([stepped], 2.0, values, times) == pytest.approx(expected, abs=1e-11)


def test_a_payoff_with_two_exercise_boundaries():
    values, times = np.array([1.0, -2.5, 1.499]), np.array([1.0, 6.0, 11.0])
    model = jo.JumpOU(flat(0.0), [FACTOR])
    paths = model.simulate([1.0], 400_000, 1)
    payoff = sum(v * paths.discount_bond(t) for v, t in zip(values, times, strict=True))
    samples = np.maximum(payoff, 0) / paths.bank_account
    assert_mean(samples, option_price([FACTOR], 1.0, values, times))
    with pytest.raises(jo.ConvergenceError, match="not one-sided"):
        option_price([FACTOR, FAST], 1.0, values, times)


def test_an_integral_that_cannot_converge_raises():
    lattice = jo.Factor(1e-9, 1.0, jo.Uniform(0.004, 0.004 + 1e-12))
    law = jo.JumpOU(flat(0.03), [lattice]).distribution(1.0)
    with pytest.raises(jo.ConvergenceError, match="did not converge"):
        law.pdf(law.lowest + 0.004)


def test_an_error_inside_a_law_reaches_the_caller():
    class Broken(jo.Gamma):
        def laplace(self, w):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        option_price([jo.Factor(0.1, 1.0, Broken(mean=0.004, shape=2))], 1.0, [-1, 1], [1, 2])


def test_a_used_pricer_pickles():
    pricer = Pricer(Dynamics.single_curve((STEPPED, FAST)))
    flows = fixed_flows(*receiver_swap(1.0, 5, 0.03, 0.03))
    options = Options(flows, np.array([6]), np.array([1.0]), np.array([False]))
    expected = pricer.european.prices(options)
    assert pickle.loads(pickle.dumps(pricer)).european.prices(options) == expected


@given(volatility=log_uniform(1e-4, 0.05), distance=st.floats(-25, 25), time=log_uniform(0.003, 30))
def test_implied_volatility_inverts_quantlibs_bachelier_formula(volatility, distance, time):
    deviation = volatility * math.sqrt(time)
    gap = abs(distance) * deviation
    quoting = Quoting(
        np.array([3 * distance * deviation]), np.array([3.0]), np.array([time]), np.array([1])
    )
    if abs(distance) < 5:
        value = np.array([ql.bachelierBlackFormula(CALL, gap, 0.0, deviation, 3.0)])
    else:  # QuantLib's formula loses its digits this far out.
        value = quoting.time_values(np.array([volatility]))
    assert quoting.implied(value)[0] == pytest.approx(volatility, rel=1e-8)


@pytest.mark.parametrize("volatility", [0.03, 0.06, 0.1, 0.3, 5.0])
@pytest.mark.parametrize("halves", [False, True])
def test_an_extreme_volatility_gives_the_right_price_or_raises(volatility, halves):
    values, times = receiver_swap(20.0, 20, 0.04, 0.03)
    mean = volatility / 10
    factors = [jo.Factor(0.001, 50.0 / (1 + halves), jo.Exponential(mean))] * (1 + halves)
    try:
        value = option_price(factors, 20.0, values, times)
    except jo.ConvergenceError:
        assert volatility > 0.06
    else:
        assert value == pytest.approx(
            series_price(0.001, 50.0, mean, 20.0, values, times), abs=1e-10
        )
