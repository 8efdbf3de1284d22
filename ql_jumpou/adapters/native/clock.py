"""Curves whose discount factors come from a Python function of time."""

import logging
import math
from collections.abc import Callable
from functools import cache

import QuantLib as ql

from .callbacks import remember

_CLOCK_SPEED = 1e-3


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
        self.ticks = 0
        self.handle = ql.RelinkableYieldTermStructureHandle(_clock_curves()[0])

    def notify(self) -> None:
        self.ticks += 1
        self.handle.linkTo(_clock_curves()[self.ticks % 2])


def zero_rate_callback(log_ratio: Callable[[float], float]) -> Callable[[float, float], float]:
    """Make the function for a `ql.CompositeZeroYieldStructure` of a base curve and a clock.

    The result discounts by the base curve times exp(log_ratio(t)).
    """

    def zero_rate(base_rate: float, clock_rate: float) -> float:
        try:
            t = clock_rate / _CLOCK_SPEED if clock_rate > 1e-12 else 1e-9
            return base_rate - log_ratio(t) / t
        except Exception as error:
            # Any QuantLib object may be the caller, so no wrapper can be relied on to reveal the
            # cause. The NaN makes QuantLib raise, and the log says why.
            remember(error)
            logging.getLogger("ql_jumpou").error("the model's curve failed: %r", error)
            return math.nan

    return zero_rate
