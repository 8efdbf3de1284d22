"""Reading a plain swap from its schedules gives the legs that reading each coupon does."""

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import ACT365, BOND_BASIS, PAYER, TARGET, TODAY, flat, price, schedule, years

from ql_jumpou.adapters.readers.coupons import LegReader
from ql_jumpou.adapters.readers.quick_legs import quick_legs


def swap_of(index, start, days, rule=ql.ModifiedFollowing, counter=BOND_BASIS, indexed=False):
    fixed, floating = (schedule(start, start + days, t, TARGET, rule) for t in ("1Y", "6M"))
    legs = fixed, 0.03, counter, floating, index, 0.001, ql.Actual360()
    (ql.IborCoupon.createIndexedCoupons if indexed else ql.IborCoupon.createAtParCoupons)()
    return ql.VanillaSwap(PAYER, 7e6, *legs)


def assert_the_slow_reading(swap, legs):
    slow = LegReader(True).leg(swap.fixedLeg(), -1.0), LegReader(True).leg(swap.floatingLeg())
    for quick, full in zip(legs, slow, strict=True):
        assert (quick.periods, quick.nominals) == (full.periods, full.nominals)
        for period, one, other in zip(full.periods, quick.formulas, full.formulas, strict=True):
            assert one.terms == other.terms
            assert abs(one.constant - other.constant) * period.accrual < 1e-15


@given(
    wait=st.integers(10, 3000),
    days=st.integers(200, 4000),
    rule=st.sampled_from([ql.ModifiedFollowing, ql.Unadjusted]),
    counter=st.sampled_from([BOND_BASIS, ql.ActualActual(ql.ActualActual.ISMA)]),
    indexed=st.booleans(),
    engine=st.sampled_from([None, "curve", "forwarding"]),
    libor=st.booleans(),
)
def test_a_quick_reading_is_the_full_one_or_is_declined(
    world, wait, days, rule, counter, indexed, engine, libor
):
    index = ql.USDLibor(ql.Period("6M"), world.forwarding) if libor else world.ibor
    swap = swap_of(index, TODAY + wait, days, rule, counter, indexed)
    if engine:
        swap.setPricingEngine(ql.DiscountingSwapEngine(getattr(world, engine)))
    found = quick_legs(swap)
    if (counter, indexed, libor) == (BOND_BASIS, False, False):
        assert found is not None
    if found is not None:
        assert_the_slow_reading(swap, found)


@given(wait=st.integers(10, 3000), days=st.integers(200, 4000), lag=st.integers(0, 3))
def test_a_plain_overnight_swap_is_read_quickly_to_the_same_rates(world, wait, days, lag):
    terms = schedule(TODAY + wait, TODAY + wait + days, "1Y"), 0.03, ql.Actual360(), world.overnight
    swap = ql.OvernightIndexedSwap(PAYER, 7e6, *terms, 0.001, lag)
    _, floating = quick_legs(swap)
    slow = LegReader(True).leg(swap.floatingLeg())
    for quick, full in zip(floating.periods, slow.periods, strict=True):
        assert (quick[:3], quick.rates[0][:6]) == (full[:3], full.rates[0][:6])
        if quick.rates[0].daily:  # A coupon of a single day is just a term rate.
            assert quick.rates[0].daily == full.rates[0].daily
            assert quick.rates[0].source() == pytest.approx(full.rates[0].source(), abs=1e-14)


def test_it_is_declined_where_a_value_could_not_confirm_it():
    simple = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, ql.Actual360(), ql.Simple))
    for index in (ql.Euribor6M(flat(0.0)), ql.Euribor6M()):
        assert quick_legs(swap_of(index, TODAY + 100, 2000)) is None
    assert quick_legs(swap_of(ql.Euribor3M(simple), TODAY + 100, 2000, indexed=True)) is None


def test_only_a_holiday_near_a_coupon_turns_it_off(world):
    swap = swap_of(world.ibor, years(1), 2000)
    TARGET.addHoliday(years(1) + 90)
    assert_the_slow_reading(swap, quick_legs(swap))
    TARGET.addHoliday(ql.as_floating_rate_coupon(swap.floatingLeg()[3]).fixingDate())
    assert quick_legs(swap) is None


def adjusting(level):
    terms = TODAY, TARGET, ql.Following, level, ACT365
    surface = ql.OptionletVolatilityStructureHandle(ql.ConstantOptionletVolatility(*terms))
    return ql.BlackIborCouponPricer(surface, ql.BlackIborCouponPricer.BivariateLognormal)


CHANGES = {
    "a pricer for the leg": lambda swap: ql.setCouponPricer(swap.floatingLeg(), adjusting(0.3)),
    "a pricer for one": lambda swap: ql.setCouponPricer(swap.floatingLeg()[3:4], adjusting(0.3)),
    "a holiday": lambda swap: TARGET.addHoliday(list(swap.floatingSchedule())[3]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_quick_reading_follows_the_first_change_of_terms(world, change, monkeypatch):
    terms = ql.Period("5Y"), world.ibor, 0.03, ql.Period("2Y")
    swap = ql.MakeVanillaSwap(*terms, floatingLegTenor=ql.Period("3M"))
    before, after, slow = (ql.Swaption(swap, ql.EuropeanExercise(years(2))) for _ in range(3))
    assert quick_legs(swap) is not None
    price(before, world.engine)
    CHANGES[change](swap)
    prices = [before.NPV(), price(after, world.engine)]
    monkeypatch.setattr("ql_jumpou.adapters.readers.quick_legs.quick_legs", lambda swap: None)
    assert prices == pytest.approx([price(slow, world.engine)] * 2, abs=1e-14)
