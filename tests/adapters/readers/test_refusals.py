"""Terms that are not priced, and handles that are empty."""

import pytest
import QuantLib as ql
from support import (
    ACT365,
    CALL,
    TARGET,
    TODAY,
    schedule,
    years,
)

import ql_jumpou as jo


def refusals(world):
    dates, european = schedule(years(1), years(3), "6M"), ql.EuropeanExercise(years(2))
    capped = ql.FloatingRateBond(2, 100.0, dates, world.ibor, ql.Actual360(), caps=[0.9])
    volatility = ql.ConstantOptionletVolatility(0, TARGET, ql.Following, 0.01, ACT365)
    ql.setCouponPricer(
        capped.cashflows(),
        ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(volatility)),
    )
    constant_maturity = ql.CmsLeg(
        [1.0], dates, ql.EuriborSwapIsdaFixA(ql.Period("5Y"), world.curve)
    )
    other_index = ql.IborLeg([1.0], dates, ql.Euribor3M(world.curve))
    rebated = ql.RebatedExercise(ql.BermudanExercise([years(2), years(3)]), [0.01, 0.01])
    return {
        "ParYieldCurve": world.swaption(
            settlement=(ql.Settlement.Cash, ql.Settlement.ParYieldCurve)
        ),
        "American": ql.Swaption(world.swap(), ql.AmericanExercise(years(1), years(2))),
        "rebate": ql.Swaption(world.swap(), rebated),
        "in-arrears": ql.Cap(world.leg(isInArrears=True), [0.03]),
        "capped or floored": capped,
        "floored coupon": ql.Cap(world.leg(floors=[0.0]), [0.03]),
        "CMS": ql.Swap(constant_maturity, world.leg()),
        "several indexes": ql.Cap(world.leg() + other_index, [0.03]),
        "averaging": ql.Cap(world.overnight_leg(averagingMethod=ql.RateAveraging.Simple), [0.03]),
        "lookback": ql.Cap(world.overnight_leg(lookbackDays=2), [0.03]),
        "lockout": ql.Swaption(
            world.ois(averaging=ql.RateAveraging.Compound, lookback=0, lockout=2), european
        ),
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
    with pytest.raises(jo.UnsupportedError, match=r"instrument 1: .*American"):
        world.engine.npv([world.swap(), refusals(world)["American"]])


def test_empty_handles_are_named(world):
    option = world.swaption()
    option.setPricingEngine(world.engine)
    world.forwarding.linkTo(None)
    with pytest.raises(ValueError, match=r"Euribor6M.* has no forwarding curve"):
        option.NPV()
    world.curve.linkTo(None)
    with pytest.raises(ValueError, match="model's curve is an empty handle"):
        option.NPV()
