"""Calibration to option quotes."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import QuantLib as ql
from support import (
    ACT365,
    BOND_BASIS,
    FACTOR,
    PAYER,
    TODAY,
    every_law,
    parameters,
    price,
    shared_market,
)

import ql_jumpou as jo
from ql_jumpou.core.pricing.fourier import Fourier

TRUTH = jo.Factor(0.08, 6.0, jo.Exponential(0.003))
RARE = jo.Factor(0.5, 0.2, jo.Exponential(0.015))
POOR_STARTS = [
    jo.Factor(2.5, 0.01, jo.Exponential(1e-6)),
    jo.Factor(1e-3, 5000.0, jo.Exponential(0.05)),
]


def swaptions(world):
    terms = product((1, 3, 7), (2, 8), (0.03, 0.035, 0.05))
    return [world.swaption(world.swap(PAYER, rate, start, start + n)) for start, n, rate in terms]


def priced_by(model, instruments):
    prices = jo.JumpOUEngine(model).npv(instruments)
    return [
        jo.Target(option, price=value) for option, value in zip(instruments, prices, strict=True)
    ]


def own_prices(world, *factors):
    return priced_by(jo.JumpOU(world.curve, factors), swaptions(world))


def helper(world, expiry, tenor, volatility, index=None, strike=None, kind=ql.Normal, shift=0.0):
    quote = ql.QuoteHandle(ql.SimpleQuote(volatility))
    lengths = (ql.Period(n, ql.Years) for n in (expiry, tenor))
    legs = index or world.ibor, ql.Period("1Y"), BOND_BASIS, ql.Actual360(), world.curve
    terms = ql.BlackCalibrationHelper.PriceError, strike or ql.nullDouble(), 1.0, kind, shift
    return ql.SwaptionHelper(*lengths, quote, *legs, *terms)


@pytest.mark.parametrize("start", POOR_STARTS)
@pytest.mark.parametrize("error", ["volatility", "price", "relative_price"])
def test_a_known_model_is_recovered_from_a_poor_start(world, start, error):
    caps = [ql.Cap(world.leg(), [0.04]), ql.Floor(world.overnight_leg(), [0.025])]
    model = jo.JumpOU(world.curve, [replace(start, sigma=0.5, x0=0.01)])
    result = model.calibrate(
        priced_by(jo.JumpOU(world.curve, [TRUTH]), swaptions(world) + caps), error=error
    )
    assert (result.converged, result.at_bounds, result.factors) == (True, (), model.factors)
    assert result.rmse_bp < 1e-3
    assert parameters(model.factors[0]) == pytest.approx(parameters(TRUTH), rel=1e-3)
    assert (model.factors[0].sigma, model.factors[0].x0) == (0.5, 0.01)


def test_two_factors_are_recovered(world):
    model = jo.JumpOU(world.curve, POOR_STARTS)
    assert model.calibrate(own_prices(world, TRUTH, RARE)).rmse_bp < 0.01
    for found, truth in zip(sorted(model.factors, key=parameters), (TRUTH, RARE), strict=True):
        assert parameters(found) == pytest.approx(parameters(truth), rel=0.02)


@every_law
def test_every_law_calibrates(world, law):
    truth = jo.Factor(0.08, 6.0, law)
    model = jo.JumpOU(world.curve, [jo.Factor(1.0, 0.1, law.with_mean(0.02))])
    result = model.calibrate(
        own_prices(world, truth)[6:12], fixed=["shape"] * hasattr(law, "shape")
    )
    assert result.rmse_bp < 0.01
    assert parameters(model.factors[0]) == pytest.approx(parameters(truth), rel=0.01)


@pytest.mark.parametrize("given_floor", [False, True])
def test_a_dual_curve_model_calibrates_its_spread_alone(world, given_floor):
    def dual(factor):
        if given_floor:
            return jo.DualCurveJumpOU.with_floor(world.model, 0.001, [factor])
        return jo.DualCurveJumpOU(world.model, world.forwarding, [factor])

    model = dual(POOR_STARTS[0])
    result = model.calibrate(priced_by(dual(RARE), swaptions(world)))
    assert world.model.factors == (FACTOR,)
    assert parameters(*model.spread_factors) == pytest.approx(parameters(RARE), rel=0.01)
    assert result.lowest_floor == pytest.approx(
        model.spread_floor(np.linspace(0, result.table["maturity"].max(), 99)).min(), abs=1e-5
    )


def test_every_kind_of_quote_means_what_it_does_to_quantlib(world):
    option, cap = world.swaption(world.swap(rate=0.045, spread=0.002)), ql.Cap(world.leg(), [0.04])
    black = ql.QuoteHandle(ql.SimpleQuote(0.2))
    helpers = [
        helper(world, 2, 5, 0.009, world.overnight, 0.02),
        helper(world, 2, 5, 0.3, kind=ql.ShiftedLognormal),
        helper(world, 5, 5, 0.2, strike=0.05, kind=ql.ShiftedLognormal, shift=0.02),
    ]
    instruments = [*(h.swaption() for h in helpers), option, cap]
    prices = [h.marketValue() for h in helpers]
    prices.append(price(option, ql.BlackSwaptionEngine(world.curve, black, ACT365, 0.01)))
    prices.append(price(cap, ql.BlackCapFloorEngine(world.curve, black, ACT365, 0.01)))
    pairs = [jo.Target(x, lognormal_volatility=black, shift=0.01) for x in (option, cap)]
    table = world.model.calibrate(helpers + pairs).table
    for instrument, value, (_, row) in zip(instruments, prices, table.iterrows(), strict=True):
        bachelier = ql.BachelierCapFloorEngine if instrument is cap else ql.BachelierSwaptionEngine
        expected = {
            "market_volatility": value,
            "model_volatility": world.engine.npv([instrument])[0],
        }
        for column, target in expected.items():
            engine = bachelier(world.curve, ql.QuoteHandle(ql.SimpleQuote(row[column])))
            assert price(instrument, engine) == pytest.approx(target, abs=1e-12)


def test_steps_match_a_coterminal_strip(world):
    volatilities = [0.0101, 0.0099, 0.0094, 0.0093, 0.0089, 0.0088]
    helpers = [helper(world, n, 7 - n, v) for n, v in enumerate(volatilities, start=1)]
    for fixed in ((), ("reversion", "mean")):
        model = jo.JumpOU(
            world.curve,
            [jo.Factor(0.03, jo.Piecewise(range(1, 6), [1.0] * 6), jo.Exponential(0.002))],
        )
        result = model.calibrate(helpers, fixed=fixed)
        assert result.converged
        assert result.table["error_bp"].abs().max() < 0.01
    assert (model.factors[0].reversion, model.factors[0].jumps.mean) == (0.03, 0.002)


def test_weights_and_bounds(world):
    targets = own_prices(world, TRUTH)
    outlier = jo.Target(world.swaption(), normal_volatility=0.03)
    assert (
        world.model.calibrate([*targets, outlier], weights=[1] * len(targets) + [0]).rmse_bp < 1e-3
    )
    result = world.model.calibrate(targets, bounds={"intensity[0]": (0.5, 2.0)})
    assert result.at_bounds == ("intensity[0]",)
    assert world.model.factors[0].intensity == pytest.approx(2.0)


def test_min_floor_holds_and_an_impossible_one_says_why(world):
    targets = own_prices(world, TRUTH)
    free = world.model.calibrate(targets)
    times = np.linspace(0, free.table["maturity"].max(), 2000)
    assert free.lowest_floor == pytest.approx(world.model.floor(times).min(), abs=1e-5)
    held = world.model.calibrate(targets, min_floor=-0.03)
    assert free.lowest_floor < -0.03 <= world.model.floor(times).min() < -0.0299
    assert held.lowest_floor == pytest.approx(world.model.floor(times).min(), abs=1e-10)
    assert held.rmse_bp > free.rmse_bp
    with pytest.raises(ValueError, match=r"impossible.*forward rates.*at most 3.0000%"):
        world.model.calibrate(targets, min_floor=0.031)
    assert world.model.factors == held.factors


def test_an_interruption_leaves_the_model_as_it_was(world, monkeypatch):
    targets, calls, prices = own_prices(world, TRUTH), iter(range(20, -99, -1)), Fourier.prices

    def interrupted(*arguments, **keywords):
        if next(calls) <= 0:
            raise KeyboardInterrupt
        return prices(*arguments, **keywords)

    monkeypatch.setattr(Fourier, "prices", interrupted)
    for model in (jo.JumpOU.with_floor(0.0, [FACTOR], TODAY, ACT365), world.model):
        with pytest.raises(KeyboardInterrupt):
            model.calibrate([jo.Target(t.instrument, normal_volatility=0.01) for t in targets])
        assert model.factors == (FACTOR,)


def test_bad_targets_and_options_are_named(world):
    good = helper(world, 1, 2, 0.01)
    cases = [
        ([good, helper(world, 1, 2, -0.01)], {}, "target 1: its volatility must be positive"),
        (
            [jo.Target(world.swaption(world.swap(rate=0.0)), price=0.01)],
            {},
            "target 0: .*intrinsic",
        ),
        (
            [jo.Target(world.swaption(bermudan=True), price=0.01)],
            {},
            "Bermudan swaption has no volatility",
        ),
        ([(world.swaption(), 0.01)], {}, "Target"),
        ([], {}, "no targets"),
        ([good], {"fixed": ["sigma"]}, "no parameter 'sigma'"),
        ([good], {"weights": [1, 2]}, "one number for each"),
        ([good], {"bounds": {"mean": (0.1, 0.01)}}, "empty"),
        ([good], {"error": "vol"}, "error must be"),
    ]
    for targets, options, message in cases:
        with pytest.raises((ValueError, TypeError), match=message):
            world.model.calibrate(targets, **options)
    assert world.model.factors == (FACTOR,)


@pytest.mark.parametrize(
    ("name", "limits"),
    [("eur-2025-02-10.csv", (4.8, 4.0, 4.0)), ("usd-2024-03-19.csv", (8.2, 7.1, 5.6))],
)
def test_the_standard_cube_is_fitted_better_than_by_hull_white(name, limits):
    market = jo.read_market(shared_market(name))
    targets, steps = market.targets(), jo.Piecewise([1, 2, 5], [1.0] * 4)
    assert len(targets) == 84
    models = [
        POOR_STARTS[:1],
        POOR_STARTS,
        [replace(f, intensity=steps) for f in POOR_STARTS],
        POOR_STARTS[1:],
    ]
    errors = [
        jo.JumpOU(market.discounting, factors).calibrate(targets).rmse_bp for factors in models
    ]
    assert np.all(np.array(errors[:3]) <= limits)
    assert errors[3] == pytest.approx(errors[0], abs=0.01)
