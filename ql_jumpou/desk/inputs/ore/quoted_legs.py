"""The legs of the instruments that build a curve, as arrays of dates.

QuantLib's wheel has helpers for only some of ORE's instruments, and none can be added from Python.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ....core.checks import Floats
from .indexes import is_overnight
from .quotes import Quotes
from .shapes import Days, Shape


class Rolling(NamedTuple):
    """How a leg's dates are made, and when its coupons are paid."""

    calendar: ql.Calendar
    tenor: ql.Period
    convention: int
    payment_convention: int
    end_of_month: bool = False
    rule: int = ql.DateGeneration.Backward
    payment_lag: int = 0
    payment_calendar: "ql.Calendar | None" = None

    def dates(self, start: ql.Date, end: ql.Date) -> list[ql.Date]:
        rules = self.convention, self.convention, self.rule, self.end_of_month
        return [*ql.Schedule(start, end, self.tenor, self.calendar, *rules).dates()]

    def paid(self, end: ql.Date) -> ql.Date:
        calendar = self.payment_calendar or self.calendar
        return calendar.advance(end, self.payment_lag, ql.Days, self.payment_convention)


def _days(today: ql.Date, dates: Sequence[ql.Date]) -> Days:
    """A date that has passed stands for today. Whatever happened until then is in the fixings."""
    return np.array([max(date - today, 0) for date in dates], np.int64)


class Coupons:
    """The periods of a leg on a unit of notional.

    Attributes:
        edges: The start of each period, and the end of the last.
        last: The last day whose discount factor the leg needs.
    """

    def __init__(
        self, today: ql.Date, start: ql.Date, end: ql.Date, rolling: Rolling, counter: ql.DayCounter
    ) -> None:
        self.dates = rolling.dates(start, end)
        self.edges = _days(today, self.dates)
        self.payments = _days(today, [*map(rolling.paid, self.dates[1:])])
        self.accruals = np.array([counter.yearFraction(*pair) for pair in pairwise(self.dates)])
        self.last = int(max(self.edges[-1], self.payments[-1]))

    def annuity(self, discounting: Shape) -> float:
        return float(self.accruals @ discounting(self.payments))


class _Reset(NamedTuple):
    """It earns `scale` times (`growth` times the curve's growth over its dates, less 1)."""

    start: ql.Date
    end: ql.Date
    growth: float = 1.0
    scale: float = 1.0


class Interest:
    """What a unit earns at an index's rates in each of some periods.

    A period has several resets if it is `divided` by the index's tenor.
    """

    def __init__(
        self,
        today: ql.Date,
        dates: Sequence[ql.Date],
        name: str,
        index: ql.IborIndex,
        quotes: Quotes,
        averaged: bool = False,
        divided: bool = False,
    ) -> None:
        self._today, self._name, self._index, self._quotes = today, name, index, quotes
        self._calendar, self._counter = index.fixingCalendar(), index.dayCounter()
        self._averaged, self._overnight = averaged, is_overnight(index)
        resets_of = self._daily if self._overnight else self._divided if divided else self._par
        groups = [resets_of(start, end) for start, end in pairwise(dates)]
        self._firsts = np.cumsum([0, *map(len, groups)])[:-1]
        starts, ends, growths, scales = zip(*(x for group in groups for x in group), strict=True)
        self._starts, self._ends = _days(today, starts), _days(today, ends)
        self._growths, self._scales = np.array(growths), np.array(scales)
        self.last = int(self._ends.max())

    def _daily(self, start: ql.Date, end: ql.Date) -> list[_Reset]:
        growth, total, day = 1.0, 0.0, start
        while day < end:
            fixing_date = self._index.fixingDate(self._calendar.adjust(day, ql.Preceding))
            if (rate := self._published(fixing_date)) is None:
                break
            following = min(self._calendar.advance(day, 1, ql.Days), end)
            earned = rate * self._counter.yearFraction(day, following)
            growth, total, day = growth * (1 + earned), total + earned, following
        return [_Reset(day, end, float(np.exp(total)) if self._averaged else growth)]

    def _par(self, start: ql.Date, end: ql.Date) -> list[_Reset]:
        """As in QuantLib, the forecast runs until the next coupon's would begin."""
        index, lag = self._index, self._index.fixingDays()
        first, last = (
            self._calendar.advance(index.fixingDate(x), lag, ql.Days) for x in (start, end)
        )
        return [self._reset(start, end, first, max(last, first + 1))]

    def _divided(self, start: ql.Date, end: ql.Date) -> list[_Reset]:
        index, convention = self._index, self._index.businessDayConvention()
        dates = Rolling(self._calendar, index.tenor(), convention, convention).dates(start, end)
        firsts = (index.valueDate(index.fixingDate(date)) for date in dates)
        pairs = zip(pairwise(dates), firsts, strict=False)
        return [self._reset(*pair, first, index.maturityDate(first)) for pair, first in pairs]

    def _reset(self, start: ql.Date, end: ql.Date, first: ql.Date, last: ql.Date) -> _Reset:
        accrual = self._counter.yearFraction(start, end)
        if (rate := self._published(self._index.fixingDate(start))) is not None:
            return _Reset(last, last, 1 + rate * accrual)
        return _Reset(first, last, 1.0, accrual / self._counter.yearFraction(first, last))

    def _published(self, date: ql.Date) -> float | None:
        return None if date > self._today else self._quotes.fixing(self._name, date)

    def __call__(self, forwarding: Shape) -> Floats:
        growths = self._growths * forwarding(self._starts) / forwarding(self._ends)
        if self._overnight and self._averaged:
            return np.asarray(np.log(growths))  # ORE too sums daily rates as Takada does.
        earned = self._scales * (growths - 1)
        if self._averaged:
            return np.asarray(np.add.reduceat(earned, self._firsts))
        return np.asarray(np.multiply.reduceat(1 + earned, self._firsts) - 1)


class Floating(NamedTuple):
    coupons: Coupons
    interest: Interest

    def value(self, forwarding: Shape, discounting: Shape) -> float:
        return float(self.interest(forwarding) @ discounting(self.coupons.payments))

    def last(self, own_index: bool) -> int:
        """The last day that it needs on the curve that is being built."""
        return max(self.coupons.last, self.interest.last if own_index else 0)
