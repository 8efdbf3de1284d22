"""Readers assume nothing about a leg's order, a coupon's pricer, a class name or a calendar."""

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    STILL,
    TARGET,
    TODAY,
    World,
    anniversaries,
    bond,
    callable_bond,
    composite_of,
    price,
    schedule,
    years,
)

import ql_jumpou as jo

SHOWS_ITS_PRICER = hasattr(ql.FloatingRateCoupon, "pricer")


@given(st.randoms(use_true_random=False))
def test_legs_may_be_in_any_order(random):
    world, start, end = World(), TODAY - 30, years(3)
    exchanges = [ql.SimpleCashFlow(1.0, end), ql.SimpleCashFlow(-1.0, start)]
    fixed = [*ql.FixedRateLeg(schedule(start, end, "1Y"), BOND_BASIS, [1.0], [0.02]), *exchanges]
    floating = list(world.leg(end=3))
    ordered = world.engine.npv([ql.Cap(floating, [0.04])])[0]
    for leg in (fixed, floating):
        random.shuffle(leg)
    for swap in (ql.Swap(fixed, floating), ql.Swap(fixed, exchanges)):
        expected = price(swap, world.discounting)
        assert world.engine.npv([swap])[0] == pytest.approx(expected, abs=1e-15)
        assert world.engine.as_instrument(swap).NPV() == pytest.approx(expected, abs=1e-15)
    assert price(ql.Cap(floating, [0.04]), world.engine) == pytest.approx(ordered, abs=1e-15)


def timing_pricer(volatility):
    surface = ql.ConstantOptionletVolatility(
        0, TARGET, ql.Following, ql.QuoteHandle(volatility), ACT365, ql.Normal
    )
    handle = ql.OptionletVolatilityStructureHandle(surface)
    return ql.BlackIborCouponPricer(handle, ql.BlackIborCouponPricer.BivariateLognormal)


@pytest.mark.parametrize("first_volatility", [0.01, 0.0][: 1 + SHOWS_ITS_PRICER])
@pytest.mark.parametrize("set_later", [False, True])
def test_a_pricers_convexity_is_priced_and_followed(world, set_later, first_volatility):
    """Three-month fixings are paid a year later, so the pricer adjusts them."""
    dates, index = schedule(years(5) + 2, years(15) + 2, "1Y"), ql.Euribor3M(world.forwarding)
    terms = dates, 0.03, ql.Actual360(), dates, index, 0.0, ql.Actual360()
    payer, receiver = (ql.VanillaSwap(side, 1.0, *terms) for side in (1, -1))
    leg, volatility = payer.floatingLeg(), ql.SimpleQuote(first_volatility)

    def set_pricers():
        ql.setCouponPricer(leg, timing_pricer(volatility))
        for flow in receiver.floatingLeg():
            ql.as_floating_rate_coupon(flow).setPricer(timing_pricer(volatility))

    if not set_later:
        set_pricers()
    pairs = (
        (ql.Cap(leg, [0.03]), ql.Floor(leg, [0.03])),
        tuple(map(world.swaption, (payer, receiver))),
    )
    for option in (*pairs[0], *pairs[1]):
        option.setPricingEngine(world.engine)
    holders = [[composite_of(option) for option in pair] for pair in pairs]
    stand_in, seen = world.engine.as_instrument(payer), set()
    for step in range(4):
        if step == 1 and set_later:
            set_pricers()
        elif step > 1:
            volatility.setValue(volatility.value() + 0.01)
        differences = [(call.NPV() - put.NPV()) / 2 for call, put in holders]
        differences += [call.NPV() - put.NPV() for call, put in pairs]
        differences.append(stand_in.NPV())
        expected = price(payer, world.discounting)
        assert differences == pytest.approx([expected] * 5, abs=1e-13)
        seen.add(round(expected, 6))
    assert len(seen) >= 3


def test_a_pricer_that_makes_coupons_indexed_is_followed(world):
    world.forwarding.linkTo(ql.ZeroCurve([TODAY, years(9)], [0.01, 0.06], ACT365))
    leg = ql.IborLeg([1.0], schedule(years(1), years(5), "1Y"), world.ibor)
    collar = ql.Collar(leg, [0.0], [0.0])
    at_par = price(collar, world.engine_with(STILL))
    ql.IborCoupon.createIndexedCoupons()
    ql.setCouponPricer(leg, ql.BlackIborCouponPricer())
    assert collar.NPV() == pytest.approx(world.leg_value(leg), abs=1e-15)
    assert abs(collar.NPV() - at_par) > 1e-3


@pytest.mark.parametrize("days_before_a_coupon", [0, 1, 2])
def test_no_forecast_period_outlives_a_new_holiday(world, days_before_a_coupon):
    world.forwarding.linkTo(ql.ZeroCurve([TODAY, years(9)], [0.01, 0.06], ACT365))
    dates = schedule(years(1), years(5), "6M")
    old = ql.IborLeg([1.0], dates, world.ibor)
    first = ql.Collar(old, [0.0], [0.0])
    price(first, world.engine)
    TARGET.addHoliday(TARGET.advance(dates[2], -days_before_a_coupon, ql.Days))
    new = ql.IborLeg([1.0], dates, world.ibor)
    assert first.NPV() == pytest.approx(world.leg_value(old), abs=1e-15)
    for leg in (old, new):
        found = price(ql.Collar(leg, [0.0], [0.0]), world.engine)
        assert found == pytest.approx(world.leg_value(leg), abs=1e-15)


def test_a_bonds_settlement_follows_a_new_holiday(world):
    trade = callable_bond([(TODAY + 3, 50.0, ql.Callability.Call)])
    stand_in = composite_of(world.engine.as_instrument(trade))
    assert price(trade, world.engine) == stand_in.NPV() / 2 < 60
    TARGET.addHoliday(TODAY + 1)
    assert trade.NPV() == stand_in.NPV() / 2 == pytest.approx(price(bond(), world.engine))


def test_a_bond_is_recognised_by_what_it_is(world):
    class ConvertibleInNameOnly(ql.ZeroCouponBond):
        pass

    zero = ConvertibleInNameOnly(0, TARGET, 100.0, years(4))
    expected = 100 * world.model.discountBondOption(CALL, 0.9, years(1), years(4) + 2)
    assert price(jo.BondOption(CALL, 90, years(1), zero), world.engine) == pytest.approx(expected)

    def as_plain_bond(trade):
        """As QuantLib hands back the bond of a helper or of an asset swap."""
        proxy = ql.Bond.__new__(ql.Bond)
        proxy.this = trade.this
        return proxy

    assert world.engine.npv([as_plain_bond(bond())]) == world.engine.npv([bond()])
    hidden = as_plain_bond(callable_bond(anniversaries(2, 9)))
    with pytest.raises(jo.UnsupportedError, match=r"only as a ql\.Bond"):
        world.engine.npv([hidden])
    with pytest.raises(jo.UnsupportedError, match=r"only as a ql\.Bond"):
        jo.BondOption(CALL, 100, years(1), hidden)
