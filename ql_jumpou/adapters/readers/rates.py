"""The rate of an IBOR or an overnight coupon: the period over which its index's curve gives it.

Python cannot read that period, so it is worked out as QuantLib does. The coupon's own forecast
checks the result where it can. If it disagrees, the coupon is asked for its rate each time.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ..contracts.contract import PeriodRate
from ..contracts.ledger import business_days_late
from ..contracts.overnight import (
    OvernightTerms,
    business_days,
    daily_accruals,
    observation,
    one_day,
)
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.coupon_pricers import Adjustment, PricerTerms, averages
from ..native.curve_quotes import ON_ITS_OWN_DATE, WEEK, quoted_as
from ..native.feeds import IndexFeed, Serials, today_serial
from ..native.unannounced import HISTORY, LONGEST_CLOSURE

ROUNDING = 2e-15
"""Rounding moves the growth of one unit of money over a period by less than this."""
VISIBLE_RATE = 1e-5
"""Below this rate, a value cannot tell one date from the next."""
_DIGITS = 10  # A rate that is rounded to more decimals than this is as good as exact.


class Forecast(NamedTuple):
    """A period over which a rate may be forecast."""

    start: int
    end: int
    span: float

    def rate(self, feed: IndexFeed) -> float:
        discount = feed.curve.handle.discount
        return float((discount(date_of(self.start)) / discount(date_of(self.end)) - 1) / self.span)

    def gives(self, rate: float, feed: IndexFeed) -> bool:
        own = if_available(partial(self.rate, feed))  # The curve may end before this period does.
        return own is not None and abs(own - rate) * self.span < ROUNDING


def between(index: ql.IborIndex, start: ql.Date, end: ql.Date) -> Forecast:
    span = index.dayCounter().yearFraction(start, end)
    return Forecast(start.serialNumber(), end.serialNumber(), span)


def indexed_period(index: ql.IborIndex, fixing: int) -> Forecast:
    start = index.fixingCalendar().advance(date_of(fixing), index.fixingDays(), ql.Days)
    return between(index, start, index.maturityDate(start))


def par_period(feed: IndexFeed, fixing: int, finish: int, lag: int) -> Forecast:
    """That of a par coupon, which accrues until `finish` and fixes `lag` days ahead."""
    advance = feed.open_days().advance
    start = advance(fixing, feed.fixing_days)
    end = max(advance(advance(finish, -lag), feed.fixing_days), start + 1)
    return Forecast(start, end, feed.day_counter.yearFraction(date_of(start), date_of(end)))


def paid_on(rate: PeriodRate, payment: int) -> PeriodRate:
    """The rate with its own date. A payment within a week of its end counts as on that date."""
    near = (
        abs(payment - rate.end) <= WEEK or abs(business_days_late(rate, payment)) <= ON_ITS_OWN_DATE
    )
    return rate._replace(payment=payment if near else rate.end)


def asked_rate(coupon: ql.FloatingRateCoupon, adjustment: Adjustment | None = None) -> float:
    """The rate before gearing and spread, as the coupon's amount has it."""
    if adjustment:
        adjustment.listen()
    size = coupon.nominal() * coupon.accrualPeriod()
    paid = coupon.amount() / size if size else coupon.rate()
    return float((paid - coupon.spread()) / coupon.gearing())


def if_available(forecast: Callable[[], float]) -> float | None:
    try:
        return forecast()
    except RuntimeError:  # There is no curve yet, or no pricer, or no past fixing.
        return None


def ibor_rate(
    coupon: ql.FloatingRateCoupon,
    index: ql.IborIndex,
    feed: IndexFeed,
    pricer: PricerTerms,
    today: int,
) -> tuple[PeriodRate, bool]:
    """The rate of a coupon that fixes in advance, and whether its period is only a guess."""
    fixing, finish = coupon.fixingDate().serialNumber(), coupon.accrualEndDate().serialNumber()
    periods = []
    if not pricer.indexed:
        periods.append(par_period(feed, fixing, finish, coupon.fixingDays()))
    if pricer.indexed is not False:
        periods = [*dict.fromkeys([*periods, indexed_period(index, fixing)])]
    future = fixing > today
    matches, checked = periods, False
    if future and (forecast := if_available(coupon.indexFixing)) is not None:
        matches, checked = [period for period in periods if period.gives(forecast, feed)], True
    period = (matches or periods)[0]
    # A coupon keeps the period that it had before a new holiday, which a flat curve cannot show.
    doubtful = len(matches) != 1 or HISTORY.has_moved_near(period.start, period.end)
    rate = PeriodRate(feed, fixing, *period, period.end)
    if (payment := coupon.date().serialNumber()) != period.end:
        rate = paid_on(rate, payment)
    if rate.has_convexity(payment):  # The model supplies that, so a pricer's own does not count.
        rate = rate._replace(
            source=coupon.indexFixing if doubtful and _has_a_pricer(coupon) else None
        )
    elif pricer.adjustment or (doubtful and _has_a_pricer(coupon)):
        rate = rate._replace(source=partial(asked_rate, coupon, pricer.adjustment))
    guessed = future and pricer.indexed is None and (len(matches) > 1 or not checked)
    return rate, guessed


def _has_a_pricer(coupon: ql.FloatingRateCoupon) -> bool:
    try:
        coupon.indexFixing()
    except RuntimeError as error:
        return "pricer not set" not in str(error)
    return True


def rate_in_arrears(
    coupon: ql.FloatingRateCoupon, index: ql.IborIndex, feed: IndexFeed
) -> PeriodRate:
    """The model supplies its convexity, so its pricer does not count."""
    period = indexed_period(index, fixing := coupon.fixingDate().serialNumber())
    return paid_on(PeriodRate(feed, fixing, *period, period.end), coupon.date().serialNumber())


def overnight_terms(coupon: ql.OvernightIndexedCoupon) -> OvernightTerms:
    begin, finish = coupon.accrualStartDate(), coupon.accrualEndDate()
    if hasattr(coupon, "rateComputationStartDate"):
        begin = coupon.rateComputationStartDate() or begin
        finish = coupon.rateComputationEndDate() or finish
    lookback, shifted = coupon.fixingDays(), coupon.applyObservationShift()
    # Without a lookback, a shift may or may not widen the period to whole business days.
    if shifted and not lookback:
        shifted = sum(coupon.dt()) > between(coupon.index(), begin, finish).span + 1e-9
    dates = begin.serialNumber(), finish.serialNumber()
    return OvernightTerms(*dates, lookback, coupon.lockoutDays(), shifted, averages(coupon))


def overnight_rate(
    coupon: ql.OvernightIndexedCoupon, feed: IndexFeed, today: int, optional: bool
) -> PeriodRate:
    """Under an option the rate is `optional`. As in QuantLib, it is then not rounded."""
    unfixed = coupon.fixingDate().serialNumber() >= today
    if unfixed and _compounds_a_spread(coupon) and _drops_a_compounded_spread():
        raise UnsupportedError(
            "an overnight coupon with a daily compounded spread is not supported, since QuantLib "
            f"{ql.__version__} leaves that spread out of its forecast"
        )
    index, terms = feed.index, overnight_terms(coupon)
    source = partial(_unrounded_rate if optional else asked_rate, coupon)
    begin, finish = date_of(terms.begin), date_of(terms.finish)
    if runs_between_business_days():
        adjust = index.fixingCalendar().adjust
        begin, finish = adjust(begin), adjust(finish) if terms.averaged else finish
        terms = terms._replace(begin=begin.serialNumber(), finish=finish.serialNumber())
    elif finish < coupon.accrualEndDate() and not terms.averaged:
        # A rate that is fixed in advance goes on compounding over a holiday at its end.
        terms = terms._replace(finish=index.fixingCalendar().adjust(finish).serialNumber())
    period, telescopes = between(index, begin, finish), False
    if terms.plain and index.isValidFixingDate(begin) and index.isValidFixingDate(finish):
        forecast = if_available(source) if terms.begin > today else None
        telescopes = forecast is not None and is_telling(forecast) and period.gives(forecast, feed)
    else:
        start, end, *_ = feed.remembered(observation, terms, 0)
        observed = between(index, date_of(start), date_of(end))
        period = (
            observed if terms.shifted and terms.lookback else observed._replace(span=period.span)
        )
    if terms.averaged or divides_by_its_accrual():
        span = coupon.accrualPeriod()
        period, telescopes = period._replace(span=span), telescopes and span == period.span
    dates = coupon.fixingDate().serialNumber(), *period, period.end
    rate = PeriodRate(
        feed, *dates, source, terms, telescopes and not terms.averaged, terms.averaged
    )
    if terms.averaged:
        return rate._replace(source=partial(average_rate, rate))
    return paid_on(rate, coupon.date().serialNumber())


def _unrounded_rate(coupon: ql.FloatingRateCoupon) -> float:
    return float((coupon.rate() - coupon.spread()) / coupon.gearing())


def average_rate(rate: PeriodRate) -> float:
    """An averaged coupon's rate, with no convexity.

    Its pricer may add convexity of its own, or take a logarithm for the sum. So that is asked only
    once all is fixed, or on a curve that was built with it.
    """
    feed = rate.feed
    assert rate.source is not None
    is_quoted = rate.end <= quoted_as(feed.curve.handle).averages_until
    if is_quoted or feed.is_published(rate.fixing, today_serial()):
        return rate.source()
    return rate_of_fixings(rate)


def rate_of_fixings(rate: PeriodRate) -> float:
    """The daily fixings and forecasts, averaged or compounded, with no convexity."""
    feed, today = rate.feed, today_serial()
    assert isinstance(rate.daily, OvernightTerms)
    fixings, accruals = feed.remembered(daily_accruals, rate.daily)
    past = [feed.index.fixing(date_of(x)) for x in fixings.tolist() if feed.is_published(x, today)]
    starts, ends = (dates[len(past) :] for dates in feed.remembered(_daily_periods, rate.daily))
    forecasts = (feed.discounts(starts) / feed.discounts(ends) - 1) / (
        one_day(feed) * (ends - starts)
    )
    interest = np.append(past, forecasts) * accruals
    return float((interest.sum() if rate.averaged else np.prod(1 + interest) - 1) / rate.span)


def _daily_periods(feed: IndexFeed, terms: OvernightTerms) -> tuple[Serials, Serials]:
    """The start and the end of the period over which each fixing is forecast."""
    fixings, _ = feed.remembered(daily_accruals, terms)
    lag, margin = feed.index.fixingDays(), 2 * LONGEST_CLOSURE
    days = business_days(feed.index.fixingCalendar(), int(fixings[0]), int(fixings[-1]) + margin)
    places = np.searchsorted(days, fixings) + lag
    return days[places], days[places + 1]


def is_telling(rate: float) -> bool:
    """Whether rounding, or averaging in place of compounding, would have changed this rate."""
    return abs(rate) > VISIBLE_RATE and abs(rate - round(rate, _DIGITS)) > 1e-14


@cache
def divides_by_its_accrual() -> bool:
    """Some releases turn compounded interest into a rate by the coupon's day count, not the
    index's.
    """
    start, end = ql.Date(4, 1, 2190), ql.Date(11, 1, 2190)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(start, 0.05, ql.Actual360()))
    index = ql.OvernightIndex("Probe", 0, ql.EURCurrency(), ql.TARGET(), ql.Actual360(), curve)
    terms = index, 1.0, 0.0, start, end, ql.OneDayCounter()
    coupon = ql.OvernightIndexedCoupon(end, 1.0, start, end, *terms)
    return bool(np.isclose(coupon.rate(), 1 / curve.discount(end) - 1))


@cache
def runs_between_business_days() -> bool:
    """Some releases move a rate's start, and an average's end, from a holiday to an open day."""
    start, end = ql.Date(4, 1, 2020), ql.Date(14, 1, 2020)
    return bool(ql.OvernightIndexedCoupon(end, 1.0, start, end, ql.Estr()).valueDates()[0] > start)


def _compounds_a_spread(coupon: ql.OvernightIndexedCoupon) -> bool:
    return bool(getattr(coupon, "compoundSpreadDaily", bool)() and coupon.spread())


@cache
def _drops_a_compounded_spread() -> bool:
    """Some releases compound it only over the fixings that are published."""
    dates, spread = ql.Schedule([ql.Date(4, 1, 2190), ql.Date(11, 1, 2190)]), 0.01
    curve = ql.YieldTermStructureHandle(ql.FlatForward(dates[0], 0.0, ql.Actual360()))
    index = ql.OvernightIndex("Probe", 0, ql.EURCurrency(), ql.TARGET(), ql.Actual360(), curve)
    (flow,) = ql.OvernightLeg([1.0], dates, index, spreads=[spread], compoundSpreadDaily=True)
    return bool(ql.as_coupon(flow).rate() < spread / 2)


def check_for_an_option(coupon: ql.OvernightIndexedCoupon) -> None:
    """Refuse what an option on the coupon would not price."""
    if _compounds_a_spread(coupon):
        raise UnsupportedError(
            "an option on overnight coupons with a daily compounded spread is not supported"
        )
