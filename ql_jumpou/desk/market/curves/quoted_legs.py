"""The legs of the instruments that build a curve, as arrays of dates.

QuantLib's wheel has helpers for only some of these instruments, and none can be added from Python.
"""

from collections.abc import Callable, Sequence
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ....adapters.native.unannounced import LONGEST_CLOSURE
from ....core.checks import Floats
from ..legs import Periods, Rolling, is_overnight
from .shapes import Days, Discounts

Published = Callable[[ql.Date], float | None]
"""An index's fixing on a date up to today. Only today's may be missing, and is then None."""


class Resets(Enum):
    """How a period's rate comes from its index's."""

    SINGLE = "one IBOR rate, or daily rates that compound"
    COMPOUNDED = "several rates that compound"
    AVERAGED = "the average of several rates"
    TAKADA = "a logarithm in place of the average of daily rates, as ORE has in a swap"


def days_after(today: ql.Date, dates: Sequence[ql.Date]) -> Days:
    """A date that has passed stands for today. Whatever happened until then is in the fixings."""
    serials = np.fromiter(map(ql.Date.serialNumber, dates), np.int64)
    return np.asarray((serials - today.serialNumber()).clip(0))


class _Reset(NamedTuple):
    """It earns `scale` times (`growth` times the curve's growth over its dates, less 1)."""

    start: ql.Date
    end: ql.Date
    growth: float = 1.0
    scale: float = 1.0


class Interest:
    """What a unit earns at an index's rates in each of some periods.

    Attributes:
        last: The last day that it needs on the index's curve.
    """

    def __init__(
        self,
        today: ql.Date,
        dates: Sequence[ql.Date],
        index: ql.IborIndex,
        published: Published,
        resets: Resets = Resets.SINGLE,
    ) -> None:
        self.index, self.resets, self._today, self._fixing = index, resets, today, published
        self._calendar, self._counter = index.fixingCalendar(), index.dayCounter()
        if is_overnight(index):
            groups = [self._daily(*period) for period in pairwise(dates)]
        elif resets == Resets.SINGLE:
            groups = self._par(dates)
        else:
            groups = [self._divided(*period) for period in pairwise(dates)]
        self._firsts = np.cumsum([0, *map(len, groups)])[:-1]
        starts, ends, growths, scales = zip(*(x for group in groups for x in group), strict=True)
        self._starts, self._ends = days_after(today, starts), days_after(today, ends)
        self._growths, self._scales = np.array(growths), np.array(scales)
        self.last = int(self._ends.max())

    def _daily(self, start: ql.Date, end: ql.Date) -> list[_Reset]:
        """Unless they are averaged, the rates that are still to come make a single growth."""
        resets, growth, day = [], 1.0, start
        while day < end and (day - self._today < LONGEST_CLOSURE or self.resets == Resets.AVERAGED):
            opened = self._calendar.adjust(day, ql.Preceding)
            following = self._calendar.advance(day, 1, ql.Days)
            reset = self._reset(day, min(following, end), opened, following, opened)
            if self.resets == Resets.AVERAGED:
                resets.append(reset)
            elif reset.start < reset.end:
                break
            else:
                growth *= np.exp(reset.growth - 1) if self.resets == Resets.TAKADA else reset.growth
            day = min(following, end)
        return resets or [_Reset(day, end, growth)]

    def _par(self, dates: Sequence[ql.Date]) -> list[list[_Reset]]:
        """As in QuantLib, each forecast runs until the next coupon's would begin."""
        index, lag = self.index, self.index.fixingDays()
        firsts = [self._calendar.advance(index.fixingDate(date), lag, ql.Days) for date in dates]
        pairs = zip(pairwise(dates), pairwise(firsts), strict=True)
        return [[self._reset(*own, a, b if a < b else a + 1, own[0])] for own, (a, b) in pairs]

    def _divided(self, start: ql.Date, end: ql.Date) -> list[_Reset]:
        index, resets = self.index, []
        rolling = Rolling(self._calendar, index.businessDayConvention())
        for own in pairwise(rolling.schedule(start, end, index.tenor()).dates()):
            first = index.valueDate(index.fixingDate(own[0]))
            resets.append(self._reset(*own, first, index.maturityDate(first), own[0]))
        return resets

    def _reset(
        self, start: ql.Date, end: ql.Date, first: ql.Date, last: ql.Date, fixed_for: ql.Date
    ) -> _Reset:
        """It accrues from `start` to `end`, at the rate for the days from `first` to `last`."""
        accrual, fixing = self._counter.yearFraction(start, end), self.index.fixingDate(fixed_for)
        if fixing <= self._today and (rate := self._fixing(fixing)) is not None:
            return _Reset(last, last, 1 + rate * accrual)
        return _Reset(first, last, 1.0, accrual / self._counter.yearFraction(first, last))

    def __call__(self, forwarding: Discounts) -> Floats:
        growths = self._growths * forwarding(self._starts) / forwarding(self._ends)
        if self.resets == Resets.TAKADA:
            return np.asarray(np.log(growths))
        earned = self._scales * (growths - 1)
        if self.resets == Resets.AVERAGED:
            return np.asarray(np.add.reduceat(earned, self._firsts, axis=-1))
        if self.resets == Resets.COMPOUNDED:
            return np.asarray(np.multiply.reduceat(1 + earned, self._firsts, axis=-1) - 1)
        return np.asarray(earned)


class Coupons:
    """The periods of a leg on a unit of notional.

    Attributes:
        edges: The start of each period, and the end of the last.
        last: The last day whose discount factor the leg needs.
    """

    def __init__(self, today: ql.Date, periods: Periods) -> None:
        self.periods, self.dates = periods, periods.schedule.dates()
        self.edges = days_after(today, self.dates)
        self.payments = days_after(today, [*map(periods.payment.date, self.dates[1:])])
        self.accruals = np.array(
            [periods.day_counter.yearFraction(*x) for x in pairwise(self.dates)]
        )
        self.last = int(max(self.edges[-1], self.payments[-1]))

    def annuity(self, discounting: Discounts) -> Floats:
        return np.asarray(discounting(self.payments) @ self.accruals)
