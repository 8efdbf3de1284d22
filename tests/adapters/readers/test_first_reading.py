"""What is read once depends neither on the curve that was linked then, nor on other trades."""

import gc
import weakref

import pytest
import QuantLib as ql
from support import (
    ACT365,
    AMORTISING_SWAPTIONS,
    BOND_BASIS,
    STILL,
    TARGET,
    TODAY,
    World,
    flat,
    price,
    schedule,
    years,
)

import ql_jumpou as jo
from ql_jumpou.adapters.native.casts import owned


def sloping():
    dates = [TODAY, years(1), years(3), years(30)]
    return ql.ZeroCurve(dates, [0.01, 0.02, 0.045, 0.03], ACT365)


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("first_curve", [None, 0.0, 0.03], ids=["empty", "zero", "flat"])
def test_a_coupons_period_is_right_on_a_curve_that_is_linked_later(world, indexed, first_curve):
    world.forwarding.linkTo(None if first_curve is None else flat(first_curve).currentLink())
    dates = schedule(years(1) + 19, years(4) + 80, "6M")
    leg = ql.IborLeg([1.0], dates, world.ibor, withIndexedCoupons=indexed)
    cap = ql.Cap(leg, [-1.0])  # It always pays the rate plus 100%.
    cap.setPricingEngine(world.engine_with(STILL))  # An indexed stub would have convexity.
    world.forwarding.linkTo(sloping())
    assert cap.NPV() == pytest.approx(world.leg_value(leg) + world.annuity(leg), abs=1e-13)


def test_two_indexes_of_one_name_keep_their_own_conventions(world):
    world.forwarding.linkTo(sloping())
    caps = []
    for lag, calendar in ((2, TARGET), (0, TARGET), (2, ql.Japan())):
        terms = lag, ql.EURCurrency(), calendar, ql.ModifiedFollowing, False, ql.Actual360()
        index = ql.IborIndex("Twin", ql.Period("6M"), *terms, world.forwarding)
        leg = ql.IborLeg([1.0], schedule(ql.Date(4, 5, 2026), years(5), "6M"), index)
        caps.append(ql.Cap(leg, [-1.0]))
        expected = world.leg_value(leg) + world.annuity(leg)
        assert price(caps[-1], world.engine) == pytest.approx(expected, abs=1e-13)


def test_a_swap_index_may_get_its_discounting_curve_after_the_trade_is_read(world):
    def cms_leg(discounting):
        index = ql.EuriborSwapIsdaFixA(ql.Period("10Y"), world.forwarding, discounting)
        return ql.Swap([ql.CmsLeg([1.0], schedule(years(1), years(3), "1Y"), index)], [False])

    world.forwarding.linkTo(sloping())
    late = cms_leg(handle := ql.RelinkableYieldTermStructureHandle())
    late.setPricingEngine(world.engine)
    with pytest.raises(ValueError, match="has no discounting curve"):
        late.NPV()
    handle.linkTo(flat(0.08).currentLink())
    assert late.NPV() == pytest.approx(price(cms_leg(flat(0.08)), world.engine), abs=1e-14)
    assert abs(late.NPV() - price(cms_leg(world.forwarding), world.engine)) > 1e-4


def test_a_cap_helpers_terms_are_freed_with_it():
    world, volatility = World(), ql.QuoteHandle(ql.SimpleQuote(0.2))
    terms = world.ibor, ql.Annual, ql.Actual360(), False, world.curve
    helper = ql.CapHelper(ql.Period("3Y"), volatility, *terms)
    helper.setPricingEngine(jo.JumpOUEngine(world.model))
    assert helper.modelValue() > 0
    recorded = weakref.ref(volatility)
    del helper, volatility
    gc.collect()
    assert recorded() is None


def test_a_proxy_that_points_into_another_object_is_copied_before_it_is_kept(world):
    swap, peer = world.swap(), ql.HullWhite(flat(0.07))
    dates = schedule(years(1), years(2), "6M")
    borrowed = swap.fixedDayCount(), dates.calendar(), peer.termStructure()
    counter, calendar, curve = copies = [*map(owned, borrowed)]
    assert all(copy.thisown for copy in copies)
    fra = ql.ForwardRateAgreement(world.ibor, years(1), ql.Position.Long, 0.03, 1e6, borrowed[2])
    del swap, peer, dates, borrowed
    others = [ql.HullWhite(flat(0.5)) for _ in range(100)]  # They take over the freed memory.
    assert (counter, calendar, len(others)) == (BOND_BASIS, TARGET, 100)
    assert curve.discount(1.0) == flat(0.07).discount(1.0)
    assert world.engine.npv([fra])[0] == pytest.approx(fra.NPV(), rel=1e-11)


@pytest.mark.skipif(not AMORTISING_SWAPTIONS, reason="older swaps take no payment convention")
def test_a_curve_that_gives_two_days_one_time_cannot_confirm_a_payment_date(world):
    world.forwarding.linkTo(flat(0.03, ql.Thirty360(ql.Thirty360.European)).currentLink())
    calendar = ql.BespokeCalendar("Closed on the 30th")
    calendar.addHoliday(ql.Date(30, 7, 2026))
    dates = schedule(ql.Date(30, 1, 2026), ql.Date(30, 7, 2026), "6M", calendar, ql.Unadjusted)
    terms = dates, 0.01, BOND_BASIS, dates, world.ibor, 0.0, ql.Actual360()
    swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, *terms, ql.Following)
    assert world.engine.npv([swap])[0] == pytest.approx(price(swap, world.discounting), abs=1e-15)


def test_a_telescopic_swap_has_one_price_whenever_it_was_read(world):
    dates = schedule(TODAY + 2, years(2) + 2, "1Y")
    terms = dates, 0.03, ql.Actual360(), world.overnight, 0.0, 0, ql.Following, TARGET, True
    swap = ql.OvernightIndexedSwap(ql.Swap.Payer, 1.0, *terms)
    world.engine.npv([swap])
    for day in TARGET.businessDayList(TODAY, TODAY + 100):
        world.overnight.addFixing(day, 0.03 + (day - TODAY) * 1e-4)
    ql.Settings.instance().evaluationDate = TODAY + 100
    assert world.engine.npv([swap])[0] == pytest.approx(price(swap, world.discounting), abs=1e-14)
