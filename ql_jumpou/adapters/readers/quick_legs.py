"""A plain swap's coupons, worked out from its two schedules, which is far quicker than asking each.

QuantLib's value of the real coupons must confirm the result. Where it does not, or anything about
the swap is unusual, the caller reads the coupons one by one.
"""

import math
import struct
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...core.checks import Numbers
from ..native.casts import date_of
from ..native.coupon_pricers import PricerFeed, plain_pricers, pricers_are_quantlibs
from ..native.feeds import CurveFeed, IndexFeed, index_feed
from ..native.pointers import cpp_class
from ..native.schedules import serials
from ..native.unannounced import TERMS_CHANGE
from ..native.wrapping import original
from .floating_leg import COUPON, FIXED_COUPON, FloatingLeg, KnownLeg
from .periods import ibor_candidates
from .trades import Rows

_ROUNDING = 2e-14  # Rounding moves the value of both legs by less than this share of the notional.
_VISIBLE_RATE = 1e-5  # Below this rate, a value cannot tell one date from the next.
_ROW_DATES = struct.Struct("6i")
_serial, _leg_value = ql.Date.serialNumber, original(ql.Swap, "legNPV")


class _Period(NamedTuple):
    """One coupon on a unit of notional.

    Attributes:
        size: Its accrual period.
        start: With `end` and `span`, the period over which a floating coupon's rate is forecast.
        dates: The dates of a floating coupon's two `Rows`, as bytes, which are quick to join.
    """

    accrual_start: int
    payment: int
    size: float
    fixing: int = 0
    start: int = 0
    end: int = 0
    span: float = 0.0
    dates: bytes = b""


_Accrual = tuple[int, int]
_Leg = tuple[tuple[_Period, ...], float, float]
"""A leg's periods, and the values on the forwarding curve of a rate of 1 and of the index's."""


class _Periods:
    """The periods that all the legs with one index and the same conventions share.

    It must not keep a leg's day counter, whose proxy points into the swap and dies with it.
    """

    def __init__(self, feed: IndexFeed, floating: bool, rule: int) -> None:
        self._index, self._curve = feed.index, feed.curve
        self._floating, self._rule = floating, rule
        self._calendar, self._index_counter = feed.index.fixingCalendar(), feed.index.dayCounter()
        self._periods: dict[_Accrual, _Period] = {}
        self._valued: dict[_Accrual, tuple[_Period, float, float]] = {}
        self._version = -1

    def of(self, schedule: ql.Schedule, counter: ql.DayCounter) -> _Leg:
        if self._version != self._curve.watch.signal.version:
            self._valued, self._version = {}, self._curve.watch.signal.version
        known, periods, annuity, forecasts = self._valued.get, [], 0.0, 0.0
        for accrual in pairwise(serials(schedule)):
            period, unit_value, forecast = known(accrual) or self._value(accrual, counter)
            periods.append(period)
            annuity += unit_value
            forecasts += forecast
        return tuple(periods), annuity, forecasts

    def _value(self, accrual: _Accrual, counter: ql.DayCounter) -> tuple[_Period, float, float]:
        if (period := self._periods.get(accrual)) is None:
            period = self._periods[accrual] = self._period(*accrual, counter)
        discount, rate = self._curve.discount, 0.0
        if self._floating:
            rate = (discount(period.start) / discount(period.end) - 1) / period.span
            rate = rate if abs(rate) >= _VISIBLE_RATE else math.nan
        annuity = period.size * discount(period.payment)
        return self._valued.setdefault(accrual, (period, annuity, rate * annuity))

    def _period(self, begin: int, finish: int, counter: ql.DayCounter) -> _Period:
        index, first, last = self._index, date_of(begin), date_of(finish)
        size, ends_open = counter.yearFraction(first, last), self._calendar.isBusinessDay(last)
        payment = finish if ends_open else _serial(self._calendar.adjust(last, self._rule))
        if not self._floating:
            return _Period(begin, payment, size)
        fixing = _serial(index.fixingDate(first))
        # Between two business days, a par coupon is forecast over its own accrual period.
        if ends_open and self._calendar.isBusinessDay(first):
            start, end, span = begin, finish, self._index_counter.yearFraction(first, last)
        else:
            start, end, span = ibor_candidates(index, fixing, finish, index.fixingDays())[0]
        dates = _ROW_DATES.pack(payment, start, end, payment, end, end)
        return _Period(begin, payment, size, fixing, start, end, span, dates)


class PlainSwap(NamedTuple):
    """The coupons of a `ql.VanillaSwap`.

    Attributes:
        pricers: While they are held, giving a coupon another pricer is announced.
        version: That of `TERMS_CHANGE`. After any later one, the periods may be out of date.
    """

    feed: IndexFeed
    floating: tuple[_Period, ...]
    fixed: tuple[_Period, ...]
    nominal: float
    rate: float
    spread: float
    first_fixing: int
    pricers: tuple[PricerFeed, ...]
    version: int

    def floating_leg(self, swap: "ql.FixedVsFloatingSwap") -> FloatingLeg:
        if TERMS_CHANGE.version:  # A value cannot show whether a new holiday moved a fixing date.
            return FloatingLeg(swap.floatingLeg(), swap)
        records = [
            (begin, fixing, start, end, payment, span, self.nominal * size, 1.0, self.spread, False)
            for begin, payment, size, fixing, start, end, span, _ in self.floating
        ]
        coupons = np.array(records, COUPON)
        return FloatingLeg((), swap, KnownLeg(self.feed, coupons, abs(self.nominal), self.pricers))

    def fixed_coupons(self) -> Numbers:
        sizes = ((p.accrual_start, p.payment, self.nominal * p.size) for p in self.fixed)
        return np.array([(*dates, self.rate * size, size) for *dates, size in sizes], FIXED_COUPON)

    def whole_rows(self, side: float, expiry: int, today: int) -> Rows | None:
        """The rows that exercise delivers, in merging order, if that is simply the whole swap.

        Each floating coupon is a growing flow and then a fixed one, to which any fixed coupon of
        that day is added.
        """
        start = min(self.floating[0].accrual_start, self.fixed[0].accrual_start)
        untouched = today < self.first_fixing and self.version == TERMS_CHANGE.version
        if not (untouched and today < expiry <= start):
            return None
        due = {period.payment: self.rate * period.size for period in self.fixed}
        if len(due) < len(self.fixed):
            return None
        spread = self.spread
        amounts: list[float] = []
        for _, payment, size, _, _, _, span, _ in self.floating:
            unit = size / span
            amounts += unit, size * spread - unit - due.pop(payment, 0.0)
        if due:
            return None
        dates = np.frombuffer(b"".join([period.dates for period in self.floating]), np.int32)
        return Rows(dates.reshape(-1, 3).T.copy(), np.array(amounts, float) * (side * self.nominal))


@cache
def _vanilla_class() -> int:
    dates = ql.MakeSchedule(ql.Date(2, 1, 2020), ql.Date(2, 7, 2020), ql.Period("6M"))
    legs = dates, 0.0, ql.Actual360(), dates, ql.Euribor6M(), 0.0, ql.Actual360()
    return cpp_class(ql.VanillaSwap(ql.Swap.Payer, 1.0, *legs))


def _tables(index: ql.IborIndex) -> dict[tuple[bool, str, int], _Periods]:
    return {}


def _leg(
    feed: IndexFeed, floating: bool, schedule: ql.Schedule, counter: ql.DayCounter, rule: int
) -> _Leg:
    tables, key = feed.remembered(_tables), (floating, counter.name(), rule)
    table = tables.get(key) or tables.setdefault(key, _Periods(feed, floating, rule))
    return table.of(schedule, counter)


def read_vanilla(swap: "ql.FixedVsFloatingSwap") -> PlainSwap | None:
    if cpp_class(swap) != _vanilla_class():
        return None
    nominal, rate, spread = swap.nominal(), swap.fixedRate(), swap.spread()
    flows = swap.floatingLeg()
    first = ql.as_floating_rate_coupon(flows[0])
    if abs(rate) < _VISIBLE_RATE or (pricers := plain_pricers(first, flows)) is None:
        return None
    feed, rule = index_feed(swap.iborIndex(), True), swap.paymentConvention()
    try:
        floating, margin_annuity, forecasts = _leg(
            feed, True, swap.floatingSchedule(), swap.floatingDayCount(), rule
        )
        fixed, annuity, _ = _leg(feed, False, swap.fixedSchedule(), swap.fixedDayCount(), rule)
        value = nominal * (forecasts + spread * margin_annuity + rate * annuity)
        if not _confirms(swap, flows, feed.curve, value, _ROUNDING * abs(nominal)):
            return None
    except RuntimeError:  # There is no curve yet, or a coupon lies outside it.
        return None
    terms = nominal, rate, spread, _serial(first.fixingDate()), pricers, TERMS_CHANGE.version
    return PlainSwap(feed, floating, fixed, *terms)


def _confirms(
    swap: ql.Swap, floating: tuple[ql.CashFlow, ...], curve: CurveFeed, value: float, error: float
) -> bool:
    """Whether the two legs add up to this value when they are discounted on the curve.

    `MakeVanillaSwap` leaves a swap with an engine on that curve, which answers in half the time.
    """
    if pricers_are_quantlibs():  # Otherwise a frozen swap might hold an earlier pricer's value.
        with suppress(RuntimeError):  # It has no engine.
            if abs(swap.type() * (_leg_value(swap, 1) - _leg_value(swap, 0)) - value) < error:
                return True
    legs = ql.CashFlows.npv(floating + swap.fixedLeg(), curve.handle, False)
    return bool(abs(legs - value) < error)
