"""QuantLib objects as the types that the adapters need."""

from functools import lru_cache
from typing import Any

import QuantLib as ql

from . import UnsupportedError
from .pointers import address


def as_swaption_helper(helper: ql.CalibrationHelper) -> "ql.SwaptionHelper | None":
    """Older releases answer a failed cast with a null pointer, which crashes when it is used."""
    for cast in (ql.as_black_helper, ql.as_swaption_helper):
        helper = cast(helper)
        if helper is None or not address(helper):
            return None
    return helper


def as_black_helper(helper: ql.CalibrationHelper) -> ql.BlackCalibrationHelper:
    black = ql.as_black_helper(helper)
    if black is None or not address(black):
        raise UnsupportedError(
            "the only calibration helpers that are priced are SwaptionHelper and CapHelper"
        )
    return black


@lru_cache(maxsize=1 << 16)
def date_of(serial: int) -> ql.Date:
    return ql.Date(serial)


def curve_handle(name: str, curve: object) -> ql.YieldTermStructureHandle:
    if isinstance(curve, ql.YieldTermStructure):
        return ql.YieldTermStructureHandle(curve)
    if not isinstance(curve, ql.YieldTermStructureHandle):
        raise TypeError(f"{name} must be a ql.YieldTermStructureHandle, not {curve!r}")
    if not curve:
        raise ValueError(f"{name} is an empty handle: link it to a curve first")
    return owned(curve)


def owned(value: Any) -> Any:
    """An argument as it may be kept: a date or a period is copied, and so is a borrowed proxy.

    A proxy that some getters return points into another object, and dies with it. Python has no
    way to copy one, except by building something on it and asking for it back.
    """
    if isinstance(value, ql.Date | ql.Period):
        return value + 0 if isinstance(value, ql.Date) else value * 1
    if getattr(value, "thisown", True):
        return value
    if isinstance(value, ql.YieldTermStructureHandle):
        return ql.Euribor6M(value).forwardingTermStructure()
    if isinstance(value, ql.QuoteHandle):
        return ql.QuoteHandle(ql.DerivedQuote(value, float))
    if isinstance(value, ql.Calendar):
        return ql.OvernightIndex("", 0, ql.Currency(), value, ql.Actual360()).fixingCalendar()
    if isinstance(value, ql.DayCounter):
        return ql.InterestRate(0.0, value, ql.Simple, ql.Annual).dayCounter()
    return value
