"""The period over which a coupon's rate is forecast.

`ibor_period` and `overnight_period` also say whether the coupon must be asked for its rate, because
the forwarding curve's growth over that period could not be shown to give it.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ..native.casts import date_of
from ..native.feeds import IndexFeed
from .overnight import OvernightTerms, observation

_ROUNDING = 2e-15  # Rounding moves the growth of one unit of money over a period by less than this.


def index_rate(coupon: ql.FloatingRateCoupon, from_pricer: bool) -> float:
    """The coupon's rate before gearing and spread. Its pricer compounds, and may add convexity."""
    return float(coupon.adjustedFixing() if from_pricer else coupon.indexFixing())


class ForecastPeriod(NamedTuple):
    start: int
    end: int
    span: float


def period_between(index: ql.IborIndex, start: ql.Date, end: ql.Date) -> ForecastPeriod:
    span = index.dayCounter().yearFraction(start, end)
    return ForecastPeriod(start.serialNumber(), end.serialNumber(), span)


def ibor_candidates(
    index: ql.IborIndex, fixing: int, finish: int, lag: int
) -> list[ForecastPeriod]:
    """The period of a par coupon, then that of an indexed coupon if it differs."""
    calendar, days = index.fixingCalendar(), index.fixingDays()
    start = calendar.advance(date_of(fixing), days, ql.Days)
    end = calendar.advance(calendar.advance(date_of(finish), -lag, ql.Days), days, ql.Days)
    par = period_between(index, start, max(end, start + 1))
    indexed = period_between(index, start, index.maturityDate(start))
    return [par] if par == indexed else [par, indexed]


def ibor_period(
    feed: IndexFeed, coupon: ql.FloatingRateCoupon, fixing: int, finish: int
) -> tuple[ForecastPeriod, bool]:
    """Python cannot read the coupon's own period, so its forecast decides between the candidates.

    It may match neither, since a coupon keeps the period that it had before a new holiday.
    """
    candidates = feed.remembered(ibor_candidates, fixing, finish, coupon.fixingDays())
    matches = _matching(feed, coupon, candidates, False)
    if matches is None:
        return candidates[0], len(candidates) > 1
    return (matches or candidates)[0], len(matches) != 1


def overnight_period(
    feed: IndexFeed, coupon: ql.FloatingRateCoupon, terms: OvernightTerms
) -> tuple[ForecastPeriod, bool]:
    index, begin, finish = feed.index, date_of(terms.begin), date_of(terms.finish)
    if terms.plain and index.isValidFixingDate(begin) and index.isValidFixingDate(finish):
        period = period_between(index, begin, finish)
        if _matching(feed, coupon, [period], True):
            return period, False
    start, end, _ = observation(feed, terms)
    period = period_between(index, date_of(start), date_of(end))
    return period._replace(span=_divisor(coupon, terms, period.span)), True


def _divisor(coupon: ql.FloatingRateCoupon, terms: OvernightTerms, span: float) -> float:
    """The time over which the interest is a rate: that of its fixings, or else the coupon's own.

    Releases of QuantLib differ in this where the two are not the same.
    """
    own = float(coupon.accrualPeriod())
    if terms.averaged:
        return own
    if own != span:
        with suppress(RuntimeError):  # Without a forecast, the current releases' rule is assumed.
            overnight = ql.as_overnight_indexed_coupon(coupon)
            interest = np.prod(1 + np.multiply(overnight.indexFixings(), overnight.dt())) - 1
            if abs(interest - own * coupon.adjustedFixing()) < 1e-9 * abs(interest):
                return own
    return span


def _matching(
    feed: IndexFeed, coupon: ql.FloatingRateCoupon, periods: list[ForecastPeriod], overnight: bool
) -> list[ForecastPeriod] | None:
    """The periods whose forward rate is the coupon's, or None if it has no forecast to compare."""
    discount = feed.curve.handle.discount
    try:
        rate = index_rate(coupon, overnight)
        growths = [
            discount(date_of(p.start), True) / discount(date_of(p.end), True) for p in periods
        ]
    except RuntimeError:  # No curve yet, or a coupon in the past.
        return None
    pairs = zip(periods, growths, strict=True)
    return [period for period, growth in pairs if abs(1 + rate * period.span - growth) < _ROUNDING]
