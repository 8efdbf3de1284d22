"""The daily fixings behind an overnight coupon."""

from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...core.checks import Floats
from ...core.pricing.payoffs import overnight_profile
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.feeds import IndexFeed, Serials

_HOLIDAY_SLACK = 15  # No calendar is closed for more days than this.


class OvernightTerms(NamedTuple):
    """`begin` and `finish` are the accrual dates. `shifted` is the observation shift."""

    begin: int
    finish: int
    lookback: int = 0
    lockout: int = 0
    shifted: bool = False
    averaged: bool = False

    @property
    def plain(self) -> bool:
        return not any(self[2:])


def overnight_terms(coupon: ql.FloatingRateCoupon, begin: int, finish: int) -> OvernightTerms:
    overnight = ql.as_overnight_indexed_coupon(coupon)
    compounds_spread = getattr(overnight, "compoundSpreadDaily", bool)() and coupon.spread()
    refused = {
        "a daily compounded spread": compounds_spread,
        "a rate period that differs from the accrual period": _is_apart(overnight, begin, finish),
        "rate rounding": _is_rounded(coupon),
    }
    for term in filter(refused.get, refused):
        raise UnsupportedError(f"an option on overnight coupons with {term} is not supported")
    lookback, averaged = (
        overnight.fixingDays(),
        overnight.averagingMethod() != ql.RateAveraging.Compound,
    )
    shifted = overnight.applyObservationShift() and lookback > 0
    return OvernightTerms(begin, finish, lookback, overnight.lockoutDays(), shifted, averaged)


def _is_apart(coupon: ql.OvernightIndexedCoupon, begin: int, finish: int) -> bool:
    if not hasattr(coupon, "rateComputationStartDate"):
        return False
    start, end = coupon.rateComputationStartDate(), coupon.rateComputationEndDate()
    return start.serialNumber() not in (0, begin) or end.serialNumber() not in (0, finish)


def _is_rounded(coupon: ql.FloatingRateCoupon) -> bool:
    try:
        exact = coupon.rate() * coupon.accrualPeriod() * coupon.nominal()
    except RuntimeError:  # Pricing reports the missing curve or fixing, if it needs this coupon.
        return False
    return bool(abs(coupon.amount() - exact) > 1e-14 * abs(coupon.nominal()))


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
    """The fixings of a coupon that are still uncertain.

    Attributes:
        start: The first of them.
        end: That date plus the days for which they all count.
        profile: As in `Options`.
    """

    start: int
    end: int
    profile: Floats


def observation(feed: IndexFeed, terms: OvernightTerms, today: int = 0) -> Observation:
    """Describe the coupon's fixings after today, of which there must be at least one."""
    under_way = today > terms.begin - 2 * terms.lookback - _HOLIDAY_SLACK
    return feed.remembered(_observation, terms, today if under_way else 0)


def _observation(index: ql.IborIndex, terms: OvernightTerms, today: int) -> Observation:
    begin, finish, lookback, lockout, shifted, averaged = terms
    days = business_days(
        index.fixingCalendar(), begin - 2 * lookback - _HOLIDAY_SLACK, finish + _HOLIDAY_SLACK
    )
    first, last = np.searchsorted(days, begin, side="right") - 1, np.searchsorted(days, finish)
    observed = days[first - lookback : last - lookback + 1]
    weights = np.diff(observed if shifted else [begin, *days[first + 1 : last], finish])
    fixings = np.minimum(observed[:-1], observed[-2 - lockout])
    fixings, weights = fixings[fixings > today], weights[fixings > today].astype(float)
    profile = overnight_profile((fixings - fixings[0]).astype(float), weights, averaged)
    return Observation(int(fixings[0]), int(fixings[0] + weights.sum()), profile)
