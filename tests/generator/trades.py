"""Each kind of trade: how it is drawn and built, and what it is worth with no volatility.

To add a kind, derive a class from `Trade` and list its `draw` in `KINDS`, here or in `notes` or
`other_trades`. Every test of tests/desk/test_every_route.py then takes it.
"""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
import QuantLib as ql
from support import ACT365, AMORTISING_SWAPTIONS, CALL, PAR_YIELD, PAYER, PUT, RECEIVER, price

import ql_jumpou as jo

from .legs import (
    DAY_COUNTS,
    FLOATING,
    IBOR,
    LIMITED,
    NOTIONAL,
    OVERNIGHT,
    Dates,
    Leg,
    Terms,
    draw_leg,
    draw_rate,
    fixed_like,
    terms,
)
from .markets import CALENDARS

# Rates are compared in percent, so that one tolerance serves them and the prices per 100.
PERCENT = 100
# A yield is solved far more closely than it is compared.
YIELD_TERMS, YIELD_ACCURACY = (ACT365, ql.Compounded, ql.Annual), 1e-13


class Flow(NamedTuple):
    """Today's value of a payment, and the day on which it stops being owed."""

    date: ql.Date
    value: float


class Trade(Terms, ABC):
    """The terms of a trade, which can be built on any market any number of times.

    Attributes:
        is_one_amount: Whether `flows` has one amount in place of the payments that make it up.
        risk_approximation: How far the effect of 1 bp may be from the slope of its price.
    """

    takes_an_engine, is_one_amount = True, False
    risk_approximation = 0.0

    @abstractmethod
    def build(self, market):
        """A new instrument, with no engine."""

    @abstractmethod
    def coupons(self, market):
        """Its cash flows, whose dates tell on which days it is worth looking at the trade."""

    @abstractmethod
    def flows(self, market):
        """The `Flow`s that it pays with no volatility, if each right is used to best effect."""

    @abstractmethod
    def value_after(self, market, engine, date):
        """Today's price of what is paid after a date, or None if no simple trade has that price."""

    def exercise_dates(self):
        return []

    def curve(self, market):
        """The curve on which it is discounted."""
        return market.discounting

    def carry(self, market, date):
        """A value grows until a date at the trade's own rates, and is discounted at the model's."""
        return market.discounting.discount(date) / self.curve(market).discount(date)

    def questions(self, market):
        """Its results besides the NPV, by name. Each is a function of the instrument."""
        return {}

    def answers(self, market):
        """QuantLib's own answers to `questions`, with no volatility."""
        return {}


def draw_strike(rng, is_call):
    """More often in the money than not, or half of the options would show nothing when calm."""
    return (min if is_call else max)(draw_rate(rng) for _ in range(3))


def flows_of(market, leg, sign=1):
    return [Flow(flow.date(), sign * market.present_value(flow)) for flow in leg]


def total(flows):
    return sum(flow.value for flow in flows)


def paid_after(leg, date):
    return [flow for flow in leg if flow.date() > date]


def value_of_leg(engine, leg):
    return engine.npv([ql.Swap([leg], [False])])[0] if leg else 0.0


def answers_of(instrument, questions):
    """What an instrument answers. It cannot give the yield of a matured bond, for example."""
    answers = {}
    for name, question in questions.items():
        with suppress(RuntimeError):
            answers[name] = question(instrument)
    return answers


class LinearTrade(Trade):
    """A trade with no rights, whose `twin` QuantLib values with its own discounting engine."""

    @abstractmethod
    def twin(self, market):
        """The trade on coupons with no volatility, with that engine."""

    def answers(self, market):
        return answers_of(self.twin(market), self.questions(market))


class SwapTrade(LinearTrade):
    @staticmethod
    def signed_legs(swap):
        return [(swap.leg(j), -1 if swap.payer(j) else 1) for j in (0, 1)]

    def coupons(self, market):
        return [flow for leg, _ in self.signed_legs(self.build(market)) for flow in leg]

    def flows(self, market):
        legs = self.signed_legs(self.twin(market))
        return [flow for leg, sign in legs for flow in flows_of(market, leg, sign)]

    def value_after(self, market, engine, date):
        legs = self.signed_legs(self.build(market))
        return sum(sign * value_of_leg(engine, paid_after(leg, date)) for leg, sign in legs)

    def questions(self, market):
        return {
            "legNPV(0)": lambda swap: swap.legNPV(0),
            "legNPV(1)": lambda swap: swap.legNPV(j=1),
            "legBPS(0)": lambda swap: PERCENT * swap.legBPS(0),
            "legBPS(1)": lambda swap: PERCENT * swap.legBPS(k=1),
        }


@terms
class Swap(SwapTrade):
    """A `ql.Swap` of any two legs. With `exchanges`, each also lends and repays its notional."""

    paid: Leg
    received: Leg
    exchanges: bool = False

    @classmethod
    def draw(cls, rng, coupon):
        dates = Dates.draw(rng)
        legs = [
            draw_leg(rng, name, dates) for name in (coupon, rng.choice(["fixed"] * 3 + [*IBOR]))
        ]
        rng.shuffle(legs)
        return cls(*legs, rng.random() < 0.3)

    def _of(self, *legs):
        return ql.Swap(*(_with_exchanges(leg) if self.exchanges else leg for leg in legs))

    def build(self, market):
        return self._of(self.paid.build(market), self.received.build(market))

    def twin(self, market):
        swap = self._of(*(leg.without_volatility(market) for leg in (self.paid, self.received)))
        swap.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
        return swap


def _with_exchanges(leg):
    first, last = ql.as_coupon(leg[0]), ql.as_coupon(leg[-1])
    lent = ql.SimpleCashFlow(-first.nominal(), first.accrualStartDate())
    return [lent, *leg, ql.Redemption(last.nominal(), last.date())]


@terms
class StandardSwap(SwapTrade):
    """A `ql.VanillaSwap`, an OIS or a `ql.NonstandardSwap`: the swaps that a swaption can hold."""

    payer: bool
    fixed: Leg
    floating: Leg
    nonstandard: bool = False
    exchanges: bool = False

    @classmethod
    def draw(cls, rng, coupon, nonstandard=False):
        dates = Dates.draw(rng)
        fixed, floating = (Leg.draw(rng, name, dates) for name in ("fixed", coupon))
        # The legs are cut down to what QuantLib's constructors take.
        shared = {"ex_coupon": 0, "amortising": nonstandard and fixed.amortising, "payment_lag": 0}
        own = {"fixing_days": None}
        if coupon in OVERNIGHT:
            shared["payment_lag"], own["day_count"] = floating.payment_lag, "Act/360"
        if not nonstandard:
            own |= {"gearing": 1.0, "spread": rng.choice([0.0, 0.0, 0.002])}
        fixed = replace(fixed, **shared, tenor="1Y" if floating.tenor == "1Y" else fixed.tenor)
        exchanges = nonstandard and rng.random() < 0.5
        floating = replace(floating, **shared, **own)
        return cls(rng.random() < 0.5, fixed, floating, nonstandard, exchanges)

    def build(self, market, first=None):
        """With a `first` date, the swap has only the coupons that start on it or later."""
        fixed, floating, side = self.fixed, self.floating, PAYER if self.payer else RECEIVER
        schedules = [leg.schedule() for leg in (fixed, floating)]
        if first is not None:
            schedules = [own.after(min(d for d in own if d >= first)) for own in schedules]
        fixed_counter, counter = (DAY_COUNTS[leg.day_count] for leg in (fixed, floating))
        index = floating.index(market)
        if self.nonstandard:
            rates = [fixed.spread] * len(fixed.nominals())
            each = [
                [term] * len(floating.nominals()) for term in (floating.gearing, floating.spread)
            ]
            legs = schedules[0], rates, fixed_counter, schedules[1], index, *each, counter
            nominals = fixed.nominals(), floating.nominals()
            return ql.NonstandardSwap(side, *nominals, *legs, self.exchanges, self.exchanges)
        fixed_leg = schedules[0], fixed.spread, fixed_counter
        if floating.rate in OVERNIGHT:
            legs = [NOTIONAL], *fixed_leg, [NOTIONAL], schedules[1], index, floating.spread
            payment = floating.payment_lag, ql.Following, schedules[1].calendar()
            daily = floating.daily_terms().values()
            return ql.OvernightIndexedSwap(side, *legs, *payment, False, *daily)
        legs = *fixed_leg, schedules[1], index, floating.spread, counter
        # Older releases of QuantLib take neither keywords nor a payment convention here.
        if "paymentConvention" in ql.VanillaSwap.__init__.__doc__:
            legs = *legs, schedules[1].businessDayConvention()
        return ql.VanillaSwap(side, NOTIONAL, *legs, floating.rate == "indexed")

    def twin(self, market):
        swap = self.build(market)
        swap.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
        return swap


def bond_questions(market):
    earlier, later = market.day.date - 100, market.day.date + 100
    return {
        "cleanPrice": lambda bond: bond.cleanPrice(),
        "dirtyPrice": lambda bond: bond.dirtyPrice(),
        "settlementValue": lambda bond: bond.settlementValue(),
        "bondYield": lambda bond: PERCENT * bond.bondYield(*YIELD_TERMS, YIELD_ACCURACY),
        "cleanPrice at a yield": lambda bond: bond.cleanPrice(0.03, *YIELD_TERMS),
        "accruedAmount": lambda bond: bond.accruedAmount(),
        "accruedAmount earlier": lambda bond: bond.accruedAmount(earlier),
        "accruedAmount later": lambda bond: bond.accruedAmount(later),
        "nextCouponRate": lambda bond: PERCENT * bond.nextCouponRate(),
        "nextCouponRate earlier": lambda bond: PERCENT * bond.nextCouponRate(earlier),
        "previousCouponRate": lambda bond: PERCENT * bond.previousCouponRate(),
    }


class EarningBond(ql.Bond):
    """Its accrued interest is what every unpaid coupon has earned, by its fixings so far."""

    def accruedAmount(self, date=None):
        date = date or self.settlementDate()
        earned = sum(_earned(flow, date) for flow in self.cashflows() if flow.date() > date)
        return earned and 100 * earned / self.notional(date)

    def cleanPrice(self, *terms):
        return self.dirtyPrice(*terms) - self.accruedAmount()


def _earned_by_resets(coupon, date):
    index, starts = coupon.index(), coupon.valueDates()
    rates = np.array([*map(index.fixing, coupon.fixingDates())]) + coupon.rateSpread()
    averaged = coupon.gearing() * (rates @ coupon.dt()) / coupon.accrualPeriod() + coupon.spread()
    interest = rates * np.clip([(date - start) / 360 for start in starts[:-1]], 0, coupon.dt())
    is_average = abs(coupon.rate() - averaged) < 1e-13
    return coupon.gearing() * (interest.sum() if is_average else np.prod(1 + interest) - 1)


def _earned(flow, date):
    if (coupon := ql.as_coupon(flow)) is None or not (
        size := fixed_like(flow, 1.0).accruedAmount(date)
    ):
        return 0.0
    resets = getattr(ql, "as_multiple_resets_coupon", lambda _: None)(flow)
    if resets and date < resets.accrualEndDate():
        return _earned_by_resets(resets, date) * coupon.nominal() + size * resets.spread()
    capped = getattr(ql, "as_capped_floored_overnight_indexed_coupon", lambda _: None)(flow)
    daily = capped.underlying() if capped else ql.as_overnight_indexed_coupon(flow)
    if not daily:
        return coupon.accruedAmount(date)
    rate, start = daily.accruedAmount(date) / size, daily.accrualStartDate()
    if daily.averagingMethod() == ql.RateAveraging.Simple and date < daily.accrualEndDate():
        # QuantLib would count the whole of a weekend that has only begun.
        days = np.minimum(np.cumsum(daily.dt()), (date - start) / 360)
        interest = np.diff(days, prepend=0.0) @ daily.indexFixings()
        mean = interest / daily.dayCounter().yearFraction(start, date)
        rate = daily.gearing() * mean + daily.spread()
    if not capped:
        return size * rate
    floor, cap = (
        None if x in (None, ql.nullDouble()) else x for x in (capped.floor(), capped.cap())
    )
    options = float(np.clip(rate, floor, cap)) - rate
    if capped.nakedOption():
        alone = None in (floor, cap)
        return size * (math.copysign(options, daily.gearing()) if alone else options)
    return size * (rate + options)


@terms
class Bond(LinearTrade):
    """A `ql.Bond` on any leg. It repays its notional as that falls."""

    leg: Leg
    calendar: str
    settlement_days: int

    @classmethod
    def draw(cls, rng, coupon):
        dates = Dates.draw(rng)
        return cls(draw_leg(rng, coupon, dates), dates.calendar, rng.choice([0, 2, 3]))

    def _of(self, leg, kind=ql.Bond):
        return kind(self.settlement_days, CALENDARS[self.calendar], ql.Date(), leg)

    def build(self, market):
        return self._of(self.leg.build(market))

    def twin(self, market):
        bond = self._of(self.leg.without_volatility(market), EarningBond)
        bond.setPricingEngine(ql.DiscountingBondEngine(market.discounting))
        return bond

    def coupons(self, market):
        return self.build(market).cashflows()

    def flows(self, market):
        return flows_of(market, self.twin(market).cashflows())

    def value_after(self, market, engine, date):
        return value_of_leg(engine, paid_after(self.coupons(market), date))

    def questions(self, market):
        return bond_questions(market)


@terms
class CapFloor(Trade):
    """A cap, a floor or, with both lists of strikes, a collar. A list's last strike repeats."""

    leg: Leg
    caps: tuple = ()
    floors: tuple = ()

    @classmethod
    def draw(cls, rng, coupon):
        leg = draw_leg(rng, coupon, Dates.draw(rng), floating_only=True)
        if isinstance(leg, Leg):  # QuantLib's engines for caps know of no ex-coupon period.
            leg = replace(leg, ex_coupon=0)
        sides = rng.choice([["caps"], ["floors"], ["caps", "floors"]])
        strikes = {
            side: tuple(draw_strike(rng, side == "caps") for _ in range(rng.choice([1, 2])))
            for side in sides
        }
        return cls(leg, **strikes)

    def _of(self, leg, skipped=0):
        caps, floors = (list(own[skipped:] or own[-1:]) for own in (self.caps, self.floors))
        if caps and floors:
            return ql.Collar(leg, caps, floors)
        return ql.Cap(leg, caps) if caps else ql.Floor(leg, floors)

    def build(self, market):
        return self._of(self.leg.build(market))

    def coupons(self, market):
        return self.leg.build(market)

    def flows(self, market):
        flows = []
        for k, flow in enumerate(self.leg.without_volatility(market)):
            rate = ql.as_coupon(flow).rate()
            cap = max(rate - _strike(self.caps, k), 0.0) if self.caps else 0.0
            floor = max(_strike(self.floors, k) - rate, 0.0) if self.floors else 0.0
            flows += flows_of(market, [fixed_like(flow, cap - floor if self.caps else floor)])
        return flows

    def value_after(self, market, engine, date):
        leg = self.leg.build(market)
        later = paid_after(leg, date)
        return engine.npv([self._of(later, len(leg) - len(later))])[0] if later else 0.0

    def questions(self, market):
        return {"optionletsPrice": lambda cap: list(cap.optionletsPrice())}

    def answers(self, market):
        return {"optionletsPrice": [flow.value for flow in self.flows(market)]}

    def parity(self, market):
        """A cap, a floor, and the swap that is their difference."""
        strikes, leg = self.caps or self.floors, self.leg.build(market)
        fixed = [fixed_like(flow, _strike(strikes, k)) for k, flow in enumerate(leg)]
        return [ql.Cap(leg, list(strikes)), ql.Floor(leg, list(strikes)), ql.Swap(fixed, leg)]


def _strike(strikes, k):
    return strikes[min(k, len(strikes) - 1)]


class OptionTrade(Trade):
    """A trade with rights. Until the first of them, all that it may deliver is still to come."""

    def live_dates(self, market):
        return [date for date in self.exercise_dates() if date > market.day.date]

    def certain_flows(self, market):
        """What it pays even before any right is used."""
        return []

    def unchanged_before(self, market):
        """The first day on which a right can have changed what has been paid."""
        return min(self.live_dates(market), default=ql.Date.maxDate())

    def value_after(self, market, engine, date):
        if date >= self.unchanged_before(market):
            return None
        paid = [flow for flow in self.certain_flows(market) if flow.date <= date]
        return engine.npv([self.build(market)])[0] - total(paid)


SETTLEMENTS = {
    "physical": (ql.Settlement.Physical, ql.Settlement.PhysicalOTC),
    "collateralized_cash": (ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice),
    "par_yield_cash": PAR_YIELD,
}


@terms
class Swaption(OptionTrade):
    """`notice` is the number of business days from an exercise to the start of a fixed coupon."""

    style: str
    swap: StandardSwap
    notice: int
    settlement: str

    @classmethod
    def draw(cls, rng, style, coupon, nonstandard=False, settlement=None):
        swap = StandardSwap.draw(rng, coupon, nonstandard)
        strike = draw_strike(rng, is_call=swap.payer)
        swap = replace(swap, fixed=replace(swap.fixed, spread=strike))
        settlement = settlement or rng.choice(["physical", "physical", "collateralized_cash"])
        return cls(style, swap, rng.choice([0, 2, 2, 5, 10]), settlement)

    @property
    def is_one_amount(self):
        return self.settlement != "physical"

    def schedule(self):
        return self.swap.fixed.schedule()

    def exercise_dates(self):
        schedule = self.schedule()
        dates = [schedule.calendar().advance(d, -self.notice, ql.Days) for d in list(schedule)[:-1]]
        if not self.notice:  # QuantLib would move a start that is a holiday past itself.
            dates = list(schedule)[:-1]
        if self.style == "american":
            return [dates[0] - 30, dates[-1] - 45]
        return dates if self.style == "bermudan" else dates[:1]

    def live_dates(self, market):
        if self.style != "american":
            return super().live_dates(market)
        first, last = self.exercise_dates()
        # A window that is open includes today, unless today is its last day.
        first = max(first, market.day.date)
        return [first + days for days in range(last - first + 1) if last > market.day.date]

    def exercise(self):
        dates = self.exercise_dates()
        if self.style == "bermudan":
            return ql.BermudanExercise(dates)
        return (ql.AmericanExercise if len(dates) > 1 else ql.EuropeanExercise)(*dates)

    def build(self, market):
        exercise, settlement = self.exercise(), SETTLEMENTS[self.settlement]
        if not self.swap.nonstandard:
            return ql.Swaption(self.swap.build(market), exercise, *settlement)
        if not AMORTISING_SWAPTIONS:
            pytest.skip("this QuantLib hides a NonstandardSwaption's exercise dates")
        return ql.NonstandardSwaption(self.swap.build(market), exercise, *settlement)

    def coupons(self, market):
        return self.swap.coupons(market)

    def _flows_by_start(self, market):
        """The swap's flows, each with the last day on which an exercise delivers it."""
        pairs = []
        for leg, sign in self.swap.signed_legs(self.swap.twin(market)):
            for flow, paid in zip(leg, flows_of(market, leg, sign), strict=True):
                coupon = ql.as_coupon(flow)  # An exchange goes with the coupon just before it.
                start = pairs[-1][0] if coupon is None else coupon.accrualStartDate().serialNumber()
                pairs.append((start, paid))
        return pairs

    def flows(self, market):
        # Of two days that deliver the same, the later is taken, as a holder would wait.
        dates = self.live_dates(market)[::-1]
        if self.settlement == "par_yield_cash":
            choices = [[Flow(date, self._at_par_yield(market, date))] for date in dates]
            return max([[], *choices], key=total)
        pairs, choices = self._flows_by_start(market), [[]]
        for date in dates:
            day = date.serialNumber()
            delivered = [flow for start, flow in pairs if start >= day]
            choices.append(
                delivered if self.settlement == "physical" else [Flow(date, total(delivered))]
            )
        return max(choices, key=total)

    def _at_par_yield(self, market, date):
        option = ql.Swaption(self.swap.build(market, date), ql.EuropeanExercise(date), *PAR_YIELD)
        volatility = ql.QuoteHandle(ql.SimpleQuote(0.0))
        return price(option, ql.BachelierSwaptionEngine(market.discounting, volatility))

    def unchanged_before(self, market):
        first = super().unchanged_before(market)
        if self.settlement != "physical":
            return first
        day = first.serialNumber()
        payments = [flow.date for start, flow in self._flows_by_start(market) if start >= day]
        return min(payments, default=first)


def _draw_plain_bond(rng, zero_coupon):
    bond = Bond.draw(rng, "fixed")
    leg = replace(bond.leg, amortising=False, payment_lag=0)
    return replace(bond, leg=replace(leg, spread=0.0, ex_coupon=0) if zero_coupon else leg)


def _draw_date_in(rng, leg):
    """A coupon's date, a day in the week before it, or a day in the middle of a period."""
    return rng.choice(list(leg.schedule())[1:-1]) - rng.choice([0, 0, 3, 15])


def _draw_price(rng, leg, date):
    """A price per 100 near the forward price of a bond that yields 3%."""
    years = ACT365.yearFraction(date, leg.dates.end)
    return round(100 * (1 + years * (leg.spread - 0.03 + rng.uniform(-0.008, 0.008))), 2)


def exchange(market, bond, date, clean_price, is_clean=True):
    """What is paid for a bond on a date, the flows that this buys, and those that it does not."""
    amount = (clean_price + is_clean * bond.accruedAmount(date)) / 100 * bond.notional(date)
    bought, kept = [], []
    for flow in bond.cashflows():
        coupon = ql.as_coupon(flow)
        is_ex = coupon is not None and ql.Date() != coupon.exCouponDate() <= date
        (bought if flow.date() > date and not is_ex else kept).append(flow)
    paid = Flow(date, amount * market.discounting.discount(date))
    return paid, flows_of(market, bought), flows_of(market, kept)


@terms
class BondOption(OptionTrade):
    call: bool
    strike: float
    expiry: ql.Date
    bond: Bond
    is_one_amount = True

    @classmethod
    def draw(cls, rng):
        bond = _draw_plain_bond(rng, zero_coupon=rng.random() < 0.25)
        expiry = _draw_date_in(rng, bond.leg)
        return cls(rng.random() < 0.5, _draw_price(rng, bond.leg, expiry), expiry, bond)

    def exercise_dates(self):
        return [self.expiry]

    def build(self, market):
        side = CALL if self.call else PUT
        return jo.BondOption(side, self.strike, self.expiry, self.bond.build(market))

    def coupons(self, market):
        return self.bond.coupons(market)

    def flows(self, market):
        if not self.live_dates(market):
            return []
        paid, bought, _ = exchange(market, self.bond.twin(market), self.expiry, self.strike)
        gain = total(bought) - paid.value
        return [Flow(self.expiry, max(gain if self.call else -gain, 0.0))]


class Right(NamedTuple):
    date: ql.Date
    price: float
    is_put: bool


@terms
class CallableBond(OptionTrade):
    bond: Bond
    rights: tuple
    clean: bool

    @classmethod
    def draw(cls, rng, puts):
        """`puts` is the chance that a right is the holder's."""
        bond = _draw_plain_bond(rng, zero_coupon=rng.random() < 0.2)
        dates = sorted({_draw_date_in(rng, bond.leg) for _ in range(3)})
        rights = [Right(d, _draw_price(rng, bond.leg, d), rng.random() < puts) for d in dates]
        return cls(bond, tuple(rights), rng.random() < 0.7)

    def exercise_dates(self):
        return [right.date for right in self.rights]

    def live_dates(self, market):
        settlement = self.bond.build(market).settlementDate()
        return [date for date in self.exercise_dates() if date > settlement]

    def build(self, market):
        leg, rights = self.bond.leg, ql.CallabilitySchedule()
        quoted = ql.BondPrice.Clean if self.clean else ql.BondPrice.Dirty
        for date, strike, is_put in self.rights:
            kind = ql.Callability.Put if is_put else ql.Callability.Call
            rights.append(ql.Callability(ql.BondPrice(strike, quoted), kind, date))
        coupons = leg.schedule(), [leg.spread], DAY_COUNTS[leg.day_count], ql.Following
        ex_coupon = (ql.Period(leg.ex_coupon, ql.Days), ql.NullCalendar()) if leg.ex_coupon else ()
        return ql.CallableFixedRateBond(
            self.bond.settlement_days, NOTIONAL, *coupons, 100.0, ql.Date(), rights, *ex_coupon
        )

    def coupons(self, market):
        return self.bond.coupons(market)

    def certain_flows(self, market):
        return self.bond.flows(market)

    def flows(self, market):
        twin, flows, live = self.bond.twin(market), self.bond.flows(market), self.live_dates(market)
        for right in reversed(self.rights):
            if right.date in live:
                paid, _, kept = exchange(market, twin, right.date, right.price, self.clean)
                flows = (max if right.is_put else min)(flows, [*kept, paid], key=total)
        return flows

    def questions(self, market):
        return bond_questions(market)

    def answers(self, market):
        twin, value = self.bond.twin(market), total(self.flows(market))
        return answers_with_rights(self.bond.answers(market), twin, value, market.discounting)


def answers_with_rights(answers, twin, value, curve):
    """A plain bond's answers, changed to those of one that its rights give this value."""
    settlement = twin.settlementDate()
    if rights := (value - twin.NPV()) / curve.discount(settlement):
        answers["settlementValue"] += rights
        for name in ("cleanPrice", "dirtyPrice"):
            answers[name] += 100 * rights / twin.notional(settlement)
        clean = ql.BondPrice(answers["cleanPrice"], ql.BondPrice.Clean)
        solved = twin.bondYield(clean, *YIELD_TERMS, settlement, YIELD_ACCURACY)
        answers["bondYield"] = PERCENT * solved
    return answers


@terms
class Fra(Trade):
    """Without `months` it runs for its index's tenor. With them, QuantLib takes a par rate."""

    start: ql.Date
    ibor_tenor: str
    long: bool
    strike: float
    months: int = None
    takes_an_engine = False

    @classmethod
    def draw(cls, rng, par):
        start, months = Dates.draw(rng).start, rng.choice([3, 6])
        own = rng.choice([months, 4]) if par else None
        return cls(start, f"{months}M", rng.random() < 0.5, draw_rate(rng), own)

    def period(self, market):
        index = market.ibor(self.ibor_tenor)
        start = market.currency.swap_calendar.adjust(self.start)
        end = (
            start + ql.Period(self.months, ql.Months) if self.months else index.maturityDate(start)
        )
        return start, end

    def build(self, market):
        start, end = self.period(market)
        dates = [start, end] if self.months else [start]
        side = ql.Position.Long if self.long else ql.Position.Short
        deal = side, self.strike, NOTIONAL, self.curve(market)
        return ql.ForwardRateAgreement(market.ibor(self.ibor_tenor), *dates, *deal)

    def coupons(self, market):
        start, end = self.period(market)
        return [ql.IborCoupon(start, NOTIONAL, start, end, 2, market.ibor(self.ibor_tenor))]

    def flows(self, market):
        # QuantLib raises an error for the NPV of an FRA on a par rate, once that has expired.
        start, _ = self.period(market)
        return [Flow(start, self.build(market).NPV())] if start > market.day.date else []

    def value_after(self, market, engine, date):
        return total(flow for flow in self.flows(market) if flow.date > date)


ANY_COUPON = "fixed", *FLOATING, *LIMITED, "mixed"
STANDARD = *IBOR, *OVERNIGHT
KINDS = {
    **{f"swap-{c}": partial(Swap.draw, coupon=c) for c in ANY_COUPON},
    **{f"standard_swap-{c}": partial(StandardSwap.draw, coupon=c) for c in STANDARD},
    "nonstandard_swap": partial(StandardSwap.draw, coupon="par", nonstandard=True),
    **{f"bond-{c}": partial(Bond.draw, coupon=c) for c in ANY_COUPON},
    **{f"cap-{c}": partial(CapFloor.draw, coupon=c) for c in (*FLOATING, "mixed")},
    **{
        f"{style}-{c}": partial(Swaption.draw, style=style, coupon=c)
        for style, coupons in (
            ("european", STANDARD),
            ("bermudan", (*IBOR, "compounded", "lookback")),
            ("american", ("par", "compounded")),
        )
        for c in coupons
    },
    **{
        f"cash_{style}-{c}": partial(
            Swaption.draw, style=style, coupon=c, settlement="par_yield_cash"
        )
        for style in ("european", "bermudan")
        for c in ("par", "compounded")
    },
    **{
        f"nonstandard_{style}": partial(Swaption.draw, style=style, coupon="par", nonstandard=True)
        for style in ("european", "bermudan", "american")
    },
    "bond_option": BondOption.draw,
    "callable_bond": partial(CallableBond.draw, puts=0.0),
    "puttable_bond": partial(CallableBond.draw, puts=1.0),
    "callable_and_puttable_bond": partial(CallableBond.draw, puts=0.5),
    "fra-indexed": partial(Fra.draw, par=False),
    "fra-par": partial(Fra.draw, par=True),
}
