"""A `ql.CapHelper` as a calibration target, and behind the engine."""

import pytest
import QuantLib as ql
from support import BOND_BASIS, FACTOR, GAUSSIAN, parameters, price, run_python

import ql_jumpou as jo
from ql_jumpou.adapters.readers.cap_helper import cap_of

VOLATILITIES = [
    (0.008, ql.Normal, 0.0),
    (0.3, ql.ShiftedLognormal, 0.0),
    (0.2, ql.ShiftedLognormal, 0.01),
]


def cap_helper(world, length, quote, kind=ql.Normal, shift=0.0, first=False):
    terms = ql.Euribor6M(world.curve), ql.Annual, BOND_BASIS, first, world.curve
    error = ql.BlackCalibrationHelper.RelativePriceError
    return ql.CapHelper(
        ql.Period(length, ql.Years), ql.QuoteHandle(quote), *terms, error, kind, shift
    )


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize(("volatility", "kind", "shift"), VOLATILITIES)
def test_many_small_jumps_give_quantlibs_model_value(world, volatility, kind, shift, first):
    ours, theirs = (
        cap_helper(world, 5, ql.SimpleQuote(volatility), kind, shift, first) for _ in range(2)
    )
    ours.setPricingEngine(world.engine_with(GAUSSIAN))
    theirs.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(world.curve, 0.05, 0.01)))
    for rate in (0.03, 0.04):
        world.rate.setValue(rate)
        assert ours.modelValue() == pytest.approx(theirs.modelValue(), rel=2e-3)
        assert ours.modelValue() == pytest.approx(price(cap_of(ours), world.engine_with(GAUSSIAN)))
        assert ours.calibrationError() == pytest.approx(theirs.calibrationError(), abs=3e-3)


@pytest.mark.parametrize(("volatility", "kind", "shift"), VOLATILITIES)
def test_a_calibration_to_helpers_recovers_the_prices(world, volatility, kind, shift):
    quotes = {length: ql.SimpleQuote(volatility) for length in (2, 3, 5, 7, 10, 15)}
    helpers = [cap_helper(world, length, quote, kind, shift) for length, quote in quotes.items()]
    for helper, quote in zip(helpers, quotes.values(), strict=True):
        helper.setPricingEngine(world.engine)
        quote.setValue(helper.impliedVolatility(helper.modelValue(), 1e-12, 200, 1e-4, 2.0))
    model = jo.JumpOU(world.curve, [jo.Factor(0.2, 5.0, jo.Exponential(0.002))])
    assert model.calibrate(helpers).rmse_bp < 0.01
    assert parameters(model.factors[0]) == pytest.approx(parameters(FACTOR), rel=0.02)


def test_a_helper_built_before_the_import_is_refused_with_advice():
    script = """
import QuantLib as ql
curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.TARGET(), 0.03, ql.Actual360()))
terms = ql.Euribor6M(curve), ql.Annual, ql.Actual360(), False, curve
helper = ql.CapHelper(ql.Period("5Y"), ql.QuoteHandle(ql.SimpleQuote(0.2)), *terms)
import ql_jumpou as jo
try:
    jo.JumpOU(curve, [jo.Factor(0.1, 1.0, jo.Exponential(0.01))]).calibrate([helper])
except jo.UnsupportedError as error:
    print(error)
"""
    assert "build it after the import" in run_python("-c", script)
