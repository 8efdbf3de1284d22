"""A cap or a floor on each daily rate of an overnight coupon.

The coupon pays its plain rate, in which the published fixings have been limited, and a small option
on each fixing that is still to come.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.checks import Floats
from ...core.formula import Formula, Positive, Product, Term
from ..contracts.contract import Observations, Period, PeriodRate, Rate
from ..contracts.overnight import OvernightTerms, daily_fixings
from ..native.casts import date_of
from ..native.feeds import IndexFeed, today_serial
from .rates import indexed_period


def with_daily_limits(period: Period, gearing: float, floor: float, cap: float) -> Period:
    (rate,) = period.rates
    assert isinstance(rate, PeriodRate)
    terms = rate.daily
    assert isinstance(terms, OvernightTerms)
    feed, (fixings, days) = rate.feed, daily_fixings(rate.feed, terms)
    first = date_of(terms.begin)
    accruals = days * feed.index.dayCounter().yearFraction(first, first + 1)
    dates, places = np.unique(fixings, return_inverse=True)
    span = 0.0 if terms.averaged else float(accruals.sum())
    options = [
        (gearing * weight, term)
        for sign, strike in ((1.0, floor), (-1.0, cap))
        if math.isfinite(strike)
        for weight, term in _option(sign, strike, span)
    ]
    observed = Observations(
        dates=tuple(dates.tolist()),
        fixings=tuple(dates.tolist()),
        weights=tuple((np.bincount(places, accruals) / rate.span).tolist()),
        formula=Formula(0.0, tuple(options)),
        rates_for=partial(_daily_rates, feed, period.payment),
        until_published=True,
    )
    limit = partial(np.clip, a_min=floor, a_max=cap)
    source = partial(_limited_so_far, rate, fixings.tolist(), accruals, limit)
    return period._replace(rates=(rate._replace(source=source),), observed=observed)


def _daily_rates(feed: IndexFeed, payment: int, fixing: int) -> tuple[Rate, ...]:
    """One day's rate twice: with no convexity, and with that of its late payment."""
    day = indexed_period(feed.index, fixing)
    return PeriodRate(feed, fixing, *day, payment), PeriodRate(feed, fixing, *day, day.end)


def _option(sign: float, strike: float, span: float) -> list[tuple[float, Term]]:
    """What a floor (+1) or a cap (−1) adds to one day's rate, if it compounds over `span`.

    Where the limit binds it does so on most days, and the gain o then earns interest at the mean of
    the limit and the rate. That makes it worth o·exp(strike·span)·(1 − sign·o·span/2). The first
    term here is a plain option, which is priced for every day. The others only correct it.
    """
    plain, true = (Positive(Formula(sign * strike, ((-sign, rate),))) for rate in (0, 1))
    if not span:
        return [(sign, plain)]
    size = sign * math.exp(strike * span)
    whole = Product(Formula(0.0, ((1.0, true),)), Formula(1.0, ((-sign * span / 2, true),)))
    again = Product(Formula(0.0, ((1.0, plain),)), Formula(1.0))
    return [(size, plain), (size, whole), (-size, again)]


def _limited_so_far(
    rate: PeriodRate, fixings: list[int], accruals: Floats, limit: Callable[[Floats], Floats]
) -> float:
    assert rate.source is not None
    assert isinstance(rate.daily, OvernightTerms)
    plain, today, feed = rate.source(), today_serial(), rate.feed
    known = np.array(
        [feed.index.fixing(date_of(x)) for x in fixings if feed.is_published(x, today)]
    )
    raw, limited = (rates * accruals[: len(known)] for rates in (known, limit(known)))
    if rate.daily.averaged:
        return float(plain + (limited - raw).sum() / rate.span)
    return float(((1 + plain * rate.span) * np.prod((1 + limited) / (1 + raw)) - 1) / rate.span)
