"""Options on overnight coupons, against a simulation of every daily fixing."""

import numpy as np
import pytest
import QuantLib as ql
from independent import assert_mean, b
from support import (
    ACT365,
    BOTH_WAYS,
    CALL,
    LAWS,
    PAYER,
    TARGET,
    TODAY,
    near_gaussian,
    price,
    schedule,
)

import ql_jumpou as jo

BRISK = jo.Factor(0.3, jo.Piecewise([0.05], [30.0, 12.0]), jo.Exponential(0.003))
AVERAGED = {"averagingMethod": ql.RateAveraging.Simple}
CONVENTIONS = [
    {},
    {"lookbackDays": 5},
    {"lookbackDays": 5, "applyObservationShift": True},
    {"lockoutDays": 4},
    AVERAGED,
]


def simulated_rate(model, coupon, averaged):
    """The coupon's rate on each path, and the path's discount factor to its payment."""
    coupon = ql.as_overnight_indexed_coupon(coupon)
    fixings, index = list(coupon.fixingDates()), coupon.index()
    if lockout := coupon.lockoutDays():
        fixings[-lockout:] = [fixings[-lockout - 1]] * lockout
    dates = sorted({date for date in fixings if date > TODAY} | {coupon.date()})
    paths = model.simulate(dates, 250_000, 0)
    interest = 0.0
    for date, span in zip(fixings, coupon.dt(), strict=True):
        if date > TODAY:
            end = TARGET.advance(date, 1, ql.Days)
            bond = model.discountBond(date, end, state=paths.factors[:, dates.index(date)])
            rate = (1 / bond - 1) * 360 / (end - date)
        else:
            rate = index.fixing(date)
        interest = interest + rate * span * (1 if averaged else 1 + interest)
    return interest / sum(coupon.dt()), 1 / paths.bank_account[:, -1]


@pytest.mark.parametrize("terms", CONVENTIONS, ids=str)
@pytest.mark.parametrize(
    ("start", "factor"),
    [(-78, BRISK), (-30, jo.Factor(0.3, 20.0, LAWS[1])), (21, BRISK), (200, BOTH_WAYS)],
)
def test_a_caplet_against_daily_simulation(world, terms, start, factor):
    """The first case has twelve days left."""
    leg = world.overnight_leg(TODAY + start, TODAY + start + 200, **terms)[:1]
    for day in TARGET.businessDayList(TODAY - 100, TODAY):
        world.overnight.addFixing(day, 0.0296)
    engine, strike = world.engine_with(factor), ql.as_coupon(leg[0]).rate()
    rate, discount = simulated_rate(engine.model, leg[0], terms == AVERAGED)
    gain = (rate - strike) * ql.as_coupon(leg[0]).accrualPeriod() * discount
    # The coupon is struck at its own forward, so its gain is a control with a mean of zero.
    payoff = np.maximum(gain, 0)
    controlled = payoff - np.cov(payoff, gain)[0, 1] / gain.var() * gain
    assert price(ql.Cap(leg, [strike]), engine) == pytest.approx(controlled.mean(), rel=0.01)


def test_a_missing_fixing_is_named(world):
    cap = ql.Cap(world.overnight_leg(ql.Date(10, 1, 2025), ql.Date(10, 4, 2025)), [0.033])
    with pytest.raises(RuntimeError, match=r"Missing ESTR.* fixing for January 10th"):
        price(cap, world.engine)


def test_many_small_jumps_give_the_hull_white_variance_of_daily_fixings(world):
    leg, (a, sigma), expected = world.overnight_leg(), (0.05, 0.01), 0.0
    for coupon in map(ql.as_overnight_indexed_coupon, leg):
        times = np.array([ACT365.yearFraction(TODAY, date) for date in coupon.valueDates()])
        fixings, loadings = times[:-1], b(a, np.diff(times))
        apart, first = np.abs(np.subtract.outer(fixings, fixings)), np.minimum.outer(*[fixings] * 2)
        deviation = sigma * np.sqrt(loadings @ (np.exp(-a * apart) * b(2 * a, first)) @ loadings)
        strike, forward = (1 + coupon.accrualPeriod() * rate for rate in (0.035, coupon.rate()))
        discount = world.curve.discount(coupon.date())
        expected += ql.blackFormula(CALL, strike, forward, deviation, discount)
    engine = world.engine_with(near_gaussian(a, sigma, 1e8))
    assert price(ql.Cap(leg, [0.035]), engine) == pytest.approx(expected, abs=3e-7)


@pytest.mark.parametrize(
    "terms",
    [
        (ql.RateAveraging.Simple,),
        (ql.RateAveraging.Compound, 5),
        (ql.RateAveraging.Compound, 5, 0, True),
        (ql.RateAveraging.Compound, 0, 3),
    ],
)
def test_a_swaption_against_quantlibs_swap_on_each_states_curve(world, terms):
    """The swap's value is a smooth function of the factor, so a few curves pin it down."""

    def swap_on(curve):
        dates = schedule(TODAY + 380, TODAY + 380 + 730, "1Y")
        legs = dates, 0.03, ql.Actual360(), ql.Estr(curve), 0.0, 2, ql.Following, TARGET, False
        return ql.OvernightIndexedSwap(PAYER, 1.0, *legs, *terms)

    expiry, paths = TODAY + 365, world.model.simulate([1.0], 400_000, 0)
    value = price(ql.Swaption(swap_on(world.curve), ql.EuropeanExercise(expiry)), world.engine)
    states, values = np.linspace(0.0, paths.factors.max(), 7), []
    for state in states:
        curve = ql.YieldTermStructureHandle(
            jo.JumpOUTermStructure(world.model, expiry, state=[state])
        )
        values.append(price(swap_on(curve), ql.DiscountingSwapEngine(curve)))
    swap = np.polynomial.Chebyshev.fit(states, values, 6)(paths.factors[:, 0, 0])
    assert_mean(np.maximum(swap, 0) / paths.bank_account[:, 0], value)
