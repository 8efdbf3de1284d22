"""Terms that are not priced, and handles that are empty."""

import pytest
import QuantLib as ql
from support import (
    AMORTISING_SWAPTIONS,
    CALL,
    TARGET,
    TODAY,
    nonstandard,
    schedule,
    years,
)

import ql_jumpou as jo


def refusals(world):
    dates, european = schedule(years(1), years(3), "6M"), ql.EuropeanExercise(years(2))
    short, long = (ql.EuriborSwapIsdaFixA(ql.Period(t), world.curve) for t in ("2Y", "10Y"))
    steepener = ql.CmsSpreadLeg([1.0], dates, ql.SwapSpreadIndex("10Y-2Y", long, short))
    cms = ql.CmsLeg([1.0], dates, long, gearings=[1.0, 0.0, 1.0])
    rebated = ql.RebatedExercise(ql.BermudanExercise([years(2), years(3)]), [0.01, 0.01])
    par_yield = ql.Settlement.Cash, ql.Settlement.ParYieldCurve
    american = ql.AmericanExercise(years(1), years(2))
    newer = {}
    if hasattr(ql, "CappedFlooredOvernightIndexedCoupon"):
        daily = world.overnight_leg(caps=[0.05], dailyCapFloor=True, nakedOption=True)
        compounded = world.overnight_leg(spreads=[0.01], compoundSpreadDaily=True)
        newer = {
            "naked option on each daily overnight rate": ql.Swap(daily, world.leg()),
            "daily compounded spread": ql.Cap(compounded, [0.03]),
        }
    if hasattr(ql, "RangeAccrualLeg"):
        terms = ql.Actual360(), ql.Following, [2], [1.0], [0.0], [0.01], [0.04], ql.Period("1M")
        newer["range accrual"] = ql.Swap(
            [ql.RangeAccrualLeg([1.0], dates, world.ibor, *terms)], [False]
        )
    if not hasattr(ql, "as_swap_spread_index"):
        newer["CMS spread"] = ql.Swap(steepener, world.leg())
    if AMORTISING_SWAPTIONS:
        newer["ParYieldCurve settlement is priced only on a plain"] = ql.NonstandardSwaption(
            nonstandard(world.swap()), european, *par_yield
        )
    return newer | {
        "American exercise with ParYieldCurve": ql.Swaption(world.swap(), american, *par_yield),
        "rebate": ql.Swaption(world.swap(), rebated),
        "floored coupon under this option": ql.Cap(world.leg(floors=[0.0]), [0.03]),
        "fixed coupon under this option": ql.Cap(cms, [0.03]),
        "payoffAtExpiry": ql.Swaption(world.swap(), ql.AmericanExercise(years(1), years(2), True)),
        "VanillaOption": ql.VanillaOption(ql.PlainVanillaPayoff(CALL, 1.0), european),
        "ForwardRateAgreement": ql.ForwardRateAgreement(
            world.ibor, years(1), ql.Position.Long, 0.03, 1.0
        ),
    }


def test_terms_that_are_not_priced_are_refused_by_name(world):
    for name, instrument in refusals(world).items():
        with pytest.raises(jo.UnsupportedError, match=name):
            instrument.setPricingEngine(world.engine)
    with pytest.raises(jo.UnsupportedError, match="floating-rate bond"):
        jo.BondOption(CALL, 100, years(1), ql.Bond(0, TARGET, TODAY, world.leg()))
    with pytest.raises(jo.UnsupportedError, match=r"instrument 1: .*rebate"):
        world.engine.npv([world.swap(), refusals(world)["rebate"]])


@pytest.mark.skipif(not hasattr(ql, "CappedFlooredOvernightIndexedCoupon"), reason="an old release")
def test_a_daily_compounded_spread_is_paid_or_refused_and_never_dropped(world):
    plain, compounded = (
        ql.Swap([world.overnight_leg(spreads=[0.01], compoundSpreadDaily=daily)], [False])
        for daily in (False, True)
    )
    table = jo.price_book([plain, compounded], world.model)
    refused = "daily compounded spread" in table["error"][1]
    assert refused or table["npv"][1] > table["npv"][0]
    if refused:
        with pytest.raises(jo.UnsupportedError, match="daily compounded spread"):
            compounded.setPricingEngine(world.engine)


def test_empty_handles_are_named(world):
    option = world.swaption()
    option.setPricingEngine(world.engine)
    world.forwarding.linkTo(None)
    with pytest.raises(ValueError, match=r"Euribor6M.* has no forwarding curve"):
        option.NPV()
    world.curve.linkTo(None)
    with pytest.raises(ValueError, match="model's curve is an empty handle"):
        option.NPV()
