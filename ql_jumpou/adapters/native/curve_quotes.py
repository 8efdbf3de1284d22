"""Which convexity a curve's forecasts already hold, since the swaps that built it had it too.

A bootstrap gives no rate any convexity. Where its swaps average their rates, or pay them late, the
curve is therefore that of such coupons as the market quotes them. The model must add none, or those
swaps would no longer be worth par. A curve hides its helpers, so they are seen as it is built.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import finalize

import QuantLib as ql

from .pointers import address, cpp_class
from .wrapping import Function, kept, wrap

WEEK, ON_ITS_OWN_DATE = 7, 5
"""As the market quotes it, a rate that is paid within a week of its own end has no convexity. These
are that week's days, and its business days."""


# A lookback is longer by up to so many business days around some holidays. One of the usual two
# days still ends within a week.
_HOLIDAYS, _USUAL_LOOKBACK = 4, 2
_FOR_EVER = ql.Date.maxDate().serialNumber()
_LISTS = Collection, ql.RateHelperVector
_BUILT_ON_OTHERS = re.compile("^Piecewise|^Global|Spreaded|^ImpliedTerm|^CompositeZero")


class QuotedAs(NamedTuple):
    """How a curve's swaps pay its rates.

    Attributes:
        averages_until: The last date of those that average, if any do.
        delay: The business days by which some pay late, up to the date `delayed_until`.
    """

    averages_until: int = 0
    delay: int = 0
    delayed_until: int = 0


# By address, a curve's C++ class and its quotes. The next such curve at that address replaces it.
_curves: dict[int, tuple[int, QuotedAs]] = kept("quoted_curves", {})


def quoted_as(handle: ql.YieldTermStructureHandle) -> QuotedAs:
    if not _curves or not handle:
        return QuotedAs()
    kind, quoted = _curves.get(address(curve := handle.currentLink()), (0, QuotedAs()))
    return quoted if kind == cpp_class(curve) else QuotedAs()


def note_averages(curve: ql.YieldTermStructure, life: object) -> None:
    """A curve that the library bootstrapped on averages. It holds `life`, and ends with it."""
    _curves[address(curve)] = cpp_class(curve), QuotedAs(averages_until=_FOR_EVER)
    finalize(life, _curves.pop, address(curve), None)


def _of_helpers(helpers: Sequence[ql.RateHelper], curve: ql.YieldTermStructure) -> QuotedAs:
    """Beyond its last helper, a curve goes on as that one is quoted."""
    ends = [helper.latestDate().serialNumber() for helper in helpers]
    last, averages_until, delay, delayed_until = max(ends), 0, 0, 0
    for helper, end in zip(helpers, ends, strict=True):
        averages, late = _how_it_pays(helper, curve)
        until = _FOR_EVER if end == last else end + WEEK
        if averages:
            averages_until = max(averages_until, until)
        if late > ON_ITS_OWN_DATE:
            delay, delayed_until = max(delay, late), max(delayed_until, until)
    return QuotedAs(averages_until, delay, delayed_until)


def _how_it_pays(helper: ql.RateHelper, curve: ql.YieldTermStructure) -> tuple[bool, int]:
    """Whether a helper's swap averages, and by how many business days it pays late."""
    averages, late = type(helper).__name__ == "ArithmeticOISRateHelper", 0
    own = helper if hasattr(helper, "swap") else ql.as_oisratehelper(helper)
    if own is None or isinstance(own, ql.SwapRateHelper):
        return averages, late
    swap = own.swap()
    averages |= getattr(swap, "averagingMethod", lambda: None)() == ql.RateAveraging.Simple
    for coupon in _first_coupons(swap, curve):
        averages |= coupon.averagingMethod() == ql.RateAveraging.Simple
        calendar = coupon.index().fixingCalendar()
        end = calendar.advance(coupon.accrualEndDate(), -coupon.fixingDays(), ql.Days)
        slack = _HOLIDAYS * (coupon.fixingDays() > _USUAL_LOOKBACK)
        late = max(late, calendar.businessDaysBetween(end, coupon.date()) + slack)
    return averages, late


def _first_coupons(
    swap: ql.Swap, curve: ql.YieldTermStructure
) -> Iterator[ql.OvernightIndexedCoupon]:
    """Those of the overnight legs that this curve forecasts, or will once it is bootstrapped."""
    for coupon in filter(None, (ql.as_overnight_indexed_coupon(swap.leg(j)[0]) for j in (0, 1))):
        handle = ql.as_iborindex(coupon.index()).forwardingTermStructure()
        if not handle or address(handle.currentLink()) == address(curve):
            yield coupon


def _of_arguments(arguments: Sequence[object], curve: ql.YieldTermStructure) -> QuotedAs:
    """A curve has its helpers' quotes, or else those of the curve that it spreads or shifts."""
    lists = [own for own in arguments if isinstance(own, _LISTS)]
    if helpers := [x for own in lists for x in own if isinstance(x, ql.RateHelper)]:
        return _of_helpers(helpers, curve)
    handles = (own for own in arguments if isinstance(own, ql.YieldTermStructureHandle))
    return next(filter(any, map(quoted_as, handles)), QuotedAs())


def _recording_the_quotes(native: Function) -> Function:
    def call(curve: ql.YieldTermStructure, *arguments: Any, **keywords: Any) -> None:
        native(curve, *arguments, **keywords)
        # If pointers cannot be read here, the first price says so. QuantLib's own use goes on.
        with suppress(RuntimeError):
            if any(quoted := _of_arguments((*arguments, *keywords.values()), curve)):
                _curves[address(curve)] = cpp_class(curve), quoted
            elif _curves:
                _curves.pop(address(curve), None)

    return call


def install() -> None:
    for name, kind in vars(ql.QuantLib).items():
        if _BUILT_ON_OTHERS.search(name) and hasattr(kind, "discount"):
            wrap(kind, "__init__", _recording_the_quotes)
