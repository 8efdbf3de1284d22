"""What is read once depends neither on the curve that was linked then, nor on other trades."""

import gc
import weakref

import pytest
import QuantLib as ql
from support import ACT365, TARGET, TODAY, World, flat, price, schedule, years

import ql_jumpou as jo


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
    cap.setPricingEngine(world.engine)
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
