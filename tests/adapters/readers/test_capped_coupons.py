"""Capped, floored and collared coupons in bonds and swaps."""

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import ACT365, BOTH_WAYS, FACTOR, FAST, TARGET, TODAY, price, schedule, years

import ql_jumpou as jo

capped_overnight = pytest.mark.skipif(
    not hasattr(ql, "CappedFlooredOvernightIndexedCoupon"),
    reason="this release of QuantLib has no capped overnight coupon",
)


def floater(world, start=None, **terms):
    dates = schedule(start or years(1), years(6), "6M")
    return ql.FloatingRateBond(2, 100.0, dates, world.ibor, ql.Actual360(), **terms)


def coupons(bond):
    return bond.cashflows()[:-1]


def bachelier(volatility):
    flat = ql.ConstantOptionletVolatility(0, TARGET, ql.Following, volatility, ACT365, ql.Normal)
    return ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(flat))


@given(
    floor=st.floats(-0.5, 0.05),
    width=st.floats(0.0, 2.0),
    gearing=st.sampled_from([1.0, 0.6, -1.5]),
    spread=st.floats(-0.01, 0.08),
    factors=st.sampled_from([(FACTOR,), (BOTH_WAYS,), (FACTOR, FAST)]),
)
def test_a_collared_bond_is_the_plain_one_less_a_cap_plus_a_floor(
    world, floor, width, gearing, spread, factors
):
    terms, engine = {"gearings": [gearing], "spreads": [spread]}, world.engine_with(*factors)
    plain = floater(world, **terms)
    parts = [plain, ql.Cap(coupons(plain), [floor + width]), ql.Floor(coupons(plain), [floor])]
    collared = floater(world, caps=[floor + width], floors=[floor], **terms)
    expected = engine.npv(parts) @ [1, -1, 1]
    assert price(collared, engine) == pytest.approx(expected, abs=1e-12 * 100)
    assert engine.npv([collared])[0] == pytest.approx(expected, abs=1e-12 * 100)


@capped_overnight
@pytest.mark.parametrize(
    "terms", [{}, {"lookbackDays": 5}, {"gearings": [-1.0], "spreads": [0.06]}]
)
def test_collared_overnight_coupons_are_plain_ones_less_a_cap_plus_a_floor(world, terms):
    plain = world.overnight_leg(**terms)
    swap = ql.Swap(plain, world.overnight_leg(caps=[0.035], floors=[0.028], **terms))
    expected = -price(ql.Collar(plain, [0.035], [0.028]), world.engine)
    assert price(swap, world.engine) == pytest.approx(expected, abs=1e-12)


@capped_overnight
def test_a_naked_option_has_quantlibs_sign(world):
    plain = world.overnight_leg()
    for terms, option in (
        ({"caps": [0.03]}, ql.Cap(plain, [0.03])),
        ({"floors": [0.03]}, ql.Floor(plain, [0.03])),
    ):
        naked = ql.Swap([world.overnight_leg(nakedOption=True, **terms)], [False])
        assert price(naked, world.engine) == pytest.approx(price(option, world.engine), abs=1e-13)


def test_a_swaps_legs_have_their_own_values(world):
    floored, plain = world.leg(floors=[0.03]), world.leg(spreads=[0.001])
    swap = ql.Swap(floored, plain)
    swap.setPricingEngine(world.engine)
    floor = price(ql.Floor(world.leg(), [0.03]), world.engine)
    assert swap.legNPV(0) == pytest.approx(-world.leg_value(world.leg()) - floor, abs=1e-13)
    assert swap.legNPV(1) == pytest.approx(world.leg_value(plain), abs=1e-13)
    assert swap.legBPS(1) == pytest.approx(1e-4 * world.annuity(plain), abs=1e-15)
    before = swap.NPV()
    world.forward_rate.setValue(0.02)
    assert swap.legNPV(0) + swap.legNPV(1) == pytest.approx(swap.NPV(), abs=1e-13)
    assert swap.NPV() < before - 0.01


def test_a_seasoned_bond_has_quantlibs_results_where_no_option_has_time_value(world):
    ours, theirs = (floater(world, TODAY - 100, caps=[0.03], floors=[0.03]) for _ in range(2))
    world.ibor.addFixing(ql.as_floating_rate_coupon(ours.cashflows()[0]).fixingDate(), 0.05)
    ql.setCouponPricer(theirs.cashflows(), bachelier(0.01))
    ours.setPricingEngine(world.engine)
    theirs.setPricingEngine(ql.DiscountingBondEngine(world.curve))
    for name in ("NPV", "cleanPrice", "dirtyPrice", "accruedAmount", "settlementValue"):
        assert getattr(ours, name)() == pytest.approx(getattr(theirs, name)(), abs=1e-10), name
    terms = ACT365, ql.Compounded, ql.Annual
    assert ours.bondYield(*terms) == pytest.approx(theirs.bondYield(*terms), abs=1e-7)


def test_the_users_pricer_is_neither_used_nor_changed(world):
    bond, bare = floater(world, floors=[0.03]), floater(world, floors=[0.03])
    ql.setCouponPricer(bond.cashflows(), bachelier(0.02))
    amounts = [flow.amount() for flow in bond.cashflows()]
    assert price(bond, world.engine) == pytest.approx(price(bare, world.engine), abs=1e-12)
    assert bond.cleanPrice() == pytest.approx(bare.cleanPrice(), abs=1e-12)
    assert [flow.amount() for flow in bond.cashflows()] == amounts
    with pytest.raises(RuntimeError, match="pricer not set"):
        bare.cashflows()[0].amount()
    assert price(bond, ql.DiscountingBondEngine(world.curve)) > bare.NPV() + 1


def test_only_some_coupons_need_a_limit(world):
    caps = [0.03, 0.04, ql.nullDouble()]
    plain = floater(world)
    expected = world.engine.npv([plain, ql.Cap(coupons(plain)[:2], caps[:2])]) @ [1, -1]
    assert price(floater(world, caps=caps), world.engine) == pytest.approx(expected, abs=1e-10)


def test_the_dual_curve_prices_the_option_on_the_ibor_rate(world):
    spread = jo.Factor(0.5, 1.0, jo.Exponential(0.002))
    engine = jo.JumpOUEngine(jo.DualCurveJumpOU(world.model, world.forwarding, [spread]))
    plain, floored = floater(world), floater(world, floors=[0.035])
    expected = engine.npv([plain, ql.Floor(coupons(plain), [0.035])]).sum()
    assert price(floored, engine) == pytest.approx(expected, abs=1e-10)
    assert expected > price(floored, world.engine) + 1e-3
