"""The dates of a leg. Quotes and trades are both built on these."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import QuantLib as ql


class Rolling(NamedTuple):
    """How a schedule's dates are made. By default they roll back, so any stub comes first."""

    calendar: ql.Calendar
    convention: int
    rule: int = ql.DateGeneration.Backward
    end_of_month: bool = False

    def schedule(self, start: ql.Date, end: ql.Date, tenor: ql.Period) -> ql.Schedule:
        conventions = self.convention, self.convention, self.rule, self.end_of_month
        return ql.Schedule(start, end, tenor, self.calendar, *conventions)


class Payment(NamedTuple):
    """When a coupon is paid. The `lag` is in business days after the end of its period."""

    calendar: ql.Calendar
    convention: int = ql.Following
    lag: int = 0

    def date(self, end: ql.Date) -> ql.Date:
        return self.calendar.advance(end, self.lag, ql.Days, self.convention)


class Periods(NamedTuple):
    """When a leg's coupons accrue, how their days count, and when they are paid."""

    schedule: ql.Schedule
    day_counter: ql.DayCounter
    payment: Payment

    def fixed(self, notionals: Sequence[float], rates: Sequence[float]) -> list[ql.CashFlow]:
        calendar, convention, lag = self.payment
        terms = self.schedule, self.day_counter, notionals, rates, convention
        return [*ql.FixedRateLeg(*terms, paymentCalendar=calendar, paymentLag=lag)]

    def floating(
        self, notionals: Sequence[float], index: ql.IborIndex, **terms: Any
    ) -> list[ql.CashFlow]:
        """`terms` are those of `ql.OvernightLeg` or `ql.IborLeg`."""
        make, payment = ql.OvernightLeg if is_overnight(index) else ql.IborLeg, self.payment
        terms |= {"paymentCalendar": payment.calendar, "paymentLag": payment.lag}
        return [
            *make(notionals, self.schedule, index, self.day_counter, payment.convention, **terms)
        ]


def is_overnight(index: ql.InterestRateIndex) -> bool:
    return isinstance(index, ql.OvernightIndex)
