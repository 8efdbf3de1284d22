"""A plain swap's coupons, worked out from its two schedules, which is far quicker than asking each.

QuantLib's value of the real coupons must confirm the result. Where it does not, or anything about
the swap is unusual, the caller reads the coupons one by one.
"""

from functools import cache, partial
from itertools import pairwise

import numpy as np
import QuantLib as ql

from ...core.checks import Numbers
from ..native.casts import date_of
from ..native.coupon_pricers import pricers_are_quantlibs
from ..native.feeds import IndexFeed, index_feed
from ..native.pointers import cpp_class
from ..native.unannounced import TERMS_CHANGE
from .floating_leg import COUPON, FIXED_COUPON, FloatingLeg
from .periods import ibor_candidates
from .trades import Rows

_ROUNDING = 2e-14  # Of the notional, in the value of both legs.
_VISIBLE_RATE = 1e-5  # Below this rate, a value cannot tell one date from the next.
_serial = ql.Date.serialNumber


@cache
def _vanilla_class() -> int:
    dates = ql.MakeSchedule(ql.Date(2, 1, 2020), ql.Date(2, 7, 2020), ql.Period("6M"))
    legs = dates, 0.0, ql.Actual360(), dates, ql.Euribor6M(), 0.0, ql.Actual360()
    return cpp_class(ql.VanillaSwap(ql.Swap.Payer, 1.0, *legs))


def _floating_record(index: ql.IborIndex, counter: ql.DayCounter, begin: int, end: int) -> bytes:
    fixing = _serial(index.fixingDate(date_of(begin)))
    period = ibor_candidates(index, fixing, end, index.fixingDays())[0]
    size = counter.yearFraction(date_of(begin), date_of(end))
    record = begin, fixing, period.start, period.end, end, period.span, size, 1.0, 0.0, False
    return np.array(record, COUPON).tobytes()


def _fixed_record(counter: ql.DayCounter, begin: int, end: int) -> bytes:
    size = counter.yearFraction(date_of(begin), date_of(end))
    return np.array((begin, end, size, size), FIXED_COUPON).tobytes()


def _shared_table(index: ql.IborIndex, *key: object) -> dict[tuple[int, int], bytes]:
    return {}


def _records(
    feed: IndexFeed, schedule: ql.Schedule, counter: ql.DayCounter, floating: bool
) -> Numbers:
    """For a unit of notional. Swaps on one index share the work on the periods that they share."""
    table = feed.remembered(_shared_table, floating, counter.name())
    make = partial(_floating_record, feed.index) if floating else _fixed_record
    periods = pairwise(map(_serial, schedule.dates()))
    content = b"".join([table.get(p) or table.setdefault(p, make(counter, *p)) for p in periods])
    return np.frombuffer(content, COUPON if floating else FIXED_COUPON).copy()


def read_vanilla(swap: "ql.FixedVsFloatingSwap") -> tuple[FloatingLeg, Numbers] | None:
    """The floating leg, and the fixed leg's records."""
    # After a change of holidays, a coupon's dates may no longer follow from its schedule.
    if cpp_class(swap) != _vanilla_class() or TERMS_CHANGE.version or not pricers_are_quantlibs():
        return None
    flows, nominal, rate = swap.floatingLeg(), swap.nominal(), swap.fixedRate()
    first = ql.as_floating_rate_coupon(flows[0])
    if first.fixingDate() <= ql.Settings.instance().evaluationDate or abs(rate) < _VISIBLE_RATE:
        return None
    feed = index_feed(ql.as_iborindex(first.index()), True)
    floating = _records(feed, swap.floatingSchedule(), first.dayCounter(), floating=True)
    fixed = _records(feed, swap.fixedSchedule(), swap.fixedDayCount(), floating=False)
    floating["size"] *= nominal
    floating["spread"] = spread = swap.spread()
    fixed["size"] *= nominal
    fixed["amount"] = rate * fixed["size"]
    try:
        expected = ql.CashFlows.npv(flows + swap.fixedLeg(), feed.curve.handle, False)
        start, end, paid = feed.curve.discounts(
            np.array([floating["start"], floating["end"], floating["payment"]])
        )
        value = fixed["amount"] @ feed.curve.discounts(fixed["payment"])
    except RuntimeError:
        return None
    forwards = (start / end - 1) / floating["span"]
    value += ((forwards + spread) * floating["size"]) @ paid
    if (
        not abs(value - expected) < _ROUNDING * abs(nominal)
        or np.abs(forwards).min() < _VISIBLE_RATE
    ):
        return None
    return FloatingLeg(flows, swap, floating), fixed


def whole_payer_swap(floating: Numbers, fixed: Numbers) -> Rows | None:
    """The rows of a swap from `read_vanilla` that has not begun to fix, in merging order.

    Each floating coupon is a growing flow and then a fixed one, to which any fixed coupon of that
    day is added. It gives None if a fixed coupon has a day of its own.
    """
    payments = floating["payment"]
    places = payments.searchsorted(fixed["payment"])
    if floating["asked"].any() or (payments.take(places, mode="clip") != fixed["payment"]).any():
        return None
    dates, amounts = np.empty((3, len(payments), 2), np.int32), np.empty((len(payments), 2))
    dates[0], dates[1:, :, 1] = payments[:, None], floating["end"][0]
    dates[1, :, 0], dates[2, :, 0] = floating["start"], floating["end"]
    amounts[:, 0] = floating["size"] / floating["span"]
    amounts[:, 1] = floating["size"] * floating["spread"] - amounts[:, 0]
    amounts[places, 1] -= fixed["amount"]
    return Rows(dates.reshape(3, -1), amounts.ravel())
