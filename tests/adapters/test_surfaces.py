"""The model's smiles as QuantLib's structures, read by QuantLib's own engines."""

import gc
import random
import weakref

import pytest
import QuantLib as ql
from support import (
    ACT365,
    CORRELATED,
    DIFFUSIVE,
    FACTOR,
    FAST,
    TARGET,
    TODAY,
    price,
    schedule,
    years,
)

import ql_jumpou as jo

HALF_A_POINT = 0.5e-4
TENORS = [ql.Period(n, ql.Years) for n in (4, 7)]


def swap_index(world, overnight=False):
    if overnight:
        return ql.OvernightIndexedSwapIndex("OIS", TENORS[0], 2, ql.EURCurrency(), world.overnight)
    return ql.EuriborSwapIsdaFixA(TENORS[0], world.forwarding, world.curve)


def drawn(rng):
    """An expiry from a month to fifteen years, and a strike within three deviations or so."""
    date = TARGET.adjust(ql.Settings.instance().evaluationDate + round(30 * 180 ** rng.random()))
    return date, 0.033 + rng.uniform(-0.02, 0.02) * (
        (date - ql.Settings.instance().evaluationDate) / 365
    ) ** 0.5


def after_each_change(world, model):
    yield
    world.forward_rate.setValue(0.04)
    yield
    ql.Settings.instance().evaluationDate = TODAY + 101
    yield
    model.correlation, model.factors = None, [DIFFUSIVE]
    yield


@pytest.mark.slow
@pytest.mark.parametrize("overnight", [False, True])
def test_a_swaption_has_the_models_volatility_after_every_change(world, overnight):
    model, index, rng = (
        jo.JumpOU(world.curve, *CORRELATED),
        swap_index(world, overnight),
        random.Random(0),
    )
    cube = jo.JumpOUSwaptionVolatility(model, index, [ql.Period(n, ql.Years) for n in (5, 6)])
    engine = ql.BachelierSwaptionEngine(world.curve, ql.SwaptionVolatilityStructureHandle(cube))
    for _ in after_each_change(world, model):
        for date, strike in (drawn(rng) for _ in range(15)):
            terms, start = (ql.Period("5Y"), index.iborIndex(), strike), index.valueDate(date)
            if overnight:
                swap = ql.MakeOIS(terms[0], world.overnight, strike, effectiveDate=start)
            else:
                swap = ql.MakeVanillaSwap(*terms, ql.Period("0D"), effectiveDate=start)
            option = ql.Swaption(swap, ql.EuropeanExercise(date))
            expected = jo.JumpOUEngine(model).npv([option])[0]
            assert price(option, engine) == pytest.approx(
                expected, abs=HALF_A_POINT * option.vega() + 1e-11
            )


@pytest.mark.slow
def test_a_caplet_has_the_models_volatility_after_every_change(world):
    model, rng = jo.JumpOU(world.curve, *CORRELATED), random.Random(1)
    surface = jo.JumpOUOptionletVolatility(model, world.ibor)
    for _ in after_each_change(world, model):
        for date, strike in (drawn(rng) for _ in range(15)):
            start = world.ibor.valueDate(date)
            leg = ql.IborLeg(
                [1.0], ql.Schedule([start, world.ibor.maturityDate(start)]), world.ibor
            )
            expected = jo.price_book([ql.Cap(leg, [strike])], model)["normal_volatility"].item()
            assert surface.volatility(date, strike) == pytest.approx(expected, abs=HALF_A_POINT)


@pytest.mark.parametrize("overnight", [False, True])
def test_bacheliers_engine_gives_a_cap_the_models_price_under_a_random_spread(world, overnight):
    model = jo.DualCurveJumpOU(jo.JumpOU(world.curve, [DIFFUSIVE]), world.forwarding, [FAST])
    surface = jo.JumpOUOptionletVolatility(model, world.overnight if overnight else world.ibor)
    cap = ql.Cap(world.overnight_leg() if overnight else world.leg(), [0.04])
    engine = ql.BachelierCapFloorEngine(world.curve, ql.OptionletVolatilityStructureHandle(surface))
    assert price(cap, engine) == pytest.approx(
        jo.JumpOUEngine(model).npv([cap])[0], abs=HALF_A_POINT * cap.vega()
    )


def test_a_linear_tsr_pricer_finds_the_models_cms_convexity(world):
    model, index = jo.JumpOU(world.curve, [DIFFUSIVE]), swap_index(world)
    cube = ql.SwaptionVolatilityStructureHandle(jo.JumpOUSwaptionVolatility(model, index, TENORS))
    gc.collect()
    leg = ql.CmsLeg([1.0], schedule(years(8), years(9), "1Y"), index)
    coupon, ours = (
        ql.as_floating_rate_coupon(leg[0]),
        jo.JumpOUEngine(model).npv([ql.Swap([], leg)])[0],
    )
    ql.setCouponPricer(
        leg, ql.LinearTsrPricer(cube, ql.makeQuoteHandle(DIFFUSIVE.reversion), world.curve)
    )
    assert coupon.convexityAdjustment() > 5e-4
    assert world.leg_value(leg) == pytest.approx(ours, abs=0.05 * coupon.convexityAdjustment())


def assert_bachelier_agrees(model, cube, option):
    handle = ql.SwaptionVolatilityStructureHandle(cube)
    found = price(option, ql.BachelierSwaptionEngine(model.termStructure(), handle))
    expected = jo.JumpOUEngine(model).npv([option])[0]
    assert found == pytest.approx(expected, abs=HALF_A_POINT * option.vega())


def swaption(index, date, tenor, strike):
    terms, start = (ql.Period(tenor), index.iborIndex(), strike), index.valueDate(date)
    swap = ql.MakeVanillaSwap(*terms, ql.Period("0D"), effectiveDate=start)
    return ql.Swaption(swap, ql.EuropeanExercise(date))


def test_a_curve_that_ends_serves_until_then_and_still_ends():
    end = years(7) + 14
    curve = ql.YieldTermStructureHandle(ql.ZeroCurve([TODAY, end], [0.03, 0.035], ACT365))
    model, index = jo.JumpOU(curve, [DIFFUSIVE]), ql.EuriborSwapIsdaFixA(TENORS[0], curve)
    cube = jo.JumpOUSwaptionVolatility(model, index, [ql.Period("6Y"), ql.Period("7Y")])
    assert_bachelier_agrees(model, cube, swaption(index, TARGET.adjust(TODAY + 170), "78M", 0.04))
    assert not curve.allowsExtrapolation()
    with pytest.raises(RuntimeError, match="past max curve"):
        jo.JumpOUEngine(model).npv([swaption(index, TARGET.adjust(years(2)), "6Y", 0.04)])


def test_on_a_holiday_bacheliers_engine_still_gives_the_models_price(world):
    today = ql.Settings.instance().evaluationDate = ql.Date(3, 4, 2026)  # It is Good Friday.
    model, index = jo.JumpOU(world.curve, [DIFFUSIVE]), swap_index(world)
    cube = jo.JumpOUSwaptionVolatility(model, index, TENORS)
    assert_bachelier_agrees(model, cube, swaption(index, TARGET.adjust(today + 35), "4Y", 0.035))


def test_an_overnight_swap_rate_is_that_of_the_swap_also_where_a_month_ends_on_a_weekend(world):
    index = ql.OvernightIndexedSwapIndex(
        "OIS", ql.Period("1Y"), 2, ql.EURCurrency(), world.overnight
    )
    calm = world.engine_with(jo.Factor(0.05, 1.0, jo.Exponential(1e-9)))
    leg = ql.CmsLeg([1.0], ql.Schedule([ql.Date(30, 10, 2026), ql.Date(29, 10, 2027)]), index)
    swap = index.underlyingSwap(ql.as_floating_rate_coupon(leg[0]).fixingDate())
    rate = calm.npv([ql.Swap([leg], [False])])[0] / world.annuity(leg)
    assert rate == pytest.approx(swap.fairRate(), abs=1e-10)


def test_a_swap_rate_of_averages_is_refused(world):
    terms = "OIS", TENORS[0], 2, ql.EURCurrency(), world.overnight
    index = ql.OvernightIndexedSwapIndex(*terms, False, ql.RateAveraging.Simple)
    with pytest.raises(jo.UnsupportedError, match="averages its fixings"):
        jo.JumpOUSwaptionVolatility(world.model, index)
    with pytest.raises(jo.UnsupportedError, match="averages its fixings"):
        world.engine.npv([ql.Swap([], ql.CmsLeg([1.0], schedule(years(1), years(2), "1Y"), index))])


def test_no_surface_keeps_its_model_and_below_the_floor_there_is_no_volatility(world):
    model = jo.JumpOU(world.curve, [FACTOR])
    surface, held = jo.JumpOUOptionletVolatility(model, world.ibor), weakref.ref(model)
    del model
    assert held() is None
    assert surface.volatility(11.0, 0.04) > 0.005
    assert surface.volatility(1.0, 0.0) == 0


def test_an_error_of_the_model_reaches_the_reader(world):
    wild = jo.Factor(0.0, 1.0, FACTOR.jumps, down_intensity=1.0, down_jumps=jo.Exponential(0.05))
    surface = jo.JumpOUOptionletVolatility(jo.JumpOU(world.curve, [wild]), world.ibor)
    with pytest.raises(ValueError, match="infinite price"):
        surface.volatility(1.0, 0.03)
