"""The fixings behind an overnight coupon, or behind one with several resets."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from ...core.checks import Floats
from ...core.pricing.flows import overnight_profile
from ..native.casts import date_of
from ..native.feeds import IndexFeed, Serials
from ..native.unannounced import LONGEST_CLOSURE

_ANY_MONDAY = ql.Date(13, 1, 2020)


class OvernightTerms(NamedTuple):
    """The rate runs from `begin` to `finish`. `shifted` is the observation shift."""

    begin: int
    finish: int
    lookback: int = 0
    lockout: int = 0
    shifted: bool = False
    averaged: bool = False

    @property
    def plain(self) -> bool:
        return not any(self[2:])


class Resets(NamedTuple):
    """Term rates that compound. Each has its fixing date, and lies between two of the `dates`.

    Attributes:
        chain: It gives the coupon's rate as a `Derived` one, which is set reset by reset.
    """

    fixings: tuple[int, ...]
    dates: tuple[int, ...]
    chain: Callable[[], Any]

    def after(self, date: int) -> "Observation":
        """No option is written on such a coupon, so the profile only says if any is left."""
        left = bisect_right(self.fixings, date)
        days = self.dates[left] - self.dates[left - 1] if date in self.fixings else 0
        profile = np.zeros(0) if left < len(self.fixings) else None
        return Observation(self.dates[left], self.dates[-1], profile, days)


def business_days(calendar: ql.Calendar, first: int, last: int) -> Serials:
    """The business days between two dates.

    Listing the holidays takes far fewer calls to QuantLib than asking about each day.
    """
    days = np.arange(first, last + 1, dtype=np.int32)
    weekend = np.array([calendar.isWeekend(weekday or 7) for weekday in range(7)])
    is_open = ~weekend[days % 7]
    is_open[
        [d.serialNumber() - first for d in calendar.holidayList(date_of(first), date_of(last))]
    ] = False
    return np.asarray(days[is_open])


class Observation(NamedTuple):
    """The fixings of a coupon that come after some date.

    Attributes:
        start: The first of them.
        end: That date plus the days for which they all count.
        profile: As in `Options`. It is None if there is no such fixing.
        days_then: The days for which a fixing on that date itself counts.
        step: The mean number of days for which a fixing counts, over those days.
    """

    start: int
    end: int
    profile: Floats | None
    days_then: int
    step: float = 0.0


def daily_fixings(feed: IndexFeed, terms: OvernightTerms) -> tuple[Serials, Serials]:
    """The fixing for each business day of the period, and the days for which it counts."""
    begin, finish, lookback, lockout, shifted, _ = terms
    span = begin - 2 * lookback - LONGEST_CLOSURE, finish + LONGEST_CLOSURE
    days = business_days(feed.index.fixingCalendar(), *span)
    first, last = np.searchsorted(days, begin, side="right") - 1, np.searchsorted(days, finish)
    observed = days[first - lookback : last - lookback + 1]
    weights = np.diff(observed if shifted else [begin, *days[first + 1 : last], finish])
    return np.minimum(observed[:-1], observed[-2 - lockout]), weights


def one_day(feed: IndexFeed) -> float:
    """The year fraction of a day, on the index's day count."""
    return float(feed.index.dayCounter().yearFraction(_ANY_MONDAY, _ANY_MONDAY + 1))


def daily_accruals(feed: IndexFeed, terms: OvernightTerms) -> tuple[Serials, Floats]:
    """What `daily_fixings` gives, with year fractions in place of days."""
    fixings, days = daily_fixings(feed, terms)
    return fixings, one_day(feed) * days.astype(float)


def observation(feed: IndexFeed, terms: OvernightTerms, after: int = 0) -> Observation:
    fixings, weights = daily_fixings(feed, terms)
    later, days_then = fixings > after, int(weights[fixings == after].sum())
    if not later.any():
        return Observation(after + days_then, after + days_then, None, days_then)
    fixings, days = fixings[later], weights[later].astype(float)
    profile = overnight_profile((fixings - fixings[0]).astype(float), days)
    first, step = int(fixings[0]), float(days @ days / days.sum())
    return Observation(first, first + int(days.sum()), profile, days_then, step)
