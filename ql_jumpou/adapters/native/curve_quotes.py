"""Which convexity a curve's forecasts already hold, since the swaps that built it had it too.

A bootstrap gives no rate any convexity. Where its swaps average their rates, or pay them late, the
curve is therefore that of such coupons as the market quotes them. The model must add none, or those
swaps would no longer be worth par. A curve hides its helpers, so they are seen as it is built.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import finalize

import QuantLib as ql

from .pointers import address, cpp_class
from .wrapping import Function, kept, wrap

ON_ITS_OWN_DATE = 5
"""As the market quotes it, a rate that is paid within a week of its own end has no convexity. These
are that week's business days."""


class QuotedAs(NamedTuple):
    """Whether some of a curve's swaps average, and by how many business days they pay late."""

    averages: bool = False
    delay: int = 0


# By address, a curve's C++ class and its quotes. The next such curve at that address replaces it.
_curves: dict[int, tuple[int, QuotedAs]] = kept("quoted_curves", {})


def quoted_as(handle: ql.YieldTermStructureHandle) -> QuotedAs:
    if not _curves or not handle:
        return QuotedAs()
    kind, quoted = _curves.get(address(curve := handle.currentLink()), (0, QuotedAs()))
    return quoted if kind == cpp_class(curve) else QuotedAs()


def note_averages(curve: ql.YieldTermStructure, life: object) -> None:
    """A curve that the library bootstrapped on averages. It holds `life`, and ends with it."""
    _curves[address(curve)] = cpp_class(curve), QuotedAs(averages=True)
    finalize(life, _curves.pop, address(curve), None)


def _of_helpers(helpers: Iterable[ql.RateHelper]) -> QuotedAs:
    averages, delay = False, 0
    for helper in helpers:
        averages |= type(helper).__name__ == "ArithmeticOISRateHelper"
        own = helper if hasattr(helper, "swap") else ql.as_oisratehelper(helper)
        if own is None or isinstance(own, ql.SwapRateHelper):
            continue
        swap = own.swap()
        averages |= getattr(swap, "averagingMethod", lambda: None)() == ql.RateAveraging.Simple
        firsts = (ql.as_overnight_indexed_coupon(swap.leg(j)[0]) for j in (0, 1))
        for coupon in filter(None, firsts):
            averages |= coupon.averagingMethod() == ql.RateAveraging.Simple
            calendar = coupon.index().fixingCalendar()
            end = calendar.advance(coupon.accrualEndDate(), -coupon.fixingDays(), ql.Days)
            delay = max(delay, calendar.businessDaysBetween(end, coupon.date()))
    return QuotedAs(averages, delay)


def _recording_the_helpers(native: Function) -> Function:
    def call(curve: ql.YieldTermStructure, *arguments: Any, **keywords: Any) -> None:
        native(curve, *arguments, **keywords)
        lists = (x for x in (*arguments, *keywords.values()) if isinstance(x, _LISTS))
        # If pointers cannot be read here, the first price says so. QuantLib's own use goes on.
        with suppress(RuntimeError):
            quoted = _of_helpers(x for own in lists for x in own if isinstance(x, ql.RateHelper))
            if quoted.averages or quoted.delay > ON_ITS_OWN_DATE:
                _curves[address(curve)] = cpp_class(curve), quoted
            elif _curves:
                _curves.pop(address(curve), None)

    return call


_LISTS = list, tuple, ql.RateHelperVector


def install() -> None:
    for name, kind in vars(ql.QuantLib).items():
        if name.startswith(("Piecewise", "Global")) and hasattr(kind, "discount"):
            wrap(kind, "__init__", _recording_the_helpers)
