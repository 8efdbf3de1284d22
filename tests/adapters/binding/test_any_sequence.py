"""After any sequence of a user's actions, each route agrees with objects built afresh."""

import copy
import gc
from dataclasses import dataclass

import pytest
import QuantLib as ql
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    FACTOR,
    FAST,
    STEPPED,
    TARGET,
    TODAY,
    World,
    anniversaries,
    bond,
    callable_bond,
    composite_of,
    schedule,
    years,
)

import ql_jumpou as jo

SEASONED = schedule(TODAY - 100, years(2), "6M")
FIXING_DATES = [TARGET.advance(date, -2, ql.Days) for date in list(SEASONED)[:3]]
DATES = [TODAY, TODAY + 30, FIXING_DATES[1], SEASONED[1], years(1) - 2, years(1) + 20]
# Each moves the bonds' settlement on one of those dates, and touches no schedule.
HOLIDAYS = [TODAY + 1, TODAY + 2, TODAY + 31]


class UsersFloor(ql.Floor):
    pass


def seasoned_leg(world):
    return ql.IborLeg([1.0], SEASONED, world.ibor)


def discounting(kind):
    return lambda world: kind(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.07, ACT365)))


def bachelier(kind):
    return lambda world: kind(world.curve, ql.QuoteHandle(ql.SimpleQuote(0.02)))


def finite_differences(world):
    return ql.FdHullWhiteSwaptionEngine(ql.HullWhite(world.curve), 5, 10)


def tree(world):
    return ql.TreeCallableFixedRateBondEngine(ql.HullWhite(world.curve), 10)


# How to build each trade, and one of QuantLib's own engines for it.
TRADES = {
    "swaption": (
        lambda w: w.swaption(w.swap(start=1, end=3)),
        bachelier(ql.BachelierSwaptionEngine),
    ),
    "bermudan": (lambda w: w.swaption(w.swap(start=2, end=4), True), finite_differences),
    "cap": (lambda w: ql.Cap(seasoned_leg(w), [0.03]), bachelier(ql.BachelierCapFloorEngine)),
    "floor": (lambda w: UsersFloor(seasoned_leg(w), [0.04]), bachelier(ql.BachelierCapFloorEngine)),
    "callable": (lambda w: callable_bond(anniversaries(2, 4), end=4), tree),
    "bond option": (lambda w: jo.BondOption(CALL, 100, years(2), bond(end=4)), None),
    "swap": (lambda w: w.swap(end=4), discounting(ql.DiscountingSwapEngine)),
}
HIDDEN_FROM_CPP = ("bermudan", "callable")
kinds, engines = st.sampled_from(list(TRADES)), st.sampled_from([0, 1, 0, 1, "native"])
rates = st.sampled_from([0.01, 0.03, 0.045])


def new_helper(world):
    legs = world.ibor, ql.Period("1Y"), BOND_BASIS, ql.Actual360(), world.curve
    terms = ql.BlackCalibrationHelper.PriceError, ql.nullDouble(), 1.0, ql.Normal
    quote = ql.QuoteHandle(ql.SimpleQuote(0.008))
    return ql.SwaptionHelper(ql.Period("2Y"), ql.Period("2Y"), quote, *legs, *terms)


def outcome(ask):
    """The number, or None for the one error that these actions can rightly cause."""
    try:
        return ask()
    except RuntimeError as error:
        if "Missing Euribor6M" not in str(error):
            raise
        return None


@dataclass
class Holding:
    proxies: list
    composite: ql.CompositeInstrument
    stand_in: ql.Instrument
    engine: object
    frozen: bool = False
    held: float | None = None


class Desk(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        ql.Settings.instance().evaluationDate = TODAY
        self.world, self.holdings = World(), {}
        self.models = [self.world.model, jo.JumpOU(self.world.curve, [FAST])]
        self.engines = [jo.JumpOUEngine(model, grid_points=256) for model in self.models]
        self.links = {"curve": None, "forwarding": None}
        self.own_links = {name: getattr(self.world, name).currentLink() for name in self.links}

    def teardown(self):
        TARGET.resetAddedAndRemovedHolidays()
        ql.Settings.instance().includeReferenceDateEvents = False
        ql.IndexManager.instance().clearHistories()

    def afresh(self):
        """A world that shares no curve, index, model or engine with the one under test."""
        world = World()
        world.rate.setValue(self.world.rate.value())
        world.forward_rate.setValue(self.world.forward_rate.value())
        for name, rate in self.links.items():
            if rate is not None:
                getattr(world, name).linkTo(ql.FlatForward(0, ql.NullCalendar(), rate, ACT365))
        return world

    def engine_in(self, world, kind, choice):
        if choice == "native":
            return TRADES[kind][1](world)
        if world is self.world:
            return self.engines[choice]
        return world.engine_with(*self.models[choice].factors, grid_points=256)

    def fresh_trade(self, kind, choice):
        world = self.afresh()
        trade = TRADES[kind][0](world)
        trade.setPricingEngine(self.engine_in(world, kind, choice))
        return trade

    @initialize()
    def start(self):
        self.world.ibor.addFixing(FIXING_DATES[0], 0.035)
        for kind in TRADES:
            self.replace(kind, 0)
        self.replace_helper(0)

    @rule(kind=kinds, choice=st.sampled_from([0, 1]))
    def replace(self, kind, choice):
        self.holdings.pop(kind, None)
        trade = TRADES[kind][0](self.world)
        trade.setPricingEngine(self.engines[choice])
        proxies = [trade, copy.copy(trade), ql.InstrumentVector([trade])[0]]
        stand_in = self.engines[0].as_instrument(trade)
        self.holdings[kind] = Holding(proxies, composite_of(trade), stand_in, choice)

    @rule(choice=engines)
    def replace_helper(self, choice):
        self.helpers = None
        self.helpers = ql.CalibrationHelperVector([new_helper(self.world)])
        self.set_helper_engine(choice)

    @rule(choice=engines)
    def set_helper_engine(self, choice):
        self.helper_engine = choice
        engine = self.engine_in(self.world, "swaption", choice)
        ql.as_black_helper(self.helpers[0]).setPricingEngine(engine)

    @rule(kind=kinds, choice=engines, proxy=st.integers(0, 1))
    def set_engine(self, kind, choice, proxy):
        holding = self.holdings[kind]
        # Between QuantLib's own engines, a frozen price is QuantLib's business.
        if choice == "native" and (holding.frozen or kind == "bond option"):
            return
        holding.proxies[proxy % len(holding.proxies)].setPricingEngine(
            self.engine_in(self.world, kind, choice)
        )
        holding.engine = choice
        if holding.frozen:
            self.expect_frozen(kind)

    def expect_frozen(self, kind):
        holding = self.holdings[kind]
        holding.frozen, holding.held = True, outcome(self.fresh_trade(kind, holding.engine).NPV)
        if holding.held is None:
            self.unfreeze(kind)

    @rule(kind=kinds)
    def freeze(self, kind):
        holding = self.holdings[kind]
        if not holding.frozen:
            if holding.engine == "native" or kind == "swap":  # QuantLib freezes its last result.
                outcome(holding.proxies[0].NPV)
            holding.proxies[-1].freeze()
            self.expect_frozen(kind)

    @rule(kind=kinds)
    def unfreeze(self, kind):
        self.holdings[kind].proxies[0].unfreeze()
        self.holdings[kind].frozen = False

    @rule(kind=kinds)
    def drop_the_first_proxy(self, kind):
        if len(proxies := self.holdings[kind].proxies) == 3:
            proxies[:1] = [copy.copy(proxies[1])]
            gc.collect(0)

    @rule(choice=st.integers(0, 1))
    def drop_an_engine(self, choice):
        self.engines[choice] = jo.JumpOUEngine(self.models[choice], grid_points=256)

    @rule(name=st.sampled_from(["rate", "forward_rate"]), value=rates)
    def move_a_quote(self, name, value):
        getattr(self.world, name).setValue(value)

    @rule(name=st.sampled_from(["curve", "forwarding"]), rate=st.none() | rates)
    def relink(self, name, rate):
        self.links[name] = rate
        other = rate and ql.FlatForward(0, ql.NullCalendar(), rate, ACT365)
        getattr(self.world, name).linkTo(other or self.own_links[name])

    @rule(choice=st.integers(0, 1), factor=st.sampled_from([FACTOR, FAST, STEPPED]))
    def set_factors(self, choice, factor):
        self.models[choice].factors = [factor]

    @rule(date=st.sampled_from(DATES))
    def move_the_date(self, date):
        # QuantLib sets even a frozen instrument to zero when it expires.
        self.unfreeze("swaption")
        ql.Settings.instance().evaluationDate = date

    @rule(date=st.sampled_from(FIXING_DATES), value=rates)
    def add_a_fixing(self, date, value):
        ql.Euribor6M().addFixing(date, value, True)

    @rule(date=st.sampled_from(HOLIDAYS), added=st.booleans())
    def change_a_holiday(self, date, added):
        # QuantLib's own engines do not hear of holidays, so they are set again.
        (TARGET.addHoliday if added else TARGET.removeHoliday)(date)
        if (holding := self.holdings["callable"]).engine == "native" and not holding.frozen:
            self.set_engine("callable", "native", 0)
        self.replace_helper(self.helper_engine)

    @rule(kind=kinds)
    def check(self, kind):
        holding = self.holdings[kind]
        fresh = self.fresh_trade(kind, holding.engine)
        expected = holding.held if holding.frozen else outcome(fresh.NPV)
        same = pytest.approx(expected, abs=1e-12)
        if kind in HIDDEN_FROM_CPP and holding.engine != "native":
            with pytest.raises(jo.UnsupportedError, match="as_instrument"):
                holding.composite.NPV()
        else:
            assert outcome(lambda: holding.composite.NPV() / 2) == same
        for proxy in holding.proxies:
            assert outcome(proxy.NPV) == same
        if kind == "callable" and not holding.frozen:
            assert holding.proxies[0].cleanPrice() == pytest.approx(fresh.cleanPrice(), abs=1e-12)
        under_the_first = pytest.approx(outcome(self.fresh_trade(kind, 0).NPV), abs=1e-12)
        assert outcome(holding.stand_in.NPV) == under_the_first
        assert outcome(lambda: self.engines[0].npv(holding.proxies[:1])[0]) == under_the_first

    @rule()
    def check_everything(self):
        for kind in TRADES:
            self.check(kind)
        world = self.afresh()
        fresh = new_helper(world)
        fresh.setPricingEngine(self.engine_in(world, "swaption", self.helper_engine))
        expected = pytest.approx(fresh.calibrationError(), abs=1e-13)
        assert self.helpers[0].calibrationError() == expected

    @invariant()
    def types_are_untouched(self):
        assert type(self.holdings["floor"].proxies[0]) is UsersFloor


TestDesk = Desk.TestCase
TestDesk.settings = settings(settings.default, max_examples=60, stateful_step_count=40)
