"""The dates of an exposure: those that the user sees, and those of the margin calls behind them."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import QuantLib as ql

from ...adapters.native.casts import date_of
from ...adapters.native.feeds import PricingContext, Serials
from ...core.checks import Floats
from ...core.exposure.schedule import BEFORE_TODAY, Call, Look, Schedule
from ...core.pricing.payoffs import Payoff
from ..collateral import Collateral

Dates: TypeAlias = str | ql.Period | Iterable[ql.Date | dt.date]


def shown_dates(dates: Dates, context: PricingContext, payoffs: Iterable[Payoff]) -> Serials:
    today, end = date_of(context.today), context.curve.handle.maxDate()
    if isinstance(dates, str | ql.Period):
        if not re.fullmatch(r"(0*[1-9]\d*[DWMY])+", text := str(dates).strip().upper()):
            raise ValueError(f"dates must be a list of dates or a step such as '3M', not {dates!r}")
        last, days = max((payoff.last_payment() for payoff in payoffs), default=0.0), [today]
        while len(days) < 2 or (
            context.curve.handle.timeFromReference(days[-1]) < last and days[-1] < end
        ):
            days.append(min(today + len(days) * ql.Period(text), end))
    elif not isinstance(dates, Iterable):
        raise TypeError(f"dates must be a list of dates or a step such as '3M', not {dates!r}")
    else:
        days = [ql.Date(d.day, d.month, d.year) if isinstance(d, dt.date) else d for d in dates]
    if not all(isinstance(day, ql.Date) for day in days):
        raise TypeError("each exposure date must be a ql.Date or a datetime.date")
    if not days or min(days) < today or max(days) <= max(today, date_of(context.reference)):
        raise ValueError(
            f"the exposure dates must not be before {today.ISO()}, and one must be later"
        )
    if max(days) > end and not context.curve.handle.allowsExtrapolation():
        raise ValueError(
            f"the date {max(days).ISO()} is beyond the curve, which ends on {end.ISO()}"
        )
    return np.unique(np.array([day.serialNumber() for day in days], dtype=np.int32))


def discounts_to(context: PricingContext, dates: Serials) -> Floats:
    return context.curve.discounts(np.maximum(dates, np.int32(context.reference)))


def shifted(dates: Iterable[int], period: ql.Period) -> Serials:
    return np.array([(date_of(int(date)) + period).serialNumber() for date in dates], np.int32)


class Timing(NamedTuple):
    """What of its collateral decides a netting set's schedule. Sets that share it share their work.

    Attributes:
        period: The margin period, as text.
        step: If a minimum transfer makes earlier calls matter, the time between them.
    """

    period: str
    flows_are_paid: bool
    step: str | None

    @classmethod
    def of(cls, terms: Collateral | None, step: ql.Period) -> "Timing | None":
        if terms is None:
            return None
        remembers = terms.minimum_transfer or terms.own_minimum_transfer
        return cls(
            str(terms.margin_period), terms.flows == "paid", str(step) if remembers else None
        )


class Sighting(NamedTuple):
    """A `Look` in dates: that of the market, and those after which flows count."""

    date: int
    cutoffs: Serials


def last_calls(dates: Serials, period: ql.Period | str, today: int) -> Serials:
    """The last call before each close-out. One that would lie before today is made today."""
    return np.maximum(shifted(dates, -ql.Period(str(period))), np.int32(today))


def profile_schedule(context: PricingContext, dates: Serials, timing: Timing | None) -> Schedule:
    """Close-outs on these dates."""
    close_outs, calls = [Sighting(date, np.array([date], np.int32)) for date in dates.tolist()], []
    if timing:
        called = last_calls(dates, timing.period, context.today)
        calls = [Sighting(date, np.array([date], np.int32)) for date in called.tolist()]
    schedule = schedule_of(context, close_outs, calls, timing)
    times = sorted({look.time for look in schedule.close_outs} - {0.0})
    since = dict(zip(times, [BEFORE_TODAY, *times], strict=False))
    return schedule._replace(since=since)


def schedule_of(
    context: PricingContext,
    close_outs: Sequence[Sighting],
    met: Sequence[Sighting],
    timing: Timing | None,
) -> Schedule:
    """Each column has a close-out and, with collateral, the last call that is `met` before it."""

    def look(sighting: Sighting, column: int) -> Look:
        time, *cutoffs = context.times(np.array([sighting.date, *sighting.cutoffs], np.int32))
        return Look(float(time), tuple(map(float, cutoffs)) if time else (BEFORE_TODAY,), column)

    def call(sighting: Sighting, column: int, last: bool) -> Call:
        discount = discounts_to(context, np.array([sighting.date], np.int32)).item()
        return Call(look(sighting, column), discount, last)

    looks = [look(sighting, column) for column, sighting in enumerate(close_outs)]
    if timing is None:
        return Schedule(looks, [], {})
    calls = [call(sighting, column, True) for column, sighting in enumerate(met)]
    if not timing.flows_are_paid:
        looks = [own.look._replace(time=x.time) for x, own in zip(looks, calls, strict=True)]
    earlier = _regular_calls(context.today, met[-1].date, timing.step)
    for date in set(earlier) - {sighting.date for sighting in met}:
        calls.append(call(Sighting(date, np.array([date], np.int32)), 0, False))
    return Schedule(looks, sorted(calls, key=lambda own: own.look.time), {})


def _regular_calls(today: int, end: int, step: str | None) -> list[int]:
    dates = [today]
    while step and (date := (date_of(today) + len(dates) * ql.Period(step)).serialNumber()) < end:
        dates.append(date)
    return dates
