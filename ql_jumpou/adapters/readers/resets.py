"""A coupon with multiple resets. Its pricer either averages its rates or compounds them."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from ...core.formula import Formula, Mix, Product, line
from ..contracts.contract import Derived, PeriodRate, Rate
from ..contracts.overnight import Resets
from ..native.feeds import IndexFeed
from .rates import ROUNDING, asked_rate, if_available, indexed_period, paid_on


class ResetRate(NamedTuple):
    """The coupon's rate before its gearing, as a `mix` of some rates plus a spread.

    Attributes:
        guessed: Whether the curve could not show that the rates compound.
    """

    rates: tuple[Rate, ...]
    mix: Mix = (1.0,)
    spread: float = 0.0
    guessed: bool = False


def reset_rate(flow: ql.FloatingRateCoupon, feed: IndexFeed, today: int) -> ResetRate:
    """Only the coupon's own rate shows what its pricer does."""
    coupon, source, index = _with_resets(flow), partial(asked_rate, flow), feed.index
    span, payment = coupon.accrualPeriod(), coupon.date().serialNumber()
    fixings = tuple(date.serialNumber() for date in coupon.fixingDates())
    averaged = compounded = False
    if (rate := if_available(source)) is not None:
        rates = np.array([*map(index.fixing, coupon.fixingDates())]) + coupon.rateSpread()
        parts, error = rates * coupon.dt(), ROUNDING * len(fixings)
        averaged = abs(parts.sum() - rate * span) < error
        compounded = abs(np.prod(1 + parts) - 1 - rate * span) < error
    if averaged and not compounded:
        each = (PeriodRate(feed, x, *indexed_period(index, x), payment) for x in fixings)
        own = tuple(paid_on(x, payment)._replace(averaged=True) for x in each)
        mix = tuple(accrual / span for accrual in coupon.dt())
        return ResetRate(own, mix, sum(mix) * coupon.rateSpread())
    chain = cache(partial(_chain, feed, fixings, coupon.dt(), coupon.rateSpread(), span))
    resets = Resets(fixings, tuple(date.serialNumber() for date in coupon.valueDates()), chain)
    dates = fixings[-1], resets.dates[0], resets.dates[-1], span, payment
    guessed = averaged == compounded and len(fixings) > 1 and fixings[-1] >= today
    whole = paid_on(PeriodRate(feed, *dates, source, resets), payment)
    # The rates make one growth if each covers its own part of the period, which is paid on time.
    parts = zip(fixings, resets.dates[1:], strict=True)
    ends = ((PeriodRate(feed, x, *indexed_period(index, x), end), end) for x, end in parts)
    on_time = not any(paid_on(own, end).has_convexity(end) for own, end in ends)
    is_one_growth = on_time and not whole.has_convexity(payment)
    return ResetRate((whole if is_one_growth else chain(),), guessed=bool(guessed))


def earned_by_resets(
    flow: ql.CashFlow, feed: IndexFeed, day: int, span: float, averaged: bool
) -> Derived:
    """The interest that a coupon's resets have earned by this day, as a rate for this span."""
    coupon = _with_resets(flow)
    dates = np.array([date.serialNumber() for date in coupon.valueDates()])
    shares = np.clip((day - dates[:-1]) / np.diff(dates), 0.0, 1.0)
    fixings = [date.serialNumber() for date in coupon.fixingDates()][: np.count_nonzero(shares)]
    accruals = (shares * coupon.dt())[: len(fixings)].tolist()
    return _chain(feed, fixings, accruals, coupon.rateSpread(), span, averaged)


def _with_resets(flow: ql.CashFlow) -> Any:
    return (getattr(ql, "as_multiple_resets_coupon", None) or ql.as_sub_periods_coupon)(flow)


def _chain(
    feed: IndexFeed,
    fixings: Sequence[int],
    accruals: Sequence[float],
    spread: float,
    span: float,
    averaged: bool = False,
) -> Derived:
    """The coupon's rate, as it grows from reset to reset."""
    so_far = Derived(Formula(0.0), ())
    for fixing, accrual in zip(fixings, accruals, strict=True):
        period = indexed_period(feed.index, fixing)
        earned = Product(line(1.0, spread), Formula(1.0, ((0.0 if averaged else span, 1),)))
        rates = PeriodRate(feed, fixing, *period, period.end), so_far
        so_far = Derived(Formula(0.0, ((accrual / span, earned), (1.0, 1))), rates, of_resets=True)
    return so_far
