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


def test_a_curve_that_ends_serves_until_then_and_no_surface_keeps_its_model():
    curve = ql.YieldTermStructureHandle(ql.ZeroCurve([TODAY, years(12)], [0.03, 0.035], ACT365))
    model = jo.JumpOU(curve, [FACTOR])
    cube = jo.JumpOUSwaptionVolatility(model, ql.EuriborSwapIsdaFixA(TENORS[0], curve), TENORS)
    surface, held = jo.JumpOUOptionletVolatility(model, ql.Euribor6M(curve)), weakref.ref(model)
    del model
    assert held() is None
    assert min(cube.volatility(7.5, 4.0, 0.04), surface.volatility(11.0, 0.04)) > 0.005
    assert surface.volatility(1.0, 0.0) == 0  # This strike lies below the floor.


def test_an_error_of_the_model_reaches_the_reader(world):
    wild = jo.Factor(0.0, 1.0, FACTOR.jumps, down_intensity=1.0, down_jumps=jo.Exponential(0.05))
    surface = jo.JumpOUOptionletVolatility(jo.JumpOU(world.curve, [wild]), world.ibor)
    with pytest.raises(ValueError, match="infinite price"):
        surface.volatility(1.0, 0.03)
