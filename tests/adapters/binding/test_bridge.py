"""Laziness, notifications, C++ callers, other engines and lifetimes."""

import gc
import subprocess
import sys
import weakref

import pytest
import QuantLib as ql
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    FACTOR,
    FAST,
    PAYER,
    RECEIVER,
    TARGET,
    TODAY,
    World,
    bond,
    callable_bond,
    composite_of,
    price,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.pricing.fourier import Fourier


def options(world):
    return [
        world.swaption(),
        world.swaption(world.ois(RECEIVER, spread=0.001, lag=2)),
        world.swaption(world.swap(RECEIVER, -0.2)),
        world.swaption(world.swap(PAYER, -0.2)),
        ql.Cap(world.leg(), [0.04]),
        ql.Floor(world.leg(), [-0.2]),
        ql.Floor(world.overnight_leg(), [0.03]),
        *(ql.Collar(world.leg(), [0.045, 0.05], [floor]) for floor in (0.01, 0.025, 0.04, 0.06)),
        jo.BondOption(CALL, 103, years(2), bond()),
    ]


def changes(world):
    yield
    world.rate.setValue(0.025)
    yield
    world.forward_rate.setValue(0.045)
    yield
    world.forward_rate.setValue(0.05)
    world.forward_rate.setValue(0.03)
    yield
    world.model.factors = [FACTOR, FAST]
    yield
    ql.Settings.instance().evaluationDate = TODAY + 100
    yield
    world.curve.linkTo(ql.FlatForward(0, TARGET, 0.02, ql.Actual360()))
    yield
    world.forwarding.linkTo(ql.FlatForward(0, TARGET, 0.04, ACT365))
    yield


def test_prices_are_never_stale_in_python_or_in_a_composite(world):
    book, seen = options(world), set()
    composites = [composite_of(option) for option in book]
    for option in book:
        option.setPricingEngine(world.engine)
    for _ in changes(world):
        fresh = World()
        fresh.curve.linkTo(world.curve.currentLink())
        fresh.forwarding.linkTo(world.forwarding.currentLink())
        expected = fresh.engine_with(*world.model.factors).npv(options(fresh))
        assert [c.NPV() / 2 for c in composites] == pytest.approx(expected, abs=1e-13)
        assert [option.NPV() for option in book] == pytest.approx(expected, abs=1e-15)
        assert world.engine.npv(book) == pytest.approx(expected, abs=1e-15)
        seen.add(expected[0])
    assert len(seen) == 8


def test_nothing_is_computed_until_asked_or_twice(world, monkeypatch):
    calls, prices = [], Fourier.prices
    monkeypatch.setattr(Fourier, "prices", lambda *a, **k: calls.append(1) or prices(*a, **k))
    option = world.swaption()
    option.setPricingEngine(world.engine)
    world.rate.setValue(0.02)
    assert not calls
    assert option.NPV() == option.NPV()
    assert len(calls) == 1


def test_observers_hear_of_new_factors(world):
    heard = []
    observer = ql.Observer(lambda: heard.append(1))
    for observable in (*options(world), world.swaption(bermudan=True), callable_bond([])):
        price(observable, world.engine)
        observer.registerWith(observable)
        heard.clear()
        world.model.factors = [FAST]
        assert heard
        observer.unregisterWith(observable)


def test_a_bootstrapped_curve_survives_a_new_date_and_repeated_moves():
    quote = ql.SimpleQuote(0.03)
    helpers = [
        ql.OISRateHelper(2, ql.Period(n, ql.Years), ql.QuoteHandle(quote), ql.Estr())
        for n in (1, 10)
    ]
    curve = ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(0, TARGET, helpers, ACT365))
    model, option = jo.JumpOU(curve, [FACTOR]), jo.BondOption(CALL, 0.88, years(1), years(5))
    price(option, jo.JumpOUEngine(model))
    for day in range(1, 4):
        ql.Settings.instance().evaluationDate = TODAY + 7 * day
        quote.setValue(0.03 + 0.001 * day)
        assert option.NPV() == pytest.approx(
            model.discountBondOption(CALL, 0.88, years(1), years(5)), abs=1e-15
        )


@pytest.mark.parametrize("overnight", [False, True])
def test_a_swaption_helper_sees_the_model_as_its_strike_moves(world, overnight):
    index = world.overnight if overnight else world.ibor
    terms = (ql.Period("1Y"), BOND_BASIS, ql.Actual360(), world.curve)
    helper = ql.SwaptionHelper(
        ql.Period("2Y"), ql.Period("5Y"), ql.QuoteHandle(ql.SimpleQuote(0.3)), index, *terms
    )
    helper.setPricingEngine(world.engine)
    holder = ql.BlackCalibrationHelperVector([helper])
    del helper
    for _ in changes(world):
        value = holder[0].modelValue()
        assert value == pytest.approx(
            world.engine.npv([ql.as_swaption_helper(holder[0]).swaption()])[0], abs=1e-14
        )
        assert holder[0].calibrationError() == pytest.approx(
            abs(value / holder[0].marketValue() - 1)
        )
    holder[0].setPricingEngine(ql.BlackSwaptionEngine(world.curve, holder[0].volatility()))
    world.rate.setValue(0.01)
    assert holder[0].calibrationError() == pytest.approx(0.0, abs=1e-12)


def test_another_engine_restores_quantlibs_behaviour(world):
    volatility = ql.QuoteHandle(ql.SimpleQuote(0.01))
    for make, native in (
        (world.swaption, ql.BachelierSwaptionEngine(world.curve, volatility)),
        (lambda: ql.Cap(world.leg(), [0.04]), ql.BachelierCapFloorEngine(world.curve, volatility)),
    ):
        option, untouched = make(), make()
        assert price(option, world.engine) != price(untouched, native)
        assert price(option, native) == untouched.NPV()
        assert (type(option), option.vega()) == (type(untouched), untouched.vega())
        world.engine.npv([option])
        assert option.NPV() == untouched.NPV()


def test_a_refused_instrument_keeps_its_engine(world):
    option = ql.Cap(floored := world.leg(floors=[0.0]), [0.03])
    flat = ql.ConstantOptionletVolatility(0, ql.TARGET(), ql.Following, 0.2, ql.Actual360())
    ql.setCouponPricer(
        floored, ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(flat))
    )
    before = price(
        option, ql.BachelierCapFloorEngine(world.curve, ql.QuoteHandle(ql.SimpleQuote(0.01)))
    )
    with pytest.raises(jo.UnsupportedError):
        option.setPricingEngine(world.engine)
    assert option.NPV() == before


def test_a_users_subclass_keeps_its_overrides(world):
    class Doubled(ql.Cap):
        def NPV(self):
            return 2 * super().NPV()

    plain = price(ql.Cap(world.leg(), [0.04]), world.engine)
    assert price(Doubled(world.leg(), [0.04]), world.engine) == 2 * plain


def test_freezing_holds_the_price(world):
    option = world.swaption()
    before = price(option, world.engine)
    option.freeze()
    world.forward_rate.setValue(0.05)
    assert option.NPV() == before
    option.unfreeze()
    assert option.NPV() > before


def test_a_composite_shows_the_real_error(world):
    short = ql.DiscountCurve([TODAY, years(4)], [1.0, 0.9], ACT365)
    option = jo.BondOption(CALL, 0.9, years(1), years(5))
    inverse = ql.Cap(world.leg(gearings=[-1.0], spreads=[0.07]), [0.03])
    for instrument in (option, inverse):
        instrument.setPricingEngine(world.engine)
    with pytest.raises(jo.UnsupportedError, match="as_instrument"):
        composite_of(inverse).NPV()
    composite = composite_of(option)
    world.curve.linkTo(short)
    for _ in range(2):
        with pytest.raises(RuntimeError, match="past max curve"):
            composite.NPV()


def test_what_only_quantlib_holds_keeps_working_and_is_then_freed():
    world, composite = World(), ql.CompositeInstrument()
    book, rate, model = options(world), world.rate, weakref.ref(world.model)
    proxies = [weakref.ref(option) for option in book]
    for option in book:
        option.setPricingEngine(world.engine)
        composite.add(option)
    composite.add(world.engine.as_instrument(world.swaption(bermudan=True)))
    rate.setValue(0.02)
    expected = composite.NPV()
    rate.setValue(0.04)
    del world, book, option
    gc.collect()
    assert not any(proxy() for proxy in proxies)
    rate.setValue(0.02)
    assert composite.NPV() == expected
    del composite
    gc.collect()
    assert model() is None


def test_import_is_light():
    script = (
        "import sys, ql_jumpou;"
        "print([m for m in ('numba', 'scipy', 'pandas', 'matplotlib') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_composite_follows_a_collar_whose_value_changes_sign(world):
    collar, signs = ql.Collar(world.leg(), [0.045], [0.025]), []
    composite = composite_of(collar)
    collar.setPricingEngine(world.engine)
    for rate in (0.02, 0.05, 0.033, 0.034, 0.02, 0.05):
        world.forward_rate.setValue(rate)
        assert [composite.NPV(), composite.NPV()] == pytest.approx(
            [2 * collar.NPV()] * 2, abs=1e-13
        )
        signs.append(collar.NPV() > 0)
    assert set(signs) == {True, False}


def test_a_calibrated_model_is_freed_although_its_targets_use_its_engine():
    world = World()
    terms = world.ibor, ql.Period("1Y"), BOND_BASIS, ql.Actual360(), world.curve
    quote = ql.QuoteHandle(ql.SimpleQuote(0.3))
    helper, cap = (
        ql.SwaptionHelper(ql.Period("2Y"), ql.Period("5Y"), quote, *terms),
        options(world)[4],
    )
    world.model.calibrate([helper, jo.Target(cap, normal_volatility=0.01)])
    helper.setPricingEngine(world.engine)
    cap.setPricingEngine(world.engine)
    model = weakref.ref(world.model)
    del world, helper, cap
    gc.collect()
    assert model() is None
