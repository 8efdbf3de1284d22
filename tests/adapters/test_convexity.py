"""A rate that is paid off its own date has the model's convexity, however it is written."""

import numpy as np
import pytest
import QuantLib as ql
from independent import assert_mean
from notes_support import MODELS, NO_HOLIDAYS
from support import ACT365, FACTOR, FAST, PAYER, STILL, TARGET, TODAY, flat, price, schedule, years

import ql_jumpou as jo

ACT360 = ql.Actual360()
AVERAGED = {"averagingMethod": ql.RateAveraging.Simple}
REVERSION, SIGMA = 0.02, 0.009
HULL_WHITE = jo.Factor(REVERSION, 0.0, jo.Exponential(0.004), diffusion=SIGMA)
newer = pytest.mark.skipif(
    not hasattr(ql, "CappedFlooredOvernightIndexedCoupon"), reason="it needs QuantLib 1.44"
)


def b(time):
    return -np.expm1(-REVERSION * time) / REVERSION


def value_of(leg, engine):
    return engine.npv([jo.StructuredSwap(leg, [])])[0]


@pytest.fixture
def daily(world):
    return ql.OvernightIndex("Daily", 0, ql.EURCurrency(), NO_HOLIDAYS, ACT360, world.curve)


@pytest.mark.parametrize("tenor", ["3M", "1Y"])
def test_an_average_is_the_sum_of_its_days_in_closed_form(world, daily, tenor):
    dates, expected = schedule(years(1), years(11), tenor, NO_HOLIDAYS), 0.0
    leg = ql.OvernightLeg([1.0], dates, daily, averagingMethod=ql.RateAveraging.Simple)
    for coupon in map(ql.as_coupon, leg):
        paid = (coupon.date() - TODAY) / 365
        days = np.arange(coupon.accrualStartDate() - TODAY, coupon.date() - TODAY) / 365
        variances = SIGMA**2 * b(2 * days) / 2
        convexities = -b(1 / 365) * (b(paid - days) - b(1 / 365)) * variances
        expected += np.expm1(0.03 / 365 + convexities).sum() * np.exp(-0.03 * paid)
    written = jo.FormulaLeg(dates, 1.0, ACT360, jo.rate(daily), observed=ql.Period("1D"))
    for coupons in (leg, written):
        assert value_of(coupons, world.engine_with(HULL_WHITE)) == pytest.approx(expected, abs=1e-6)
    assert world.leg_value(leg) - expected > 3e-4


@newer
@pytest.mark.parametrize("factors", [MODELS["diffusive"], [FACTOR, FAST]], ids=["one", "two"])
def test_a_rate_that_compounds_in_advance_is_worth_what_simulation_gives(world, daily, factors):
    leg = ql.OvernightLeg([1.0], schedule(years(6), years(7), "1Y"), daily, inArrears=False)
    coupon, model = ql.as_overnight_indexed_coupon(leg[0]), jo.JumpOU(world.curve, factors)
    dates = coupon.valueDates()[0], coupon.valueDates()[-1], coupon.date()
    paths = model.simulate([(date - TODAY) / 365 for date in dates], 100_000, 1)
    first, last, paid = (1 / paths.bank_account).T
    share = coupon.accrualPeriod() * 360 / (dates[1] - dates[0])
    forward = world.curve.discount(dates[2]) / world.curve.discount(dates[1])
    # Paid on its own date, the same rate is worth its forecast.
    late = share * (first / last - 1) * (paid - forward * last)
    convexity = value_of(leg, jo.JumpOUEngine(model)) - world.leg_value(leg)
    assert_mean(late - share * 0.03 * (paid - forward * last), convexity)
    assert convexity < -2e-4


@pytest.mark.parametrize("terms", [{"payment_lag": 40}, {"in_arrears": True}, {"payment_lag": 2}])
@pytest.mark.parametrize("cap", [None, 0.04])
def test_a_quantlib_leg_and_a_formula_leg_have_one_value(world, terms, cap):
    dates, rate = schedule(years(2), years(8), "6M"), jo.rate(world.ibor)
    written = jo.FormulaLeg(dates, 1.0, ACT360, rate.clip(None, cap) if cap else rate, **terms)
    leg, arrears = [], terms.get("in_arrears", False)
    ql.IborCoupon.createIndexedCoupons()
    for start, end in zip(dates, list(dates)[1:], strict=False):
        paid = TARGET.advance(end, terms.get("payment_lag", 0), ql.Days)
        coupon = ql.IborCoupon(
            paid, 1.0, start, end, 2, world.ibor, 1.0, 0.0, start, end, ACT360, arrears
        )
        leg.append(ql.CappedFlooredCoupon(coupon, cap) if cap else coupon)
    engine = world.engine_with(*MODELS["two_sided"])
    assert value_of(leg, engine) == pytest.approx(value_of(written, engine), abs=1e-13)
    # Only a sweep can price this formula, and it takes the convexity from the factors' law.
    disguised = jo.FormulaLeg(
        dates, 1.0, ACT360, (rate * rate.between(-1, 1)).clip(None, cap or 1), **terms
    )
    assert value_of(disguised, engine) == pytest.approx(value_of(leg, engine), abs=1e-8)


@newer
def test_a_pricers_own_adjustment_does_not_count_twice(world):
    dates, volatility = (
        schedule(years(2), years(6), "6M"),
        ql.OptionletVolatilityStructureHandle(
            ql.ConstantOptionletVolatility(0, TARGET, ql.Following, 0.01, ACT365, ql.Normal)
        ),
    )
    late = [
        ql.IborCoupon(end + 90, 1.0, start, end, 2, world.ibor)
        for start, end in zip(dates, list(dates)[1:], strict=False)
    ]
    averaged = ql.OvernightLeg(
        [1.0], dates, world.overnight, averagingMethod=ql.RateAveraging.Simple
    )
    pricers = (
        ql.BlackIborCouponPricer(volatility, ql.BlackIborCouponPricer.BivariateLognormal),
        ql.ArithmeticAveragedOvernightIndexedCouponPricer(0.03, 0.01),
    )
    ql.setCouponPricer(late, ql.BlackIborCouponPricer())
    for leg, pricer in zip((late, averaged), pricers, strict=True):
        ours, theirs = value_of(leg, world.engine), world.leg_value(leg)
        ql.setCouponPricer(leg, pricer)
        assert abs(world.leg_value(leg) - theirs) > 1e-6
        assert value_of(leg, world.engine) == pytest.approx(ours, abs=1e-14)


@pytest.mark.parametrize(
    "terms",
    [{"averagingMethod": ql.RateAveraging.Simple}, {"lookbackDays": 5, "paymentLag": 4}, {}],
)
def test_the_swaps_that_built_a_curve_are_worth_par_on_it_and_on_no_other(terms):
    handle, tenors = ql.RelinkableYieldTermStructureHandle(), [ql.Period(x) for x in ("2Y", "10Y")]
    quote = ql.QuoteHandle(ql.SimpleQuote(0.03))
    helpers = [ql.OISRateHelper(10, tenor, quote, ql.Estr(), **terms) for tenor in tenors]
    built = ql.PiecewiseLogLinearDiscount(TODAY, helpers, ACT365)
    handle.linkTo(built)
    own, index = helpers[-1].swap(), ql.Estr(handle)
    lag, lookback = terms.get("paymentLag", 0), terms.get("lookbackDays", 0)
    legs = own.fixedSchedule(), 0.03, ACT360, index, 0.0, lag, ql.Following, TARGET, False
    swap = ql.OvernightIndexedSwap(PAYER, 1.0, *legs, own.averagingMethod(), lookback)
    assert price(swap, jo.JumpOUEngine(jo.JumpOU(handle, [FACTOR]))) == pytest.approx(0, abs=1e-10)
    handle.linkTo(ql.DiscountCurve(*zip(*built.nodes(), strict=True), ACT365))
    assert (swap.NPV() < -1e-5) == bool(terms)


def test_an_averaging_swap_has_the_results_of_a_plain_one(world):
    def swap(rate=0.03, spread=0.0):
        return world.ois(rate=rate, spread=spread, averaging=ql.RateAveraging.Simple)

    own = swap()
    value = price(own, world.engine)
    assert own.fixedLegNPV() + own.overnightLegNPV() == pytest.approx(value, abs=1e-12)
    at_par = world.engine.npv([swap(own.fairRate()), swap(spread=own.fairSpread())])
    assert at_par == pytest.approx([0, 0], abs=1e-12)


@pytest.mark.parametrize("side", [1, -1])
def test_a_swaption_on_an_average_is_one_on_its_days(world, daily, side):
    dates = schedule(years(2), years(5), "1Y", NO_HOLIDAYS)
    fixed, expiry = ql.FixedRateLeg(dates, ACT360, [1.0], [0.03]), ql.EuropeanExercise(years(2))
    averaged = ql.OvernightLeg([1.0], dates, daily, averagingMethod=ql.RateAveraging.Simple)
    written = jo.FormulaLeg(
        dates, 1.0, ACT360, jo.rate(daily), observed=ql.Period("1D"), thinned=False
    )
    swaps = [jo.StructuredSwap(*(leg, fixed)[::side], expiry) for leg in (averaged, written)]
    assert np.subtract(*world.engine.npv(swaps)) == pytest.approx(0, abs=1e-6)


def test_convexity_has_a_vega_and_is_a_martingale_in_an_exposure(world):
    swap, dates = world.ois(averaging=ql.RateAveraging.Simple), [years(3) + 200, years(6) + 300]
    row = jo.compare([swap], world.model, hull_white=ql.HullWhite(world.curve)).iloc[0]
    assert row["jump_vega"] < 0
    assert row["jump"] < price(swap, world.engine_with(STILL))
    profile = jo.exposure([swap], world.model, dates, paths=10_000, effective_epe=False)
    assert (profile["martingale_gap"].abs() < 3 * profile["martingale_gap_error"]).all()


@pytest.mark.parametrize("factors", [[HULL_WHITE], [FACTOR], MODELS["diffusive"], [FACTOR, FAST]])
@pytest.mark.parametrize("lag", [2, 30])
def test_a_swaption_into_one_period_that_has_fixed_is_a_caplet(factors, lag):
    curve, start = flat(0.03), TODAY + 45
    terms = ql.EURCurrency(), NO_HOLIDAYS, ql.Unadjusted, False, ACT360, curve
    index, dates = (
        ql.IborIndex("Term", ql.Period("1Y"), lag, *terms),
        ql.Schedule([start, start + 365]),
    )
    swap = ql.VanillaSwap(PAYER, 1.0, dates, 0.03, ACT360, dates, index, 0.0, ACT360)
    book = [ql.Swaption(swap, ql.EuropeanExercise(start)), ql.Cap(swap.floatingLeg(), [0.03])]
    table = jo.compare(
        book, jo.JumpOU(curve, factors), hull_white=ql.HullWhite(curve), risk="analytic"
    )
    for column in ("jump", "jump_dv01", "hull_white_dv01"):
        assert table[column][0] == pytest.approx(table[column][1], abs=1e-10), column


@newer
def test_rounding_does_not_stop_an_option_from_being_priced(world):
    floored = [world.overnight_leg(floors=[0.03], **x) for x in ({}, {"roundingPrecision": 5})]
    assert value_of(floored[0], world.engine) == value_of(floored[1], world.engine)


def quoted_curve(tenors, box=list, **terms):
    quote = ql.QuoteHandle(ql.SimpleQuote(0.03))
    helpers = [
        ql.OISRateHelper(10, ql.Period(x), quote, ql.Estr(), **own | terms)
        for x, own in tenors.items()
    ]
    return ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(TODAY, box(helpers), ACT365))


def convexity_on(curve, **terms):
    leg = ql.OvernightLeg([1.0], schedule(years(1), years(9), "3M"), ql.Estr(curve), **terms)
    engine = jo.JumpOUEngine(jo.JumpOU(curve, [HULL_WHITE]))
    return value_of(leg, engine) - ql.CashFlows.npv(leg, curve, False)


def spreaded(curve):
    return ql.YieldTermStructureHandle(
        ql.ZeroSpreadedTermStructure(curve, ql.QuoteHandle(ql.SimpleQuote(0.0)))
    )


@pytest.mark.parametrize("terms", [AVERAGED, {"paymentLag": 20}, {"lookbackDays": 5}])
def test_a_curves_quotes_are_seen_in_an_array_and_through_a_spread(terms):
    curve = quoted_curve({"2Y": {}, "10Y": {}}, np.array, **terms)
    for own in (curve, spreaded(curve)):
        assert convexity_on(own, **terms) == pytest.approx(0, abs=1e-12)


@newer
def test_a_curve_holds_only_the_convexity_of_its_own_swaps():
    plain, short = (quoted_curve({"1W": x, "10Y": {}}) for x in ({}, AVERAGED))
    assert convexity_on(short, **AVERAGED) == pytest.approx(
        convexity_on(plain, **AVERAGED), rel=1e-3
    )
    late = AVERAGED | {"paymentLag": 120}
    added = convexity_on(plain, **late) - convexity_on(plain, **AVERAGED)
    assert convexity_on(quoted_curve({"10Y": AVERAGED}), **late) == pytest.approx(added, rel=1e-2)


@newer
def test_one_reset_of_a_longer_rate_is_that_rates_own_coupon(world):
    dates, index = schedule(years(5), years(7), "3M"), ql.Euribor1Y(world.curve)
    swap = ql.Swap([], ql.MultipleResetsLeg(dates, index, 1, [1.0], ACT360))
    written = jo.FormulaLeg(dates, 1.0, ACT360, jo.rate(index))
    assert price(swap, world.engine) == pytest.approx(value_of(written, world.engine), abs=1e-7)


@pytest.mark.parametrize("start", [0, -7])
@pytest.mark.parametrize("factors", [[HULL_WHITE], [FACTOR], [FACTOR, FAST]])
def test_a_caplet_under_way_is_the_same_once_today_fixes_at_its_forecast(world, start, factors):
    for day in filter(TARGET.isBusinessDay, (TODAY - n for n in range(1, 10))):
        world.overnight.addFixing(day, 0.03)
    leg = ql.OvernightLeg([1.0], ql.Schedule([TODAY + start, TODAY + 91]), world.overnight)
    before = price(cap := ql.Cap(leg, [0.03]), world.engine_with(*factors))
    world.overnight.addFixing(TODAY, world.overnight.fixing(TODAY))
    assert cap.NPV() == pytest.approx(before, abs=1e-9)


def test_a_short_overnight_caplets_exposure_before_it_pays_is_its_price(world):
    leg = ql.OvernightLeg([1.0], ql.Schedule([TODAY + 2, TODAY + 93]), world.overnight)
    model, cap = jo.JumpOU(world.curve, [HULL_WHITE]), ql.Cap(leg, [0.03])
    profile = jo.exposure(cap, model, [TODAY + 92], paths=100_000, effective_epe=False)
    assert profile["discounted_epe"].item() == pytest.approx(profile.attrs["npv"], rel=0.02)


def test_telescopic_value_dates_do_not_change_what_a_call_pays(world):
    par = ql.BondPrice(100.0, ql.BondPrice.Clean)
    calls = [ql.Callability(par, ql.Callability.Call, TARGET.adjust(years(1) + 50))]
    notes = [
        jo.Note(world.overnight_leg(spreads=[0.01], telescopicValueDates=x), calls)
        for x in (False, True)
    ]
    assert np.subtract(*world.engine.npv(notes)) == pytest.approx(0, abs=1e-10)


def test_a_curve_of_late_swaps_leaves_the_convexity_of_any_further_days():
    plain, late = (quoted_curve({"10Y": x}) for x in ({}, {"paymentLag": 30}))
    added = convexity_on(plain, paymentLag=35) - convexity_on(plain, paymentLag=30)
    assert convexity_on(late, paymentLag=35) == pytest.approx(added, rel=0.02)
