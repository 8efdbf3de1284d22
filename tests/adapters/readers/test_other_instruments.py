"""QuantLib's float-float swaptions, CMS spreads, multiple resets, other swaps, and forwards."""

import math

import numpy as np
import pytest
import QuantLib as ql
from notes_support import MODELS, both_ways, rights
from support import (
    ACT365,
    AMORTISING_SWAPTIONS,
    BOND_BASIS,
    PAYER,
    STILL,
    TARGET,
    TODAY,
    bond,
    flat,
    price,
    schedule,
    years,
)

import ql_jumpou as jo

newer = pytest.mark.skipif(not AMORTISING_SWAPTIONS, reason="it needs QuantLib 1.44")
REVERSION, SIGMA = 0.05, 0.008
GAUSSIAN = both_ways(REVERSION, *[(1e6, SIGMA / math.sqrt(4e6))] * 2)


def gsr(curve):
    quotes = ([ql.QuoteHandle(ql.SimpleQuote(x))] for x in (SIGMA, REVERSION))
    return ql.Gsr(curve, [], *quotes, 30.0)


def notice_dates(dates):
    return ql.BermudanExercise([TARGET.advance(d, -2, ql.Days) for d in list(dates)[:-1]])


def swap_index(world, tenor):
    return ql.EuriborSwapIsdaFixA(ql.Period(tenor), world.forwarding, world.curve)


@newer
@pytest.mark.parametrize("capped", [False, True], ids=["cms", "capped_legs"])
def test_a_float_float_swaption_agrees_with_the_gaussian_engine(world, capped):
    yearly, half = (schedule(years(1) + 2, years(6) + 2, tenor) for tenor in ("1Y", "6M"))
    legs = yearly, swap_index(world, "10Y"), BOND_BASIS, half, world.ibor, ql.Actual360()
    limits = ([0.05] * 5, [0.02] * 5, [1.0] * 10, [0.001] * 10, [0.055] * 10) if capped else ()
    terms = False, False, [1.0] * 5, [0.0] * 5, *limits
    swap = ql.FloatFloatSwap(PAYER, [1.0] * 5, [1.0] * 10, *legs, *terms)
    option = ql.FloatFloatSwaption(swap, notice_dates(yearly))
    expected = price(option, ql.Gaussian1dFloatFloatSwaptionEngine(gsr(world.curve), 256, 7.0))
    assert price(option, world.engine_with(GAUSSIAN)) == pytest.approx(expected, abs=1e-5)
    assert expected > 0.002
    assert sum(option.probabilities()) == pytest.approx(1)
    assert option.underlyingValue() == pytest.approx(price(swap, world.engine_with(GAUSSIAN)))


def test_a_sinking_step_up_call_agrees_with_the_gaussian_engine(world):
    dates, nominals = schedule(years(1) + 2, years(6) + 2, "1Y"), [1.0, 1.0, 0.8, 0.6, 0.3]
    rates, nothing = [0.025, 0.03, 0.035, 0.04, 0.045], [0.0] * 5
    terms = dates, rates, BOND_BASIS, dates, world.ibor, nothing, nothing, BOND_BASIS, True, True
    swap = ql.NonstandardSwap(ql.Swap.Receiver, nominals, nothing, *terms)
    exercise = ql.RebatedExercise(notice_dates(dates), [-x for x in nominals], 2, TARGET)
    engine = ql.Gaussian1dNonstandardSwaptionEngine(gsr(world.curve), 256, 7.0)
    expected = price(ql.NonstandardSwaption(swap, exercise), engine)
    leg, calls = ql.FixedRateLeg(dates, BOND_BASIS, nominals, rates), rights(list(dates)[:-1])
    notes = [jo.Note(leg, x, notice=ql.Period("2D")) for x in (None, calls)]
    plain, called = world.engine_with(GAUSSIAN).npv(notes)
    assert plain - called == pytest.approx(expected, abs=1e-5)


@newer
@pytest.mark.parametrize("gearing", [4.0, -4.0])
def test_a_cms_spread_coupon_is_the_formula_of_its_two_rates(world, gearing):
    long, short = swap_index(world, "10Y"), swap_index(world, "2Y")
    dates, index = schedule(years(1), years(3), "1Y"), ql.SwapSpreadIndex("S", long, short, 1, -0.9)
    terms = {"gearings": [gearing], "spreads": [0.02], "paymentDayCounter": BOND_BASIS}
    formula = gearing * (jo.rate(long) - 0.9 * jo.rate(short)) + 0.02
    plain = ql.CmsSpreadLeg([1.0], dates, index, **terms)
    limited = ql.CmsSpreadLeg([1.0], dates, index, caps=[0.035], floors=[0.005], **terms)
    theirs = ql.Swap([plain], [False]), ql.Swap([limited], [False]), ql.Cap(plain, [0.02])
    formulas = formula, formula.clip(0.005, 0.035), (formula - 0.02).clip(0, None)
    ours = [jo.StructuredSwap(jo.FormulaLeg(dates, 1.0, BOND_BASIS, x), []) for x in formulas]
    engine = world.engine_with(*MODELS["two_factors"])
    assert engine.npv(theirs) == pytest.approx(engine.npv(ours), abs=1e-8)


def test_a_spread_under_one_factor_gets_its_note_wherever_it_is_priced(world):
    formula = (jo.rate(swap_index(world, "10Y")) - jo.rate(swap_index(world, "2Y"))).clip(0, None)
    note = jo.Note(jo.FormulaLeg(schedule(years(1), years(2), "1Y"), 1.0, BOND_BASIS, formula))
    text, two = "Under this model", jo.JumpOU(world.curve, MODELS["two_factors"])
    for route in (lambda: price(note, world.engine), lambda: world.engine.npv([note])):
        with pytest.warns(UserWarning, match=text):
            route()
    assert text in jo.price_book([note], world.model)["note"][0]
    assert text in jo.exposure([note], world.model, "1Y", paths=10).attrs["trade_notes"][0]
    assert text in jo.compare([note], two, hull_white=ql.HullWhite(world.curve), risk=False).note[0]
    assert "note" not in jo.price_book([note], two)


def assert_value_and_risk(world, instrument, value):
    """`value` is QuantLib's. The quotes are zero rates, so both kinds of DV01 are one."""
    row = jo.compare([instrument], world.model, hull_white=ql.HullWhite(world.curve)).iloc[0]
    assert (row["error"], row["jump"]) == ("", pytest.approx(before := value(), abs=1e-12))
    for quote in (world.rate, world.forward_rate):
        quote.setValue(quote.value() + 1e-4)
    assert row["jump_dv01"] == pytest.approx(value() - before, rel=0.005)


@pytest.mark.parametrize("averaging", [ql.RateAveraging.Compound, ql.RateAveraging.Simple])
@pytest.mark.parametrize("start", [200, 2, 1, -100])
def test_a_zero_coupon_swap_has_quantlibs_value_and_risk(world, start, averaging):
    world.ibor.addFixings(
        days := TARGET.businessDayList(TODAY - 110, TODAY - 1), [0.02] * len(days)
    )
    begin = TARGET.adjust(TODAY + start)
    swap = ql.ZeroCouponSwap(PAYER, 1.0, begin, begin + ql.Period("8Y"), 0.3, world.ibor, TARGET)
    if averaging == ql.RateAveraging.Simple:
        pricer = getattr(ql, "AveragingMultipleResetsPricer", None) or ql.AveragingRatePricer
        ql.setCouponPricer(swap.floatingLeg(), pricer())
        world.model.factors = [STILL]  # Each rate of an average has convexity.
    assert price(swap, world.engine) == pytest.approx(price(swap, world.discounting), abs=1e-14)
    assert_value_and_risk(world, swap, swap.NPV)


def test_multiple_resets_are_a_martingale_in_an_exposure(world):
    swap = ql.ZeroCouponSwap(PAYER, 1.0, years(1), years(6), 0.2, world.ibor, TARGET)
    table = jo.exposure([swap], world.model, [years(2), years(5)], paths=4000)
    gaps = table["discounted_epe"] - table["discounted_ene"] - price(swap, world.discounting)
    assert (gaps.abs() < 3 * (table["discounted_epe_error"] + table["discounted_ene_error"])).all()
    assert table["pfe"].iloc[1] > 1.2 * table["pfe"].iloc[0]


@pytest.mark.parametrize("par", [True, False])
def test_an_asset_swap_has_quantlibs_results(world, par):
    swap = ql.AssetSwap(True, bond(), 99.0, world.ibor, 0.002, ql.Schedule(), ql.Actual360(), par)
    expected = price(swap, world.discounting), swap.fairSpread()
    assert (price(swap, world.engine), swap.fairSpread()) == expected
    assert_value_and_risk(world, swap, swap.NPV)


def bond_forward(world, underlying):
    underlying.setPricingEngine(world.engine)
    terms = 2, BOND_BASIS, TARGET, ql.Following, underlying, world.curve, world.curve
    return ql.BondForward(TODAY, years(2), ql.Position.Short, 104.0, *terms)


def test_a_bond_forward_has_its_own_value_and_no_exposure_after_delivery(world):
    forward = bond_forward(world, bond())
    table = jo.exposure([forward], world.model, [years(1), years(2) - 10, years(2) + 1], paths=4000)
    gaps = table["discounted_epe"] - table["discounted_ene"] - np.array([1, 1, 0]) * forward.NPV()
    assert (gaps.abs() <= 3 * (table["discounted_epe_error"] + table["discounted_ene_error"])).all()
    assert_value_and_risk(world, forward, forward.NPV)


@pytest.mark.parametrize("spreads", [(0.0, 0.0), (0.02, 0.02), (0.0, 0.05)])
def test_a_bond_forwards_dv01_is_the_change_in_its_own_value(world, spreads):
    if spreads[0] != spreads[1] and not AMORTISING_SWAPTIONS:
        pytest.skip("this QuantLib hides a bond's engine, so its spread is taken as flat")
    quotes = [ql.QuoteHandle(ql.SimpleQuote(spread)) for spread in spreads]
    issuer = ql.SpreadedLinearZeroInterpolatedTermStructure(world.curve, quotes, [TODAY, years(12)])
    forward = bond_forward(world, underlying := bond())
    underlying.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(issuer)))
    table = jo.compare([forward], world.model, hull_white=ql.HullWhite(world.curve, 0.05, 0.008))
    before = forward.NPV()
    world.rate.setValue(world.rate.value() + 1e-4)
    assert table["jump_dv01"].item() == pytest.approx(forward.NPV() - before, rel=5e-4)


def test_a_forward_on_a_bond_with_convexity_is_still_worth_its_own_value(world):
    dates, averaged = schedule(years(1), years(9), "6M"), ql.RateAveraging.Simple
    leg = ql.OvernightLeg([100.0], dates, world.overnight, averagingMethod=averaged)
    forward = bond_forward(world, underlying := ql.Bond(2, TARGET, TODAY, leg))
    underlying.setPricingEngine(ql.DiscountingBondEngine(world.curve))
    assert world.engine.npv([forward])[0] == pytest.approx(forward.NPV(), abs=1e-10)


def test_a_bond_forward_that_quantlib_would_misprice_is_refused(world):
    dates = schedule(years(-1) + 30, years(5) + 30, "1Y")
    with pytest.raises(jo.UnsupportedError, match="notional must be 100"):
        world.engine.npv([bond_forward(world, ql.FixedRateBond(2, 1e6, dates, [0.04], BOND_BASIS))])


def test_an_exposure_grows_at_the_issuers_own_rates(world):
    leg = ql.FixedRateLeg(ql.Schedule([TODAY, TODAY + 3650]), ACT365, [1.0], [0.0])
    notes = jo.Note(leg, spread=0.02), jo.Note(leg, discount_curve=flat(0.05))
    table = jo.exposure(notes, jo.JumpOU(world.curve, [STILL]), [TODAY + 1460], paths=2)
    years_left = (leg[0].date() - TODAY - 1460) / 365
    assert table["epe"].item() == pytest.approx(2 * math.exp(-0.05 * years_left), abs=1e-6)


def daily_rate(coupon, floor, cap):
    """By the definition, if every fixing is its forecast."""
    plain = ql.as_capped_floored_overnight_indexed_coupon(coupon).underlying()
    interest = np.clip(plain.indexFixings(), floor, cap) * plain.dt()
    averaged = plain.averagingMethod() == ql.RateAveraging.Simple
    total = interest.sum() if averaged else np.prod(1 + interest) - 1
    return plain.gearing() * total / sum(plain.dt()) + plain.spread()


@newer
@pytest.mark.parametrize(
    ("averaging", "lookback"),
    [(ql.RateAveraging.Compound, 0), (ql.RateAveraging.Compound, 5), (ql.RateAveraging.Simple, 0)],
)
@pytest.mark.parametrize("gearing", [1.0, -2.0])
def test_limits_on_each_daily_rate_without_volatility(world, averaging, gearing, lookback):
    pillars = [TODAY, TODAY + 40, TODAY + 130, years(5)]
    world.curve.linkTo(ql.ForwardCurve(pillars, [0.03, 0.03, 0.01, 0.05], ACT365))
    for day in TARGET.businessDayList(TODAY - 130, TODAY - 1):
        world.overnight.addFixing(day, 0.01 + 0.001 * day.dayOfMonth())
    terms = {"gearings": [gearing], "spreads": [0.01], "lookbackDays": lookback, "paymentLag": 40}
    terms |= {
        "caps": [0.035],
        "floors": [0.02],
        "dailyCapFloor": True,
        "averagingMethod": averaging,
    }
    leg = world.overnight_leg(TODAY - 110, TODAY + 255, **terms)
    for flow in leg:
        found = price(ql.Swap([[flow]], [False]), world.engine_with(STILL)) / world.annuity([flow])
        assert found == pytest.approx(daily_rate(flow, 0.02, 0.035), abs=1e-12)


@newer
@pytest.mark.parametrize("kind", ["daily_floor", "in_advance"])
def test_overnight_options_against_simulated_daily_fixings(world, kind):
    start, strike, model = years(3) + 4, 0.032, jo.JumpOU(world.curve, MODELS["two_sided"])
    terms = {"dailyCapFloor": True} if kind == "daily_floor" else {"inArrears": False}
    floored, plain = (
        world.overnight_leg(start, start + ql.Period("3M"), **terms, floors=x)
        for x in ([strike], [])
    )
    coupon = ql.as_overnight_indexed_coupon(plain[0])
    days = [*coupon.valueDates()]
    paths = model.simulate(sorted({*days, coupon.date()}), 40_000, np.random.default_rng(1))
    growth = np.array(
        [
            1 / model.discountBond(day, days[j + 1], state=paths.factors[:, j])
            for j, day in enumerate(days[:-1])
        ]
    )
    raw = growth.prod(axis=0) - 1
    if kind == "daily_floor":
        gain = (
            np.maximum(growth, 1 + strike * np.array(coupon.dt())[:, None]).prod(axis=0) - 1 - raw
        )
    else:
        gain = np.maximum(strike - raw / sum(coupon.dt()), 0) * coupon.accrualPeriod()
    paid = gain / paths.bank_account[:, -1]
    found = price(ql.Swap(plain, floored), jo.JumpOUEngine(model))
    assert found == pytest.approx(paid.mean(), abs=3 * paid.std() / 200)
