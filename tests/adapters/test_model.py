"""Bonds, forwards and the floor, and the model as a QuantLib curve."""

import gc
import math
import weakref

import numpy as np
import pytest
import QuantLib as ql
from independent import b
from numpy.testing import assert_allclose
from scipy import integrate
from support import ACT365, CALL, FACTOR, FAST, STEPPED, TARGET, TODAY, every_law, flat, years

import ql_jumpou as jo


def bootstrapped(quotes):
    helpers = [
        ql.OISRateHelper(2, ql.Period(n, ql.Years), ql.QuoteHandle(quote), ql.Estr())
        for n, quote in zip((1, 3, 10, 30), quotes, strict=True)
    ]
    return ql.YieldTermStructureHandle(ql.PiecewiseLogCubicDiscount(0, TARGET, helpers, ACT365))


@pytest.fixture
def quotes():
    return [ql.SimpleQuote(rate) for rate in (-0.004, 0.01, 0.03, 0.025)]


def test_bond_prices_follow_3_5_and_3_6():
    factor = jo.Factor(0.3, STEPPED.intensity, jo.Exponential(0.01), sigma=0.7, x0=0.02)
    model = jo.JumpOU.with_floor(lambda t: 0.01 * math.sin(t), [factor], TODAY, ACT365)

    def rate(s):
        return -0.01 * math.sin(s) + factor.intensity(s) * (1 / (1 + 0.007 * b(0.3, 6 - s)) - 1)

    for t, x in ((0.0, 0.02), (1.0, 0.013)):
        a = integrate.quad(rate, t, 6, points=[0.7, 2.5], epsabs=1e-14)[0]
        assert model.discountBond(t, 6, state=x) == pytest.approx(
            math.exp(a - b(0.3, 6 - t) * x), abs=1e-13
        )
    assert model.discount(6) == pytest.approx(model.discountBond(0, 6, state=0.02), abs=1e-15)
    assert model.bond_bound(1, 6) == pytest.approx(
        math.exp(0.01 * (math.cos(6) - math.cos(1))), abs=1e-13
    )


@every_law
def test_forward_and_spot_rates_are_derivatives_of_bonds(law, quotes):
    model = jo.JumpOU(bootstrapped(quotes), [jo.Factor(0.2, STEPPED.intensity, law, x0=0.01), FAST])
    state, maturities = [0.004, 0.02], np.array([1.5, 4.0, 12.0])
    up, down = (np.log(model.discountBond(1, maturities + h, state=state)) for h in (1e-4, -1e-4))
    assert_allclose(model.forward_rate(1, maturities, state), (down - up) / 2e-4, atol=1e-9)
    bonds = model.discountBond(1, maturities, state=state)
    assert_allclose(np.exp(-model.spot_rate(1, maturities, state) * (maturities - 1)), bonds)
    assert model.spot_rate(1, 1, state) == pytest.approx(model.floor(1) + 0.024, abs=1e-15)
    assert np.all(bonds < model.bond_bound(1, maturities))


def test_the_fitted_floor_given_back_reproduces_the_market():
    fitted = jo.JumpOU(flat(0.03), [FACTOR, FAST])
    smooth = jo.JumpOU.with_floor(0.0, [FACTOR, FAST], TODAY, ACT365)
    given = jo.JumpOU.with_floor(
        lambda t: 0.03 - smooth.forward_rate(0, t), [FACTOR, FAST], TODAY, ACT365
    )
    assert given.discount(2.5) == pytest.approx(math.exp(-0.075), abs=1e-13)
    assert given.floor(2.5) == pytest.approx(fitted.floor(2.5), abs=1e-11)


@pytest.mark.parametrize(
    "floor", [jo.Piecewise([1.4999], [0.01, -0.02]), lambda t: 0.01 if t < 1.4999 else -0.02]
)
def test_a_step_in_the_floor_is_integrated_exactly(floor):
    model = jo.JumpOU.with_floor(floor, [FACTOR], TODAY, ACT365)
    assert model.bond_bound(0, 1.5) == pytest.approx(math.exp(-0.014999 + 0.000002), abs=1e-13)


def test_the_fitted_curve_follows_the_market(quotes):
    handle = ql.RelinkableYieldTermStructureHandle(bootstrapped(quotes).currentLink())
    model = jo.JumpOU(handle, [FACTOR, FAST])
    curve = jo.JumpOUTermStructure(model)
    assert isinstance(curve, ql.YieldTermStructure)
    for change in (
        lambda: None,
        lambda: quotes[1].setValue(0.02),
        lambda: setattr(ql.Settings.instance(), "evaluationDate", TODAY + 30),
        lambda: setattr(model, "factors", [STEPPED]),
        lambda: handle.linkTo(flat(0.05).currentLink()),
    ):
        change()
        assert curve.referenceDate() == handle.referenceDate()
        for t in (0.0, 1e-7, 0.31, 7.123456, 29.9):
            assert curve.discount(t) == pytest.approx(handle.discount(t), abs=1e-13)
            assert model.discountBond(0, t, state=[0.0] * len(model.factors)) == pytest.approx(
                handle.discount(t), abs=1e-13
            )


def test_the_curve_respects_the_markets_range(quotes):
    market = bootstrapped(quotes)
    model = jo.JumpOU(market, [FACTOR])
    for curve in (jo.JumpOUTermStructure(model), jo.JumpOUTermStructure(model, years(2), 0.01)):
        assert curve.maxDate() == market.maxDate()
        with pytest.raises(RuntimeError, match="past max curve"):
            curve.discount(35.0)
    assert jo.JumpOUTermStructure(model).discount(35.0, True) == pytest.approx(
        market.discount(35.0, True)
    )
    market.enableExtrapolation()
    assert jo.JumpOUTermStructure(model, years(2), 0.01).discount(35.0) > 0


def test_the_curve_seen_later_follows_its_state_and_the_factors(quotes):
    model = jo.JumpOU(bootstrapped(quotes), [FACTOR, FAST])
    curve = jo.JumpOUTermStructure(model, years(2), [0.01, 0.003])
    for factors in ([FACTOR, FAST], [STEPPED, FAST]):
        model.factors = factors
        for end in (years(2) + 1, years(5), years(29)):
            expected = model.discountBond(years(2), end, state=[0.01, 0.003])
            assert curve.discount(end) == pytest.approx(expected, abs=1e-13)


def test_the_curve_serves_indexes_helpers_engines_and_hull_white():
    model = jo.JumpOU.with_floor(-0.01, [FACTOR], TODAY, ACT365)
    handle = ql.YieldTermStructureHandle(jo.JumpOUTermStructure(model))
    swap = ql.MakeVanillaSwap(ql.Period("5Y"), ql.Euribor6M(handle), 0.01, ql.Period("1Y"))
    hull_white, before = ql.HullWhite(handle, 0.1, 0.01), swap.fairRate()
    terms = (
        TARGET,
        ql.Annual,
        ql.ModifiedFollowing,
        ACT365,
        ql.Euribor6M(),
        ql.QuoteHandle(),
        ql.Period("0D"),
    )
    helper = ql.SwapRateHelper(0.02, ql.Period("5Y"), *terms, handle)
    ql.PiecewiseLogLinearDiscount(TODAY, [helper], ACT365).nodes()
    start, end = ql.Date(10, 2, 2026), ql.Date(10, 8, 2026)
    fra = ql.ForwardRateAgreement(ql.Euribor6M(handle), start, ql.Position.Long, 0.0, 1.0, handle)
    model.factors = [jo.Factor(0.05, 4.0, FACTOR.jumps)]
    assert swap.fairRate() > before + 0.01
    assert hull_white.discount(7.0) == pytest.approx(model.discountBond(0, 7, state=0.0), abs=1e-12)
    assert fra.NPV() == pytest.approx(model.discount(start) - model.discount(end), abs=1e-13)


def test_a_curve_held_only_by_quantlib_works_and_then_is_freed():
    def floor(t):
        return 0.01

    model, alive = jo.JumpOU.with_floor(floor, [FACTOR], TODAY, ACT365), weakref.ref(floor)
    expected = model.discountBond(0, 3.3, state=0.0)
    handle = ql.YieldTermStructureHandle(jo.JumpOUTermStructure(model))
    del model, floor
    gc.collect()
    assert handle.discount(3.3) == pytest.approx(expected, abs=1e-14)
    del handle
    gc.collect()
    assert alive() is None


def test_a_failing_floor_function_shows_its_own_error(caplog):
    model = jo.JumpOU.with_floor(lambda t: math.sqrt(5 - t) / 100, [FACTOR], TODAY, ACT365)
    curve = jo.JumpOUTermStructure(model)
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        curve.discount(6.0)
    with pytest.raises(RuntimeError) as caught:
        ql.YieldTermStructureHandle(curve).discount(6.0)
    assert "Python function" not in str(caught.value)
    assert "ValueError" in caplog.text


MODEL = jo.JumpOU(flat(0.03), [FACTOR])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jo.Factor(math.inf, 1.0, FACTOR.jumps), "reversion must be finite"),
        (lambda: jo.Factor(0.1, math.nan, FACTOR.jumps), "intensity must be finite"),
        (
            lambda: jo.Factor(0.1, jo.Piecewise([1], [1, 0]), FACTOR.jumps),
            "intensity must be positive",
        ),
        (lambda: jo.Factor(0.1, 1.0, FACTOR.jumps, sigma=-1), "sigma must be positive"),
        (lambda: jo.Factor(0.1, 1.0, FACTOR.jumps, x0=-0.01), "x0 must not be negative"),
        (lambda: jo.Factor(0.1, 1.0, 0.004), "jumps must be a law"),
        (lambda: jo.Exponential(math.inf), "mean of Exponential jumps must be finite"),
        (lambda: jo.Uniform(0.002, 0.001), "must be above low"),
        (lambda: jo.TemperedStable(mean=0.01, shape=1, index=1), "between 0 and 1"),
        (lambda: jo.Piecewise([1, 2], [1, 2]), "need 3 values"),
        (lambda: jo.Piecewise([2, 1], [1, 2, 3]), "must increase"),
        (lambda: jo.JumpOU(ql.YieldTermStructureHandle(), [FACTOR]), "empty handle"),
        (lambda: jo.JumpOU(flat(0.03), []), "at least one Factor"),
        (lambda: jo.JumpOU.with_floor(math.nan, [FACTOR], TODAY, ACT365), "floor must be finite"),
        (lambda: MODEL.discount(-1.0), "must not be negative"),
        (lambda: MODEL.discountBond(2, 1, state=0.0), r"maturity \(1.0\) is before"),
        (lambda: MODEL.discountBond(1, 2, state=-0.01), "not the short rate"),
        (lambda: MODEL.forward_rate(1, 2), "pass the factors' values"),
        (
            lambda: MODEL.discountBondOption(CALL, 0.9, 2, 1),
            r"maturity \(1.0\) is before the expiry",
        ),
        (lambda: MODEL.discountBondOption(CALL, 0.0, 1, 2), "strike must be positive"),
        (lambda: MODEL.discountBondOption(0, 0.9, 1, 2), "ql.Option.Call"),
        (
            lambda: jo.JumpOU(flat(0.03), [FACTOR, FAST]).discountBond(1, 2, state=0.01),
            "each of the 2",
        ),
        (lambda: jo.JumpOUTermStructure(MODEL, years(1)), "both a ql.Date"),
        (lambda: jo.JumpOUTermStructure(MODEL, years(-1), 0.0), "before the curve's reference"),
        (lambda: jo.BondOption(CALL, 0.9, years(2), years(1)), "maturity .* is before the expiry"),
        (lambda: jo.JumpOUEngine(MODEL, grid_points=10), "grid_points must be at least"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_later_curve_keeps_its_values_when_the_evaluation_date_moves():
    rate, settings = ql.SimpleQuote(0.03), ql.Settings.instance()
    model = jo.JumpOU(flat(ql.QuoteHandle(rate)), [FACTOR])
    later = jo.JumpOUTermStructure(model, years(2), 0.01)
    before = later.discount(4.0)
    for date in (years(2), years(3), TODAY):
        settings.evaluationDate = date
        assert later.discount(4.0) == before
    settings.evaluationDate = years(2)
    later.discount(4.0)
    rate.setValue(0.04)
    assert later.discount(4.0) == pytest.approx(before * math.exp(-0.04), rel=1e-13)


@pytest.mark.parametrize("fixed_reference_date", [False, True])
def test_a_later_curve_on_a_market_that_moves_with_the_date_raises(fixed_reference_date):
    helpers = [
        ql.OISRateHelper(2, ql.Period(n, ql.Years), ql.makeQuoteHandle(n / 200), ql.Estr())
        for n in (1, 4, 10)
    ]
    start = (TODAY,) if fixed_reference_date else (0, TARGET)
    model = jo.JumpOU(ql.PiecewiseLogLinearDiscount(*start, helpers, ACT365), [FACTOR])
    later = jo.JumpOUTermStructure(model, years(2), 0.01)
    zero = ql.ZeroCouponBond(0, TARGET, 1.0, years(6), ql.Following, 100.0, years(2))
    zero.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(later)))
    before = zero.NPV()
    ql.Settings.instance().evaluationDate = years(2)
    for ask in (zero.NPV, lambda: later.zeroRate(4.0, ql.Continuous)):
        with pytest.raises(ValueError, match="cannot keep its values"):
            ask()
    ql.Settings.instance().evaluationDate = TODAY
    if fixed_reference_date:  # QuantLib's bootstrap does not find its way back from so far.
        with pytest.raises(ValueError, match="cannot keep its values"):
            zero.NPV()
    else:
        assert zero.NPV() == pytest.approx(before, abs=1e-10)
