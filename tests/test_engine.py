"""European instruments through QuantLib: their terms, parity, and the Hull-White limit."""

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from independent import assert_mean, b, series_price
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    FACTOR,
    FAST,
    LAWS,
    PAYER,
    PUT,
    RECEIVER,
    STEPPED,
    TARGET,
    TODAY,
    World,
    bond,
    flat,
    idealised_swaption,
    near_gaussian,
    price,
    reference,
    reference_factors,
    schedule,
    years,
)

import ql_jumpou as jo
from ql_jumpou.adapters.readers import floating_leg, read


def test_reference_swaptions_as_quantlib_instruments():
    rows = [row for row in reference("swaptions.csv") if row["expiry"].is_integer()]
    assert len(rows) > 50
    for row in rows:
        curve, factors = flat(row["rate"], BOND_BASIS), reference_factors(row)
        engine, start = jo.JumpOUEngine(jo.JumpOU(curve, factors)), int(row["expiry"])
        for side, name in ((PAYER, "payer"), (RECEIVER, "receiver")):
            option = idealised_swaption(
                curve, side, row["fixed"], years(start), years(start + int(row["years"]))
            )
            tolerance = 1e-10 if len(factors) == 1 else 2e-7
            assert price(option, engine) == pytest.approx(row[name], abs=tolerance)


@given(
    rate=st.floats(-0.02, 0.1),
    spread=st.floats(-0.01, 0.01),
    lag=st.integers(0, 5),
    two=st.booleans(),
)
def test_payer_less_receiver_is_quantlibs_swap(world, rate, spread, lag, two):
    engine = world.engine_with(FACTOR, FAST) if two else world.engine
    for make in (
        lambda s: world.swap(s, rate, spread=spread),
        lambda s: world.ois(s, rate, spread=spread, lag=lag),
    ):
        payer, receiver = engine.npv([world.swaption(make(side)) for side in (PAYER, RECEIVER)])
        assert min(payer, receiver) >= 0
        assert payer - receiver == pytest.approx(price(make(PAYER), world.discounting), abs=1e-12)


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("rate_when_read", [0.035, 0.0, None])
def test_par_and_indexed_coupons_keep_parity(world, indexed, rate_when_read):
    if indexed:
        ql.IborCoupon.createIndexedCoupons()
    payer, receiver, swap = world.swaption(), world.swaption(world.swap(RECEIVER)), world.swap()
    ql.IborCoupon.createAtParCoupons()
    world.forwarding.linkTo(None if rate_when_read is None else flat(rate_when_read).currentLink())
    for option in (payer, receiver):
        option.setPricingEngine(world.engine)
    for rate in (0.04, 0.02):
        world.forwarding.linkTo(flat(rate).currentLink())
        assert payer.NPV() - receiver.NPV() == pytest.approx(
            price(swap, world.discounting), abs=1e-12
        )


@given(
    strike=st.floats(-0.02, 0.1),
    gearing=st.sampled_from([1.0, 0.6, -1.5]),
    spread=st.floats(-0.01, 0.01),
)
def test_cap_less_floor_is_quantlibs_swap(world, strike, gearing, spread):
    terms = {"gearings": [gearing], "spreads": [spread]}
    for leg in (
        world.leg(nominals=[3.0, 2.0, -1.0, 1.0], **terms),
        world.overnight_leg(paymentLag=2, **terms),
    ):
        options = ql.Cap(leg, [strike]), ql.Floor(leg, [strike]), ql.Collar(leg, [strike], [strike])
        cap, floor, collar = world.engine.npv(options)
        expected = world.leg_value(leg) - strike * world.annuity(leg)
        assert cap - floor == pytest.approx(expected, abs=1e-12)
        assert collar == pytest.approx(expected, abs=1e-12)


def test_negative_gearing_makes_a_cap_a_floor_on_the_index(world):
    inverse = ql.Cap(world.leg(gearings=[-2.0], spreads=[0.1]), [0.04])
    floor = ql.Floor(world.leg(), [0.03])
    assert price(inverse, world.engine) == pytest.approx(2 * price(floor, world.engine), abs=1e-13)


def test_optionlet_prices_follow_their_own_strikes_and_nominals(world):
    leg, strikes = world.leg(nominals=[5.0, 4.0, 3.0]), [0.03, 0.035, 0.04]
    collar = ql.Collar(leg, strikes, [0.02])
    collar.setPricingEngine(world.engine)
    singles = [ql.Collar([c], [strikes[min(i, 2)]], [0.02]) for i, c in enumerate(leg)]
    assert collar.optionletsPrice() == pytest.approx(world.engine.npv(singles), abs=1e-15)
    assert sum(collar.optionletsPrice()) == pytest.approx(collar.NPV(), abs=1e-15)
    with pytest.raises(RuntimeError, match="not provided"):
        collar.vega()


def same_day_index(curve):
    """AnalyticCapFloorEngine runs variance to a caplet's start, so fix on that very day."""
    terms = ql.EURCurrency(), TARGET, ql.ModifiedFollowing, False, ql.Actual360(), curve
    return ql.IborIndex("Euribor", ql.Period("6M"), 0, *terms)


def hull_white_cases(world, one_curve):
    hull_white = ql.HullWhite(world.curve, 0.05, 0.01)
    gsr = ql.Gsr(world.curve, [], *([ql.QuoteHandle(ql.SimpleQuote(x))] for x in (0.01, 0.05)))
    world.ibor = same_day_index(world.forwarding) if one_curve else world.ibor
    cap = ql.Cap(world.leg(nominals=[1.0, 0.8], gearings=[1.2], spreads=[0.001]), [0.045, 0.05])
    if one_curve:
        return [
            (world.swaption(world.swap(rate=0.04)), ql.JamshidianSwaptionEngine(hull_white)),
            (cap, ql.AnalyticCapFloorEngine(hull_white)),
        ]
    swaption = world.swaption(world.swap(rate=0.045, spread=0.002))
    return [
        (swaption, ql.FdHullWhiteSwaptionEngine(hull_white, 200, 800)),
        (ql.Cap(world.leg(), [0.045]), ql.Gaussian1dCapFloorEngine(gsr, 512)),
    ]


@pytest.mark.parametrize("one_curve", [True, False])
def test_many_small_jumps_converge_to_hull_white_at_order_one_half(one_curve):
    world = World(basis=0.0 if one_curve else 0.005)
    for option, engine in hull_white_cases(world, one_curve):
        expected = price(option, engine)
        gaps = [
            price(option, world.engine_with(near_gaussian(0.05, 0.01, n))) - expected
            for n in (1e2, 1e4, 1e7)
        ]
        assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.2)
        assert abs(gaps[2]) < 2e-6


def test_a_coupon_bond_option_against_the_series(world):
    underlying, expiry = bond(), years(2) + 100
    flows = [flow for flow in underlying.cashflows() if flow.date() > expiry]
    dates = [expiry, *(flow.date() for flow in flows)]
    amounts = [-(104 + underlying.accruedAmount(expiry)), *(flow.amount() for flow in flows)]
    values = np.array([a * world.curve.discount(d) for a, d in zip(amounts, dates, strict=True)])
    times = [ACT365.yearFraction(TODAY, date) for date in dates]
    for kind in (CALL, PUT):
        expected = series_price(0.05, 2.0, 0.004, times[0], kind * values, times)
        assert price(jo.BondOption(kind, 104, expiry, underlying), world.engine) == pytest.approx(
            expected, abs=1e-8
        )


def test_a_zero_bond_option_is_the_models(world):
    option = jo.BondOption(PUT, 0.9, years(1), years(5))
    with pytest.raises(RuntimeError, match="null pricing engine"):
        option.NPV()
    expected = world.model.discountBondOption(PUT, 0.9, years(1), years(5))
    assert price(option, world.engine) == pytest.approx(expected, abs=1e-15)
    with pytest.raises(TypeError, match="only a JumpOUEngine"):
        option.setPricingEngine(world.discounting)


def test_swaps_and_bonds_keep_their_usual_results(world):
    dates = schedule(years(1), years(4), "6M")
    bonds = [
        bond(),
        ql.ZeroCouponBond(2, TARGET, 100.0, years(5)),
        ql.FloatingRateBond(2, 100.0, dates, world.ibor, ql.Actual360(), spreads=[0.002]),
        ql.AmortizingFixedRateBond(
            2, [100.0, 80.0, 60.0, 40.0, 20.0, 10.0], dates, [0.03], BOND_BASIS
        ),
    ]
    cases = [(x, "cleanPrice", ql.DiscountingBondEngine(world.curve)) for x in bonds]
    cases += [(x, "fairRate", world.discounting) for x in (world.swap(), world.ois(lag=2))]
    for instrument, result, native in cases:
        expected = price(instrument, native), getattr(instrument, result)()
        assert (price(instrument, world.engine), getattr(instrument, result)()) == expected
        assert world.engine.npv([instrument])[0] == pytest.approx(expected[0], abs=1e-13)
        assert world.engine.as_instrument(instrument).NPV() == pytest.approx(expected[0], abs=1e-12)


def test_collateralised_cash_is_worth_the_same_as_physical(world):
    cash = world.swaption(settlement=(ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice))
    assert price(cash, world.engine) == price(world.swaption(), world.engine)


def test_exercise_inside_the_swap_delivers_only_later_coupons(world):
    late = ql.EuropeanExercise(years(3) + 20)
    payer, receiver = world.engine.npv(
        [ql.Swaption(world.swap(s), late) for s in (PAYER, RECEIVER)]
    )
    floating, fixed = world.swap().floatingLeg()[3:], world.swap().fixedLeg()[2:]
    assert payer - receiver == pytest.approx(
        world.leg_value(floating) - world.leg_value(fixed), abs=1e-13
    )


def test_a_swaption_at_and_after_expiry(world):
    swap = world.swap(rate=0.02)
    option, settings = world.swaption(swap), ql.Settings.instance()
    option.setPricingEngine(world.engine)
    settings.evaluationDate = option.exercise().lastDate()
    assert option.NPV() == 0.0
    settings.includeReferenceDateEvents = True
    assert option.NPV() == pytest.approx(price(swap, world.discounting), abs=1e-14)
    settings.evaluationDate = years(3)
    assert option.NPV() == 0.0
    settings.evaluationDate = TODAY
    assert option.NPV() == price(world.swaption(world.swap(rate=0.02)), world.engine) > 0


def test_a_seasoned_cap_uses_its_fixing_and_names_a_missing_one():
    world = World(basis=0.0)
    world.ibor = same_day_index(world.curve)
    leg = ql.IborLeg([1.0], schedule(TODAY - 250, years(2), "6M"), world.ibor)
    cap, fixing = ql.Cap(leg, [0.03]), ql.as_floating_rate_coupon(leg[1]).fixingDate()
    cap.setPricingEngine(world.engine_with(near_gaussian(0.05, 0.01, 1e8)))
    with pytest.raises(RuntimeError, match=f"Missing Euribor6M.* fixing for {fixing}"):
        cap.NPV()
    for rate in (0.05, 0.04):
        world.ibor.addFixing(fixing, rate, True)
        expected = price(
            ql.Cap(leg, [0.03]), ql.AnalyticCapFloorEngine(ql.HullWhite(world.curve, 0.05, 0.01))
        )
        assert cap.NPV() == pytest.approx(expected, abs=1e-7)
        assert cap.optionletsPrice()[0] == 0.0
    ql.Settings.instance().evaluationDate = years(3)
    assert cap.NPV() == 0.0


def test_a_caplet_that_fixes_today_has_no_time_value(world):
    leg = ql.IborLeg([1.0], schedule(TODAY + 2, years(1), "6M"), world.ibor)[:1]
    cap = ql.Cap(leg, [0.03])
    assert price(cap, world.engine) == pytest.approx(
        world.leg_value(leg) - 0.03 * world.annuity(leg), abs=1e-15
    )
    world.ibor.addFixing(TODAY, 0.05)
    assert cap.NPV() == pytest.approx(0.02 * world.annuity(leg), abs=1e-15)


def test_a_caplet_paid_today_follows_quantlibs_setting(world):
    leg = world.leg(end=2)[1:]
    world.ibor.addFixing(ql.as_floating_rate_coupon(leg[0]).fixingDate(), 0.05)
    ql.Settings.instance().evaluationDate = leg[0].date()
    cap = ql.Cap(leg, [0.0])
    assert price(cap, world.engine) == 0.0
    ql.Settings.instance().includeReferenceDateEvents = True
    assert cap.NPV() == pytest.approx(leg[0].amount(), abs=1e-15)


def test_overnight_caps_converge_to_the_hull_white_closed_form(world):
    leg, (a, sigma), expected = world.overnight_leg(), (0.05, 0.01), 0.0
    for coupon in map(ql.as_coupon, leg):
        start, end = (
            ACT365.yearFraction(TODAY, d)
            for d in (coupon.accrualStartDate(), coupon.accrualEndDate())
        )
        within = (end - start - 2 * b(a, end - start) + b(2 * a, end - start)) / a**2
        deviation = sigma * math.sqrt(b(a, end - start) ** 2 * b(2 * a, start) + within)
        strike, forward = (1 + coupon.accrualPeriod() * rate for rate in (0.035, coupon.rate()))
        expected += ql.blackFormula(CALL, strike, forward, deviation, world.curve.discount(end))
    engine = world.engine_with(near_gaussian(a, sigma, 1e7))
    assert price(ql.Cap(leg, [0.035]), engine) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("law", [LAWS[0], LAWS[1], LAWS[-1]])
def test_an_overnight_caplet_under_way_against_simulation(world, law):
    start, end = ql.Date(10, 1, 2025), ql.Date(10, 4, 2025)
    leg = world.overnight_leg(start, end)
    cap = ql.Cap(leg, [0.033])
    engine = world.engine_with(jo.Factor(0.3, jo.Piecewise([0.05], [8.0, 3.0]), law))
    with pytest.raises(RuntimeError, match=r"Missing ESTR.* fixing for January 10th"):
        price(cap, engine)
    growth = 1.0
    for day in TARGET.businessDayList(start, TODAY):
        world.overnight.addFixing(day, 0.04)
        growth *= 1 + 0.04 * (TARGET.advance(day, 1, ql.Days) - day) / 360
    paths = engine.model.simulate([1 / 365, (end - TODAY) / 365], 400_000, 0)
    growth *= np.exp(paths.integral[:, 1] - paths.integral[:, 0])
    assert_mean(np.maximum(growth - 1 - 0.033 / 4, 0) / paths.bank_account[:, 1], cap.NPV())


def test_an_overnight_caplet_on_the_quadrature_route_equals_the_closed_form(world):
    cap = ql.Cap(world.overnight_leg(paymentLag=2), [0.033])
    gamma = jo.Factor(0.1, STEPPED.intensity, jo.Gamma(mean=0.004, shape=1))
    assert price(cap, world.engine_with(gamma)) == pytest.approx(
        price(cap, world.engine_with(STEPPED)), abs=1e-12
    )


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


@pytest.mark.parametrize("two_curves", [False, True])
@pytest.mark.parametrize("lag", [0, 1])
def test_a_leg_of_daily_coupons_is_read_in_bulk_to_the_same_price(
    world, monkeypatch, two_curves, lag
):
    index, dates = ql.Estr(world.forwarding if two_curves else world.curve), (years(1), years(3))
    legs = (
        schedule(*dates, "1Y"),
        0.03,
        ql.Actual360(),
        [2.0],
        schedule(*dates, "1D"),
        index,
        0.0,
        lag,
    )
    swap = ql.OvernightIndexedSwap(PAYER, [2.0], *legs)
    bulk = [world.swaption(swap, bermudan) for bermudan in (False, True)]
    values = [price(option, world.engine) for option in bulk]
    assert read(bulk[0]).floating.daily == (lag == 0)
    monkeypatch.setattr(floating_leg, "_MANY", 10_000)
    assert values == pytest.approx(
        world.engine.npv([world.swaption(swap, x) for x in (False, True)]), abs=1e-12
    )


def test_a_batch_large_enough_for_threads_gives_the_single_prices(world):
    strikes = np.linspace(0.8, 0.95, 12_001)
    prices = world.model.discountBondOption(PUT, strikes, 1.0, 5.0)
    assert prices[::500].tolist() == [
        world.model.discountBondOption(PUT, k, 1.0, 5.0) for k in strikes[::500]
    ]
