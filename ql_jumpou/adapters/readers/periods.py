"""The period over which a coupon's rate is forecast.

`ibor_period` and `overnight_period` also say whether the coupon must be asked for its rate, because
the forwarding curve's growth over that period could not be shown to give it.
"""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import QuantLib as ql

from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.feeds import IndexFeed
from ..native.unannounced import TERMS_CHANGE


def index_rate(coupon: ql.FloatingRateCoupon, from_pricer: bool) -> float:
    """The coupon's rate before gearing and spread. Its pricer compounds, and may add convexity."""
    return float(coupon.adjustedFixing() if from_pricer else coupon.indexFixing())


class ForecastPeriod(NamedTuple):
    start: int
    end: int
    span: float


_Candidates = dict[tuple[int, int, int], list[ForecastPeriod]]


def _period(index: ql.IborIndex, start: ql.Date, end: ql.Date) -> ForecastPeriod:
    return ForecastPeriod(
        start.serialNumber(), end.serialNumber(), index.dayCounter().yearFraction(start, end)
    )


@lru_cache(maxsize=1)
def _known_candidates(terms_version: int) -> WeakKeyDictionary[IndexFeed, _Candidates]:
    """Periods already worked out, by index. A change to any calendar starts a new table."""
    return WeakKeyDictionary()


def _ibor_candidates(
    index: ql.IborIndex, fixing: int, finish: int, lag: int
) -> list[ForecastPeriod]:
    """The period of a par coupon, then that of an indexed coupon if it differs."""
    calendar, days = index.fixingCalendar(), index.fixingDays()
    start = calendar.advance(date_of(fixing), days, ql.Days)
    end = calendar.advance(calendar.advance(date_of(finish), -lag, ql.Days), days, ql.Days)
    par = _period(index, start, max(end, start + 1))
    indexed = _period(index, start, index.maturityDate(start))
    return [par] if par == indexed else [par, indexed]


def ibor_period(
    feed: IndexFeed, coupon: ql.FloatingRateCoupon, fixing: int, finish: int
) -> tuple[ForecastPeriod, bool]:
    """Python cannot read the coupon's own period, so its forecast decides between the candidates.

    It may match neither, since a coupon keeps the period that it had before a new holiday.
    """
    key = fixing, finish, coupon.fixingDays()
    known = _known_candidates(TERMS_CHANGE.version).setdefault(feed, {})
    candidates = known.get(key) or known.setdefault(key, _ibor_candidates(feed.index, *key))
    matches = _matching(feed, coupon, candidates, False)
    if matches is None:
        return candidates[0], len(candidates) > 1
    return (matches or candidates)[0], len(matches) != 1


def overnight_period(
    feed: IndexFeed, coupon: ql.FloatingRateCoupon, begin: int, finish: int
) -> tuple[ForecastPeriod, bool]:
    overnight, index = ql.as_overnight_indexed_coupon(coupon), feed.index
    refused = {
        "arithmetic averaging": overnight.averagingMethod() != ql.RateAveraging.Compound,
        "a lookback": overnight.fixingDays() > 0,
        "a lockout": overnight.lockoutDays() > 0,
        "a daily compounded spread": getattr(overnight, "compoundSpreadDaily", bool)()
        and coupon.spread(),
        "a rate period apart from the accrual period": _is_shifted(overnight, begin, finish),
        "rate rounding": _is_rounded(coupon),
    }
    for term in filter(refused.get, refused):
        raise UnsupportedError(f"an option on overnight coupons with {term} is not supported")
    period = _period(index, date_of(begin), date_of(finish))
    regular = all(index.isValidFixingDate(date_of(date)) for date in (begin, finish))
    return period, not (regular and _matching(feed, coupon, [period], True))


def _is_shifted(coupon: ql.OvernightIndexedCoupon, begin: int, finish: int) -> bool:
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
    return [p for p, g in zip(periods, growths, strict=True) if abs(1 + rate * p.span - g) < 2e-15]
