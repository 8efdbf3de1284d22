"""The engine on bond options, swaps and batches, and in the Hull-White limit."""

import numpy as np
import pytest
import QuantLib as ql
from independent import series_price
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    PUT,
    TARGET,
    TODAY,
    World,
    bond,
    near_gaussian,
    price,
    same_day_index,
    schedule,
    years,
)

import ql_jumpou as jo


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


def test_a_batch_large_enough_for_threads_gives_the_single_prices(world):
    strikes = np.linspace(0.8, 0.95, 12_001)
    prices = world.model.discountBondOption(PUT, strikes, 1.0, 5.0)
    assert prices[::500].tolist() == [
        world.model.discountBondOption(PUT, k, 1.0, 5.0) for k in strikes[::500]
    ]
