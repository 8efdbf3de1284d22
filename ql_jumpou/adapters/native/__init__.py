"""What the stock wheel needs to run Python code lazily, safely and without leaks.

Python cannot derive from QuantLib's curves, quotes or engines, so these are built from the few
classes that call a Python function. Such a function is owned by C++, where Python's garbage
collector cannot see it: it must never hold the object that calls it.
"""

import ctypes
import logging
import math
import operator
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, wraps
from typing import Any, TypeVar, cast

import QuantLib as ql

_Method = TypeVar("_Method", bound=Callable[..., Any])
_CLOCK_SPEED = 1e-3
_failures: list[BaseException] = []
TRADE_ERRORS = (ValueError, TypeError, RuntimeError)
"""What a trade that cannot be priced raises. QuantLib's own errors are RuntimeErrors."""


class UnsupportedError(ValueError):
    """An instrument or a term that the model does not price. The message names it."""


def address(proxy: Any) -> int:
    """The identity of a C++ object. Each Python proxy wraps its own shared pointer to it."""
    return ctypes.c_size_t.from_address(int(proxy.this)).value


def cpp_class(proxy: Any) -> int:
    """A token for the C++ object's real class, which its proxy hides: its virtual table."""
    return ctypes.c_size_t.from_address(address(proxy)).value


def as_swaption_helper(helper: ql.BlackCalibrationHelper) -> "ql.SwaptionHelper | None":
    """Older releases answer a failed cast with a null pointer, which crashes when it is used."""
    cast_helper = ql.as_swaption_helper(helper)
    return cast_helper if cast_helper is not None and address(cast_helper) else None


def require_swaption_helper(helper: ql.BlackCalibrationHelper) -> ql.SwaptionHelper:
    swaption_helper = as_swaption_helper(helper)
    if swaption_helper is None:
        raise UnsupportedError(
            "ql.CapHelper hides its cap and strike from Python: build the ql.Cap yourself and pass "
            "Target(cap, normal_volatility=...)"
        )
    return swaption_helper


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
    return curve


class _Signal:
    """The part of a `Watch` that its observer may own."""

    def __init__(self) -> None:
        self.version = 0
        self.quote = ql.SimpleQuote(0.0)

    def __call__(self) -> None:
        self.version += 1
        self.quote.setValue(float(self.version))


class Watch:
    """Counts changes to some observables and to the evaluation date, and passes them on.

    It computes nothing. Work inside a notification could bootstrap a curve whose helpers have not
    heard the news yet.
    """

    def __init__(self, *observables: Any) -> None:
        self.signal = _Signal()
        self.trigger = ql.QuoteHandle(self.signal.quote)
        self._observer = ql.Observer(self.signal)
        for observable in (_moving_curve(), *observables):
            self._observer.registerWith(observable)


@cache
def _moving_curve() -> ql.YieldTermStructure:
    """Stands in for the evaluation date, which Python cannot observe directly."""
    return ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual365Fixed())


def live_quote(watches: Sequence[Watch], compute: Callable[[], float]) -> ql.QuoteHandle:
    """A quote that calls `compute` when it is read after any of the watches has fired."""

    def callback(*_: float) -> float:
        try:
            return compute()
        except BaseException as error:
            _failures[:] = [error]
            raise

    first = watches[0].trigger
    for watch in watches[1:-1]:
        first = ql.QuoteHandle(ql.CompositeQuote(first, watch.trigger, operator.add))
    return ql.QuoteHandle(ql.CompositeQuote(first, watches[-1].trigger, callback))


def revealing(method: _Method) -> _Method:
    """Raise a callback's real error in place of the one that QuantLib makes of it."""

    @wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        _failures.clear()
        try:
            return method(*arguments, **keywords)
        except RuntimeError:
            if not _failures:
                raise
        raise _failures.pop()

    return cast(_Method, call)


@cache
def _clock_curves() -> tuple[ql.YieldTermStructure, ...]:
    dates, day_counter = [ql.Date.minDate(), ql.Date.maxDate()], ql.Actual365Fixed()
    rates = [0.0, _CLOCK_SPEED * day_counter.yearFraction(*dates)]
    curves = tuple(ql.ZeroCurve(dates, rates, day_counter) for _ in range(2))
    for curve in curves:
        curve.enableExtrapolation()
    return curves


class Clock:
    """A curve whose zero rate is proportional to time, which tells a curve's callback the time.

    It is also how a model notifies everything built on it.
    """

    def __init__(self) -> None:
        self._side = 0
        self.handle = ql.RelinkableYieldTermStructureHandle(_clock_curves()[0])

    def notify(self) -> None:
        self._side = 1 - self._side
        self.handle.linkTo(_clock_curves()[self._side])


def zero_rate_callback(log_ratio: Callable[[float], float]) -> Callable[[float, float], float]:
    """For a `ql.CompositeZeroYieldStructure` of a base curve and a clock.

    The result discounts by the base curve times exp(log_ratio(t)).
    """

    def zero_rate(base_rate: float, clock_rate: float) -> float:
        try:
            t = max(clock_rate / _CLOCK_SPEED, 1e-9)
            return base_rate - log_ratio(t) / t
        except Exception as error:
            # Any QuantLib object may be the caller, so no wrapper can be relied on to reveal the
            # cause. The NaN makes QuantLib raise, and the log says why.
            _failures[:] = [error]
            logging.getLogger("ql_jumpou").error("the model's curve failed: %r", error)
            return math.nan

    return zero_rate
