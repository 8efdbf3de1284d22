"""By every route a user gets the current engine's current price, or an error with its cause."""

import copy
import gc

import pytest
import QuantLib as ql
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    FAST,
    TARGET,
    TODAY,
    anniversaries,
    bond,
    callable_bond,
    composite_of,
    flat,
    price,
    run_python,
    schedule,
    years,
)

import ql_jumpou as jo
from ql_jumpou.adapters.native import pointers

SETUP = """
import QuantLib as ql
today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
def swaption():
    swap = ql.MakeVanillaSwap(ql.Period("5Y"), ql.Euribor6M(curve), 0.03, ql.Period("2Y"))
    return ql.Swaption(swap, ql.EuropeanExercise(today + ql.Period("2Y")))
def engine():
    return jo.JumpOUEngine(jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))]))
"""


def bachelier(world, kind=ql.BachelierCapFloorEngine):
    return kind(world.curve, ql.QuoteHandle(ql.SimpleQuote(0.02)))


def helper(world, expiry="2Y", curve=None):
    quote = ql.QuoteHandle(ql.SimpleQuote(0.008))
    legs = world.ibor, ql.Period("1Y"), BOND_BASIS, ql.Actual360(), curve or world.curve
    terms = ql.BlackCalibrationHelper.PriceError, ql.nullDouble(), 1.0, ql.Normal
    return ql.SwaptionHelper(ql.Period(expiry), ql.Period("5Y"), quote, *legs, *terms)


@pytest.mark.parametrize(
    "again",
    [
        "for name in [*filter(re.compile('hooks|wrapping|registry').search, names), 'ql_jumpou']:"
        " importlib.reload(sys.modules[name])",
        "for name in names: del sys.modules[name]",
    ],
    ids=["reloaded", "imported again"],
)
def test_the_wrappers_and_the_bindings_survive_a_reload(again):
    script = f"""{SETUP}
import importlib, re, sys
import ql_jumpou as jo
old, old_engine = swaption(), engine()
old.setPricingEngine(old_engine)
before = old.NPV()
names = [name for name in sys.modules if name.startswith("ql_jumpou")]
{again}
import ql_jumpou as jo
new, third = swaption(), swaption()
new.setPricingEngine(engine())
third.setPricingEngine(old_engine)
assert old.NPV() == new.NPV() == third.NPV() == before
assert not hasattr(ql.Instrument.setPricingEngine.__wrapped__, "__wrapped__")
old.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve)))
assert old.NPV() != before
"""
    run_python("-c", script)


def test_the_instruments_type_is_untouched_and_a_subclass_may_have_any_name(world):
    class Swaption(ql.Cap):
        __module__ = "QuantLibExtras"

        def NPV(self):
            return -super().NPV()

    cap, short = ql.Cap(world.leg(), [0.04]), Swaption(world.leg(), [0.04])
    assert price(short, world.engine) == -price(cap, world.engine) < 0
    assert (type(cap), type(short)) == (ql.Cap, Swaption)


def test_a_binding_belongs_to_the_cpp_object(world):
    cap = ql.Cap(world.leg(), [0.04])
    twin, bare = copy.copy(cap), ql.InstrumentVector([cap])[0]
    assert price(twin, world.engine) == cap.NPV() == bare.NPV()
    assert cap.pricingEngine() is world.engine
    assert price(bare, world.engine_with(FAST)) == cap.NPV() == world.engine_with(FAST).npv([cap])
    native = price(ql.Cap(world.leg(), [0.04]), bachelier(world))
    assert price(bare, bachelier(world)) == cap.NPV() == twin.NPV() == native
    with pytest.raises(jo.UnsupportedError, match=r"only as a ql\.Instrument"):
        bare.setPricingEngine(world.engine)


def test_a_bond_option_takes_no_other_engine_through_any_proxy(world):
    option = jo.BondOption(CALL, 0.9, years(1), years(4))
    before = price(option, world.engine)
    for proxy in (option, ql.InstrumentVector([option])[0]):
        with pytest.raises(TypeError, match="only a JumpOUEngine"):
            proxy.setPricingEngine(world.discounting)
        assert proxy.NPV() == before


@pytest.mark.skipif(not hasattr(ql.Instrument.pricingEngine, "__wrapped__"), reason="old QuantLib")
def test_an_engine_taken_from_one_instrument_prices_another(world):
    holder = helper(world)
    holder.setPricingEngine(world.engine)
    expected = world.engine.npv([world.swaption()])[0]
    for source in (world.swap(), bond(), ql.Cap(world.leg(), [0.04])):
        source.setPricingEngine(world.engine)
        assert price(world.swaption(), source.pricingEngine()) == expected
    assert price(world.swaption(), holder.swaption().pricingEngine()) == expected


def test_a_new_instrument_inherits_nothing_from_a_freed_one(world):
    errors = []
    for _ in range(20):
        old = ql.Cap(world.leg(gearings=[-1.0]), [0.04])
        old.setPricingEngine(world.engine)
        with pytest.raises(jo.UnsupportedError) as caught:
            composite_of(old).NPV()
        errors.append(caught.value.__context__)
        del old, caught
        gc.collect(0)
        with pytest.raises(RuntimeError, match="null pricing engine"):
            ql.Cap(world.leg(), [0.04]).NPV()


def test_a_new_helper_inherits_nothing_from_a_freed_one(world):
    kept = []
    for _ in range(20):
        old = helper(world)
        old.setPricingEngine(world.engine)
        kept.append((old.swaption(), old.modelValue()))
        del old
        with pytest.raises(RuntimeError, match="null pricing engine"):
            helper(world, "3Y").modelValue()
    assert all(swaption.NPV() == value for swaption, value in kept)


def test_a_helper_is_current_in_a_vector_and_for_a_cpp_caller(world):
    own_rate = ql.SimpleQuote(0.03)
    one = helper(world, curve=flat(ql.QuoteHandle(own_rate)))
    one.setPricingEngine(world.engine)
    vector, native = ql.CalibrationHelperVector([one]), ql.HullWhite(world.curve)
    routes = (lambda: vector[0].calibrationError(), lambda: native.value(native.params(), vector))
    for route in routes:
        for quote in (world.forward_rate, own_rate):
            quote.setValue(quote.value() + 0.01)
            found = route()
            expected = one.marketValue() - world.engine.npv([one.swaption()])[0]
            assert abs(found) == pytest.approx(abs(expected), abs=1e-14)


def test_a_binding_ends_when_cpp_sets_another_engine(world):
    one = helper(world)
    one.setPricingEngine(bachelier(world, ql.BachelierSwaptionEngine))
    swaption = one.swaption()
    ours = price(swaption, world.engine)
    assert one.modelValue() == swaption.NPV() != ours


@pytest.mark.parametrize("freeze_first", [False, True])
def test_a_frozen_instrument_never_shows_an_earlier_engines_price(world, freeze_first):
    hull_white = ql.HullWhite(world.curve, 0.1, 0.02)
    finite_differences = ql.FdHullWhiteSwaptionEngine(hull_white, 10, 10)
    for trade, earlier, seen_by_cpp in [
        (world.swaption(), finite_differences, True),
        (ql.Cap(world.leg(), [0.04]), bachelier(world), True),
        (world.swap(rate=0.02), ql.DiscountingSwapEngine(flat(0.08)), True),
        (world.swaption(bermudan=True), finite_differences, False),
        (
            callable_bond(anniversaries(2, 9)),
            ql.TreeCallableFixedRateBondEngine(hull_white, 20),
            False,
        ),
    ]:
        world.rate.setValue(0.03)
        first, expected = price(trade, earlier), world.engine.npv([trade])[0]
        steps = [lambda t=trade: t.setPricingEngine(world.engine), trade.freeze]
        for step in steps[:: -1 if freeze_first else 1]:
            step()
        world.rate.setValue(0.01)
        assert trade.NPV() == pytest.approx(expected, abs=1e-14)
        if seen_by_cpp:
            assert composite_of(trade).NPV() == pytest.approx(2 * expected, abs=1e-13)
        else:
            with pytest.raises(jo.UnsupportedError, match="as_instrument"):
                composite_of(trade).NPV()
        trade.recalculate()
        world.rate.setValue(0.03)
        assert trade.NPV() != pytest.approx(expected, rel=1e-3)
        trade.unfreeze()
        assert trade.NPV() == pytest.approx(expected, abs=1e-14)
        assert first != pytest.approx(expected, rel=1e-3)


def test_freezing_holds_every_result(world):
    cap, callable_ = ql.Cap(world.leg(), [0.04]), callable_bond(anniversaries(2, 9))
    for trade, result in ((cap, cap.optionletsPrice), (callable_, callable_.cleanPrice)):
        trade.setPricingEngine(world.engine)
        before = result()
        trade.freeze()
        world.rate.setValue(world.rate.value() + 0.01)
        assert result() == before


def capped_floater(world):
    dates = schedule(years(1), years(4), "6M")
    return ql.FloatingRateBond(2, 100.0, dates, world.ibor, ql.Actual360(), caps=[0.04])


def capped_swap(world):
    return ql.Swap(bond().cashflows(), capped_floater(world).cashflows())


def par_call(date):
    return ql.Callability(ql.BondPrice(100.0, ql.BondPrice.Clean), ql.Callability.Call, date)


# How to build each trade, and a result that a `ql.Instrument` does not have.
FURTHER_RESULTS = {
    "cap": (lambda w: ql.Cap(w.leg(), [0.04]), lambda x: sum(x.optionletsPrice())),
    "capped swap": (capped_swap, lambda x: x.legNPV(1)),
    "capped floater": (capped_floater, lambda x: x.cleanPrice()),
    "callable bond": (lambda w: callable_bond(anniversaries(2, 9)), lambda x: x.cleanPrice()),
    "note": (lambda w: jo.Note(bond(), [par_call(years(3))]), lambda x: x.cleanPrice()),
}


@pytest.mark.parametrize("kind", FURTHER_RESULTS)
def test_a_plain_view_of_a_trade_freezes_and_recalculates_all_its_results(world, kind):
    build, result = FURTHER_RESULTS[kind]

    def priced():
        trade = build(world)
        trade.setPricingEngine(world.engine)
        return trade

    trade = priced()
    view = ql.InstrumentVector([trade])[0]
    assert type(view) is ql.Instrument
    for action in (view.freeze, view.recalculate):
        expected = result(priced())
        action()
        world.rate.setValue(world.rate.value() + 0.01)
        assert result(trade) == pytest.approx(expected, rel=1e-13)
        assert result(priced()) != pytest.approx(expected, rel=1e-3)
    view.unfreeze()
    assert result(trade) == pytest.approx(result(priced()), rel=1e-13)


def test_a_frozen_underlying_swap_gives_cpp_an_error_and_no_price(world):
    swap = world.swap()
    option = world.swaption(swap)
    price(swap, world.discounting)
    swap.freeze()
    world.forward_rate.setValue(0.04)
    assert price(option, world.engine) == world.engine.npv([world.swaption()])[0]
    with pytest.raises(jo.UnsupportedError, match="out of date"):
        composite_of(option).NPV()


@pytest.mark.skipif(not hasattr(ql, "MakeSwaption"), reason="old QuantLib")
def test_the_make_functions_take_the_engine(world):
    five, index = ql.Period("5Y"), ql.EuriborSwapIsdaFixA(ql.Period("5Y"), world.forwarding)
    for make in (
        lambda **engine: ql.MakeCapFloor(ql.CapFloor.Cap, five, world.ibor, 0.04, **engine),
        lambda **engine: ql.MakeSwaption(index, ql.Period("2Y"), 0.04, **engine),
        lambda **engine: ql.MakeVanillaSwap(five, world.ibor, 0.04, **engine),
        lambda **engine: ql.MakeOIS(five, world.overnight, 0.04, **engine),
    ):
        made = make(pricingEngine=world.engine_with(FAST))
        expected = world.engine_with(FAST).npv([make()])[0]
        assert [made.NPV(), composite_of(made).NPV() / 2] == pytest.approx(
            [expected] * 2, abs=1e-13
        )


def test_a_forward_on_a_callable_bond_says_why_it_has_no_price(world):
    trade = callable_bond(anniversaries(2, 9))
    trade.setPricingEngine(world.engine)
    terms = (
        ql.Position.Long,
        100.0,
        2,
        ACT365,
        TARGET,
        ql.Following,
        trade,
        world.curve,
        world.curve,
    )
    with pytest.raises(jo.UnsupportedError, match="callable bond"):
        ql.BondForward(TODAY, TODAY + 90, *terms).NPV()


def test_the_settings_about_today_reach_cpp_callers(world):
    option = world.swaption(world.swap(rate=0.02))
    option.setPricingEngine(world.engine)
    holders = composite_of(option), composite_of(world.engine.as_instrument(option))
    settings = ql.Settings.instance()
    settings.evaluationDate = option.exercise().dates()[0]
    assert [holder.NPV() for holder in holders] == [0, 0]
    with ql.SavedSettings():
        settings.includeReferenceDateEvents = True
        intrinsic = price(world.swap(rate=0.02), world.discounting)
        assert [holder.NPV() / 2 for holder in holders] == pytest.approx([intrinsic] * 2, abs=1e-14)
    assert [holder.NPV() for holder in holders] == [0, 0]


@pytest.mark.parametrize("misread", [lambda location: location, lambda location: 8])
def test_a_platform_whose_pointers_cannot_be_read_gets_no_price(world, monkeypatch, misread):
    monkeypatch.setattr(pointers, "_word_at", misread)
    pointers._check_the_platform.cache_clear()
    for attempt in (lambda: world.engine_with(FAST), lambda: world.engine.npv([world.swaption()])):
        with pytest.raises(RuntimeError, match="cannot read the pointers"):
            attempt()
