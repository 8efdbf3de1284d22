"""Callable bonds: their prices, spreads and durations."""

from itertools import product

import numpy as np
import pytest
import QuantLib as ql
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    FACTOR,
    GAUSSIAN,
    HOLDER,
    ISSUER,
    TARGET,
    TODAY,
    anniversaries,
    bond,
    callable_bond,
    coupon_date,
    price,
    schedule,
    years,
)

import ql_jumpou as jo


@pytest.mark.parametrize(
    "make",
    [
        lambda: callable_bond(anniversaries(2, 9), face=250.0),
        lambda: callable_bond(anniversaries(2, 9, days=200)),
        lambda: callable_bond(anniversaries(2, 9, 103.0, days=200), quoted=ql.BondPrice.Dirty),
        lambda: callable_bond(anniversaries(2, 9, 104.0) + anniversaries(2, 9, 102.0, HOLDER, 200)),
        lambda: ql.CallableZeroCouponBond(
            2,
            100.0,
            TARGET,
            years(8),
            BOND_BASIS,
            ql.Following,
            100.0,
            TODAY,
            callable_bond([(years(3), 86.0, ISSUER), (years(5), 92.0, ISSUER)]).callability(),
        ),
    ],
)
def test_callable_bonds_converge_to_quantlibs_tree(world, make):
    def results(engine):
        trade = make()
        return price(trade, engine), trade.cleanPrice(), trade.dirtyPrice(), trade.settlementValue()

    tree = ql.TreeCallableFixedRateBondEngine(ql.HullWhite(world.curve, 0.05, 0.01), 1000)
    assert results(world.engine_with(GAUSSIAN)) == pytest.approx(results(tree), rel=4e-5)


def test_a_call_just_before_a_coupon_stays_on_its_date_and_old_rights_are_dropped(world):
    date = coupon_date(2) - 3
    expired = [(TODAY - 30, 150.0, HOLDER), (TODAY + 2, 50.0, ISSUER)]
    trade = callable_bond([*expired, (date, 100.0, ISSUER)])
    expected = price(bond(), world.engine) - price(
        jo.BondOption(CALL, 100, date, bond()), world.engine
    )
    assert price(trade, world.engine) == pytest.approx(expected, abs=1e-11)


def test_a_certain_call_pays_that_days_coupon_on_top(world):
    date = coupon_date(1)
    expected = 4 * world.curve.discount(coupon_date(0)) + 54 * world.curve.discount(date)
    rights = [(date, 50.0, ISSUER), (date, 50.0, HOLDER), (years(3), 100.0, ISSUER)]
    assert price(callable_bond(rights), world.engine) == pytest.approx(expected, abs=1e-6)


def test_oas_duration_and_convexity_are_those_of_a_shifted_curve(world):
    trade = callable_bond(anniversaries(2, 9))
    conventions = (world.curve, ACT365, ql.Continuous, ql.NoFrequency)
    trade.setPricingEngine(world.engine)
    assert trade.OAS(trade.cleanPrice(), *conventions) == pytest.approx(0.0, abs=1e-9)
    prices = []
    for rate in (0.0348, 0.035, 0.0352):
        world.rate.setValue(rate)
        prices.append(trade.dirtyPrice())
    world.rate.setValue(0.03)
    down, middle, up = prices
    assert trade.OAS(middle - trade.accruedAmount(), *conventions) == pytest.approx(0.005, abs=1e-9)
    assert trade.effectiveDuration(0.005, *conventions) == pytest.approx(
        (down - up) / (4e-4 * middle), rel=1e-6
    )
    convexity = (down + up - 2 * middle) / (4e-8 * middle)
    assert trade.effectiveConvexity(0.005, *conventions) == pytest.approx(convexity, rel=1e-4)
    annual = BOND_BASIS, ql.Compounded, ql.Annual
    assert trade.cleanPrice(trade.bondYield(*annual), *annual) == pytest.approx(
        trade.cleanPrice(), abs=1e-5
    )


def test_a_compounded_oas_matches_quantlibs_tree(world):
    trade = callable_bond(anniversaries(2, 9))
    conventions = (world.curve, BOND_BASIS, ql.Compounded, ql.Annual)
    trade.setPricingEngine(
        ql.TreeCallableFixedRateBondEngine(ql.HullWhite(world.curve, 0.05, 0.01), 400)
    )
    expected = trade.OAS(95.0, *conventions)
    trade.setPricingEngine(world.engine_with(GAUSSIAN))
    # QuantLib's tree compares a value today with a price at settlement, which is worth 0.4 bp here.
    assert trade.OAS(95.0, *conventions) == pytest.approx(expected, abs=1e-4)


COUPON = ql.Date(17, 3, 2025)  # A Monday
CONTINUOUS = ACT365, ql.Continuous, ql.NoFrequency


def twins(settlement_days, ex_days, rights, end=2030):
    """A callable bond, and the plain bond with the same terms."""
    dates = schedule(ql.Date(17, 3, 2023), ql.Date(17, 3, end), "1Y", rule=ql.Unadjusted)
    terms = settlement_days, 250.0, dates, [0.06], BOND_BASIS, ql.Following, 100.0, dates[0]
    ex_coupon = (ql.Period(ex_days, ql.Days), ql.NullCalendar(), ql.Unadjusted, False) * bool(
        ex_days
    )
    calls = callable_bond(rights).callability()
    return (
        ql.CallableFixedRateBond(*terms, calls, *ex_coupon),
        ql.FixedRateBond(*terms, TARGET, *ex_coupon),
    )


@pytest.mark.parametrize("todays_flows", [None, False, True])
@pytest.mark.parametrize("reference_events", [False, True])
@pytest.mark.parametrize("curve_days", [0, 2])
def test_a_bond_that_is_never_called_is_the_plain_bond(todays_flows, reference_events, curve_days):
    settings = ql.Settings.instance()
    settings.includeTodaysCashFlows = todays_flows
    settings.includeReferenceDateEvents = reference_events
    curve, from_today = (
        ql.YieldTermStructureHandle(ql.FlatForward(days, TARGET, 0.03, ACT365))
        for days in (curve_days, 0)
    )
    engine = jo.JumpOUEngine(jo.JumpOU(curve, [FACTOR]))
    for days, ex_days, end in product((0, 2, 3), (0, 7), (2025, 2030)):
        trade, plain = twins(days, ex_days, [(ql.Date(17, 3, end) - 1, 1e4, ISSUER)], end)
        trade.setPricingEngine(engine)
        for offset in (-13, -11, -10, -7, -5, -4, -3, 0, 1):
            today = settings.evaluationDate = COUPON + offset
            # QuantLib cannot settle before its curve begins, but a flat curve can begin earlier.
            late = plain.settlementDate() < curve.referenceDate()
            plain.setPricingEngine(ql.DiscountingBondEngine(from_today if late else curve))
            results = ["cleanPrice", "dirtyPrice", "settlementValue", *["NPV"] * (not late)]
            found, expected = ([getattr(b, name)() for name in results] for b in (trade, plain))
            assert found == pytest.approx(expected, abs=1e-10)
            for settlement in (today, today + 4, COUPON + 365, COUPON + 367):
                if not plain.notional(settlement):
                    with pytest.raises(ValueError, match="redeemed"):
                        trade.cleanPriceOAS(0.0, curve, *CONTINUOUS, settlement)
                    continue
                shifted = ql.FlatForward(0, TARGET, 0.04, ACT365)
                clean = ql.BondFunctions.cleanPrice(plain, shifted, settlement)
                found = trade.cleanPriceOAS(0.01, curve, *CONTINUOUS, settlement)
                assert found == pytest.approx(clean, abs=1e-9)


@pytest.mark.parametrize("ex_days", [0, 7])
@pytest.mark.parametrize("days_to_the_coupon", [12, 6])
@pytest.mark.parametrize(("kind", "strike"), [(ISSUER, 100.0), (HOLDER, 130.0)])
def test_the_clean_price_is_continuous_in_the_call_date(
    world, ex_days, days_to_the_coupon, kind, strike
):
    today = ql.Settings.instance().evaluationDate = COUPON - days_to_the_coupon
    prices = []
    for day in range(1, 20):
        trade, _ = twins(0, ex_days, [(today + day, strike, kind)])
        trade.setPricingEngine(world.engine)
        prices.append(trade.cleanPrice())
    assert prices[0] == pytest.approx(strike, abs=0.01)
    assert np.abs(np.diff(prices)).max() < 6 / 360  # A day's coupon


@pytest.mark.parametrize(
    "convention",
    [(ql.Continuous, ql.NoFrequency), (ql.Compounded, ql.Annual), (ql.Simple, ql.Once)],
)
@pytest.mark.parametrize("end", [2026, 2030])
def test_oas_has_an_answer_wherever_a_spread_reaches_the_price(world, convention, end):
    trade, _ = twins(
        2, 0, [(ql.Date(17, 9, year), 100.0, ISSUER) for year in range(2025, end)], end
    )
    trade.setPricingEngine(world.engine)
    terms = world.curve, BOND_BASIS, *convention
    for spread in (-0.15, -0.01, 0.0, 0.5, 1.5, 12.0, 30.0):
        clean = trade.cleanPriceOAS(spread, *terms)
        assert trade.OAS(clean, *terms) == pytest.approx(spread, rel=1e-6, abs=1e-9)
    for unreachable in (-50.0, 1e300):
        with pytest.raises(jo.ConvergenceError, match="no spread gives"):
            trade.OAS(unreachable, *terms)
